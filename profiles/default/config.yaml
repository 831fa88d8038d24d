# A fit takes milliseconds, so no job gets a Snakemake of its own: they share a few workers.
force-use-threads: true
scheduler: greedy
# Our receipts tell what is current, so Snakemake need not read each input for a checksum too.
max-checksum-file-size: 0
keep-going: true
rerun-incomplete: true
# Progress in place of a listing of every job. `--logger-rsem-listing` brings the listing back.
logger: rsem

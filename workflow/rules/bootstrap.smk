# The bootstrap reads the file for itself. On a cluster a dataset's other jobs are one submission,
# which cannot both feed the batches and wait for them.
rule bootstrap_data:
    input:
        data=plan.data_file,
    output:
        validated=batching.BOOTSTRAP_DATA,
    log:
        "logs/{source}/bootstrap_data.log",
    wildcard_constraints:
        source="[^/]+",
    resources:
        **requests.reading,
    params:
        plan.validate,
    run:
        run_job(input, output, params[0], log)


rule bootstrap_batch:
    input:
        validated=batches.bootstrap_data,
    output:
        batch=batching.BOOTSTRAP_BATCH,
    log:
        "logs/{dataset}/bootstrap/{model}/{start}-{stop}.log",
    wildcard_constraints:
        start=r"\d+",
        stop=r"\d+",
    resources:
        **batches.bootstrap_request,
    params:
        batches.bootstrap,
    run:
        run_job(input, output, params[0], log)


rule summarise_bootstrap:
    input:
        validated=batches.bootstrap_data,
        batches=batches.bootstrap_batches,
    output:
        tables=batching.BOOTSTRAP_TABLES,
    log:
        "logs/{dataset}/bootstrap/{model}/summarise.log",
    resources:
        **requests.analysis,
    params:
        batches.summarise_bootstrap,
    run:
        run_job(input, output, params[0], log)

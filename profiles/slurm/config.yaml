# snakemake --profile profiles/slurm
# It needs the extra rsem-core[slurm], and this folder on a file system that the nodes share.
executor: slurm
jobs: 100 # submissions that wait or run at one time
cores: 8 # the most CPUs that a submission asks for; a small dataset asks for one
max-jobs-per-timespan: 5/1s
slurm-init-seconds-before-status-checks: 10
latency-wait: 60
retries: 2 # each doubles the memory and the time

# A dataset's jobs are connected to each other and to no other dataset's: one submission.
groups:
  validate: dataset
  sort_patterns: dataset
  stage_one: dataset
  advise: dataset
  export_moments: dataset
  stage_two: dataset
  compare: dataset
  parallel_analysis: dataset
  calibrate_batch: dataset
  collect: dataset
  case_weights: dataset
  factor_scores: dataset
  sensitivity: dataset
  dataset_page: dataset

# A submission's jobs take turns. So it asks for the CPUs and the memory of its largest job, and
# for the sum of their times.
resources:
  turn: 1
set-resource-scopes:
  turn: local

# For the rules that do not work out their own request.
default-resources:
  turn: 1
  mem_mb: int(min(1000 + 20 * input.size_mb, 8000)) * 2 ** (attempt - 1)
  runtime: int(5 + input.size_mb / 20) * 2 ** (attempt - 1)
  # slurm_partition: short
  # slurm_account: my_project

# snakemake --workflow-profile profiles/slurm; docs/how-to/cluster.md says what to change for your site.
executor: slurm
jobs: 100
local-cores: 2
slurm-pass-command-as-script: true # otherwise a shell expands $ and ` in names
latency-wait: 60
retries: 2
keep-going: true
scheduler: greedy
show-failed-logs: true

# A killed run is simply started again. The study holds a lock that ends with its process.
rerun-incomplete: true
nolock: true

# Memory is in MB and run time in minutes. Both grow with each attempt.
default-resources:
  # slurm_account: my_account
  # slurm_partition: my_partition
  mem_mb: 1000 * 2 ** attempt
  runtime: 15 * attempt

set-threads:
  run_shard: 2

set-resources:
  read_network:
    mem_mb: 1000 * 2 ** attempt
    runtime: 10 * attempt
  compile_simulator:
    mem_mb: 1000 * 2 ** attempt
    runtime: 15 * attempt
  run_shard:
    mem_mb: 1000 * 2 ** attempt
    runtime: 60 * attempt
  merge_sweep:
    mem_mb: 1000 * 2 ** attempt
    runtime: 10 * attempt
  draw_figure:
    mem_mb: 1000 * 2 ** attempt
    runtime: 10 * attempt
  fit_row: # a compressed file may need more, which a later attempt then gets
    mem_mb: (1000 + 2 * input.size_mb) * 2 ** attempt
    runtime: 20 * attempt

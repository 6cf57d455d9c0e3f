"""One mechanism for every sweep: its grid is cut into shards, which are measured and merged."""


wildcard_constraints:
    sweep="[^/]+",
    shard=r"\d+",
    shards=r"\d+",


rule compile_simulator:
    output:
        done=f"{RESULTS}/compiled/{{simulator,[a-z_]+}}",
    params:
        task="workflow/machinery/kernels.py:compile_simulator",
        code=lambda w: plan.fingerprint("workflow/machinery/kernels.py:"),
    log:
        f"{LOGS}/compiled/{{simulator}}.log",
    priority: 1
    conda:
        ENVIRONMENT
    script:
        JOB


rule run_shard:
    input:
        networks=lambda w: list(plan.network_files(w.sweep).values()),
        movies=lambda w: plan.movie_downloads(w.sweep),
        compiled=lambda w: plan.simulators(w.sweep),
    output:
        shard=f"{RESULTS}/shards/{{sweep}}/{{shard}}-of-{{shards}}.nc",
    params:
        task="workflow/machinery/shards.py:run_shard",
        sweep=lambda w: plan.definition(w.sweep),
        networks=lambda w: plan.network_files(w.sweep),
    log:
        f"{LOGS}/shards/{{sweep}}/{{shard}}-of-{{shards}}.log",
    threads: 1
    conda:
        ENVIRONMENT
    script:
        JOB


rule merge_sweep:
    input:
        shards=lambda w: plan.shard_files(w.sweep),
    output:
        sweep=f"{RESULTS}/sweeps/{{sweep}}.nc",
    params:
        task="workflow/machinery/merge.py:merge_sweep",
        sweep=lambda w: plan.definition(w.sweep),
        units=lambda w: plan.config["sweeps"][w.sweep].get("units", {}),
        networks=lambda w: plan.described(plan.networks_of(w.sweep)),
        code=lambda w: plan.fingerprint("workflow/machinery/merge.py:"),
    log:
        f"{LOGS}/sweeps/{{sweep}}.log",
    conda:
        ENVIRONMENT
    script:
        JOB

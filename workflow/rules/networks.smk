"""Every network of the study becomes one NetCDF file."""

NETWORKS_CODE = "workflow/machinery/networks.py"


rule download_file:
    localrule: True
    output:
        file="downloads/{checksum,[0-9a-f]{16}}/{file,[^/]+}",
    params:
        task=f"{NETWORKS_CODE}:download_file",
        url=lambda w: plan.download(w.checksum)["url"],
        sha256=lambda w: plan.download(w.checksum)["sha256"],
    log:
        "downloads/logs/{checksum}-{file}.log",
    conda:
        ENVIRONMENT
    script:
        JOB


rule read_network:
    input:
        download=lambda w: plan.downloaded(w.network),
    output:
        network=f"{RESULTS}/networks/{{network}}.nc",
        warnings=f"{RESULTS}/networks/{{network}}.warnings",
    wildcard_constraints:
        network=one_of(plan.network_stems(generated=False)),
    params:
        task=f"{NETWORKS_CODE}:read_network",
        recipe=lambda w: plan.recipe(w.network),
        code=lambda w: plan.fingerprint(f"{NETWORKS_CODE}:"),
    log:
        f"{LOGS}/networks/{{network}}.log",
    conda:
        ENVIRONMENT
    script:
        JOB


rule generate_network:
    localrule: True
    output:
        network=f"{RESULTS}/networks/{{network}}.nc",
    wildcard_constraints:
        network=one_of(plan.network_stems(generated=True)),
    params:
        task=f"{NETWORKS_CODE}:generate_network",
        recipe=lambda w: plan.recipe(w.network),
        code=lambda w: plan.fingerprint(f"{NETWORKS_CODE}:"),
    log:
        f"{LOGS}/networks/{{network}}.log",
    conda:
        ENVIRONMENT
    script:
        JOB

"""The simulators against the exact distributions. Outside the default run: snakemake verify."""

import sys
from pathlib import Path

from workflow.machinery.errors import StudyError
from workflow.machinery.settings import checked

TABULATE = "workflow/verify/gate.py:tabulate"
ENFORCE = "workflow/verify/gate.py:enforce"

try:
    VERIFY = checked(config, Path(workflow.basedir, "workflow/verify/schema.yaml"))["verify"]
except StudyError as error:
    sys.exit(f"Error: {error}")


rule tabulate_verification:
    localrule: True
    input:
        sweeps=[plan.sweep_file(name) for name in plan.figures["verification"]["sweeps"]],
    output:
        markdown=f"{RESULTS}/verification.md",
        csv=f"{RESULTS}/verification.csv",
        html=f"{RESULTS}/verification.html",
    params:
        task=TABULATE,
        false_alarm=VERIFY["false_alarm"],
        code=lambda w: plan.fingerprint(TABULATE),
    log:
        f"{LOGS}/verification.log",
    conda:
        ENVIRONMENT
    script:
        JOB


rule verify:
    localrule: True
    input:
        csv=f"{RESULTS}/verification.csv",
        figure=f"{RESULTS}/figures/verification.png",
    output:
        passed=f"{RESULTS}/verification.passed",
    params:
        task=ENFORCE,
    log:
        f"{LOGS}/verify.log",
    conda:
        ENVIRONMENT
    script:
        JOB

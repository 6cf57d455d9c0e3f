"""The netdiff study: networks -> sweeps -> figures and claims. See docs/how-to/workflow.md."""

import os

from snakemake.utils import min_version

min_version("9.10")


configfile: os.path.join(workflow.basedir, "config/config.yaml")
configfile: os.path.join(workflow.basedir, "config/verify.yaml")
configfile: os.path.join(workflow.basedir, "config/outlook.yaml")


report: "workflow/report/study.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/networks.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/results.smk"
include: "workflow/rules/verify.smk"
include: "workflow/rules/outlook.smk"
include: "workflow/rules/experiments.smk"


rule all:
    default_target: True
    input:
        sweeps=[plan.sweep_file(name) for name in plan.by_default("sweeps")],
        figures=plan.figure_files(plan.by_default("figures")),
        tables=[f"{RESULTS}/{table}" for table in TABLES],

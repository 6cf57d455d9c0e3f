"""The figures that go beyond the paper. Outside the default run: snakemake outlook."""

from workflow.claims import OUTLOOK_SWEEPS

JUDGE_OUTLOOK = "workflow/claims/outlook.py:judge_claims"


# A rule made by `use rule` does not inherit `localrule`.
localrules:
    judge_outlook,
    record_outlook,


use rule judge_claims as judge_outlook with:
    input:
        **{name: plan.sweep_file(name) for name in OUTLOOK_SWEEPS},
    output:
        markdown=f"{RESULTS}/outlook/claims.md",
        csv=f"{RESULTS}/outlook/claims.csv",
        html=report(
            f"{RESULTS}/outlook/claims.html",
            caption="../report/outlook.rst",
            category="Tables",
            labels={"table": "claims of the outlook"},
        ),
    params:
        task=JUDGE_OUTLOOK,
        rules=plan.config["claims"],
        synthetic=plan.label == "synthetic",
        code=lambda w: plan.fingerprint(JUDGE_OUTLOOK),
    log:
        f"{LOGS}/outlook/claims.log",


use rule record_provenance as record_outlook with:
    input:
        sweeps=[plan.sweep_file(name) for name in plan.outlook_sweeps()],
        networks=[plan.network_file(name) for name in plan.networks],
        warnings=list(plan.warning_files().values()),
    output:
        markdown=f"{RESULTS}/outlook/provenance.md",
        html=report(
            f"{RESULTS}/outlook/provenance.html",
            caption="../report/provenance.rst",
            category="Tables",
            labels={"table": "provenance of the outlook"},
        ),
    log:
        f"{LOGS}/outlook/provenance.log",


rule outlook:
    input:
        files=outlook_results(RESULTS),

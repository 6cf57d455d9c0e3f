"""Figures, the tables of claims and provenance, and their publication."""

from workflow.claims import CLAIMED_SWEEPS

DRAW = "workflow/machinery/drawing.py:draw_figure"
JUDGE = "workflow/claims/table.py:judge_claims"
RECORD = "workflow/machinery/provenance.py:record_provenance"


rule draw_figure:
    input:
        sweeps=lambda w: [plan.sweep_file(name) for name in plan.figures[w.figure]["sweeps"]],
        networks=lambda w: list(plan.network_files(*plan.figures[w.figure]["sweeps"]).values()),
        style=os.path.join(workflow.basedir, "workflow/figures/study.mplstyle"),
    output:
        png=report(
            f"{RESULTS}/figures/{{figure}}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        pdf=f"{RESULTS}/figures/{{figure}}.pdf",
    wildcard_constraints:
        figure=one_of(plan.figures),
    params:
        task=DRAW,
        figure=lambda w: plan.figures[w.figure],
        networks=lambda w: plan.described(plan.networks_of(*plan.figures[w.figure]["sweeps"])),
        caption=lambda w: plan.caption(w.figure),
        code=lambda w: plan.fingerprint(DRAW, plan.figures[w.figure]["function"]),
    log:
        f"{LOGS}/figures/{{figure}}.log",
    conda:
        ENVIRONMENT
    script:
        JOB


rule judge_claims:
    localrule: True
    input:
        **{name: plan.sweep_file(name) for name in CLAIMED_SWEEPS},
    output:
        markdown=f"{RESULTS}/claims.md",
        csv=f"{RESULTS}/claims.csv",
        html=report(
            f"{RESULTS}/claims.html",
            caption="../report/claims.rst",
            category="Tables",
            labels={"table": "claims"},
        ),
    params:
        task=JUDGE,
        rules=plan.config["claims"],
        exit_site_density=plan.figures["density_scaling"]["parameters"]["exit_site_density"],
        synthetic=plan.label == "synthetic",
        code=lambda w: plan.fingerprint(JUDGE),
    log:
        f"{LOGS}/claims.log",
    conda:
        ENVIRONMENT
    script:
        JOB


rule record_provenance:
    localrule: True
    input:
        sweeps=[plan.sweep_file(name) for name in plan.by_default("sweeps")],
        networks=[plan.network_file(name) for name in plan.networks],
        warnings=list(plan.warning_files().values()),
    output:
        markdown=f"{RESULTS}/provenance.md",
        html=report(
            f"{RESULTS}/provenance.html",
            caption="../report/provenance.rst",
            category="Tables",
            labels={"table": "provenance"},
        ),
    params:
        task=RECORD,
        networks=plan.described(plan.networks),
        origins=plan.origins(),
        warnings=plan.warning_files(),
        code=lambda w: plan.fingerprint(RECORD),
    log:
        f"{LOGS}/provenance.log",
    conda:
        ENVIRONMENT
    script:
        JOB


rule publish:
    localrule: True
    input:
        files=measured_results,
    params:
        task="workflow/machinery/publishing.py:publish",
    log:
        "results/measured/logs/publish.log",
    conda:
        ENVIRONMENT
    script:
        JOB

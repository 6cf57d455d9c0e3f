"""From a sheet of movies and tracks to D for each condition. On request: snakemake experiments."""

from workflow.experiments.sheet import read_experiment

SIMULATE_MOVIE = "workflow/experiments/simulating.py:write_movie"
FIT_ROW = "workflow/experiments/fitting.py:fit_row"
COMMANDS = f"{workflow.basedir}/workflow/experiments/sheet.py:"  # imports the command line
SUMMARISE = "workflow/experiments/summary.py:summarise"

SHEET = plan.config.get("experiments")
SHEET_NAME = re.sub("[{}]", "_", Path(SHEET or "simulated").stem)
EXPERIMENT = f"results/experiments/{SHEET_NAME}"
try:
    if not SHEET:
        sheet = Path(workflow.basedir, "config/simulated.tsv")
        ROWS = read_experiment(sheet, made_in=Path(EXPERIMENT, "movies"))
    elif Path(SHEET).stem.lower() == "simulated":
        raise StudyError(f"config key experiments: {EXPERIMENT} is taken; rename {SHEET!r}")
    else:
        ROWS = read_experiment(Path(SHEET).expanduser())
except StudyError as error:
    sys.exit(f"Error: {error}")
if workflow.is_main_process:
    logs.append(Logs(f"{EXPERIMENT}/logs"))
if "experiments" in sys.argv:  # the targets are not known yet

    report: "../report/experiment.rst"


rule simulate_movie:
    output:
        movie="results/experiments/simulated/movies/{movie}.ome.tif",
    wildcard_constraints:
        movie=one_of([] if SHEET else ROWS),
    params:
        task=SIMULATE_MOVIE,
        D=lambda w: float(ROWS[w.movie]["own"]["true_D"]),
        seed=plan.config["seed"],
        code=lambda w: plan.fingerprint(SIMULATE_MOVIE),
    log:
        "results/experiments/simulated/logs/movies/{movie}.log",
    conda:
        ENVIRONMENT
    script:
        JOB


rule fit_row:
    input:
        files=lambda w: ROWS[w.row]["inputs"],
    output:
        fit=f"{EXPERIMENT}/fits/{{row}}.nc",
        summary=f"{EXPERIMENT}/fits/{{row}}.json",
        page=report(
            f"{EXPERIMENT}/pages/{{row}}.png",
            caption="../report/fit.rst",
            category="Fits",
            labels=lambda wildcards: {k: ROWS[wildcards.row][k] for k in ("condition", "cell", "name")},
        ),
    wildcard_constraints:
        row=one_of(ROWS),
    params:
        task=FIT_ROW,
        command=lambda w: ROWS[w.row]["command"],
        folder=lambda w: ROWS[w.row]["folder"],
        code=lambda w: plan.fingerprint(FIT_ROW, COMMANDS),
    log:
        f"{EXPERIMENT}/logs/fits/{{row}}.log",
    threads: 1
    conda:
        ENVIRONMENT
    script:
        JOB


rule summarise_experiment:
    localrule: True
    input:
        fits=[f"{EXPERIMENT}/fits/{row}.json" for row in ROWS],
    output:
        fits=f"{EXPERIMENT}/fits.csv",
        cells=f"{EXPERIMENT}/cells.csv",
        conditions=f"{EXPERIMENT}/conditions.csv",
        markdown=f"{EXPERIMENT}/summary.md",
        html=report(f"{EXPERIMENT}/summary.html", category="Tables", labels={"table": "experiment"}),
        png=report(
            f"{EXPERIMENT}/conditions.png",
            caption="../report/conditions.rst",
            category="Figures",
            labels={"figure": "conditions"},
        ),
        pdf=f"{EXPERIMENT}/conditions.pdf",
    params:
        task=SUMMARISE,
        rows=lambda w: list(ROWS.values()),
        title=lambda w: Path(SHEET).name if SHEET else "A simulated experiment",
        code=lambda w: plan.fingerprint(SUMMARISE),
    log:
        f"{EXPERIMENT}/logs/summary.log",
    conda:
        ENVIRONMENT
    script:
        JOB


rule experiments:
    input:
        summary=rules.summarise_experiment.output,
        fits=[f"{EXPERIMENT}/fits/{row}.nc" for row in ROWS],
        pages=[f"{EXPERIMENT}/pages/{row}.png" for row in ROWS],

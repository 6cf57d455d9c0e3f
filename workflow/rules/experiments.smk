"""From a sheet of movies and tracks to D for each condition. On request: snakemake experiments."""

from workflow.experiments.sheet import control_of, read_experiment
from workflow.machinery.folders import PLACEHOLDER, folder_for
from workflow.machinery.inputs import content_checksum, start_of_records

SIMULATE_MOVIE = "workflow/experiments/simulating.py:write_movie"
FIT_ROW = "workflow/experiments/fitting.py:fit_row"
COMMANDS = f"{workflow.basedir}/workflow/experiments/command.py:"
SUMMARISE = "workflow/experiments/summary.py:summarise"

SHEET = plan.config.get("experiments")
try:
    if SHEET:
        sheet = Path(SHEET).expanduser()
        ROWS = read_experiment(sheet)
        name = plan.results_name(re.sub("[{}]", "_", sheet.stem))
        EXPERIMENT = folder_for(sheet, "results/experiments", name, ["simulated"])
        sheet_of[EXPERIMENT] = sheet
    else:
        EXPERIMENT = "results/experiments/simulated"
        sheet = Path(workflow.basedir, "config/simulated.tsv")
        ROWS = read_experiment(sheet, made_in=Path(EXPERIMENT, "movies"))
    CONTROL = control_of(ROWS, plan.config.get("control"))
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
        # A file that Snakemake cannot name is followed by the checksum alone.
        files=lambda w: [str(f) for f in files_of(w.row) if not PLACEHOLDER.search(str(f))],
        records=lambda w: start_of_records(),
    output:
        fit=f"{EXPERIMENT}/fits/{{row}}.nc",
        summary=f"{EXPERIMENT}/fits/{{row}}.json",
        page=report(
            f"{EXPERIMENT}/pages/{{row}}.png",
            caption="../report/fit.rst",
            category="Fits",
            labels=labels_of,
        ),
    wildcard_constraints:
        row=one_of(ROWS),
    params:
        task=FIT_ROW,
        command=lambda w: ROWS[w.row]["command"],
        folder=lambda w: ROWS[w.row]["folder"],
        content=lambda w: content_checksum(files_of(w.row)) if SHEET else "",
        outdated=lambda w: list(map(str, rules.summarise_experiment.output)),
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
        comparisons=f"{EXPERIMENT}/comparisons.csv",
        methods=f"{EXPERIMENT}/methods.md",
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
        control=lambda w: CONTROL,
        is_simulated=not SHEET,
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

"""The small configuration from end to end, and what makes a result out of date."""

import base64
import csv
import re
import shutil

import pytest

from workflow.machinery.code import ROOT, load
from workflow.machinery.drawing import read_specimens
from workflow.machinery.merge import open_sweep

pytestmark = pytest.mark.slow

FIGURES = {
    *("density_scaling", "search_heterogeneity", "loading_optimum", "maturation", "msd"),
    *("first_passage_distributions", "extreme_arrival", "pair_encounter", "loops_and_length"),
}
TABLES = {"claims.md", "claims.csv", "claims.html", "provenance.md", "provenance.html"}


@pytest.fixture(scope="module")
def results(small_run):
    return small_run.folder / "results/synthetic"


def sweep(results, name):
    return open_sweep(results / f"sweeps/{name}.nc")


def test_figures_and_claims_are_made(results):
    for ending, magic in [("png", b"\x89PNG"), ("pdf", b"%PDF")]:
        files = list(results.glob(f"figures/*.{ending}"))
        assert {file.stem for file in files} == FIGURES
        assert all(file.read_bytes().startswith(magic) for file in files)
    with (results / "claims.csv").open(encoding="utf-8") as file:
        claims = list(csv.DictReader(file))
    assert {claim["figure"] for claim in claims} == FIGURES - {"loops_and_length"}
    assert {"agrees", "not tested"} <= {claim["verdict"] for claim in claims}
    assert all(bool(claim["note"]) == (claim["verdict"] == "not tested") for claim in claims)


def test_sweeps_carry_units_and_provenance(results):
    for path in results.glob("sweeps/*.nc"):
        found = open_sweep(path)
        assert {"seed", "parameters", "netdiff_version", "library_versions"} <= found.attrs.keys()
        for name, variable in found.variables.items():
            if variable.dtype.kind in "if" and name not in ("replicate", "point_seed", "edge"):
                assert "units" in variable.attrs, (path.name, name)


def test_panels_of_stand_ins_say_so(small_run, results, plan):
    made = plan((ROOT / "config/small.yaml").read_text())
    for name in FIGURES - {"loading_optimum"}:
        figure = made.figures[name]
        described = made.described(made.networks_of(*figure["sweeps"]))
        for entry in described.values():
            entry["file"] = small_run.folder / entry["file"]
        sweeps = [sweep(results, name) for name in figure["sweeps"]]
        drawn = load(figure["function"])(
            *sweeps, networks=read_specimens(described), **figure["parameters"]
        )
        titles = [title for ax in drawn.axes if (title := ax.get_title("left") or ax.get_title())]
        assert titles
        assert all(
            "synthetic" in title for title in titles if not re.search("within|matured|Line", title)
        )


def test_second_run_does_nothing(small_run):
    assert "Nothing to be done" in small_run.run(*small_run.small)


def test_changed_parameter_reruns_only_what_depends_on_it(small_run):
    changes = {
        "sweeps": {"spreading": {"parameters": {"particles": 99}}},
        "figures": {"maturation": {"parameters": {"absorption_rate": 100}}},
    }
    assert small_run.planned(*small_run.small, small_run.write("changes.yaml", changes)) == {
        "shards/spreading/1-of-1.nc",
        "sweeps/spreading.nc",
        *(
            f"figures/{name}.{ending}"
            for name in ("msd", "maturation")
            for ending in ("png", "pdf")
        ),
        *TABLES,
    }


def test_changed_library_reruns_only_its_results(small_run):
    source = small_run.folder / "library/netdiff/kmc/__init__.py"
    original = source.read_text()
    try:
        source.write_text(original + "# changed\n")
        planned = small_run.planned(*small_run.small)
    finally:
        source.write_text(original)
    assert {file[7:-3] for file in planned if file.startswith("sweeps/")} == {
        *("simulated_means", "arrival_distributions", "fastest_arrivals", "spreading"),
        *("pairs_on_line", "pairs_on_lattices", "pairs_on_organelles"),
    }


def test_report_holds_figures_captions_and_tables(small_run, results):
    small_run.run("--report", "report.html", *small_run.small)
    report = (small_run.folder / "report.html").read_text()
    for file in [*results.glob("figures/*.png"), *results.glob("*.html")]:
        assert base64.b64encode(file.read_bytes()).decode() in report, file.name
    assert "More searchers soon stop helping" in report


def test_publish_copies_the_measured_results_only(study, results):
    assert "networks=measured" in study.run("publish", fails=True)
    shutil.copytree(results, study.folder / "results/measured")
    study.run("publish")
    published = study.folder / "results/published"
    files = {file.relative_to(published) for file in published.rglob("*.*")}
    assert len(files) == 2 * len(FIGURES) + 3
    assert all((published / file).read_bytes() == (results / file).read_bytes() for file in files)

"""A sheet's results follow its files, and only a row's own fault is final."""

import errno
import json
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import tifffile

from netdiff._checks import require_memory
from netdiff._extras import require
from netdiff.formats import read_table
from netdiff.formats.images.stacks import decoding
from workflow.experiments import fitting
from workflow.experiments.command import outside_fault
from workflow.experiments.summary import summarise
from workflow.machinery import inputs
from workflow.machinery.errors import StudyError
from workflow.machinery.folders import occupy
from workflow.machinery.inputs import content_checksum, with_companions

TUBE = "NODE 1 0 0\nNODE 2 1 0\nEDGE 1 1 2\n"


@pytest.fixture(autouse=True)
def in_study(study, monkeypatch):
    monkeypatch.chdir(study.folder)


def overwrite(file, content):
    """Change the content and keep the date, as `cp -p` of an older file may."""
    before = Path(file).stat()
    Path(file).write_bytes(content)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_large_file_is_read_once_and_again_when_it_is_replaced(monkeypatch):
    read, sha256 = [], inputs.sha256
    monkeypatch.setattr(inputs, "sha256", lambda file: read.append(file) or sha256(file))
    (movie := Path("a.czi")).write_bytes(b"a" * inputs.SMALL)
    first = content_checksum([movie])
    assert content_checksum([movie]) == first and len(read) == 1
    written = movie.stat().st_ctime_ns
    while movie.stat().st_ctime_ns == written:  # until the file system's clock has ticked
        overwrite(movie, b"b" * inputs.SMALL)
    assert content_checksum([movie]) != first
    movie.write_bytes(b"a" * inputs.SMALL)
    assert content_checksum([movie]) == first


def test_the_files_of_a_set_are_inputs():
    planes = "".join(
        f'<TiffData FirstT="{k}"><UUID FileName="{name}.ome.tif">urn:uuid:{name}</UUID></TiffData>'
        for k, name in enumerate(["a", "b", "late"])
    )
    ome = f'<OME UUID="urn:uuid:a"><Image><Pixels>{planes}</Pixels></Image></OME>'
    tifffile.imwrite("a.ome.tif", np.ones((4, 4), "u1"), description=ome, metadata=None)
    for name in ("b.ome.tif", "a.ome.png", "x_MMStack_1.tif", "n.gnet", "n.coo", "n2.coo"):
        Path(name).write_text("anything")
    tifffile.imwrite("x_MMStack.tif", np.ones((4, 4), "u1"))

    def names(file):
        return {each.name for each in with_companions([file])}

    assert names("a.ome.tif") == {"a.ome.tif", "b.ome.tif"}
    Path("late.ome.tif").write_bytes(b"II, damaged")
    assert names("a.ome.tif") == {"a.ome.tif", "b.ome.tif", "late.ome.tif"}
    assert names("late.ome.tif") == {"late.ome.tif"}
    assert names("x_MMStack.tif") == {"x_MMStack.tif", "x_MMStack_1.tif"}
    assert names("n.gnet") == {"n.gnet", "n.coo"}


def in_a_reader(error):
    with decoding(Path("a.tif")):
        raise error


@pytest.mark.parametrize(
    ("fail", "fault"),
    [
        (lambda: in_a_reader(MemoryError()), "out of memory"),
        (lambda: in_a_reader(OSError(errno.ESTALE, "Stale file handle")), "Stale file handle"),
        (lambda: require_memory(1e20, "the fit", "crop it"), "the fit would need"),
        (lambda: require("no_such_reader", "images"), "pip install"),
        (lambda: read_table("gone.csv"), "there is no file gone.csv"),
        (lambda: in_a_reader(OSError(errno.EINVAL, "Invalid argument")), None),
        (lambda: in_a_reader(OSError("not a PNG")), None),
        (lambda: in_a_reader(IndexError()), None),
    ],
)
def test_a_fault_of_the_machine_is_told_from_one_of_the_row(fail, fault):
    with pytest.raises((ValueError, OSError)) as raised:
        fail()
    found = outside_fault(raised.value)
    assert fault in found if fault else found is None


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("import os; os.kill(os.getpid(), 9)", "signal 9, perhaps for lack of memory"),
        ("raise SystemExit('no room')", "no room"),
        ("[][0]", "IndexError"),
    ],
)
def test_a_fit_that_dies_fails_its_job_and_leaves_no_result(study, monkeypatch, script, reason):
    monkeypatch.setattr(fitting, "COMMAND", study.write("stand_in.py", script))
    old = study.write("conditions.csv", "the old D")
    job = SimpleNamespace(
        params=SimpleNamespace(command=["fit-movie", "--", "a.tif"], folder=".", outdated=[old]),
        output=SimpleNamespace(fit="a.nc", page="a.png", summary="a.json"),
    )
    with pytest.raises(StudyError, match=f"(?s)a.tif is not fitted yet: .*{reason}"):
        fitting.fit_row(job)
    assert [file.name for file in study.folder.iterdir()] == ["stand_in.py"]


def write_summary(rows, **params):
    output = {name: f"{name}.csv" for name in ("fits", "cells", "conditions", "comparisons")}
    output |= {"methods": "methods.md"}
    output |= {"markdown": "s.md", "html": "s.html", "png": "c.png", "pdf": "c.pdf"}
    summarise(
        SimpleNamespace(
            input=SimpleNamespace(fits=[f"fits/{row['name']}.json" for row in rows]),
            params=SimpleNamespace(rows=rows, is_simulated=False, **params),
            output=SimpleNamespace(**output),
        )
    )


def test_days_in_doubt_get_a_warning_even_with_one_condition(study, capsys):
    same = dict(file="a", condition="wt", cell="1", excluded=False, command=["fit-movie", "--"])
    rows = [same | {"name": f"m{day}", "own": {"day": day}} for day in ("1", "2", "")]
    for D, row in enumerate(rows, 1):
        study.write(f"fits/{row['name']}.json", json.dumps({"D": D, "D_error": 0.1}))
    write_summary(rows, title="s", control="wt")
    for text in (capsys.readouterr().err, Path("s.md").read_text(encoding="utf-8")):
        assert "number of cells may be wrong. The column 'day' is empty in 1" in text


def test_the_summary_keeps_labels_as_text_and_only_the_rows_of_the_sheet(study, capsys):
    labels = {"a": ("+Tg", "1"), "b": ("-/-", "=1+1"), "copy": ("<b>_x_", "01")}
    rows = [
        dict(name=name, file="@a", condition=c, cell=cell, excluded=False, own={"=T": "-1.50"})
        | {"command": ["fit-movie", "--", "@a"]}
        for name, (c, cell) in labels.items()
    ]
    for name, D in {"a": 1.0, "b": 2.0, "copy": 2.0, "former": 3.0}.items():
        study.write(f"fits/{name}.json", json.dumps({"D": D, "D_error": 0.1, "warnings": []}))
        study.write(f"pages/{name}.png", ""), study.write(f"logs/fits/{name}.log", "")
    study.write("fits/mine.json", "")
    write_summary(rows, title="<i>.csv", control="+Tg")
    for name in ("fits", "cells", "conditions"):
        assert pd.read_csv(f"{name}.csv").condition.tolist() == ["'+Tg", "'-/-", "<b>_x_"]
    assert pd.read_csv("comparisons.csv").control.tolist() == ["'+Tg"] * 2
    assert r"1 cell for \<b>\_x_" in Path("methods.md").read_text(encoding="utf-8")
    fits = pd.read_csv("fits.csv")
    assert fits.cell.tolist() == ["1", "'=1+1", "'01"] and fits.file[0] == "'@a"
    assert fits["'=T"].tolist() == [-1.5] * 3 and fits.D.tolist() == [1, 2, 2]
    assert [row[:2] for row in read_table("cells.csv").rows] == list(labels.values())
    page = Path("s.md").read_text(encoding="utf-8")
    assert page.startswith(r"# \<i>.csv") and r"| \<b>\_x_ |" in page
    assert {file.stem for file in Path().glob("*/*.*")} == {*labels, "mine"}
    assert "rows b and copy give the very same D" in capsys.readouterr().err


def test_a_folder_of_results_belongs_to_one_sheet(study, plan, monkeypatch):
    for day in ("mon", "tue"):
        study.write(f"{day}/cells.csv", "file\na.net\n"), study.write(f"{day}/a.net", TUBE)

    def results(changes):
        return plan(changes, check=False).results

    first = plan("networks: mon/cells.csv", check=False)
    occupy(Path(first.results), first.own_sheet)
    with pytest.raises(StudyError, match="holds the results of mon.cells.csv.*results_name="):
        results("networks: tue/cells.csv")
    assert results("{networks: tue/cells.csv, results_name: 2024}") == "results/2024"
    assert results("{networks: tue/cells.csv, results_name: '<b>{c}'}") == "results/(b)(c)"
    for name, message in {"published": "is taken", "..": "is taken", "../x": "no slash"}.items():
        with pytest.raises(StudyError, match=message):
            results({"networks": "tue/cells.csv", "results_name": name})
    monkeypatch.chdir(moved := study.folder.rename(study.folder.with_name("moved")))
    assert results({"networks": str(moved / "tue/../mon/cells.csv")}) == "results/cells"


# Stands in for the fit of a movie, whose file holds its D. It dies while there is a file "die".
STAND_IN = """
import json, os, sys
if "fit-movie" in sys.orig_argv:
    *_, fit, page, _, movie = sys.orig_argv
    if os.path.exists("die") and movie == "a<b>{c}.tif":
        os.kill(os.getpid(), 9)
    for flag in (fit, page):
        open(flag.partition("=")[2], "w").close()
    summary = {"D": float(open(movie).read()), "D_error": 0.1, "warnings": []}
    print(json.dumps(summary), flush=True)
    os._exit(0)
"""


@pytest.mark.slow
def test_results_follow_the_files_through_a_replacement_and_a_killed_fit(study):
    study.environment["PYTHONPATH"] = str(study.write("site/sitecustomize.py", STAND_IN).parent)
    sheet = "file,condition,cell\na<b>{c}.tif,Ca^{2},{row}\nb.tif,0.50,1\n"
    for day in ("mon", "tue"):
        for name, content in {"s<b>.csv": sheet, "a<b>{c}.tif": "0.5", "b.tif": "0.7"}.items():
            study.write(f"{day}/{name}", content)
    monday = "experiments", "-c1", "--config", "experiments=mon/s<b>.csv", "control=0.50"
    results = Path("results/experiments/s(b)")
    study.run(*monday)
    assert pd.read_csv(results / "fits.csv").D.tolist() == [0.5, 0.7]
    (line,) = pd.read_csv(results / "comparisons.csv", dtype={"control": str}).itertuples()
    assert (line.control, line.ratio) == ("0.50", pytest.approx(0.5 / 0.7, rel=1e-5))

    overwrite("mon/a<b>{c}.tif", b"1.6"), overwrite("mon/b.tif", b"1.8")
    die = study.write("mon/die", "")
    assert "is not fitted yet" in study.run(*monday, fails=True)
    assert not list(results.glob("*.csv"))
    die.unlink()
    assert study.run(*monday).count("rule fit_row:") == 1
    assert pd.read_csv(results / "fits.csv").D.tolist() == [1.6, 1.8]

    study.run("--report", "report.html", *monday)
    assert json.dumps("Ca^{\u20602}") in Path("report.html").read_text(encoding="utf-8")
    tuesday = "experiments", "--config", "experiments=tue/s<b>.csv"
    assert "results_name=NAME" in study.run(*tuesday, fails=True)
    assert "tue/fits.csv" in study.planned(*tuesday, "results_name=tue")
    shutil.rmtree(".snakemake")
    assert "s(b)/fits/b.nc" in study.planned(*monday)

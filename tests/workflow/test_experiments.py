"""A whole experiment: its sheet, its statistics, and one run."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from netdiff import __version__
from netdiff.synthetic.microscope import write_ome_tiff
from netdiff.synthetic.movies import MovieSetup, simulate_movie
from workflow.experiments.sheet import control_of, read_experiment
from workflow.machinery.code import ROOT
from workflow.machinery.errors import StudyError
from workflow.machinery.sheets import read_sheet


@pytest.fixture
def read(tmp_path):
    (tmp_path / "day 2").mkdir()
    for name in ("a.tif", "day 2/a.tif", "b.lif", "t.csv", "r.zip", "c.wt-1.tif", "c.ko-1.tif"):
        (tmp_path / name).touch()
    (tmp_path / "link.tif").symlink_to("a.tif")
    (tmp_path / "hard.tif").hardlink_to(tmp_path / "a.tif")

    def rows(text):
        (tmp_path / "sheet.csv").write_text(text, encoding="utf-8-sig")
        return read_experiment(tmp_path / "sheet.csv")

    return rows


def test_states_and_regions_of_tracks_become_flags_and_inputs(read):
    header = "file;condition;cell;network;states;regions\n"
    (row,) = read(header + "t.csv;wt;1;a.tif;auto;a=r.zip:spot b=1,2,0.5 c=day 2\\a.tif").values()
    flags = ["--regions=a=r.zip:spot", "--regions=b=1,2,0.5", "--regions=c=day 2/a.tif"]
    assert row["command"][2:-2] == [*flags, "--states=auto"]
    assert [Path(file).name for file in row["inputs"]] == ["t.csv", "a.tif", "r.zip", "a.tif"]


def test_a_sheet_from_a_german_excel_becomes_commands(read):
    rows = read(
        "My FRAP\n"
        "File;Condition;Cell;Pixel size (µm);first_frame;Bleach duration;ROI;series;network;"
        "localisation_error;column;invert;Day\n"
        "a.tif;wt;1;0,08;10,0;0,3;;;;;;;Mo\n"
        "day 2\\a.tif;wt;2;;;;r.zip:spot;;;;;;Di\n"
        "b.lif;ko;1;;;;;2;;;;;\n"
        "t.csv;ko;2;;;;;;a.tif;0,035;x=X um, y=Y um;no;\n"
        ";;;;;;;;;;;;\n"
    )
    assert {name: row["command"] for name, row in rows.items()} == {
        "a": [
            "fit-movie",
            "--duration=0.3",
            "--first-frame=10",
            "--pixel-size=0.08",
            "--",
            "a.tif",
        ],
        "day_2-a": ["fit-movie", "--roi=r.zip:spot", "--", "day 2/a.tif"],
        "b-2": ["fit-movie", "--series=2", "--", "b.lif"],
        "t": [
            *("fit-tracks", "--column=x=X um", "--column=y=Y um", "--no-invert"),
            *("--localisation-error=0.035", "--network=a.tif", "--", "t.csv"),
        ],
    }
    assert rows["a"]["own"] == {"Day": "Mo"}
    assert [file[-5:] for file in rows["day_2-a"]["inputs"]] == ["a.tif", "r.zip"]


@pytest.mark.parametrize(
    ("more", "rows", "message"),
    [
        ("", "", "lists no movie"),
        ("", "a.tif,wt,", "line 2: the column 'cell' is empty"),
        ("", "c.tif,wt,1", "line 2: .*c.tif"),
        ("", "a.tif,wt,1\na.tif,wt,2", "line 3: it has the same file and options as line 2"),
        ("", "a.tif,wt,1\nday 2/../a.tif,wt,2", "same file and options"),
        ("", "a.tif,wt,1\nlink.tif,wt,2", "same file and options"),
        ("", "a.tif,wt,1\nhard.tif,wt,2", "same file and options"),
        ("", "day 2,wt,1\nday 2/*.tif,wt,2", "same file and options"),
        (",network,name", "t.csv,wt,1,a.tif,x\nt.csv,wt,2,link.tif,y", "same file and options"),
        ("", "a.tif,wt,1\nb.lif,WT,2", "line 3: the condition 'WT' may be 'wt' of line 2"),
        ("", "a.tif,\xe9,1\nb.lif,e\u0301,2", r"'e\\u0301' may be '\\xe9'"),
        ("", "a.tif,wt,NA\nb.lif,wt,NA", "would make one cell of this row and line 2"),
        ("", "t.csv,wt,1", "line 2: .*required: --network"),
        (",channel", "a.tif,wt,1,0\na.tif,wt,1,1", "line 3: the name 'a' is repeated from line 2"),
        (",channel", "a.tif,wt,1,0.5", "line 2: column channel: invalid int"),
        (",duration", "a.tif,wt,1,short", "line 2: .*'short'"),
        (",exposure", "a.tif,wt,1,0.1", "fit-movie has no option 'exposure'"),
        (",exclude", "a.tif,wt,1,maybe", "exclude must be yes or no"),
        (",intervall", "a.tif,wt,1,1", "did you mean 'interval'"),
        (",interval", "a.tif,wt,1,#DIV/0!", "line 2: .*must be a finite number"),
        (",frame_interval (ms)", "a.tif,wt,1,100", "in s or in um"),
        (",interval (ms)", "a.tif,wt,1,100", "in s or in um"),
        (",pixel size [nm]", "a.tif,wt,1,100", "in s or in um"),
        (",Cell", "a.tif,wt,1,2", "two columns 'cell'"),
    ],
)
def test_a_bad_sheet_is_refused(read, more, rows, message):
    with pytest.raises(StudyError, match=message):
        read(f"file,condition,cell{more}\n{rows}\n")


@pytest.mark.parametrize(
    "labels",
    [
        *("1|1.0", "1|01", "c1|C 01", "0,5 µM|0.50uM", "traité|traite", "Ca²⁺|Ca2+"),
        *("cell_1|cell 1", "-/-|\u2212/\u2212", "wt|w\u200bt"),
    ],
)
def test_labels_that_may_be_one_are_neither_merged_nor_split(read, labels):
    one, other = labels.split("|")
    for rows in (f"a.tif;{one};1\nb.lif;{other};2", f"a.tif;wt;{one}\nb.lif;wt;{other}"):
        with pytest.raises(StudyError, match="line 3: .* of line 2 in another spelling"):
            read(f"file;condition;cell\n{rows}\n")


@pytest.mark.parametrize(
    "labels", ["1|10", "1.1|1.01", "1 11|11 1", "+Tg|-Tg", "2024.1.5|2024.10.5", "NA|-", "か|が"]
)
def test_labels_that_differ_stay_as_they_are(read, labels):
    one, other = labels.split("|")
    rows = read(f"file;condition;cell\na.tif;{one};1\nb.lif;{other};01\n").values()
    assert [(row["condition"], row["cell"]) for row in rows] == [(one, "1"), (other, "01")]


def test_only_the_ending_is_left_out_of_a_name(read, tmp_path):
    (tmp_path / "day 2").rename(tmp_path / "c.wt")
    rows = read("file,condition,cell\nc.wt-1.tif,wt,1\nc.ko-1.tif,ko,1\nc.wt,wt,2\n")
    assert list(rows) == ["c.wt-1", "c.ko-1", "c.wt"]


def test_na_leaves_an_optional_cell_empty_unless_it_is_marked_as_text(read):
    rows = read(
        "file,condition,cell,name,exclude,interval,exposure,roi,series,NA\n"
        "a.tif,NA,1,NA,NA,#N/A,NaN,-,NA,1.4\nb.lif,NA,2,NA,NA,NA,NA,NA,'NA,NA\n"
    )
    assert {name: row["command"][1:-2] for name, row in rows.items()} == {
        "a": [],
        "b-NA": ["--series=NA"],
    }
    assert [row["own"]["NA"] for row in rows.values()] == ["1.4", "NA"]


@pytest.mark.parametrize("title", ["interval", "frame_interval", "Frame interval (s)"])
def test_both_kinds_of_sheet_take_both_names_of_the_interval(read, tmp_path, title):
    rows = read(f"file,condition,cell,scale,{title}\na.tif,wt,1,NA,0.5\n")
    assert "--interval=0.5" in rows["a"]["command"]
    assert read_sheet(tmp_path / "sheet.csv", None)["a"]["frame_interval"] == 0.5


def test_a_sheet_with_both_names_of_the_interval_is_read_by_its_own(read, tmp_path):
    rows = read("file,condition,cell,interval,frame_interval\na.tif,wt,1,2,3\n")
    assert "--interval=2" in rows["a"]["command"]
    assert read_sheet(tmp_path / "sheet.csv", None)["a"]["frame_interval"] == 3


def test_a_network_that_is_listed_twice_gets_a_warning(read, tmp_path):
    (tmp_path / "sheet.csv").write_text("file\na.tif\nlink.tif\n")
    with pytest.warns(UserWarning, match="line 3 has the same file and options as line 2"):
        read_sheet(tmp_path / "sheet.csv", None)


def test_movies_are_not_taken_for_cells(read):
    with pytest.raises(StudyError, match="has no column 'cell'"):
        read("file,condition\na.tif,wt\n")


@pytest.mark.parametrize(
    ("config", "control"),
    [("null", "wt"), ("0.50", "0.50"), ("0", "0"), ("1e-3", "1e-3"), ("'no'", "no"), ("WT", "wt")],
)
def test_the_control_is_the_first_condition_unless_it_is_named(plan, config, control):
    rows = {name: {"condition": name} for name in ("wt", "0.50", "0", "1e-3", "no")}
    assert control_of(rows, plan(f"control: {config}", check=False).config["control"]) == control


def test_an_unknown_control_is_refused(plan):
    with pytest.raises(StudyError, match="control: the sheet has no condition 'ctrl'; .* wt"):
        control_of({"a": {"condition": "wt"}}, "ctrl")
    with pytest.raises(StudyError, match="control: expected the name of a condition, in quotes"):
        plan("control: no", check=False)


@pytest.mark.slow
def test_a_failed_row_is_marked_and_a_new_row_is_fitted_alone(study):
    optics = dict(pixels=(96, 96), pixel_size=0.1, centre=(4.8, 4.8), photons=1000)
    setup = MovieSetup(frames=40, cell_radius=10, particles=15_000, **optics)
    write_ome_tiff(study.folder / "good.tif", simulate_movie(setup))
    study.write("broken.tif", "not a movie")
    sheet = "file\tcondition\tcell\ngood.tif\twt\t1\nbroken.tif\twt\t2\n"
    study.write("my sheet.tsv", sheet)
    arguments = "experiments", "--config", "experiments=my sheet.tsv"
    assert "Warning: 1 of 2 rows failed" in study.run(*arguments)

    results = study.folder / "results/experiments/my sheet"
    good, broken = pd.read_csv(results / "fits.csv").itertuples()
    assert abs(good.D / setup.D - 1) < 0.2
    assert broken.status == "failed" and "broken.tif" in broken.messages
    assert pd.read_csv(results / "conditions.csv").D.tolist() == [good.D]
    assert pd.read_csv(results / "comparisons.csv").empty
    methods = (results / "methods.md").read_text(encoding="utf-8")
    for fact in ("In 1 FRAP movie", "frames was 40", "interval was 0.2 s", "size was 0.1 µm"):
        assert fact in methods
    assert f"netdiff {__version__} (numpy" in methods and "1 that could not be fitted" in methods
    assert {page.name for page in results.glob("pages/*")} == {"good.png", "broken.png"}

    shutil.copy(study.folder / "good.tif", study.folder / "new.tif")
    study.write("my sheet.tsv", sheet.replace("wt", "control") + "new.tif\tko\t1\n")
    planned = {file for file in study.planned(*arguments) if file.endswith(".nc")}
    assert planned == {"my sheet/fits/new.nc"}


def test_without_a_sheet_each_simulated_movie_is_a_cluster_job(study):
    output = study.run("experiments", "--dry-run", "--workflow-profile", ROOT / "profiles/slurm")
    assert output.count("\nrule fit_row:") == output.count("\nrule simulate_movie:") == 7
    assert output.count("runtime=20") == 7

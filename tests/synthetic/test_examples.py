"""The files of `netdiff example`."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netdiff as nd
from netdiff.cli import main
from netdiff.synthetic import examples, plans, write_examples


def test_the_examples_are_labelled_and_described(demo):
    text = (demo / "README.txt").read_text()
    assert "SIMULATED" in text
    assert {path.name for path in demo.iterdir() if path.name not in text} == {"README.txt"}
    for name, setup in examples.MOVIES.items():
        assert float(re.search(rf"^{name} +(\S+)", text, re.MULTILINE)[1]) == setup.D
        movie = nd.read_movie(demo / name)
        assert np.diff(movie.time) == pytest.approx(np.diff(setup.times()))
        assert movie.x[1] == pytest.approx(0.1)


def test_the_example_table_is_that_of_the_movie_and_the_roi(demo):
    movie, table = nd.read_movie(demo / "still.ome.tif"), pd.read_csv(demo / "recovery.csv")
    points = np.stack(np.meshgrid(movie.x, movie.y), axis=-1).reshape(-1, 2)
    inside = nd.read_roi(demo / "spot.roi", 0.1)._contains(points)
    spot = movie.values.reshape(len(table), -1)[:, inside].mean(axis=1)
    assert table.Mean1.to_numpy() == pytest.approx(spot, abs=1e-3)
    assert table.Mean2.mean() == pytest.approx(104, abs=0.2)  # no tube in the background


def test_examples_never_replace_other_files_unasked(tmp_path, monkeypatch):
    tiny = replace(examples.STILL, frames=11, particles=100, cell_radius=5.0, cell_offset=(0, 0))
    monkeypatch.setattr(examples, "STILL", tiny)
    monkeypatch.setattr(examples, "MOVIES", {"still.ome.tif": tiny})
    (tmp_path / "mask.tif").write_text("mine")
    with pytest.raises(ValueError, match=r"already holds mask\.tif.*overwrite=True"):
        write_examples(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    files = write_examples(tmp_path, overwrite=True)
    assert write_examples(tmp_path) == files == sorted(tmp_path.iterdir())


def test_a_plan_writes_movies_with_its_settings_and_their_sheet(tmp_path, monkeypatch):
    setups, simulate = [], plans.simulate_movie
    monkeypatch.setattr(plans, "USUAL", replace(plans.USUAL, frames=12, particles=100))
    monkeypatch.setattr(plans, "simulate_movie", lambda s: setups.append(s) or simulate(s))
    flags = "-D 2 --protocol Photoactivation --spot 1 --interval 0.05 --light 300 --cells 2"
    assert main(["example", str(tmp_path), *flags.split()]) == 0
    sheet = pd.read_csv(tmp_path / "experiments.tsv", sep="\t")
    assert sheet.true_D.tolist() == [setup.D for setup in setups] == [2, 2, 1.4, 1.4]
    assert sheet.condition.tolist() == ["control"] * 2 + ["treated"] * 2
    assert {(s.radius, s.photons) for s in setups} == {(1, 300)}
    assert len({setup.seed for setup in setups}) == 4
    assert {path.name for path in tmp_path.iterdir()} == {
        *sheet.file,
        "README.txt",
        "experiments.tsv",
    }
    movie = nd.read_movie(tmp_path / sheet.file[3])
    assert movie.time[1] == pytest.approx(0.05) and movie.sizes["channel"] == 2
    assert (sheet.channel[3], sheet.structure[3]) == (0, 1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-D 0", "-D must be positive"),
        ("--spot 15", "--spot 15.0 must be a radius from 0.5 to 5 um"),
        ("--spot nan", "must be a radius"),
        ("--interval 200", "would miss the recovery .* try about 0.2 s"),
        ("--light 1e9", "would saturate"),
        ("--cells 0", "--cells must be a whole number of at least 1"),
    ],
)
def test_a_bad_plan_is_refused_before_anything_is_written(flags, message, tmp_path, capsys):
    assert main(["example", str(tmp_path / "plan"), *flags.split()]) == 1
    assert re.search(message, capsys.readouterr().err) and not list(tmp_path.iterdir())

"""`netdiff example`, `netdiff fit-movie` and the page of a fit."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import netdiff as nd
from netdiff.cli import main, movies
from netdiff.synthetic import examples, write_examples

Image = pytest.importorskip("PIL.Image")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples") / "demo"
    assert main(["example", str(folder)]) == 0
    return folder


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


def test_one_command_gives_D_the_page_and_the_animation(demo, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(movies, "ANIMATED_FRAMES", 4)
    outputs = ["--json", "-o", "fit.nc", "--plot", "--movie", "fit.gif"]
    capsys.readouterr()
    assert main(["fit-movie", str(demo / "slow.ome.tif"), *outputs]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["D"] == pytest.approx(0.6, rel=0.25) and summary["first_frame"] == 10
    assert all((tmp_path / name).is_file() for name in summary["written"])
    with Image.open("fit.gif") as gif:
        assert gif.n_frames == 4

    saved = xr.load_dataset("fit.nc").assign_attrs(warnings="first $x\nsecond")
    page = nd.plot.fit(saved)
    assert f"D = {summary['D']:.3g} ± " in page.get_suptitle()
    assert page.subfigs[-1].texts[0].get_text() == "Warning: first $x\nWarning: second"
    assert all(ax.yaxis_inverted() for ax in page.axes if ax.images)


def test_each_flag_reaches_the_fit(demo, monkeypatch):
    def fit_movie(movie, **options):
        given.update(options, movie=movie)
        raise ValueError("enough")

    given = {}
    monkeypatch.setattr(nd, "fit_movie", fit_movie, raising=False)
    monkeypatch.chdir(demo)
    stated = dict(channel=0, structure=1, first_frame=10, duration=0.3, blur=0.2, background=104)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in stated.items()]
    files = ["activation.ome.tif", "--roi", "spot.roi", "--network", "mask.tif"]
    assert main(["fit-movie", *files, *flags, "--pixel-size", "0.2", "--interval", "1"]) == 1
    assert stated.items() <= given.items()
    # The spot and the mask are measured in the movie's pixels.
    assert given["movie"].x[1] == 0.2 and given["movie"].time[1] == 1
    assert given["region"]._contains(np.array([[12.7, 15.6], [12.7, 15.8]])).tolist() == [1, 0]
    assert given["net"].positions.max() == pytest.approx(25.4, abs=0.5)


def test_only_a_fit_has_a_page():
    with pytest.raises(ValueError, match="not a fit"):
        nd.plot.fit(xr.Dataset({"D": 1.0}))

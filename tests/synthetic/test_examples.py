"""The files of `netdiff example`."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netdiff as nd
from netdiff.synthetic import examples, write_examples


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

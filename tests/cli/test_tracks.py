"""`netdiff fit-tracks`, from a raw picture and trackpy's table to D."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi

import netdiff as nd
from netdiff.cli import main
from netdiff.cli.inputs import network_arguments
from netdiff.cli.parser import make_parser
from netdiff.cli.tracks import _is_raw, _region
from netdiff.synthetic.microscope import simulate_picture, with_axes, write_ome_tiff
from netdiff.synthetic.tracks import simulate_tracks
from tests.inference.changed_clock import binding, switching_tracks

COMMAND = "fit-tracks tracks.csv --interval 0.01 --pixel-size 0.16 --network"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    disc = nd.generate.jitter(nd.generate.honeycomb(1.0, 3.0), 0.2, seed=1)
    net = nd.Network(disc.edges, positions=disc.positions + 4, node_ids=disc.node_ids, units="um")
    net.write("net.nc")
    write_ome_tiff("cell.tif", simulate_picture(net, seed=1, shape=(100, 100)))
    tracks = simulate_tracks(net, n_tracks=200, seed=1, shift=(0.05, 0))
    columns = {"y": tracks.y / 0.16, "x": tracks.x / 0.16, "frame": np.rint(tracks.time * 100)}
    pd.DataFrame(columns | {"particle": tracks.track}).to_csv("tracks.csv")


def test_a_raw_picture_serves_as_the_network(capsys):
    assert main(f"{COMMAND} cell.tif --json -o fit.nc".split()) == 0
    summary = json.loads(capsys.readouterr().out)
    assert abs(summary["D"] - 1.5) < 3 * summary["D_error"] < 0.15
    assert summary["offset"] == pytest.approx([0.05, 0], abs=0.01) and not summary["warnings"]
    figure = nd.plot.fit(xr.load_dataset("fit.nc"))
    assert f"D = {summary['D']:.3g}" in figure.get_suptitle()
    assert len(figure.axes) == 3 and figure.axes[0].yaxis_inverted()
    plt.close(figure)


def test_the_row_and_the_page_are_written(tmp_path):
    assert main(f"{COMMAND} net.nc --localisation-error 0.035 -o fit.csv --plot p.png".split()) == 0
    row = pd.read_csv("fit.csv").iloc[0]
    assert row["D"] == pytest.approx(1.5, rel=0.1) and row.localisation_error == 0.035
    assert (tmp_path / "p.png").stat().st_size > 10_000


def test_states_and_regions_reach_the_summary_the_page_and_a_search(capsys):
    tracks = switching_tracks(nd.read("net.nc"), *binding(0.4, 6), n_tracks=80, seed=1)
    tracks.rename(columns={"time": "time (s)", "x": "x (um)", "y": "y (um)"}).to_csv("bound.csv")
    command = "fit-tracks bound.csv --network net.nc --states 2 --regions middle=4,4,2"
    assert main(f"{command} --json -o fit.nc --plot page.png".split()) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["state_share"]["bound"] == pytest.approx(0.4, abs=0.1)
    assert summary["region_D"]["middle"] == pytest.approx(1.5, rel=0.3)
    figure = nd.plot.fit(xr.load_dataset("fit.nc"))
    assert any("bound: " in ax.get_title() and "at rest" in ax.get_title() for ax in figure.axes)
    plt.close(figure)
    with pytest.warns(UserWarning, match="outside the regions"):
        rate = nd.read_molecule("fit.nc").switches["bound", "free"]
    assert rate == pytest.approx(1 / summary["dwell_time"]["bound"])


def test_regions_follow_the_scale_of_the_networks_picture():
    left = np.zeros((100, 100), np.uint8)
    left[:, :50] = 255
    Image.fromarray(left).save("left.png")
    ImagejRoi(roitype=ROI_TYPE.RECT, right=50, bottom=100).tofile("left.roi")
    arguments = make_parser().parse_args(f"{COMMAND} left.png --scale 0.08".split())
    for place in "left.png", "left.roi":
        inside = _region(place, arguments)._contains(np.array([[3.8, 7], [4.1, 1]]))
        assert inside.tolist() == [True, False]


@pytest.mark.parametrize("place", ["", "1,,e", "1,2", "1,2,3,4"])
def test_a_mistyped_disc_is_a_plain_error(place):
    arguments = make_parser().parse_args(f"{COMMAND} left.png".split())
    with pytest.raises(ValueError, match="--regions: a disc is X,Y,R"):
        _region(place, arguments)


def test_a_mask_with_a_class_of_sheets_is_no_raw_picture():
    classes = np.zeros((20, 40), np.uint8)
    classes[10], classes[5:15, 15:25] = 1, 2
    Image.fromarray(classes).save("classes.png")
    for flags, is_raw in ("", True), ("--sheet-class 2", False):
        arguments = make_parser().parse_args(f"{COMMAND} classes.png {flags}".split())
        assert _is_raw(network_arguments(arguments, "classes.png")) == is_raw


def test_a_mask_takes_its_own_pixels_or_else_those_of_the_picture(capsys):
    left = np.zeros((100, 100), np.uint8)
    left[:, :50] = 255
    Image.fromarray(left).save("plain.png")
    write_ome_tiff("coarse.tif", with_axes(left[::2, ::2], 0.16))
    for mask in "plain.png", "coarse.tif":
        arguments = make_parser().parse_args(f"{COMMAND} cell.tif".split())
        inside = _region(mask, arguments)._contains(np.array([[3.8, 7], [4.1, 1]]))
        assert inside.tolist() == [True, False]
    for regions, message in [
        ("a=plain.png", "--regions-pixel-size"),
        ("a=1,2", "X,Y,R"),
        ("a=1,2,1 --regions a=4,4,1", "a name of its own"),
    ]:
        assert main(f"{COMMAND} net.nc --regions {regions}".split()) == 1
        assert message in capsys.readouterr().err


def test_a_released_fit_is_drawn_with_long_warnings_inside_the_page():
    fit = xr.load_dataset(Path(__file__).parents[1] / "released/fits/tracks.nc")
    with pytest.raises(ValueError, match="from a fit that found states"):
        nd.Molecule.from_fit(fit)
    figure = nd.plot.fit(fit.assign_attrs(warnings="one D does not describe 42% of them; " * 20))
    figure.draw_without_rendering()
    assert max(text.get_window_extent().x1 for text in figure.texts) < figure.bbox.x1
    plt.close(figure)


def test_the_saved_fit_keeps_the_readers_warnings():
    table = pd.read_csv("tracks.csv")
    table.loc[:2, "particle"] = -1
    table.to_csv("tracks.csv", index=False)
    assert main(f"{COMMAND} net.nc -o fit.nc".split()) == 0
    assert "3 spots belong to no track" in xr.load_dataset("fit.nc").attrs["warnings"]


def test_advice_names_flags(capsys):
    assert main(f"{COMMAND} net.nc".replace("--interval 0.01", "").split()) == 1
    assert "--interval" in capsys.readouterr().err


def test_a_warning_that_explains_the_error_is_shown(capsys):
    path = Path(__file__).parents[1] / "formats/cases/tracks/all_rows_twice.csv"
    assert main(["fit-tracks", str(path), "--network", "net.nc"]) == 1
    warning, error = capsys.readouterr().err.splitlines()
    assert "299 spots repeat a time of their track, first in track 8 at 0 s" in warning
    assert "299 rows are copies" in warning and "0 steps" in error


def test_a_matlab_matrix_is_read_by_the_numbers_of_its_columns(capsys):
    matrix = nd.read_tracks("tracks.csv", interval=0.01, pixel_size=0.16).to_numpy()
    scipy.io.savemat("tracks.mat", {"tab": matrix})
    columns = "--column track=1 --column time=2 --column x=3 --column y=4 --pixel-size 1"
    assert main(f"fit-tracks tracks.mat {columns} --network net.nc --json".split()) == 0
    assert json.loads(capsys.readouterr().out)["D"] == pytest.approx(1.5, rel=0.1)

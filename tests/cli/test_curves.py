"""`netdiff frap` on tables as labs make them.

A finite-volume solver made those in curves/, with D = 1 and a mobile fraction of 0.8, plus noise.
"""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile

import netdiff as nd
from netdiff.cli import main

CASES = Path(__file__).parent / "curves"
COUNTED = "--interval 0.2 --bleach-frame"


@pytest.fixture
def frap(capsys, monkeypatch):
    """The summary, or the error."""
    monkeypatch.chdir(CASES)

    def frap(flags, start="grid.csv --disc 4,4,1.5 --curve"):
        status = main(shlex.split(f"frap {start} {flags} --json"))
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return frap


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("control.csv --bleach-frame 6", ""),
        ("double_norm.csv --bleach-frame 6 --reference-region all", ""),
        (f"two_channels.csv {COUNTED} 6 --curve-columns Mean1:1", ""),
        (f"three_planes.csv {COUNTED} 6 --curve-columns Mean1:1/3", ""),
        (f"timepoint.csv {COUNTED} 6", ""),
        ("time_ms.csv --bleach-frame 6 --curve-columns Time_post_bleach_ms,ROI1", ""),
        ("time_ms.csv --bleach-frame 6 --curve-columns ROI1", ""),
        (f"flash.csv {COUNTED} 7", "frame 6"),
        (f"dark.csv {COUNTED} 7", "frame 6"),
        ("hash_names.csv --bleach-frame 6 --curve-columns '#1 (GFP)'", ""),
        ("leica_two.csv --bleach-frame 8 --curve-columns ROI1:1", ""),
        ("sheets.xlsx --bleach-frame 6 --curve-sheet cell1", ""),
    ],
)
def test_the_right_answer(frap, flags, warning):
    found = frap(flags)
    assert found["D"] == pytest.approx(1, abs=0.04)
    assert found["mobile_fraction"] == pytest.approx(0.8, abs=0.01)
    assert [warning in each for each in found["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("flags", "question"),
    [
        (f"fading.csv {COUNTED} 7 --curve-columns Mean1", "['Mean3'] fall(s) steadily"),
        (f"fading.csv {COUNTED} 7 --curve-columns Mean1 --reference Mean3", "with --background"),
        (f"two_channels.csv {COUNTED} 6", "'Mean1:N'"),
        (f"two_channels.csv {COUNTED} 11", "'Mean1:N'"),
        (f"three_planes.csv {COUNTED} 6", "'Mean1:N/3'"),
        (f"three_planes.csv {COUNTED} 19", "'Mean1:N/3'"),
        ("timepoint.csv --bleach-frame 6", "--interval"),
        (f"dark.csv {COUNTED} 3", "give --bleach-frame 7"),
        (f"dark.csv {COUNTED} 6", "give --bleach-frame 7"),
        (f"flash.csv {COUNTED} 6", "give --bleach-frame 7"),
        ("control.csv --bleach-frame 7", "give --bleach-frame 6"),
        ("hash_names.csv --bleach-frame 6 --curve-columns 2", "['#1 (GFP)', '#2 (GFP)']"),
        ("leica_two.csv --bleach-frame 8 --curve-columns ROI1", "'ROI1 []:N'"),
        ("sheets.xlsx --bleach-frame 6", "--curve-sheet"),
        (f"two_channels.csv {COUNTED} 6 --curve-columns Mean1:1 --disc 4,4,3", "'Area1' is 7.069"),
    ],
)
def test_a_doubt_is_a_question(frap, flags, question):
    found = frap(flags)
    assert question in (found if isinstance(found, str) else " ".join(found["warnings"]))


def test_python_does_what_the_command_does(frap):
    found = frap(f"fading.csv {COUNTED} 7 --background Mean2 --reference Mean3")
    assert [found["D"], found["D_error"]] == pytest.approx([1.15, 0.10], abs=0.01)
    assert not found["warnings"] and "D_error includes none" in found["sensitivity"]
    options = {"interval": 0.2, "bleach_frame": 7, "background": "Mean2", "reference": 4}
    times, signal, _, dark, bright = nd.read_curve("fading.csv", **options)
    net, spot = nd.read("grid.csv"), nd.disc((4, 4), 1.5)
    assert found["D"] == nd.fit_frap(net, spot, times, signal, background=dark, reference=bright).D
    table = pd.read_csv("rounding.csv")
    rounded = nd.fit_frap(net, spot, table.time - 0.9, table["mean"], sensitivities=False)
    assert rounded.mobile_fraction == pytest.approx(0.8, abs=0.01)


def test_a_roi_and_open_ends_on_a_mask_and_on_a_saved_network(frap, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mask = np.zeros((20, 100), dtype=np.uint8)
    mask[9:12] = 255
    tifffile.imwrite("mask.tif", mask, imagej=True, resolution=(10, 10), metadata={"unit": "um"})
    oval = {"left": 40, "top": 0, "right": 61, "bottom": 21, "name": "spot"}
    roifile.roiwrite("set.zip", [roifile.ImagejRoi(roitype=roifile.ROI_TYPE.OVAL, **oval)])
    by_hand = frap("--open-border --disc 5,1,1.05", "mask.tif")
    assert "half a pixel" in by_hand["origin"]

    net, ends = nd.open_ends(nd.read("mask.tif"), "mask.tif")
    assert ends.tolist() == by_hand["open_nodes"]
    net.replace(labels=dict.fromkeys(ends.tolist(), "border")).write("traced.nc")
    for start in ("mask.tif", "traced.nc --pixel-size 0.1"):
        found = frap("--open-border --roi set.zip:spot", start)
        assert found["half_time"] == pytest.approx(by_hand["half_time"])
    assert "--pixel-size" in frap("--roi set.zip", "traced.nc")
    assert "--open-border" in frap("--disc 5,1,1", "traced.nc")["warnings"][0]
    with pytest.raises(ValueError, match="same pixel size"):
        nd.open_ends(net, mask, pixel_size=0.2)


@pytest.mark.parametrize(
    ("name", "cell"),
    [("Ch", "{k}"), ("Slice", "{k}"), ("Label", "a.tif:c:{k}/2 z:{n}/105"), ("Label", "a:roi{k}")],
)
def test_a_column_that_repeats_itself_shows_the_rows_of_a_frame(tmp_path, name, cell):
    control = pd.read_csv(CASES / "control.csv").Mean.to_numpy()
    signal = control.repeat(2) + np.random.default_rng(0).normal(0, 30, 2 * len(control))
    cells = [cell.format(k=row % 2 + 1, n=row // 2 + 1) for row in range(len(signal))]
    pd.DataFrame({name: cells, "Mean": signal}).to_csv(path := tmp_path / "a.csv")
    with pytest.raises(ValueError, match="has 2 row"):
        nd.read_curve(path, interval=0.2, bleach_frame=11)
    curve = nd.read_curve(path, columns="Mean:2", interval=0.2, bleach_frame=6)
    assert curve.signal == pytest.approx(signal[1::2]) and curve.times[6] == pytest.approx(0.2)


def test_the_column_that_counts_frames_is_no_background(frap):
    assert "decimal point" in frap(f"fading.csv {COUNTED} 7 --curve-columns Mean1 --background 1")

"""Fits and networks with sheets, as releases stored them. See formats/test_versions.py too."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import netdiff as nd

RELEASED = Path(__file__).parent / "released"
FITS = {"curve": (1.3, 11), "movie": (0.968284, 24), "tracks": (1.455133, 13)}  # D, and variables


@pytest.mark.parametrize("file", sorted(RELEASED.glob("fits/*")), ids=lambda file: file.stem)
def test_a_released_fit_opens_whole_and_is_drawn(file):
    fit = xr.load_dataset(file)
    assert (fit.D.item(), len(fit.data_vars)) == pytest.approx(FITS[fit.attrs["fit"]], rel=1e-6)
    figure = nd.plot.fit(fit)
    figure.draw_without_rendering()
    assert sum(ax.has_data() for ax in figure.axes) >= 2
    assert any(f"{fit.D:.3g}" in text.get_text() for text in figure.findobj(plt.Text))
    plt.close(figure)


def test_version_3_holds_a_tangle_beside_all_that_version_2_holds():
    """The network of version 2, with a tangle of 0.8 by 1.6 and 0.05 thick across its loop."""
    net, before = nd.read(RELEASED / "3/tangle.nc"), nd.read(RELEASED / "2/network.nc")
    assert net.edge_ids[~net.in_sheet].tolist() == ["stem", "short", "long", "split1", "split2"]
    for name in ("node_ids", "positions", "volumes", "labels", "lengths", "radii"):
        assert getattr(net, name)[:3].tolist() == getattr(before, name)[:3].tolist()
    assert net.paths[2].tolist() == before.paths[2].tolist() and net.y_down
    assert nd.morphometry(net).sheet_area == pytest.approx(0.8 * 1.6)
    assert (np.pi * net.radii**2 * net.lengths)[net.in_sheet].sum() == pytest.approx(1.28 * 0.05)
    assert nd.FirstPassage(net, "a b").mean() == pytest.approx(497.021728373063, rel=1e-10)
    with pytest.raises(ValueError, match="'loop' was cut into pieces by a sheet"):
        net.split_edge("loop", 0.1)


@pytest.mark.parametrize("file", sorted(RELEASED.glob("3/*")), ids=lambda file: file.stem)
def test_nothing_of_version_3_is_lost_in_reading(file, tmp_path):
    nd.read(file).write(tmp_path / "again.nc")
    stored, again = map(xr.load_dataset, (file, tmp_path / "again.nc"))
    assert stored.attrs["format_version"] == 3
    xr.testing.assert_identical(again, stored.assign_attrs(netdiff_version=nd.__version__))

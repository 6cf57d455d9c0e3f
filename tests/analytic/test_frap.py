import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import erfc, i0e, i1e

import netdiff as nd
from tests.analytic.oracles import close

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
NET = nd.generate.jitter(nd.generate.honeycomb(1.0, 6.0), 0.2, seed=1)
SPOT = nd.disc((0.3, 0.2), 1.5)
TIMES = np.concatenate([[-0.3, -0.2, -0.1], np.arange(0, 2, 0.05), np.arange(2, 30, 0.4)])


def measured(times=TIMES, D=1.0, noise=0.0, seed=0, level=850.0):
    clean = 1 - 0.8 * (1 - 0.9 * nd.frap(NET, SPOT, times, D=D).values)
    clean[times < 0] = 1
    return level * (clean + noise * np.random.default_rng(seed).normal(size=np.shape(times)))


def test_a_stretch_of_a_long_line():
    t = np.geomspace(1e-8, 1e3, 40)
    u = np.sqrt(0.3 * t) / 1.5
    expected = erfc(1 / u) - u * np.expm1(-1 / u**2) / np.sqrt(np.pi)
    close(nd.frap(nd.generate.line(400.0, 7), nd.disc((200, 0), 1.5), t, D=0.3), expected, 0, 1e-10)


def test_reference_cases(outlook, data_dir):
    for case in outlook["frap"]:
        net, spot = nd.read(data_dir / case["file"]), nd.disc(case["centre"], case["radius"])
        close(nd.frap(net, spot, case["times"], D=case["D"]), case["signal"], 0, 1e-4)


@pytest.mark.parametrize("continuous", [False, True])
def test_against_transport_on_a_network_cut_by_hand(continuous, tmp_path):
    net = NET.replace(radii=np.linspace(0.03, 0.08, NET.n_edges))
    net = net.replace(volumes={net.nearest_node((3, 0)): 0.05})
    ring, opened = nd.disc((0, 0), 4.0) - nd.disc((0, 0), 1.0), net.node_ids[:2]
    t, options = [2.0, 0, 0.1, np.inf], {"continuous": continuous, "open_nodes": opened, "D": 2.0}
    found = nd.photoactivation(net, SPOT, t, observed={"ring": ring, "spot": SPOT}, **options)
    close(nd.frap(net, SPOT, t, observed=[ring, SPOT], **options), 1 - found, 0, 1e-15)

    net = net.cut(SPOT, ring)
    held = dict.fromkeys(opened, 0.0) | dict.fromkeys(net.nodes_in(SPOT) if continuous else (), 1.0)
    lit = dict.fromkeys(net.edges_in(SPOT), 1.0)
    course = nd.transport(net, t, initial=lit, reservoir_initial=0, held=held, D=2.0)
    tubes = pd.Series(np.pi * net.radii**2 * net.lengths, net.edge_ids)
    for name, region, pool in (("ring", ring, 1), ("spot", SPOT, 0)):
        edges = net.edges_in(region)
        amount = course.amount.sel(edge=edges).sum("edge") + pool * course.stored.sum("node")
        close(found.sel(region=name), amount / (tubes[edges].sum() + pool * 0.05), 0, 1e-9)
    found.to_netcdf(tmp_path / "lit.nc")
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "lit.nc"), found)


def test_a_large_reservoir_takes_its_time_to_empty():
    net = nd.generate.line(10.0, 10).replace(radii=0.05, volumes={0: 42.0})
    pool, per_length = nd.disc((0, 0), 0.01), 42 / (np.pi * 0.05**2)
    t = np.array([1e3, 1e4, 1e5, np.inf])
    flip = nd.frap(net, nd.disc((9, 0), 0.5), t, observed=pool, continuous=True)
    close(flip, np.exp(-t / (8.5 * per_length)), 0, 1e-3)
    close(nd.photoactivation(net, pool, t, open_nodes=10), np.exp(-t / (10 * per_length)), 0, 1e-3)
    t = np.append(-1, np.linspace(0, 1e4, 50))
    signal = np.where(t < 0, 1, -np.expm1(-20 * t / (10 * per_length)))
    with warnings.catch_warnings(action="ignore"):  # this curve leaves out the tube's own volume
        close(nd.fit_frap(net, pool, t, signal, open_nodes=10).D, 20, 1e-2)


def test_a_piece_that_is_bleached_whole_never_recovers():
    net = nd.Network([(0, 1), (2, 3)], positions=[(0, 0), (1, 0), (0, 1), (10, 1)])
    close(nd.frap(net, nd.box((-1, -1), (2, 2)), [-np.inf, 0, np.inf]), [1, 0, 1.6 / 3], 1e-10)
    with pytest.raises(ValueError, match="no tube leads out"):
        nd.fit_frap(net, nd.disc((0.5, 0), 0.6), TIMES, measured())


@pytest.mark.parametrize("D", [1e-4, 1e-2, 1.0, 100.0])
def test_the_fit_needs_no_guess(D):
    times = TIMES / D
    signal, order = measured(times, D), np.random.default_rng(1).permutation(len(times))
    signal[[1, 7, 50]] = np.nan
    fit = nd.fit_frap(NET, SPOT, times[order], signal[order])
    close([fit.D, fit.depth, fit.mobile_fraction, fit.level], [D, 0.8, 0.9, 850], 1e-5)
    close(fit.fitted, measured(times, D)[order], 1e-5)
    assert fit.D_error < 1e-3 * D and 0.1 * D < fit.D_flat < 0.7 * D


def test_the_flat_estimate_is_right_on_a_flat_membrane():
    x = 1.5**2 / (2 * 0.7 * TIMES[4:])
    with pytest.warns(UserWarning):
        close(nd.fit_frap(NET, SPOT, TIMES[4:], i0e(x) + i1e(x)).D_flat, 0.7, 1e-5)


@pytest.mark.parametrize("noise", [lambda y: 17, lambda y: 0.03 * y, lambda y: 0.03 * (900 - y)])
def test_no_bias_honest_errors_and_no_false_alarms(noise):
    clean, rng = measured(), np.random.default_rng(3)
    curves = rng.normal(clean, noise(clean), (200, clean.size))
    fits = [nd.fit_frap(NET, SPOT, TIMES, y, sensitivities=False) for y in curves]
    D, error = np.array([(fit.D, fit.D_error) for fit in fits]).T
    assert abs(D.mean() - 1) < 0.02 and 0.90 <= np.mean(np.abs(D - 1) < 1.96 * error) <= 0.99


@pytest.mark.parametrize(
    ("times", "change", "message"),
    [
        (TIMES * 1e-3, None, "too short"),
        (TIMES * 1e-2, None, "too short"),
        (TIMES * 1e4, None, "frames are too slow"),
        (TIMES[:8], None, "too short: it has 5 times"),
        (TIMES, lambda y: 0 * y + 3, "flat"),
        (TIMES, lambda y: y - measured(), "flat"),
        (TIMES, lambda y: 1000 - y, "falling"),
        (TIMES, lambda y: y * np.exp(-TIMES / 100), "residuals are not noise: they follow a trend"),
        (
            TIMES,
            lambda y: y + (measured(TIMES + 0.1) - measured()) * (TIMES >= 0),
            "an earlier bleach",
        ),
        (TIMES, lambda y: y + 150 * np.isclose(TIMES, 10), "outlier at time 10"),
        (TIMES, lambda y: y + 15 * np.sin(np.arange(y.size) / 2), "correlated from frame to frame"),
        (TIMES[3:], None, "no frame has a negative time"),
        (TIMES, lambda y: y - 200 * (TIMES < 0), "mobile_fraction is 1.2"),
    ],
)
def test_a_curve_that_does_not_fix_D_says_why(times, change, message):
    signal = measured(times, noise=0.01)
    with pytest.raises((ValueError, UserWarning), match=message):
        nd.fit_frap(NET, SPOT, times, change(signal) if change else signal)


def test_bad_curves_are_named():
    table = pd.DataFrame({"t": TIMES, "y": measured()})
    with pytest.raises(ValueError, match="same labels in different orders"):
        nd.fit_frap(NET, SPOT, table.t, table.y[::-1])
    with pytest.raises(ValueError, match="equal length"):
        nd.fit_frap(NET, SPOT, table.t, table)
    with pytest.raises(ValueError, match="durations"):
        nd.fit_frap(NET, SPOT, pd.to_timedelta(table.t, unit="s"), table.y)
    with pytest.raises(ValueError, match="region must be a region"):
        nd.frap(NET, (0, 0, 1), 1.0)
    with pytest.raises(ValueError, match=r"times\[1\]"):
        nd.frap(NET, SPOT, [1, np.nan])
    close(nd.fit_frap(NET, SPOT, table.t[::-1], table.y[::-1]).D, 1, 1e-5)

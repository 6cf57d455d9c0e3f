"""Fits to curves that the exact engine made: the search for D, its error, and the warnings."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import i0e, i1e

import netdiff as nd
from netdiff.inference.curves import recovery
from tests.analytic.oracles import close

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
NET = nd.generate.jitter(nd.generate.honeycomb(1.0, 6.0), 0.2, seed=1)
SPOT = nd.disc((0.3, 0.2), 1.5)
TIMES = np.concatenate([[-0.3, -0.2, -0.1], np.arange(0, 2, 0.05), np.arange(2, 30, 0.4)])


def measured(times=TIMES, D=1.0, noise=0.0, seed=0, level=850.0):
    clean = 1 - 0.8 * (1 - 0.9 * nd.frap(NET, SPOT, times, D=D).values)
    clean[times < 0] = 1
    return level * (clean + noise * np.random.default_rng(seed).normal(size=np.shape(times)))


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
def test_no_bias_honest_errors_and_no_false_alarms(noise, monkeypatch):
    monkeypatch.setattr(recovery, "Recovery", cache(recovery.Recovery))  # the same for each curve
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

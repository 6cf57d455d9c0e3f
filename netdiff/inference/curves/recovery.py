"""The diffusivity, from a measured recovery after photobleaching."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e, i1e

from netdiff._checks import Floats, floats, show, warn
from netdiff._provenance import attributes, units
from netdiff.analytic.inversion.sampling import working
from netdiff.analytic.light.experiment import Experiment
from netdiff.inference.curves.fitting import Fit, Shape
from netdiff.network.core import Network
from netdiff.network.regions import Disc, Region, require_region
from netdiff.network.table_rows import row_labels

if TYPE_CHECKING:
    import xarray as xr

_FEWEST_TIMES = 6
_ROUGH = 0.25  # a relative error of D that deserves a warning
_SLIVER = 0.2  # as does a curve that sees no more than this share of the recovery, at either end
_TOO_SHORT = "the curve is too short, or the recovery too slow"
_TOO_FAST = "the frames are too slow: most of the recovery is over before the first of them"


def fit_frap(
    net: Network, region: Region, times: ArrayLike, signal: ArrayLike, *, open_nodes: Any = ()
) -> "xr.Dataset":
    """The diffusivity that explains a recovery curve on this network. It needs no first guess.

    Parameters
    ----------
    net, region, open_nodes
        As for `frap`. The signal is the mean over the region that was bleached.
    times : (n,)
        Since the bleach, in any order. Frames at negative times set the level 1; without any, the
        signal must be scaled already for `depth` and `mobile_fraction` to mean anything.
    signal : (n,)
        In any unit, corrected for background and fading. NaN marks a missing value.

    Returns
    -------
    xarray.Dataset
        `D` and its standard error `D_error`, so that D +- 1.96 D_error is the 95% interval;
        `mobile_fraction`, `depth` and `level`; `signal[time]` and `fitted[time]`, both in the
        signal's own unit. For a disc, `D_flat` is what the same fit gives for a flat membrane.

    Raises
    ------
    ValueError
        If the curve does not fix D. One that fixes it poorly, or that does not fit, is warned of.

    Notes
    -----
    The model is signal = level (1 - depth (1 - mobile_fraction frap(D t))), for an instant, sharp
    bleach. D only rescales time, so one forward curve serves every D.

    Examples
    --------
    >>> import netdiff as nd
    >>> net, spot, t = nd.generate.line(10.0), nd.disc((5, 0), 1.0), [-1, 0, 1, 2, 4, 8, 16, 32]
    >>> round(nd.fit_frap(net, spot, t, 200 + 300 * nd.frap(net, spot, t, D=0.4)).D.item(), 4)
    0.4
    """
    import xarray as xr

    times, signal = _curve(times, signal)
    experiment = Experiment(net, require_region("region", region), [region], open_nodes, 1.0)
    after, before = (~np.isnan(signal) & side for side in (times >= 0, times < 0))
    if (count := np.unique(times[after]).size) < _FEWEST_TIMES:
        raise ValueError(
            f"the curve is too short: it has {count} times from the bleach on, and needs at least "
            f"{_FEWEST_TIMES}; times count from the bleach"
        )
    with working("fit_frap"):
        shape, reach = _on_network(experiment)
    fit = Fit(shape, reach, times[after], signal[after])
    error = _judge(fit, shape, times[after])
    level = float(signal[before].mean()) if before.any() else 1.0
    depth, mobile = _fractions(fit, level, error, scaled=not before.any())

    one, diffusivity = units(None), units(net.units, length=2, time=-1)
    result = xr.Dataset(
        {
            "D": ((), fit.D, diffusivity),
            "D_error": ((), fit.D * error, diffusivity),
            "mobile_fraction": ((), mobile, one),
            "depth": ((), depth, one),
            "level": ((), level),
            "signal": ("time", signal),
            "fitted": ("time", np.where(times < 0, level, fit(times.clip(min=0)))),
        },
        coords={"time": ("time", times, units(None, time=1))},
        attrs=attributes(**experiment.parameters | {"D": None, "continuous": None}),
    )
    if isinstance(region, Disc) and region._low.size == 2:
        flat = Fit(*_on_membrane(region._radius), times[after], signal[after])
        result["D_flat"] = ((), math.nan if any(flat.ends_allowed()) else flat.D, diffusivity)
    return result


def _curve(times: Any, signal: Any) -> tuple[Floats, Floats]:
    t, values = np.atleast_1d(floats("times", times).squeeze(), floats("signal", signal).squeeze())
    if t.ndim != 1 or values.shape != t.shape:
        raise ValueError(
            f"times and signal must be flat lists of equal length, got shapes {t.shape} and "
            f"{values.shape}; fit one region at a time"
        )
    if (labels := row_labels(signal)) is not None:
        rows = row_labels(times)
        rows = t if rows is None else np.asarray(rows)
        same = np.array_equal(np.sort(rows), np.sort(labels))
        made_up = row_labels(times) is None and np.array_equal(labels, np.arange(len(t)))
        if same and not (made_up or np.array_equal(rows, labels)):
            raise ValueError(
                "times and signal have the same labels in different orders; sort them alike"
            )
    for name, bad in (
        ("times", np.isinf(t) | (np.isnan(t) & ~np.isnan(values))),
        ("signal", np.isinf(values)),
    ):
        for row in np.flatnonzero(bad)[:1]:
            got = show((t if name == "times" else values)[row])
            raise ValueError(
                f"{name}[{row}] must be finite, got {got}; mark a missing signal by NaN"
            )
    return t, values


def _on_network(experiment: Experiment) -> tuple[Shape, tuple[float, float]]:
    """The recovery as a spline in log(D t), and the range outside which it says nothing of D."""
    from scipy.interpolate import CubicSpline

    if (width := experiment.depth_of_spot) == math.inf:
        raise ValueError(
            "region: no tube leads out of it, so nothing would recover whatever D is; check that "
            "the network is not in pieces there, or name open_nodes"
        )
    last = 20 * experiment.relaxation_time
    first = 1e-6 * min(width**2, last)
    logs = np.linspace(math.log(first), math.log(last), math.ceil(8 * math.log(last / first)))
    spline = CubicSpline(logs, 1 - experiment.levels(np.exp(logs), digits=16.0)[:, 0])

    def shape(spread: Floats) -> Floats:  # at first it rises as a square root
        return spline(np.log(spread.clip(first, last))) * np.sqrt((spread / first).clip(max=1))

    return shape, (100 * first, last)


def _on_membrane(radius: float) -> tuple[Shape, tuple[float, float]]:
    """The recovery of a disc in an endless plane (Soumpasis 1983)."""

    def shape(spread: Floats) -> Floats:
        x = radius**2 / (2 * spread).clip(min=1e-40 * radius**2)
        return i0e(x) + i1e(x)

    return shape, (1e-4 * radius**2, 1e3 * radius**2)


def _judge(fit: Fit, shape: Shape, times: Floats) -> float:
    """The relative error of D. Refuse a curve that does not fix it, and warn of a doubtful one."""
    if fit.is_flat():
        raise ValueError(
            "the curve is flat within its noise, so it does not fix D: the recovery is too slow "
            "for so short a curve, or over before the first frame, or nothing is mobile"
        )
    if fit.gain < 0:
        raise ValueError(
            "the curve is falling, and a recovery rises: correct it for fading, give the frames "
            "before the bleach negative times, and for a photoactivation pass one less the signal"
        )
    small, large = fit.ends_allowed()
    if small and large:
        raise ValueError("the curve is too noisy or too short to fix D; record more frames")
    if small or large:
        remedy = "record for longer, or bleach a smaller spot" if small else "image faster"
        raise ValueError(f"{_TOO_SHORT if small else _TOO_FAST}, so it does not fix D; {remedy}")

    error = fit.relative_error()
    if (misfit := fit.misfit()) is not None:
        error *= misfit[1]
        warn(
            f"the residuals are not noise: they {misfit[0]}. The model does not describe this "
            "curve, so D may be far off, and D_error is widened. Check the moment of the bleach, "
            "the spot, the correction for fading, and open_nodes"
        )
        return error
    # However small the noise, a sliver of the recovery would rest on the finest details of the net.
    first, last, plateau = shape(fit.D * np.array([times[times > 0].min(), times.max(), np.inf]))
    if error > _ROUGH or last < _SLIVER * plateau or first > (1 - _SLIVER) * plateau:
        warn(
            f"{_TOO_FAST if first > plateau - last else _TOO_SHORT}, so D is in doubt: the frames "
            f"span {first / plateau:.0%} to {last / plateau:.0%} of the recovery, and the noise "
            f"alone leaves an error of {error:.0%}"
        )
    return error


def _fractions(fit: Fit, level: float, error: float, *, scaled: bool) -> tuple[float, float]:
    """The depth of the bleach and the mobile fraction."""
    lost = level - fit.offset
    if level <= 0 or lost <= 0 or (scaled and fit.gain > 1.5 * lost):
        cause = "no frame has a negative time" if scaled else "the bleach did not lower the signal"
        warn(f"depth and mobile_fraction are unknown, since {cause}; D does not depend on them")
        return math.nan, math.nan
    if (mobile := fit.gain / lost) > 1.1 + 2 * error:
        warn(
            f"mobile_fraction is {mobile:.2f}: more recovers than this network can supply, so D is "
            "in doubt. If tubes leave the picture, name their ends in open_nodes"
        )
    return lost / level, mobile

"""The fitted D, states and regions as the result gives them, with their errors and bounds."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from netdiff._checks import Floats
from netdiff._provenance import units
from netdiff._warnings import warn
from netdiff.inference.tracks.diagnostics import StepLengths
from netdiff.inference.tracks.likelihood import Acquisition, Parameters
from netdiff.inference.tracks.maximum import Maximum
from netdiff.inference.tracks.stretches import with_index_as_columns

_NAMES = "free", "slow", "slower"  # of the states that move; the one at rest is "bound"
_WIDTH = 1.96  # standard errors, to either end of a 95% interval
_BLUR_PASSES = 8  # each gains a digit
_OFF_NETWORK = 0.5  # the relative loss of D, per share of the points that lie on missing tubes
_ODDS = 2.0  # blur and a traced network moved a state's odds about this many times as far as D
_FULL_BLUR = 0.015  # the relative bias of D at junctions when the exposure fills the frame


def of_D(best: Maximum, regions: list[str], length: str | None) -> xr.Dataset:
    """D outside the regions, and in each."""
    D, unit = best.parameters.D, units(length, length=2, time=-1)
    # Where D is only an upper limit, its error equals it.
    error = D if best.relative_error == 1 else _with_faults(best, D, D * best.relative_error)
    values = {"D": D, "D_error": error, "D_network_error": _network_error(best, D)}
    result = xr.Dataset({name: ((), value, unit) for name, value in values.items()})
    result["misplacement"] = (), best.posterior.misplacement, units(length, length=1)
    if not regions:
        return result
    inside, errors = best.estimate(lambda p: _region_D(p, best.objective.acquisition))
    at_limit = ~best.free[best.objective.of_ratios]
    for name in np.array(regions)[at_limit].tolist():
        warn(
            f"D in the region {name!r} is too unlike that outside to be fitted, and is only a bound"
        )
    errors = np.where(at_limit, inside, _with_faults(best, inside, errors))
    variables = {"region_D": ("region", inside, unit), "region_D_error": ("region", errors, unit)}
    return result.assign(variables).assign_coords(region=regions)


def _region_D(p: Parameters, acquisition: Acquisition) -> Floats:
    """The D that gives each region its spread over a frame, since blur shortens slow steps less."""
    D = plain = p.D * np.array(p.ratios)
    for _ in range(_BLUR_PASSES):
        times = acquisition.interval - acquisition.blur_time(D, p.errors)
        D = plain * times[0] / times
    return D[1:]


def _with_faults(best: Maximum, D: Any, error: Any) -> Any:
    """The statistical error of each D, with those from the network and from motion blur."""
    acquisition, joined = best.objective.acquisition, best.objective.joined
    has_junctions = np.bincount(joined.ends.ravel()).max() > 2
    of_blur = D * _FULL_BLUR * has_junctions * acquisition.exposure / acquisition.interval
    return np.sqrt(error**2 + _network_error(best, D) ** 2 + of_blur**2)


def _network_error(best: Maximum, D: Any) -> Any:
    """By how much the faults of the network that the points reveal are expected to change each D.

    Centre lines that miss the tubes by m add m^2 to the fitted variance of the localisation, which
    is then taken off the steps. They also change the length of each branch by about m. And points
    that lie off the network one after another show that it lacks tubes.
    """
    objective, misplacement = best.objective, best.posterior.misplacement
    spread = D * objective.acquisition.step_time
    of_noise = misplacement**2 / (spread + best.parameters.errors[0] ** 2)
    degrees = np.bincount(objective.joined.ends.ravel())
    of_lengths = misplacement * degrees[degrees != 2].sum() / 2 / objective.joined.lengths.sum()
    of_gaps = _OFF_NETWORK * np.mean(best.is_false[1:] & best.is_false[:-1])
    return D * (of_noise + of_lengths + of_gaps)


def of_states(
    best: Maximum, steps: StepLengths, tracks: pd.DataFrame, length: str | None
) -> xr.Dataset:
    """All that is known of each state, and each point's probability of being in it."""
    objective, p = best.objective, best.parameters
    names = [*_NAMES[: len(p.states.speeds)]]
    D, D_error = best.estimate(lambda p: p.D * p.states.speeds)
    D_error = _with_faults(best, D, D_error)
    D_error[0] = of_D(best, [], length)["D_error"]
    if D[-1] == 0:  # its interval reaches to the least D that would have been seen
        names[-1], D_error[-1] = "bound", max(D_error[-1], objective.slowest(p) / _WIDTH)
    shares, share_errors = best.estimate(lambda p: p.states.shares)
    faults = _ODDS * _with_faults(best, p.D, 0.0) / p.D
    share_errors = np.hypot(share_errors, faults * shares * (1 - shares))
    tracks = with_index_as_columns(tracks)
    probabilities = np.full((len(tracks), len(names)), np.nan)
    probabilities[objective.stretches.rows] = best.posterior.states

    diffusivity, time = units(length, length=2, time=-1), units(length, time=1)
    variables = {
        "state_D": ("state", D, diffusivity),
        "state_D_error": ("state", D_error, diffusivity),
        "state_share": ("state", shares),
        "state_share_error": ("state", share_errors),
        **{name: ("state", x, time) for name, x in _dwell_times(best, names).items()},
        "switch_rate": (("state", "to_state"), p.states.rates, units(length, time=-1)),
        "state_probability": (("row", "state"), probabilities),
        "measured_state_steps": (("state", "step_length"), steps.measured / steps.bins[1]),
        "model_state_steps": (("state", "step_length"), steps.predicted / steps.bins[1]),
    }
    track = tracks["track"].to_numpy()
    labels = {
        "track": ("row", track if track.dtype.kind in "iuf" else track.astype(str)),
        "time": ("row", tracks["time"].to_numpy(float, na_value=np.nan), time),
    }
    return xr.Dataset(variables, {"state": names, "to_state": names, **labels})


def _dwell_times(best: Maximum, names: list[str]) -> dict[str, Floats]:
    """The mean time in each state. Beyond the times that tracks resolve, one end is left open."""
    keys = "dwell_time", "dwell_time_error", "dwell_time_low", "dwell_time_high"
    if len(names) == 1:
        return dict(zip(keys, np.array([[np.inf], [0.0], [np.inf], [np.inf]]), strict=True))
    logarithms, errors = best.estimate(lambda p: -np.log(p.states.rates.sum(axis=1)))
    times, low, high = np.exp(logarithms + _WIDTH * np.outer([0, -1, 1], errors))
    stretches = best.objective.stretches
    longest = np.add.reduceat(stretches.lags, np.flatnonzero(stretches.lags == 0)).max()
    for k, name in enumerate(names):
        if times[k] < stretches.interval:
            low[k], high[k] = 0.0, max(high[k], stretches.interval)
            warn(
                f"the dwell time of the state {name!r} is shorter than a frame, so take it only as "
                f"a bound: at most {high[k]:.2g}. The states' D and shares are then less sure too"
            )
        elif times[k] > longest:
            high[k] = np.inf
            warn(
                f"the dwell time of the state {name!r} is longer than the tracks, which last up to "
                f"{longest:.2g}, so take it only as a bound: at least {low[k]:.2g}"
            )
    return dict(zip(keys, (times, times * errors, low, high), strict=True))

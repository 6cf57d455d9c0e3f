"""How many states the tracks show. Each model is fitted from the one with a state less."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from netdiff._checks import show
from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.inference.tracks.likelihood import Parameters
from netdiff.inference.tracks.maximum import CONVERGED, Maximum, Search, climb, examine
from netdiff.inference.tracks.objective import Objective
from netdiff.inference.tracks.switching import States

_MOST_STATES = 3
_FIRST_SPEEDS, _FIRST_SHARES = {2: (1, 0.03), 3: (1, 0.15, 0.005)}, (0.6, 0.3, 0.3)
_FIRST_EXCHANGE, _FIRST_OUTLIERS = 0.15, 0.02  # per frame, and the most
_LONG_STEP, _LONG_IN_RMS = 0.95, 1.75  # a quantile of the steps, and its size if 40% are at rest
_SAMPLE, _RUN, _ROUGH = 4000, 64, 4.0  # points for a first search, its runs, and its tolerance
_CLOSE = 1.0  # the tolerance with states, in squared standard errors; that last step is still taken
_MOVING = 2.5  # standard errors above 0, for the D of a state that is not at rest
_NEARLY_AT_REST = 9.0  # times the least D that is told from rest: steps as long as the error
_STEP_AT_REST = 1.665  # the median step of a molecule at rest, in localisation errors
_TOO_WIDE = 1.15  # that over the median step cannot exceed 1, and is first estimated to about 5%
_PLACE = 4.0  # median steps across a square, within which points share the network's faults
_SIGNIFICANT = 2.33  # standard errors of the gain; one normal variable in a hundred is larger
_CLEAR_GAIN = 15.0  # half a chi-squared with three degrees exceeds it once in a million times
_LEAST_GAIN = 0.001  # per step; on traced networks and with blur, one state gave a third of this


def checked_states(given: Any) -> int | None:
    """The number of states, or None if it is to be chosen."""
    if isinstance(given, str) and given == "auto":
        return None
    if isinstance(given, bool) or np.ndim(given) or given not in range(1, _MOST_STATES + 1):
        raise ValueError(f"states must be 1, 2, 3 or 'auto', got {show(given)}")
    return int(given)


def fit_states(objective: Objective, start: Parameters, wanted: int | None) -> Maximum:
    """The fit with the `wanted` number of states, or else with as many as the tracks show."""
    if wanted != 1 and _warned_of_scatter(start.errors[0], objective.acquisition.median_step):
        wanted = wanted or 1
    tolerance = CONVERGED if wanted in (None, 1) else _ROUGH
    best = climb(objective, objective.vector(start), objective.limits(start), tolerance)
    shown = 1
    for count in range(2, (wanted or _MOST_STATES) + 1):
        best.objective.batches.clear()
        needed = best.terms.sum() + _LEAST_GAIN * np.count_nonzero(best.terms)
        richer = _with_states(best, count, -math.inf if wanted else needed)
        # A gain counts for nothing if it needs all states to be at rest.
        gain = (richer.terms.sum() - needed) * (richer.x[0] > richer.limits[0][0])
        if gain > _gain_by_chance(best, richer):
            shown = count
        elif gain > _CLEAR_GAIN and not wanted:
            warn(
                f"{count} states fit better than {count - 1}, but only in a few places, where the "
                f"network may be wrong; {option('states', count)} maps them"
            )
        if shown < count and not wanted:
            break
        best = richer
    if shown < best.objective.n_states:
        warn(
            f"the tracks do not show {wanted} states, since fewer describe them about as well in "
            "all but a few places; the shares and dwell times may then mean nothing"
        )
    return examine(_brought_to_rest(best))


def _warned_of_scatter(scatter: float, step: float) -> bool:
    """Warn if the points lie further from the tubes than errors of localisation could put them."""
    if _STEP_AT_REST * scatter <= _TOO_WIDE * step:
        return False
    warn(
        f"the points scatter about the tubes by {scatter:.2g}, which is too much for steps of "
        f"{step:.2g}, so the network does not follow the molecules. Free ones then pass for bound: "
        f"{option('states', 'auto')} looks for no states, and any that are fitted mean little"
    )
    return True


def _with_states(simpler: Search, count: int, needed: float) -> Search:
    """Search a sample of the tracks first, from where few steps are needed on all of them."""
    objective, p = replace(simpler.objective, n_states=count), simpler.parameters
    stretches, acquisition = objective.stretches, objective.acquisition
    long = np.quantile(stretches.steps[stretches.one_frame], _LONG_STEP) / _LONG_IN_RMS
    D = (long**2 - 2 * p.errors[0] ** 2) / (2 * acquisition.step_time)
    exchanges = np.full(math.comb(count, 2), _FIRST_EXCHANGE / acquisition.interval)
    states = States(np.array(_FIRST_SPEEDS[count]), np.array(_FIRST_SHARES[:count]), exchanges)
    start = p._replace(D=max(p.D, D), outliers=min(p.outliers, _FIRST_OUTLIERS), states=states)
    x, limits = objective.vector(start), objective.limits(start)
    if len(stretches.lags) > 2 * _SAMPLE:
        x = climb(
            replace(objective, stretches=stretches.sample(_SAMPLE, _RUN)), x, limits, _ROUGH
        ).x
    return climb(objective, x, limits, _CLOSE, needed)


def _gain_by_chance(simpler: Search, richer: Search) -> float:
    """The gain in log-likelihood that chance would exceed in one fit of a hundred, or fewer.

    This is Vuong's test, with the places of the network as its independent samples. A missing tube
    or a false junction misleads every track that passes it, and so counts only once.
    """
    stretches, step = richer.objective.stretches, richer.objective.acquisition.median_step
    squares = np.floor(stretches.points[:, :2] / (_PLACE * step)) @ (1, 1j)
    places, gains = np.unique(squares, return_inverse=True)[1], richer.terms - simpler.terms
    return _SIGNIFICANT * float(np.linalg.norm(np.bincount(places, gains - gains.mean())))


def _brought_to_rest(search: Search) -> Search:
    """The search with its slowest state held at rest, if that state barely moves or may not."""
    objective, (low, high), x, p = search.objective, search.limits, search.x, search.parameters
    if objective.n_states == 1 or p.states.speeds[-1] == 0 or not search.converged:
        return search
    k, covariance = objective.of_speeds[-1], search.covariance
    is_sure = x[k] - low[k] > _MOVING * math.sqrt(covariance[k, k])
    if p.D * p.states.speeds[-1] > objective.slowest(p) * (1 if is_sure else _NEARLY_AT_REST):
        return search
    x, high = x.copy(), high.copy()
    if p.D * p.states.speeds[-1] < objective.slowest(p) and not is_sure:  # too near to search again
        x = np.clip(x - (x[k] - low[k]) * covariance[k] / covariance[k, k], low, high)
        x[k] = low[k]
        return replace(search, x=x, free=search.free & (np.arange(len(x)) != k))
    x[k] = high[k] = low[k]
    return climb(objective, x, (low, high), _CLOSE)

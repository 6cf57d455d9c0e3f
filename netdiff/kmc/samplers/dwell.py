"""The dwell time of a hop: from the particle's arrival at a node to its last visit there.

The paper's flux from node i through arm k factorises,

    P_ik(s) = P*_ik  x  K(0) / K(s)  x  (the transform of a time to cross the arm),

so a hop's time is a dwell time, whose distribution depends only on the node, plus an independent
trip along one arm. One table per node is therefore enough. The tables hold the square root of the
time, which at short times is linear in the probability (on a node without volume, rates or flow).
"""

import math
from typing import Any

import numpy as np

from netdiff._checks import Floats, Ints
from netdiff._jit import helper, inline, kernel
from netdiff._llvm import is_raised
from netdiff.kmc.jobs import Job
from netdiff.kmc.samplers.laplace import POINTS, WEIGHTS, admittance, hyperbola, reciprocal
from netdiff.kmc.samplers.quantiles import (
    FIT,
    GRAIN,
    KNOTS,
    TERMS,
    find_bin,
    logits,
    polynomial,
    side_and_tail,
    tail_probability,
)
from netdiff.kmc.samplers.tubes import Tubes

# The tables leave out a probability of 2^-16 in each tail. A draw there is solved for directly.
DWELL_BINS = 60
DWELL_TABLE = np.dtype([("bins", "f4", (DWELL_BINS, TERMS))])
TOLERANCE = 2e-7  # a bin whose probabilities are further off is not used
DEEPEST = 1e-10  # below this survival, the contour loses digits and the hazard is held constant

# Each bin is sampled at its knots and at its two ends, where the fit is checked.
_SAMPLES = np.append(KNOTS, [-1.0, 1.0])
_ASCENDING = np.argsort(logits(DWELL_BINS, _SAMPLES).ravel())
_LOGIT = logits(DWELL_BINS, _SAMPLES).ravel()[_ASCENDING]
_CDF = 1 / (1 + np.exp(-_LOGIT))
_BIN_WIDTH = np.ptp(tail_probability(np.arange(DWELL_BINS)[:, None], _SAMPLES), axis=1)

# The distribution is scanned on a geometric grid of times, in windows that share one contour.
_SPAN, _GRID = 16.0, 64
_STEP = math.log(_SPAN) / _GRID
_WINDOW = hyperbola(_SPAN, n=24)
_S = _WINDOW.s
_TIMES = np.exp(_STEP * np.arange(_GRID + 1))
_WAVES = _WINDOW.weights[:, None] * np.exp(np.outer(_S, _TIMES))
_WAVES = np.hstack([_WAVES / _S[:, None], _WAVES * _TIMES])  # for F and for dF / dlog t
_REAL, _IMAGINARY = _WAVES.real.copy(), _WAVES.imag.copy()


@inline
def dwell_time(tubes: Tubes, node: int, random: np.uint64) -> float:
    """The dwell time that 64 random bits stand for."""
    t = tabulated_dwell_time(tubes.dwell[tubes.nodes[np.uint64(node)].table], random)
    if math.isnan(t):
        upper, w = side_and_tail(random)
        return solve_dwell_time(tubes, node, upper, w)
    return t


@inline
def tabulated_dwell_time(table: Any, random: np.uint64) -> float:
    """The dwell time for 64 random bits, or NaN if the table does not cover them."""
    index, x = find_bin(random)
    if index >= DWELL_BINS:
        return math.nan
    root = np.float64(polynomial(table.bins[np.uint64(index)], np.float32(x) * np.float32(GRAIN)))
    return root * root


@inline
def _free_regime(tubes: Tubes, node: int, at_zero: float) -> tuple[float, float]:
    """The time until which a plain node's arms act as infinite, and sqrt(t) / F(t) until then."""
    centre = tubes.nodes[node]
    until = centre.shortest**2 / 20 if centre.plain else 0.0
    return until, 0.5 * math.sqrt(math.pi) * centre.area / at_zero


@helper
def _earlier_than(tubes: Tubes, node: int, at_zero: float, cdf: float) -> float:
    """A time before F reaches `cdf`, by Chernoff's bound F(t) <= e K(0) / K(1 / t)."""
    t = tubes.nodes[node].mean_hop
    while True:
        bound = math.e * at_zero / admittance(tubes, node, 1 / t + 0j).real
        if not bound > cdf:
            return t
        t *= 0.5 * cdf / bound


@helper
def solve_dwell_time(tubes: Tubes, node: int, upper: int, w: float) -> float:
    """The w-quantile of the dwell time or, if `upper`, its (1 - w)-quantile, without a table.

    It is found by Newton's method on logit(F) against log t, in a bracket.
    """
    mean_hop = tubes.nodes[node].mean_hop
    if mean_hop == math.inf:
        return math.inf
    at_zero, share = admittance(tubes, node, 0j).real, 1 - w if upper else w
    until, slope = _free_regime(tubes, node, at_zero)
    if 0 < (slope * share) ** 2 <= until:
        return (slope * share) ** 2
    low, high = math.log(_earlier_than(tubes, node, at_zero, share)), math.log(mean_hop / DEEPEST)
    tail = max(w, DEEPEST) if upper else w
    goal = (1 - 2 * upper) * math.log(tail / (1 - tail))
    log_t = math.log(-math.log(tail) * mean_hop) if upper else low
    for _ in range(100):
        t = math.exp(log_t)
        cdf = rise = 0.0  # F and dF / dlog t
        for k in range(len(POINTS)):
            term = WEIGHTS[k] * at_zero * reciprocal(admittance(tubes, node, POINTS[k] / t))
            cdf += (term * reciprocal(POINTS[k])).real
            rise += term.real
        miss = math.log(cdf / (1 - cdf)) - goal if cdf < 1 - 0.01 * DEEPEST else math.inf
        if abs(miss) < 1e-9 + 1e-14 / (1 - cdf) and miss < math.inf:
            break
        low, high = (low, log_t) if miss > 0 else (log_t, high)
        log_t -= miss * cdf * (1 - cdf) / rise
        if not low < log_t < high:
            log_t = 0.5 * (low + high)
    return t if tail == w else t * (1 + math.log(tail / w) * tail / rise)


@kernel
def tabulate_dwell_times(tubes: Tubes, job: Job, chosen: Ints) -> None:
    """Fill the tables of the `chosen` nodes."""
    roots, scan = np.empty(len(_CDF)), np.empty(_REAL.shape[1])
    for node in chosen[job.first : job.last]:
        if is_raised(job.stop):
            return
        roots[:] = math.nan
        if tubes.nodes[node].mean_hop < math.inf:
            _find_quantiles(tubes, node, roots, scan)
        bins = tubes.dwell[tubes.nodes[node].table].bins
        for row in range(DWELL_BINS):
            _fit_bin(bins[row], _BIN_WIDTH[row], roots[row * len(_SAMPLES) :])
        job.done[0] += 1


@helper
def _find_quantiles(tubes: Tubes, node: int, roots: Floats, scan: Floats) -> None:
    """Fill `roots` with sqrt(t) at each sample, by cubic interpolation of log t in logit(F)."""
    at_zero = admittance(tubes, node, 0j).real
    start, slope = _free_regime(tubes, node, at_zero)
    found = 0
    while found < len(_CDF) and 0 < (slope * _CDF[found]) ** 2 <= start:
        roots[_ASCENDING[found]] = slope * _CDF[found]
        found += 1
    if found == 0:
        start = _earlier_than(tubes, node, at_zero, _CDF[0])
    while found < len(_CDF) and 0 < start < math.inf:
        scan[:] = 0.0
        for k in range(len(_S)):
            transform = at_zero * reciprocal(admittance(tubes, node, _S[k] / start))
            for j in range(len(scan)):
                scan[j] += transform.real * _REAL[k, j] - transform.imag * _IMAGINARY[k, j]
        cdf, rise, root = scan[: _GRID + 1], scan[_GRID + 1 :], math.sqrt(start)
        for j in range(_GRID):
            if found == len(_CDF) or _CDF[found] > cdf[j + 1]:
                continue
            before, after = cdf[j], cdf[j + 1]
            origin = math.log(before / (1 - before))
            width = math.log(after / (1 - after)) - origin
            # Slopes of log t at the two ends, in excess of the secant's.
            first = width * before * (1 - before) / rise[j] - _STEP
            last = width * after * (1 - after) / rise[j + 1] - _STEP
            while found < len(_CDF) and _CDF[found] <= after:
                x = (_LOGIT[found] - origin) / width
                log_t = _STEP * (j + x) + x * (1 - x) * (first * (1 - x) - last * x)
                roots[_ASCENDING[found]] = root * math.exp(0.5 * log_t)
                found += 1
        start *= _SPAN


@inline
def _fit_bin(stored: Any, width: float, roots: Floats) -> None:
    """Store the polynomial through a bin's knots, or NaN if it misses the bin's ends."""
    for power in range(TERMS):
        total = 0.0
        for knot in range(TERMS):
            total += FIT[power, knot] * roots[knot]
        stored[power] = total
    left, right = roots[TERMS], roots[TERMS + 1]
    miss = abs(polynomial(stored, -1.0) - left), abs(polynomial(stored, 1.0) - right)
    allowed = TOLERANCE * abs(right - left) / width
    if not (miss[0] < allowed and miss[1] < allowed):
        stored[:] = math.nan

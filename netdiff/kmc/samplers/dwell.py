"""The dwell time of a hop: from the particle's arrival at a node to its last visit there.

The paper's flux from node i through arm k factorises,

    P_ik(s) = P*_ik  x  K(0) / K(s)  x  alpha l_k / sinh(alpha l_k),

so a hop's time is a dwell time, whose law belongs to the node, plus an independent time to cross
the arm, whose law is the same on every edge. One table per node is therefore enough.
The tables hold the square root of the time, which is linear in the probability at short times.
"""

import math

import numpy as np

from netdiff._checks import Floats
from netdiff._jit import helper, inline, kernel
from netdiff.kmc.jobs import Job, is_raised
from netdiff.kmc.samplers.laplace import POINTS, WEIGHTS, admittance, hyperbola, reciprocal
from netdiff.kmc.samplers.quantiles import (
    FIT,
    KNOTS,
    TERMS,
    locate,
    polynomial,
    side_and_tail,
    tail_probabilities,
)
from netdiff.kmc.samplers.tubes import Tubes, arms_of

# The tables leave out the earliest 2^-10 and the latest 2^-16, which are solved for when drawn.
LOWER_BINS, UPPER_BINS = 18, 30
DWELL_BINS = LOWER_BINS + UPPER_BINS
DWELL_TABLE = np.dtype([("bins", "f4", (DWELL_BINS, TERMS))])
TOLERANCE = 2e-7  # a bin whose probabilities are further off is not used
DEEPEST = 1e-10  # below this survival, the contour loses digits and the hazard is held constant

# Each bin is sampled at its knots and at its two ends, where the fit is checked.
_SAMPLES = np.append(KNOTS, [-1.0, 1.0])
_LOWER, _UPPER = (tail_probabilities(n, _SAMPLES) for n in (LOWER_BINS, UPPER_BINS))
_CDF = np.vstack([_LOWER, 1 - _UPPER]).ravel()
_ASCENDING = np.argsort(_CDF)
_LOGIT = np.log(_CDF / (1 - _CDF))
_BIN_WIDTH = np.ptp(np.vstack([_LOWER, _UPPER]), axis=1)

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
    upper, index, x = locate(random)
    if index < LOWER_BINS + upper * (UPPER_BINS - LOWER_BINS):
        bins = tubes.dwell[np.uint64(node)].bins
        root = polynomial(bins[np.uint64(upper * LOWER_BINS + index)], np.float32(x))
        if root > 0:
            return np.float64(root) * root
    upper, w = side_and_tail(random)
    return solve_dwell_time(tubes, node, upper, w)


@helper
def _free_regime(tubes: Tubes, node: int) -> tuple[float, float]:
    """The time until which no far end or reaction is felt, and sqrt(t) / F(t) until then."""
    until = tubes.nodes[node].shortest ** 2 / 20
    for index in arms_of(tubes, node):
        until = min(until, 1e-7 / tubes.arms[index].rate)
    return until, 0.5 * math.sqrt(math.pi) * tubes.nodes[node].area / admittance(
        tubes, node, 0j
    ).real


@helper
def solve_dwell_time(tubes: Tubes, node: int, upper: int, w: float) -> float:
    """The time with probability w of being undercut or, if `upper`, exceeded, without a table.

    It is found by Newton's method on logit(F) against log t, in a bracket.
    """
    until, slope = _free_regime(tubes, node)
    early = (slope * (1 - w if upper else w)) ** 2
    if early <= until:
        return early
    longest = 0.0
    for index in arms_of(tubes, node):
        longest = max(longest, tubes.arms[index].length)
    low, high = math.log(until), math.log(12 * longest**2)
    tail = max(w, DEEPEST) if upper else w
    goal = (1 - 2 * upper) * math.log(tail / (1 - tail))
    at_zero = admittance(tubes, node, 0j).real
    log_t = min(math.log(early), high)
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
def tabulate_dwell_times(tubes: Tubes, job: Job) -> None:
    roots, scan = np.empty(len(_CDF)), np.empty(_REAL.shape[1])
    for node in range(job.first, job.last):
        if is_raised(job.stop):
            return
        if tubes.nodes[node].degree > 0 and not tubes.nodes[node].absorbs:
            _find_quantiles(tubes, node, roots, scan)
            for row in range(DWELL_BINS):
                _fit_bin(tubes, node, row, roots[row * len(_SAMPLES) :])
        job.done[0] += 1


@helper
def _find_quantiles(tubes: Tubes, node: int, roots: Floats, scan: Floats) -> None:
    """Fill `roots` with sqrt(t) at each of _CDF, by cubic interpolation of log t in logit(F)."""
    start, slope = _free_regime(tubes, node)
    found = 0
    while found < len(_CDF) and (slope * _CDF[_ASCENDING[found]]) ** 2 <= start:
        roots[_ASCENDING[found]] = slope * _CDF[_ASCENDING[found]]
        found += 1
    at_zero = admittance(tubes, node, 0j).real
    while found < len(_CDF) and start < math.inf:
        scan[:] = 0.0
        for k in range(len(_S)):
            transform = at_zero * reciprocal(admittance(tubes, node, _S[k] / start))
            for j in range(len(scan)):
                scan[j] += transform.real * _REAL[k, j] - transform.imag * _IMAGINARY[k, j]
        cdf, rise, root = scan[: _GRID + 1], scan[_GRID + 1 :], math.sqrt(start)
        for j in range(_GRID):
            if found == len(_CDF) or _CDF[_ASCENDING[found]] > cdf[j + 1]:
                continue
            before, after = cdf[j], cdf[j + 1]
            origin = math.log(before / (1 - before))
            width = math.log(after / (1 - after)) - origin
            # Slopes of log t at the two ends, in excess of the secant's.
            first = width * before * (1 - before) / rise[j] - _STEP
            last = width * after * (1 - after) / rise[j + 1] - _STEP
            while found < len(_CDF) and _CDF[_ASCENDING[found]] <= after:
                x = (_LOGIT[_ASCENDING[found]] - origin) / width
                log_t = _STEP * (j + x) + x * (1 - x) * (first * (1 - x) - last * x)
                roots[_ASCENDING[found]] = root * math.exp(0.5 * log_t)
                found += 1
        start *= _SPAN


@inline
def _fit_bin(tubes: Tubes, node: int, row: int, roots: Floats) -> None:
    """Store the polynomial through a bin's knots, or zeros if it misses the bin's ends."""
    stored = tubes.dwell[node].bins[row]
    for power in range(TERMS):
        total = 0.0
        for knot in range(TERMS):
            total += FIT[power, knot] * roots[knot]
        stored[power] = total
    left, right = roots[TERMS], roots[TERMS + 1]
    miss = max(
        abs(polynomial(stored, -1.0) - left),
        abs(polynomial(stored, 1.0) - right),
    )
    if not miss * _BIN_WIDTH[row] < TOLERANCE * abs(right - left):
        stored[:] = 0.0

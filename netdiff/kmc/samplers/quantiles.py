"""Quantile functions as piecewise polynomials that resolve both tails.

64 random bits stand for a side (lower or upper) and a tail probability w below 1/2. The leading
zeros give the octave of w, the two bits after the first one give its half and the side, and the
rest give the position x within that bin, from -1 to 1. Each bin holds a polynomial in x.
"""

from typing import Any

import numpy as np
from numpy import uint64
from numpy.polynomial import chebyshev, legendre
from numpy.typing import NDArray

from netdiff._checks import Floats
from netdiff._jit import inline, int64
from netdiff._llvm import leading_zeros

TERMS = 8
ALL_BINS = 4 * 65  # for any number of leading zeros
GRAIN = 2.0**-63
KNOTS = chebyshev.chebpts1(TERMS)
FIT = np.linalg.inv(np.vander(KNOTS, increasing=True))  # values at the knots -> coefficients


def tail_probability(index: Any, x: Any) -> Any:
    """w at the position x of a bin. The odd bins are on the upper side."""
    return 0.5 ** (2 + index // 4) * (1.25 + 0.5 * (index // 2 % 2) + 0.25 * x)


def logits(n_bins: int, x: Floats) -> Floats:
    """log(F / (1 - F)) at the positions x of each bin, shape (n_bins, len(x))."""
    index = np.arange(n_bins)[:, None]
    w = tail_probability(index, x)
    return (1 - 2 * (index % 2)) * np.log(w / (1 - w))


_tail_probability = inline(tail_probability)


@inline
def side_and_tail(random: uint64) -> tuple[int, float]:
    """Whether the draw is in the upper half, and its distance w from the nearer end."""
    index, x = find_bin(random)
    return index % 2, _tail_probability(index, x * GRAIN)


@inline
def find_bin(random: uint64) -> tuple[int, int]:
    """The bin of a draw, and its position x there in steps of GRAIN."""
    octave = leading_zeros(random)
    mantissa = random << (octave & uint64(63))
    index = 4 * int64(octave) + int64(mantissa >> uint64(61)) - 4
    return index, int64(mantissa << uint64(3))


@inline
def polynomial(c: NDArray[Any], x: Any) -> Any:
    """A polynomial of degree 7 by Estrin's scheme, in the precision of its arguments."""
    square = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    high = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    return low + high * (square * square)


@inline
def quantile(table: Floats, random: uint64) -> float:
    """Look up a table made by `tabulate`."""
    index, x = find_bin(random)
    return polynomial(table[uint64(index)], float(x))


# Densities are integrated over cells of log t, by Gauss's rule.
_BOUNDS, _STEP = np.linspace(np.log(2e-3), np.log(30), 2049, retstep=True)
_GAUSS, _WEIGHTS = legendre.leggauss(3)
TIMES = np.exp(_BOUNDS[:, None] + _STEP * np.append(0, (1 + _GAUSS) / 2))
_LOGITS = logits(ALL_BINS, KNOTS)


def tabulate(density: Floats) -> Floats:
    """The quantiles of a time of order one, from any multiple of its density at TIMES.

    Each tail is summed from its own end, and log t is interpolated by cubics in logit(F).
    """
    rise = density * TIMES  # dF / dlog t
    mass = (rise[:, 1:] * _WEIGHTS).sum(axis=1) * _STEP / 2
    before, after = np.cumsum(mass) - mass, np.cumsum(mass[::-1])[::-1]
    kept = np.minimum(before, after) > 1e-24 * after[0]
    before, after, rise = before[kept], after[kept], rise[kept, 0]
    logit, slope = np.log(before / after), before * after / (before + after) / rise
    cell = np.searchsorted(logit, _LOGITS) - 1
    width = logit[cell + 1] - logit[cell]
    x = (_LOGITS - logit[cell]) / width
    first, last = width * slope[cell] - _STEP, width * slope[cell + 1] - _STEP
    log_t = _BOUNDS[kept][cell] + _STEP * x + x * (1 - x) * (first * (1 - x) - last * x)
    return np.exp(log_t) @ FIT.T * GRAIN ** np.arange(TERMS)

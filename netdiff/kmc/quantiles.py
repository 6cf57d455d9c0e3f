"""Quantile functions as piecewise polynomials that resolve both tails.

A draw is a side (lower or upper) and a tail probability w below 1/2. Each octave of w has two
bins, so the bin is read straight from the bits of w, and each bin holds a polynomial in the
position x within it, from -1 to 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import uint64
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from netdiff._checks import Floats
from netdiff._jit import inline, int64
from netdiff.kmc.streams import Stream, bits, fraction

TERMS = 8
ALL_BINS = 106  # down to 2^-54, the smallest w that is ever drawn
KNOTS = chebyshev.chebpts1(TERMS)
FIT = np.linalg.inv(np.vander(KNOTS, increasing=True))  # values at the knots -> coefficients

_FIRST_BIN = int(np.float64(0.375).view(np.int64)) >> 51
_BITS_OF_ONE = int(np.float64(1.0).view(np.int64))
_PLACE_IN_BIN = 2**51 - 1


def tail_probabilities(n_bins: int, x: Floats) -> Floats:
    """w at the positions x of each bin, shape (n_bins, len(x))."""
    index = np.arange(n_bins)[:, None]
    return 0.5 ** (2 + index // 2) * (1.75 - 0.5 * (index % 2) + 0.25 * x)


@inline
def locate(w: float) -> tuple[int, float]:
    """The bin of w, and its position x there."""
    raw = int64(np.float64(w).view(np.int64))
    place = np.int64((raw & _PLACE_IN_BIN) | _BITS_OF_ONE).view(np.float64)
    return _FIRST_BIN - (raw >> 51), 4.0 * float(place) - 5.0


@inline
def draw_tail(rng: Stream) -> tuple[int, float]:
    """Whether a uniform draw is in the upper half, and its distance w from the nearer end."""
    random = bits(rng)
    return int64(random & uint64(1)), 0.5 * fraction(random)


@inline
def polynomial(table: NDArray[Any], row: int, x: float) -> float:
    """The polynomial in one row of a table, by Estrin's scheme."""
    c = table[uint64(row)]
    square = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    high = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    return low + high * (square * square)


@inline
def quantile(table: Floats, upper: int, w: float) -> float:
    """Look up a table made by `tabulate`."""
    index, x = locate(w)
    return polynomial(table, 2 * index + upper, x)


def tabulate(cdf: Callable[[Floats], Floats], sf: Callable[[Floats], Floats]) -> Floats:
    """The quantiles of a time of order one, from formulas that are each exact in their own tail."""
    w = tail_probabilities(ALL_BINS, KNOTS)
    early = _bisect(lambda t: cdf(t) > w, 1e-3, 1.0)
    late = _bisect(lambda t: sf(t) < w, 0.1, 20.0)
    return np.stack([early, late], axis=1).reshape(-1, TERMS) @ FIT.T


def _bisect(is_past: Callable[[Floats], Any], first: float, last: float) -> Floats:
    low, high = np.full((ALL_BINS, TERMS), first), np.full((ALL_BINS, TERMS), last)
    for _ in range(44):
        middle = np.sqrt(low * high)
        past = is_past(middle)
        low, high = np.where(past, low, middle), np.where(past, middle, high)
    return low

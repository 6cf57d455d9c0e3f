"""Quantile functions as piecewise polynomials that resolve both tails.

64 random bits stand for a side (the last bit: lower or upper) and a tail probability w below 1/2.
Each octave of w has two bins, so the bin is read straight from the leading bits, and each bin holds
a polynomial in the position x within it, from -1 to 1.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numpy import uint64
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from netdiff._checks import Floats
from netdiff._jit import inline, int64, intrinsic

TERMS = 8
ALL_BINS = 106  # down to 2^-54, the smallest w that is ever drawn
KNOTS = chebyshev.chebpts1(TERMS)
FIT = np.linalg.inv(np.vander(KNOTS, increasing=True))  # values at the knots -> coefficients

_FLOOR = uint64(2**11)  # a bit that is always set, which keeps w within ALL_BINS


def tail_probabilities(n_bins: int, x: Floats) -> Floats:
    """w at the positions x of each bin, shape (n_bins, len(x))."""
    index = np.arange(n_bins)[:, None]
    return 0.5 ** (2 + index // 2) * (1.75 - 0.5 * (index % 2) + 0.25 * x)


@inline
def side_and_tail(random: uint64) -> tuple[int, float]:
    """Whether the draw is in the upper half, and its distance w from the nearer end."""
    return int64(random & uint64(1)), float(random | _FLOOR) * 2.0**-65


@inline
def locate(random: uint64) -> tuple[int, int, float]:
    """The side of a draw, the bin of its w, and its position x there."""
    octave = _leading_zeros(random | _FLOOR)
    mantissa = (random | _FLOOR) << octave
    index = 2 * int64(octave) + 3 - int64(mantissa >> uint64(62))
    x = float(int64((mantissa << uint64(2)) ^ uint64(2**63))) * 2.0**-63
    return int64(random & uint64(1)), index, x


@intrinsic
def _leading_zeros(_: Any, x: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], context.get_constant(types.boolean, True))

    return types.uint64(types.uint64), generate


@inline
def polynomial(c: NDArray[Any], x: Any) -> Any:
    """By Estrin's scheme, in the precision of its arguments."""
    square = x * x
    low = (c[0] + c[1] * x) + (c[2] + c[3] * x) * square
    high = (c[4] + c[5] * x) + (c[6] + c[7] * x) * square
    return low + high * (square * square)


@inline
def quantile(table: Floats, random: uint64) -> float:
    """Look up a table made by `tabulate`."""
    upper, index, x = locate(random)
    return polynomial(table[uint64(2 * index + upper)], x)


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

"""Contours round the negative axis, on which the trapezoid rule inverts a Laplace transform.

The contours are those of Weideman and Trefethen (2007). The transforms are of real functions, so
only the upper half of each is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats, Numbers
from netdiff.analytic.blas import one_blas_thread

SPAN = 100.0  # the ratio of the last to the first time that one hyperbola serves
DIGITS = 29.8  # errors are exp(-29.8), or 1e-13; over that span it takes 48 points
_ANGLE = 1.0  # the best opening for that span
_WIDE, _DIGITS = 0.9, 31.0  # the best opening for many decades, and an error of exp(-31)
_BLOCK = 8192  # times handled at once


class Contour(NamedTuple):
    """Points s and weights, such that f(t) = Im sum(weights exp(s t) F(s))."""

    s: Numbers
    weights: Numbers

    def invert(self, values: Numbers, times: Floats) -> Floats:
        """From transforms of shape (points, functions) to functions, (times, functions)."""
        result = np.empty((len(times), values.shape[1]))
        for first in range(0, len(times), _BLOCK):
            block = slice(first, first + _BLOCK)
            terms = self.weights * np.exp(times[block, None] * self.s)
            with one_blas_thread():
                result[block] = (terms @ values).imag
        return result


def hyperbola(last: float, span: float = SPAN, digits: float = DIGITS) -> Contour:
    """The contour for all times from last / span to last."""
    slack = 4 * _ANGLE - np.pi
    extent = math.acosh(((np.pi - 2 * _ANGLE) * span + slack) / (slack * math.sin(_ANGLE)))
    points = math.ceil(digits * extent / (np.pi * (np.pi - 2 * _ANGLE)))
    step = extent / points
    size = np.pi * slack / (step * last)
    return _hyperbola(size, _ANGLE, step, points)


def open_hyperbola(last: float, first: float) -> Contour:
    """The contour from `first` to `last`. An earlier `first` adds points, and moves none."""
    step = 2 * np.pi * (np.pi / 2 - _WIDE) / _DIGITS
    size = np.pi * (4 * _WIDE - np.pi) / (step * last)
    extent = math.acosh((1 + (_DIGITS + 3) / (size * first)) / math.sin(_WIDE))
    return _hyperbola(size, _WIDE, step, math.ceil(extent / step))


def _hyperbola(size: float, angle: float, step: float, points: int) -> Contour:
    phase = 1j * step * (np.arange(points) + 0.5) - angle
    return Contour(size * (1 + np.sin(phase)), 1j * size * step / np.pi * np.cos(phase))


def parabola(vertex: float, step: float, extent: float) -> Contour:
    """The contour s = vertex (1 + i u)^2, along which exp(-d sqrt(s)) keeps its size."""
    root = 1 + 1j * step * (np.arange(math.ceil(extent / step)) + 0.5)
    return Contour(vertex * root**2, 2j * vertex * step / np.pi * root)

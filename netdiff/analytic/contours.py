"""Contours round the negative axis, on which the trapezoid rule inverts a Laplace transform.

The contours are those of Weideman and Trefethen (2007). The transforms are of real functions, so
only the upper half of each is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats
from netdiff.analytic.kernels.elimination import Numbers

SPAN = 100.0  # the ratio of the last to the first time that one hyperbola serves
DIGITS = 29.8  # errors are exp(-29.8), or 1e-13; over that span it takes 48 points
_ANGLE = 1.0  # the best opening for that span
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
            result[block] = ((self.weights * np.exp(times[block, None] * self.s)) @ values).imag
        return result


def hyperbola(last: float, span: float = SPAN, digits: float = DIGITS) -> Contour:
    """The contour for all times from last / span to last."""
    slack = 4 * _ANGLE - np.pi
    extent = math.acosh(((np.pi - 2 * _ANGLE) * span + slack) / (slack * math.sin(_ANGLE)))
    points = math.ceil(digits * extent / (np.pi * (np.pi - 2 * _ANGLE)))
    step = extent / points
    size = np.pi * slack / (step * last)
    phase = 1j * step * (np.arange(points) + 0.5) - _ANGLE
    return Contour(size * (1 + np.sin(phase)), 1j * size * step / np.pi * np.cos(phase))


def parabola(vertex: float, step: float, extent: float) -> Contour:
    """The contour s = vertex (1 + i u)^2, along which exp(-d sqrt(s)) keeps its size."""
    root = 1 + 1j * step * (np.arange(math.ceil(extent / step)) + 0.5)
    return Contour(vertex * root**2, 2j * vertex * step / np.pi * root)

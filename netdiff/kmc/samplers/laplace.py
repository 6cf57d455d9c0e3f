"""Laplace transforms on a node's neighbourhood, and the contours that invert them.

Every pole lies on the negative real axis, and a hyperbola around it needs none of them located.
So neither nearly equal nor very unequal edge lengths are a special case.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdiff._jit import helper, inline
from netdiff.kmc.samplers.tubes import Record, Tubes, arms_of


class Contour(NamedTuple):
    """f(t) = Re sum(weights * exp(s t) * transform(s)), for t from 1 to the contour's span."""

    s: NDArray[np.complex128]
    weights: NDArray[np.complex128]


def hyperbola(span: float, n: int) -> Contour:
    """The optimal hyperbola of Weideman and Trefethen (Math. Comp. 76, 2007), upper half."""
    angle = np.linspace(np.pi / 4, np.pi / 2, 1001)[1:-1]
    reach = np.arccosh(((np.pi - 2 * angle) * span / (4 * angle - np.pi) + 1) / np.sin(angle))
    best = np.argmax((np.pi - 2 * angle) / reach)
    step = reach[best] / n
    scale = np.pi * (4 * angle[best] - np.pi) / (step * span)
    phase = 1j * step * np.arange(n + 1) - angle[best]
    weights = step / np.pi * scale * np.cos(phase)
    weights[0] /= 2
    return Contour(scale * (1 + np.sin(phase)), weights)


# For a single time t, good to 1e-13: f(t) = Re sum(WEIGHTS * transform(POINTS / t)) / t.
POINTS, WEIGHTS = hyperbola(span=1, n=13)
WEIGHTS = WEIGHTS * np.exp(POINTS)


@helper
def one_minus_exp(z: complex) -> complex:
    """1 - exp(-z), without cancellation."""
    if z.real > 40:
        return 1 + 0j
    if abs(z.real) + abs(z.imag) > 0.05:
        return 1 - cmath.exp(-z)
    series = 1 + 0j
    for n in range(8, 1, -1):
        series = 1 - z * series * (1 / n)
    return z * series


@inline
def reciprocal(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag))


@inline
def wavenumber(arm: Record, s: complex) -> complex:
    """alpha = sqrt(s + rate), for s in the upper half plane."""
    x, y = s.real + arm.rate, s.imag
    larger = math.sqrt(0.5 * (math.sqrt(x * x + y * y) + abs(x)))
    smaller = 0.5 * y / larger if larger > 0 else 0.0
    return complex(larger, smaller) if x >= 0 else complex(smaller, larger)


@helper
def admittance(tubes: Tubes, node: int, s: complex) -> complex:
    """K(s), the sum over arms of area * alpha * coth(alpha * length).

    1 / K is the transform of the density at the node, for a particle that started there.
    """
    total = 0j
    for index in arms_of(tubes, node):
        arm = tubes.arms[index]
        alpha = wavenumber(arm, s)
        if alpha == 0:
            total += arm.area / arm.length
        else:
            total += arm.area * alpha * (2 * reciprocal(one_minus_exp(2 * alpha * arm.length)) - 1)
    return total

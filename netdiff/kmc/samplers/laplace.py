"""Laplace transforms on a node's neighbourhood, and the contours that invert them.

Every pole lies on the negative real axis, and a hyperbola around it needs none of them located.
So neither nearly equal nor very unequal edge lengths are a special case. A drift would spoil that
contour by the delay of a passage, so only paths that come back to the node are inverted.
"""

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


_COSINE = np.array([(-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1)])
_SINE = np.array([(-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1)])


@inline
def exp_minus(z: complex) -> complex:
    """exp(-z). The library's sine and cosine would take half the time of an inversion."""
    half_turns = math.floor(z.imag * (1 / math.pi) + 0.5)
    angle, cosine, sine = z.imag - half_turns * math.pi, 0.0, 0.0
    for n in range(len(_SINE)):
        cosine, sine = cosine * angle**2 + _COSINE[n], sine * angle**2 + _SINE[n]
    size = math.exp(-z.real) * (1 - 2 * (half_turns & 1))
    return complex(size * cosine, -size * sine * angle) if z.real < 700 else 0j


@inline
def one_minus_exp(z: complex) -> complex:
    """1 - exp(-z), without cancellation."""
    if z.real > 40:
        return 1 + 0j
    if abs(z.real) + abs(z.imag) > 0.05:
        return 1 - exp_minus(z)
    series = 1 + 0j
    for n in range(8, 1, -1):
        series = 1 - z * series * (1 / n)
    return z * series


@inline
def reciprocal(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag))


@inline
def wavenumber(arm: Record, s: complex) -> complex:
    """alpha = sqrt(s + rate + drift^2), for s in the upper half plane.

    It is kept off zero, by too little to matter, so that no formula needs its limit.
    """
    x, y = s.real + arm.rate + arm.drift * arm.drift, s.imag
    larger = max(math.sqrt(0.5 * (math.sqrt(x * x + y * y) + abs(x))), 1e-20 / arm.length)
    smaller = 0.5 * y / larger
    return complex(larger, smaller) if x >= 0 else complex(smaller, larger)


@helper
def arm_admittance(arm: Record, s: complex) -> complex:
    """area (alpha coth(alpha length) + drift), which stays exact where a drift makes it tiny."""
    alpha = wavenumber(arm, s)
    z = 2 * alpha * arm.length
    if arm.drift * arm.length > -1:
        return arm.area * (alpha * (2 * reciprocal(one_minus_exp(z)) - 1) + arm.drift)
    echo = exp_minus(z)
    open_line = (s + arm.rate) * reciprocal(alpha - arm.drift)  # alpha + drift
    return arm.area * (open_line + 2 * alpha * echo * reciprocal(1 - echo))


@helper
def admittance(tubes: Tubes, node: int, s: complex) -> complex:
    """K(s): that of the arms, plus volume (s + rate) and the uptake of the node itself.

    1 / K is the transform of the density at the node, for a particle that started there.
    """
    centre = tubes.nodes[node]
    total = centre.volume * s + centre.decay + centre.uptake
    for index in arms_of(tubes, node):
        total += arm_admittance(tubes.arms[index], s)
    return total

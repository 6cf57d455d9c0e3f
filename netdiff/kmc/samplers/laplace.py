"""Laplace transforms on a node's neighbourhood, and the contours that invert them.

Every pole lies on the negative real axis, so a hyperbolic contour around that axis inverts a
transform without finding any pole. Nearly equal or very unequal edge lengths therefore need no
special care. With a drift, crossing an edge acts as a delay, on which such a contour fails. So only
the transforms of paths that return to the node are inverted.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats
from netdiff._jit import helper, inline
from netdiff._llvm import as_float
from netdiff.kmc.samplers.quantiles import polynomial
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


# The functions of s below call no library and need no branch, so that a loop over a contour runs
# on all its points at once, in vector registers.
_EXP = np.reshape([1 / math.factorial(n) for n in range(16)], (2, 8))
_COSINE = np.reshape([(-1) ** n / math.factorial(2 * n) for n in range(16)], (2, 8))
_SINE = np.reshape([(-1) ** n / math.factorial(2 * n + 1) for n in range(16)], (2, 8))


@inline
def exp_minus(z: complex) -> complex:
    """exp(-z), for z in the right half plane."""
    x = min(z.real, 700.0)
    halvings, half_turns = np.rint(x * (1 / math.log(2))), np.rint(z.imag * (1 / math.pi))
    size = _series(_EXP, halvings * math.log(2) - x) * as_float((1023 - int(halvings)) << 52)
    size *= 1 - 2 * (int(half_turns) & 1)
    angle = z.imag - half_turns * math.pi
    cosine, sine = _series(_COSINE, angle**2), angle * _series(_SINE, angle**2)
    return complex(size * cosine, -size * sine) if z.real < 700 else 0j


@inline
def _series(coefficients: Floats, x: float) -> float:
    return polynomial(coefficients[0], x) + x**8 * polynomial(coefficients[1], x)


@inline
def one_minus_exp(z: complex) -> complex:
    """1 - exp(-z), without cancellation."""
    near, direct = 1 + 0j, 1 - exp_minus(z)
    for n in range(8, 1, -1):
        near = 1 - z * near * (1 / n)
    return direct if abs(z.real) + abs(z.imag) > 0.05 else z * near


@inline
def reciprocal(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real * z.real + z.imag * z.imag))


@inline
def wavenumber(arm: Record, s: complex) -> complex:
    """alpha = sqrt(s + rate + drift^2), for s in the upper half plane.

    It is kept a negligible distance from zero, so that no formula needs a special case there.
    """
    x, y = s.real + arm.rate + arm.drift * arm.drift, s.imag
    larger = max(math.sqrt(0.5 * (math.sqrt(x * x + y * y) + abs(x))), 1e-20 / arm.length)
    smaller = 0.5 * y / larger
    return complex(larger, smaller) if x >= 0 else complex(smaller, larger)


@inline
def arm_admittance(arm: Record, s: complex) -> complex:
    """area (alpha coth(alpha length) + drift), which stays exact where a drift makes it tiny."""
    alpha = wavenumber(arm, s)
    z, against = 2 * alpha * arm.length, (s + arm.rate) * reciprocal(alpha + abs(arm.drift))
    open_line = against if arm.drift < 0 else alpha + arm.drift
    return arm.area * (open_line + 2 * alpha * exp_minus(z) * reciprocal(one_minus_exp(z)))


@helper
def admittance(tubes: Tubes, node: int, s: complex) -> complex:
    """K(s): the sum over the arms, plus volume * (s + rate), plus the uptake of the node itself.

    1 / K is the transform of the density at the node, for a particle that started there.
    """
    centre = tubes.nodes[node]
    total = centre.volume * s + centre.decay + centre.uptake
    for index in arms_of(tubes, node):
        total += arm_admittance(tubes.arms[index], s)
    return total

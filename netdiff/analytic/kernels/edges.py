"""How one edge responds, in the Laplace domain, per unit of cross-section.

With q the Laplace variable plus the edge's reaction rate, b = v l / 2D half its Peclet number, and
a^2 = b^2 + q l^2 / D, unit concentration at the first node, and none at the second, gives:

======  ===========================  ==========================================================
link    (D / l) a exp(b) / sinh(a)   the flux out of the far end
back    -(D / l) (a / tanh(a) + b)   the flux out of that same end
half    -(link + back) / q           the mass on the edge
======  ===========================  ==========================================================

Seen from the second node, b changes sign. A unit source all along the edge sends to each end a flux
equal to the `half` of the other end, and leaves the mass `dwell` = (l - both halves) / q on it.
"""

from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats, Ints, Numbers
from netdiff._jit import helper, kernel

TAIL, HEAD = 0, -1
Four = tuple[complex, complex, complex, complex]  # link, back, half and dwell


class Edges(NamedTuple):
    """The properties of the edges that the response depends on, apart from q."""

    lengths: Floats
    D: Floats
    velocities: Floats | None  # None if nothing flows

    def take(self, chosen: Ints) -> "Edges":
        velocities = None if self.velocities is None else self.velocities[chosen]
        return Edges(self.lengths[chosen], self.D[chosen], velocities)


class Response(NamedTuple):
    """The four functions, over edges or, as series, over (order, edges).

    All but `dwell` are first indexed by the end, TAIL or HEAD. Without flow one row serves both.
    """

    link: Numbers
    back: Numbers
    half: Numbers
    dwell: Numbers

    @classmethod
    def of(cls, table: Numbers) -> "Response":
        """From an array over (function, end, ...)."""
        return cls(table[0], table[1], table[2], table[3, TAIL])

    def as_series(self) -> "Response":
        """Plain values as series of one term."""
        link, back, half, dwell = self
        return Response(link[:, None], back[:, None], half[:, None], dwell[None])

    def terms(self, which: int | slice) -> "Response":
        """One term of a series, or several."""
        link, back, half, dwell = self
        return Response(link[:, which], back[:, which], half[:, which], dwell[which])


def respond(edges: Edges, q: Numbers) -> Response:
    """The response of each edge at its own real or complex q."""
    return Response.of(_respond(*edges, q))


@kernel
def _respond(lengths: Floats, D: Floats, velocities: Floats | None, q: Numbers) -> Numbers:
    out = np.empty((4, 1 if velocities is None else 2, len(q)), q.dtype)
    for end in range(out.shape[1]):
        for e in range(len(q)):
            out[0, end, e], out[1, end, e], out[2, end, e], out[3, end, e] = one_edge(
                lengths[e], D[e], velocities, e, end, q[e]
            )
    return out


@helper
def one_edge(
    length: float, D: float, velocities: Floats | None, e: int, end: int, q: complex
) -> Four:
    """The four functions of a `length` of edge e, from its first (0) or second (1) end."""
    if velocities is None:
        return _still(length, D, q)
    return _flowing(length, D, velocities[e] * (1 - 2 * end), q)


@helper
def _still(length: float, D: float, q: complex) -> Four:
    y2 = q * (length * length / (4 * D))  # (a / 2)^2
    size = abs(y2.real) + abs(y2.imag)
    if size <= 1:
        # cosh(y) and (cosh(y) - sinh(y) / y) / y^2, as power series that do not cancel
        cosh, excess = 1 + 0 * y2, 1 + 0 * y2
        terms = 9 if size > 3e-3 else 5 if size > 1e-6 else 3 if size > 0 else 0
        for k in range(terms, 0, -1):
            cosh = 1 + cosh * (y2 * (1 / (2 * k * (2 * k - 1))))
            excess = 1 + excess * (y2 * (1 / (2 * k * (2 * k + 3))))
        sinhc, sech = cosh - y2 * excess * (1 / 3), 1 / cosh
        link = (D / length) * sech / sinhc
        half = (length / 2) * sinhc * sech
        dwell = (length**3 / (12 * D)) * excess * sech
    else:
        alpha = np.sqrt(q * (1 / D))
        decay = np.exp(-alpha * length)
        link = 2 * D * alpha * decay / (1 - decay * decay)
        half = (1 - decay) / ((1 + decay) * alpha)
        dwell = (length - 2 * half) / q
    return link, -link - q * half, half, dwell


@helper
def _flowing(length: float, D: float, v: float, q: complex) -> Four:
    time, b = length * length / D, v * length / (2 * D)
    a2 = b * b + q * time
    if abs(b) <= 2 and abs(a2.real) + abs(a2.imag) <= 4:
        link, half, dwell = _by_series(a2, b)
    else:
        link, half, dwell = _by_exponentials(q * time, b)
    link, half = link * (D / length), half * length
    return link, -link - q * half, half, dwell * (length * time)


@helper
def _by_series(a2: complex, b: float) -> tuple[complex, complex, complex]:
    """Link, half and dwell for l = D = 1, from power series that do not cancel.

    Take C = cosh(a) and S = sinh(a) / a as functions of a^2. In divided differences,
    half = (C[a^2, b^2] + b S[a^2, b^2]) / S and dwell = 2 C[a^2, a^2, b^2] / S.
    """
    C = C1 = C2 = S = S1 = 0 * a2
    for k in range(14, -1, -1):  # Horner's rule, with the factorials divided out as it goes
        even, odd = 1 / ((2 * k + 1) * (2 * k + 2)), 1 / ((2 * k + 2) * (2 * k + 3))
        C, C1, C2 = 1 + C * a2 * even, (C + C1 * (b * b)) * even, (C1 + C2 * a2) * even
        S, S1 = 1 + S * a2 * odd, (S + S1 * (b * b)) * odd
    inverse = 1 / S
    return np.exp(b) * inverse, (C1 + b * S1) * inverse, 2 * C2 * inverse


@helper
def _by_exponentials(q: complex, b: float) -> tuple[complex, complex, complex]:
    """The same from the two decay rates, a - |b| with the flow and a + |b| against it."""
    a = np.sqrt(b * b + q)
    against = a + abs(b)
    along = q / against
    (fades, mean, bent), (blocks, layer, _) = _decay(along), _decay(against)
    gain = 1 / _decay(2 * a)[1]
    if abs(along.real) + abs(along.imag) <= 1:
        dwell = gain * (against * layer * bent - mean * (layer - blocks)) / (2 * a * against)
    else:
        dwell = (1 - gain * mean * layer) / q
    if b >= 0:
        return gain * fades, (gain * mean - 1) / against, dwell
    return gain * blocks, (1 - gain * mean * blocks) / against, dwell


@helper
def _decay(x: complex) -> tuple[complex, complex, complex]:
    """f = exp(-x), g = (1 - f) / x and (1 - g) / x, without cancellation at small x."""
    if abs(x.real) + abs(x.imag) <= 1:
        second = 1 + 0 * x
        for k in range(19, 2, -1):
            second = 1 - second * x * (1 / k)
        first = 1 - x * second * 0.5
        return 1 - x * first, first, second * 0.5
    value, inverse = np.exp(-x), 1 / x
    first = (1 - value) * inverse
    return value, first, (1 - first) * inverse

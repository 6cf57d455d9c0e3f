"""How one edge responds, in the Laplace domain, per unit of cross-section.

With q the Laplace variable plus the edge's reaction rate, and a = l sqrt(q / D):

======  ==========================  ===========================================================
link    (D / l) a / sinh(a)         flux out of one end, for unit concentration at the other
back    -(D / l) a / tanh(a)        flux out of that same end
half    l tanh(a / 2) / a           mass that this concentration puts on the edge
dwell   (l - 2 half) / q            mass that a unit source all along the edge keeps on it
======  ==========================  ===========================================================

A *series* holds Taylor coefficients in -q along its first axis. Past the first, those of all four
functions are positive, so moments of any order are sums of positive terms.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import zeta

from netdiff._checks import Floats
from netdiff._jit import helper, kernel
from netdiff.analytic.kernels.elimination import Numbers

_LINK, _BACK, _HALF, _DWELL = range(4)
_EXTRA_TERMS = 18  # of a power series whose terms fall tenfold


class Response(NamedTuple):
    """The four functions, each of shape (n_edges,) or, as series, (order, n_edges)."""

    link: Numbers
    back: Numbers
    half: Numbers
    dwell: Numbers

    def as_series(self) -> "Response":
        """Plain values as series of one term."""
        return Response(self.link[None], self.back[None], self.half[None], self.dwell[None])


def respond(lengths: Floats, q: Numbers, D: float) -> Response:
    """The response of each edge at its own real or complex q."""
    return Response(*_respond(lengths, q, D))


def series(lengths: Floats, q: Numbers, D: float, order: int) -> Response:
    """The first `order` Taylor coefficients of the response."""
    if order == 1:
        return respond(lengths, q, D).as_series()
    return Response(*_series(lengths, q, D, _maclaurin(order + _EXTRA_TERMS)))


def overlaps(lengths: Floats, p: float, q: Numbers, D: float, order: int) -> Response:
    """Series in q of (f(q) - f(p)) / (p - q), for each function f; exact also where p = q.

    These are the integrals along the edge of a profile at p times a profile at q: `back` for
    profiles from the same end, `link` from opposite ends, `half` for one from an end and one from
    a uniform source, and `dwell` for two from uniform sources.
    """
    table = _maclaurin(order + 1 + _EXTRA_TERMS)
    return Response(*_differences(lengths, np.full_like(q, p), q, D, table)[:, 1:])


def product(first: Numbers, second: Numbers) -> Numbers:
    """The product of two series."""
    result = first[0] * second
    for k in range(1, len(first)):
        result[k:] += first[k] * second[:-k]
    return result


def reciprocal(terms: Numbers) -> Numbers:
    """One over a series of single numbers."""
    result = np.empty_like(terms)
    result[0] = 1 / terms[0]
    for k in range(1, len(terms)):
        result[k] = -(terms[k:0:-1] @ result[:k]) * result[0]
    return result


@cache
def _maclaurin(terms: int) -> Floats:
    """Coefficients of the four functions in powers of -a^2, for l = D = 1."""
    k = np.arange(terms + 1.0)
    modes = 2 * zeta(2 * k) * np.pi ** (-2 * k)  # sums over the edge's modes
    odd = 2 * (1 - 4.0**-k) * modes
    link = (1 - 2 * 4.0**-k) * modes
    return np.array([link[:-2], modes[:-2], odd[1:-1], 2 * odd[2:]])


@helper
def _one_edge(length: float, q: complex, D: float) -> tuple[complex, complex, complex, complex]:
    y2 = q * (length * length / (4 * D))  # (a / 2)^2
    if abs(y2.real) + abs(y2.imag) <= 1:
        # cosh(y) and (cosh(y) - sinh(y) / y) / y^2, as power series that do not cancel
        cosh, excess = 1 + 0 * y2, 1 + 0 * y2
        if y2 != 0:
            for k in range(9, 0, -1):
                cosh = 1 + cosh * y2 * (1 / (2 * k * (2 * k - 1)))
                excess = 1 + excess * y2 * (1 / (2 * k * (2 * k + 3)))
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


@kernel
def _respond(lengths: Floats, q: Numbers, D: float) -> Numbers:
    out = np.empty((4, len(q)), q.dtype)
    for e in range(len(q)):
        out[0, e], out[1, e], out[2, e], out[3, e] = _one_edge(lengths[e], q[e], D)
    return out


@kernel
def _series(lengths: Floats, q: Floats, D: float, table: Floats) -> Floats:
    order = table.shape[1] + 1 - _EXTRA_TERMS
    out, work = np.empty((4, order, len(q))), np.empty((8, order, order))
    for e in range(len(q)):
        if q[e] == 0:
            time, scale = lengths[e] ** 2 / D, D / lengths[e]
            for k in range(order):
                out[_LINK, k, e], out[_BACK, k, e] = (
                    table[_LINK, k] * scale,
                    table[_BACK, k] * scale,
                )
                scale *= time
                out[_HALF, k, e] = table[_HALF, k] * scale
                out[_DWELL, k, e] = table[_DWELL, k] * scale * time
        else:
            _of_matrix(lengths[e], q[e], q[e], D, table, work)
            for f in range(4):
                for k in range(order):
                    out[f, k, e] = work[f, 0, k]
    return out


@kernel
def _differences(lengths: Floats, p: Numbers, q: Numbers, D: float, table: Floats) -> Numbers:
    order = table.shape[1] + 1 - _EXTRA_TERMS
    out, work = np.empty((4, order, len(q)), q.dtype), np.empty((8, order, order), q.dtype)
    for e in range(len(q)):
        scale = max(abs(p[e]), abs(q[e]), D / lengths[e] ** 2)
        if order == 2 and abs(p[e] - q[e]) > scale / 2:  # far enough apart to subtract
            at_p, at_q = _one_edge(lengths[e], p[e], D), _one_edge(lengths[e], q[e], D)
            for f in range(4):
                work[f, 0, 0], work[f, 0, 1] = at_p[f], (at_q[f] - at_p[f]) / (p[e] - q[e])
        else:
            _of_matrix(lengths[e], p[e], q[e], D, table, work)
        for f in range(4):
            for k in range(order):
                out[f, k, e] = work[f, 0, k]
    return out


@helper
def _of_matrix(
    length: float, p: complex, q: complex, D: float, table: Floats, out: Numbers
) -> None:
    """Fill out[:4] with the four functions of a matrix; out[4:] is working space.

    The matrix has p, q, q, ... on its diagonal and -1 just above. The first row of a function of
    it holds the divided differences at those points. They come from the power series on a short
    piece of the edge, which is then doubled until it is the whole.
    """
    size = out.shape[1]
    power, wait, onward, held = 4, 5, 6, 7
    doublings = 0
    while max(abs(p), abs(q)) * length**2 * size > D:
        length, doublings = length / 2, doublings + 1
    time = length**2 / D
    scales = (D / length, D / length, length, length * time)
    out[:] = 0
    for i in range(size):
        out[power, i, i] = 1
    for term in range(table.shape[1]):
        for i in range(size):
            for j in range(size - 1, i - 1, -1):
                value = out[power, i, j]
                for f in range(4):
                    out[f, i, j] += table[f, term] * scales[f] * value
                left = out[power, i, j - 1] if j > i else 0
                out[power, i, j] = time * (left - (q if j else p) * value)

    for _ in range(doublings):
        # Join two copies end to end, and eliminate the node between them.
        for i in range(size - 1, -1, -1):  # wait = 1 / (-2 back)
            for j in range(i, size):
                total = 0.5 * (i == j) + 0 * q
                for k in range(i + 1, j + 1):
                    total += out[_BACK, i, k] * out[wait, k, j]
                out[wait, i, j] = -total / out[_BACK, i, i]
        _multiply(out, onward, wait, _LINK, 0.0, 1.0)
        _multiply(out, held, wait, _HALF, 0.0, 1.0)
        _multiply(out, _DWELL, held, _HALF, 2.0, 4.0)
        _multiply(out, _HALF, held, _LINK, 1.0, 2.0)
        _multiply(out, _BACK, onward, _LINK, 1.0, 1.0)
        _multiply(out, _LINK, onward, _LINK, 0.0, 1.0)
        length *= 2
        at_p, at_q = _one_edge(length, p, D), _one_edge(length, q, D)
        for f in range(4):  # rounding errors on the diagonal would grow, so it is set afresh
            for i in range(size):
                out[f, i, i] = at_q[f] if i else at_p[f]


@helper
def _multiply(stack: Numbers, to: int, left: int, right: int, keep: float, add: float) -> None:
    """stack[to] = keep stack[to] + add stack[left] stack[right], for upper triangular matrices."""
    size = stack.shape[1]
    for i in range(size):
        for j in range(i, size):
            total = stack[left, i, i] * stack[right, i, j]
            for k in range(i + 1, j + 1):
                total += stack[left, i, k] * stack[right, k, j]
            stack[to, i, j] = keep * stack[to, i, j] + add * total

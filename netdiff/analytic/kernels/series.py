"""The response of an edge as Taylor series in -q, and its divided differences.

Past the first, the coefficients of all four functions are positive, so moments of any order are
sums of positive terms.
"""

from functools import cache

import numpy as np
from scipy.special import zeta

from netdiff._checks import Floats, Numbers
from netdiff._jit import helper, int64, kernel
from netdiff.analytic.kernels.edges import Edges, Response, one_edge, respond

# A stack of matrices: the four functions from the first end, those from the second, working space.
_LINK, _BACK, _HALF, _DWELL = range(4)
_SPARE, _STACK = 8, 13


def series(edges: Edges, q: Numbers, order: int) -> Response:
    """The first `order` Taylor coefficients of the response."""
    if order == 1:
        return respond(edges, q).as_series()
    if edges.velocities is not None or q.all():
        return Response.of(_differences(*edges, q, q, order))
    table = _at_zero(edges.lengths, edges.D, _maclaurin(order)).astype(q.dtype, copy=False)
    if (reactive := np.flatnonzero(q != 0)).size:
        table[..., reactive] = _differences(*edges.take(reactive), q[reactive], q[reactive], order)
    return Response.of(table)


def overlaps(edges: Edges, p: float, q: Numbers, order: int) -> Response:
    """Series in q of (f(q) - f(p)) / (p - q), for each function f; exact also where p = q.

    Each is the edge's response at q to a source shaped like its own profile at p: the profile
    from one end for `link`, `back` and `half`, and that of a uniform source for `dwell`.
    """
    return Response.of(_differences(*edges, np.full_like(q, p), q, order + 1)[:, :, 1:])


def product(first: Numbers, second: Numbers) -> Numbers:
    """The product of two series."""
    result = first[0] * second
    for k in range(1, len(first)):
        result[k:] += first[k] * second[:-k]
    return result


def reciprocal(terms: Numbers) -> Numbers:
    """The reciprocal of a series whose terms are scalars."""
    result = np.empty_like(terms)
    result[0] = 1 / terms[0]
    for k in range(1, len(terms)):
        result[k] = -(terms[k:0:-1] @ result[:k]) * result[0]
    return result


@kernel
def _at_zero(lengths: Floats, D: Floats, table: Floats) -> Floats:
    """The series about q = 0 without flow, where every edge is a rescaled unit edge."""
    out = np.empty((4, 1, table.shape[1], len(D)))
    for e in range(len(D)):
        scale = D[e] / lengths[e]
        time = lengths[e] / scale
        for k in range(table.shape[1]):
            out[_LINK, 0, k, e] = table[_LINK, k] * scale
            out[_BACK, 0, k, e] = table[_BACK, k] * scale
            scale *= time
            out[_HALF, 0, k, e] = table[_HALF, k] * scale
            out[_DWELL, 0, k, e] = table[_DWELL, k] * scale * time
    return out


@cache
def _maclaurin(terms: int) -> Floats:
    """Coefficients of the four functions in powers of -q, for l = D = 1."""
    k = np.arange(terms + 2.0)
    modes = 2 * zeta(2 * k) * np.pi ** (-2 * k)  # sums over the edge's modes
    odd = 2 * (1 - 4.0**-k) * modes
    link = (1 - 2 * 4.0**-k) * modes
    return np.array([link[:-2], modes[:-2], odd[1:-1], 2 * odd[2:]])


@kernel
def _differences(
    lengths: Floats, D: Floats, velocities: Floats | None, p: Numbers, q: Numbers, size: int
) -> Numbers:
    """f[p], f[p, q], f[p, q, q], ... with alternating signs, over (function, end, term, edge).

    They are the first row of f of a matrix with p, q, q, ... on its diagonal and -1 just above.
    That comes from the power series on a short piece of the edge, doubled until it is the whole.
    """
    ends = 1 if velocities is None else 2
    out, stack = np.empty((4, ends, size, len(q)), q.dtype), np.empty((_STACK, size, size), q.dtype)
    for e in range(len(q)):
        length, largest = lengths[e], max(abs(p[e]), abs(q[e]))
        v = 0.0 if velocities is None else velocities[e]
        slow = D[e] / length**2 + abs(v) / length
        apart = size == 2 and abs(p[e] - q[e]) > max(largest, slow) / 2  # safe to subtract
        doublings = 0
        if not apart:
            while largest * length**2 + abs(v) * length > D[e]:
                length, doublings = length / 2, doublings + 1
            _on_short_piece(length, D[e], v, p[e], q[e], ends, stack)
        for _ in range(1 if apart else doublings):
            if not apart:
                _double(ends, stack)
                length *= 2
            for end in range(ends):  # rounding errors on the diagonal would grow
                at_p = at_q = one_edge(length, D[e], velocities, e, end, q[e])
                if p[e] != q[e]:
                    at_p = one_edge(length, D[e], velocities, e, end, p[e])
                for f in range(4):
                    for i in range(size):
                        stack[4 * end + f, i, i] = at_q[f] if i else at_p[f]
                    if apart:
                        stack[4 * end + f, 0, 1] = (at_q[f] - at_p[f]) / (p[e] - q[e])
        for end in range(ends):
            for f in range(4):
                for k in range(size):
                    out[f, end, k, e] = stack[4 * end + f, 0, k]
    return out


@helper
def _on_short_piece(
    length: float, D: float, v: float, p: complex, q: complex, ends: int, stack: Numbers
) -> None:
    """The power series of `edges._by_series`, for the matrix."""
    size, time, b = stack.shape[1], length**2 / D, v * length / (2 * D)
    C, C1, C2, S, S1 = _SPARE, _SPARE + 1, _SPARE + 2, _SPARE + 3, _SPARE + 4
    for i in range(size):
        for j in range(i, size):
            for f in range(_SPARE, _STACK):
                stack[f, i, j] = 0
        for k in range(min(10 + size, 30), -1, -1):
            even, odd = 1 / ((2 * k + 1) * (2 * k + 2)), 1 / ((2 * k + 2) * (2 * k + 3))
            for j in range(size - 1, i - 1, -1):
                a2, left, step = b * b + time * (q if j else p), max(j - 1, i), time * (j > i)
                c, c1, s = stack[C, i, j], stack[C1, i, j], stack[S, i, j]
                stack[C2, i, j] = (c1 + stack[C2, i, j] * a2 - stack[C2, i, left] * step) * even
                stack[C1, i, j] = (c + c1 * (b * b)) * even
                stack[S1, i, j] = (s + stack[S1, i, j] * (b * b)) * odd
                stack[C, i, j] = (i == j) + (c * a2 - stack[C, i, left] * step) * even
                stack[S, i, j] = (i == j) + (s * a2 - stack[S, i, left] * step) * odd
    for end in range(ends):
        at, push = 4 * end, b * (1 - 2 * end)
        for i in range(size):
            for j in range(i, size):
                stack[at + _LINK, i, j] = (i == j) * np.exp(push) * (D / length)
                stack[at + _BACK, i, j] = -(stack[C, i, j] + push * stack[S, i, j]) * (D / length)
                stack[at + _HALF, i, j] = (stack[C1, i, j] + push * stack[S1, i, j]) * length
                stack[at + _DWELL, i, j] = stack[C2, i, j] * (2 * length * time)
        for f in range(4):
            _divide(stack, at + f, S)


@helper
def _double(ends: int, stack: Numbers) -> None:
    """Join two copies of the piece end to end, and eliminate the node between them."""
    size, last = stack.shape[1], 4 * (ends - 1)
    escape, halves, held, onward = int64(_SPARE), _SPARE + 1, _SPARE + 2, _SPARE + 3
    for i in range(size):
        for j in range(i, size):
            stack[escape, i, j] = -stack[_BACK, i, j] - stack[last + _BACK, i, j]
            stack[halves, i, j] = stack[_HALF, i, j] + stack[last + _HALF, i, j]
            stack[held, i, j] = stack[halves, i, j]
            for end in range(ends):
                stack[onward + end, i, j] = stack[4 * end + _LINK, i, j]
    for f in range(held, onward + ends):
        _divide(stack, f, escape)
    for end in range(ends):
        at = 4 * end
        _multiply(stack, at + _DWELL, held, halves, 2.0)
        _multiply(stack, at + _HALF, held, at + _LINK, 1.0)
        _multiply(stack, at + _BACK, onward + ends - 1 - end, at + _LINK, 1.0)
        _multiply(stack, at + _LINK, onward + end, at + _LINK, 0.0)


@helper
def _multiply(stack: Numbers, to: int, left: int, right: int, keep: float) -> None:
    """stack[to] = keep stack[to] + stack[left] stack[right], for upper triangular matrices."""
    size = stack.shape[1]
    for i in range(size):
        for j in range(i, size):
            total = keep * stack[to, i, j]
            for k in range(i, j + 1):
                total += stack[left, i, k] * stack[right, k, j]
            stack[to, i, j] = total


@helper
def _divide(stack: Numbers, to: int, by: int) -> None:
    """stack[to] = stack[by]^-1 stack[to]."""
    size = stack.shape[1]
    for i in range(size - 1, -1, -1):
        inverse = 1 / stack[by, i, i]
        for j in range(i, size):
            total = stack[to, i, j]
            for k in range(i + 1, j + 1):
                total -= stack[by, i, k] * stack[to, k, j]
            stack[to, i, j] = total * inverse

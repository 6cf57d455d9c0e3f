"""A small network without flow or reactions, solved at several points of a contour together.

One point costs little more than the calls that ask for it. Here the points are the *lanes* of the
innermost loops, which have no branch, so the processor works on several at once. A bundle is an
array over (item, real or imaginary part, lane).
"""

from collections.abc import Iterator

import numpy as np

from netdiff._checks import Bools, Floats, Ints
from netdiff._jit import inline, kernel
from netdiff.analytic.kernels.edges import Edges
from netdiff.analytic.kernels.ordering import Pattern
from netdiff.analytic.kernels.tiles import Numbers

LANES = 16  # more would not fit the processor's cache
_LINK, _HALF, _DWELL = range(3)


def spread(
    pattern: Pattern,
    ends: Ints,
    edges: Edges,
    volumes: tuple[Floats, Floats],
    initial: Floats,
    fixed: Bools,
    held: Bools,
    s: Numbers,
) -> Iterator[Floats]:
    """The transform of the mass on each edge and then on each node, LANES points at a time.

    `volumes` are the edges' cross-sections and the nodes' volumes, and `initial` is the first
    concentration in both. The `fixed` nodes stay at zero, or at one if they are `held`.
    """
    m, n = len(ends), len(fixed)
    sizes = (3 * m, pattern.column_start[-1], n + 1, m + n)
    response, links, level, masses = (np.empty((size, 2, LANES)) for size in sizes)
    for first in range(0, len(s), LANES):
        some = np.resize(s[first : first + LANES], LANES)
        points, links[:], level[:] = np.array([[some.real, some.imag]]), 0, 0
        _respond(edges.lengths, edges.D, volumes[0], points, np.abs(some).max(), response)
        _assemble(pattern, ends, response, volumes[1], initial, fixed, held, points, links, level)
        _solve(pattern, links, level)
        _weigh(pattern.rank, ends, response, volumes[1], initial, level, masses)
        yield masses


@kernel
def _respond(lengths: Floats, D: Floats, areas: Floats, s: Floats, top: float, out: Floats) -> None:
    """With y = l sqrt(s / D) / 2: sech(y)^2, T = tanh(y) / y and (1 - T) / y^2 give the response.

    They come from power series on a short piece of the edge, which is doubled until it is whole.
    """
    for e in range(len(lengths)):
        S, T, X = 3 * e + _LINK, 3 * e + _HALF, 3 * e + _DWELL
        time, doublings = lengths[e] ** 2 / (4 * D[e]), 0
        while time * top > 0.125:
            time, doublings = time / 4, doublings + 1
        for lane in range(LANES):
            y2 = _scale(time, _get(s, 0, lane))
            cosh = excess = 1 + 0j
            for k in range(6, 0, -1):
                cosh = 1 + cosh * _scale(1 / (2 * k * (2 * k - 1)), y2)
                excess = 1 + excess * _scale(1 / (2 * k * (2 * k + 3)), y2)
            sech = _inverse(cosh)
            _put(out, S, lane, sech * sech)
            _put(out, X, lane, _scale(1 / 3, excess * sech))
            _put(out, T, lane, 1 - y2 * _scale(1 / 3, excess * sech))
        for _ in range(doublings):
            for lane in range(LANES):
                t = _get(out, T, lane)
                share = _inverse(1 + _scale(time, _get(s, 0, lane)) * (t * t))
                root = _get(out, S, lane) * share
                large = abs(root.real) + abs(root.imag) > 1e-40  # else slow denormals would follow
                _put(out, S, lane, _scale(large, root) * root)
                _put(out, X, lane, _scale(0.25, (_get(out, X, lane) + t * t) * share))
                _put(out, T, lane, t * share)
            time *= 4
        conductance, volume = areas[e] * D[e] / lengths[e], areas[e] * lengths[e]
        for lane in range(LANES):
            t = _get(out, T, lane)
            _put(out, S, lane, _scale(conductance, _get(out, S, lane) * _inverse(t)))
            _put(out, T, lane, _scale(volume / 2, t))
            _put(out, X, lane, _scale(volume * time, _get(out, X, lane)))


@kernel
def _assemble(
    pattern: Pattern,
    ends: Ints,
    response: Floats,
    volumes: Floats,
    initial: Floats,
    fixed: Bools,
    held: Bools,
    s: Floats,
    links: Floats,
    load: Floats,
) -> None:
    """As `assembly.assemble`, straight into the pattern, where a column ends in its leak."""
    for e in range(len(ends)):
        cut_off = fixed[ends[e, 0]] or fixed[ends[e, 1]]
        if pattern.slots[e] >= 0 and not cut_off:
            for lane in range(LANES):
                _add(links, pattern.slots[e], lane, _get(response, 3 * e + _LINK, lane))
        for end in range(2):
            row, fed = pattern.rank[ends[e, end]], held[ends[e, 1 - end]]
            leak, first = pattern.column_start[row + 1] - 1, initial[e]
            for lane in range(LANES):
                half = _get(response, 3 * e + _HALF, lane)
                _add(links, leak, lane, _get(s, 0, lane) * half)
                _add(load, row, lane, _scale(first, half))
            for lane in range(LANES if cut_off else 0):
                link = _get(response, 3 * e + _LINK, lane)
                _add(links, leak, lane, link)
                _add(load, row, lane, _scale(fed, link * _inverse(_get(s, 0, lane))))
    for node in range(len(fixed)):
        row = pattern.rank[node]
        leak = pattern.column_start[row + 1] - 1
        for lane in range(LANES if fixed[node] or volumes[node] else 0):
            if fixed[node]:
                _put(links, leak, lane, _get(s, 0, lane))
                _put(load, row, lane, held[node] + 0j)
            else:
                _add(links, leak, lane, _scale(volumes[node], _get(s, 0, lane)))
                _add(load, row, lane, volumes[node] * initial[len(ends) + node] + 0j)


@kernel
def _solve(pattern: Pattern, links: Floats, x: Floats) -> None:
    """Elimination without subtraction, column by column. The load x becomes the solution."""
    rows, starts = pattern.rows, pattern.column_start
    spare = len(x) - 1
    for j in range(spare):
        shift, leak = pattern.row_start[pattern.group[j] + 1] - starts[j + 1], starts[j + 1] - 1
        for lane in range(LANES):
            _put(x, spare, lane, _get(links, leak, lane))
        for a in range(starts[j], leak):
            for lane in range(LANES):
                _add(x, spare, lane, _get(links, a, lane))
        for lane in range(LANES):
            _put(x, spare, lane, _inverse(_get(x, spare, lane)))
        for a in range(starts[j], leak):
            row = rows[a + shift]
            to, offset = starts[row], pattern.row_start[pattern.group[row] + 1] - starts[row + 1]
            for lane in range(LANES):
                _put(links, a, lane, _get(links, a, lane) * _get(x, spare, lane))
            for lane in range(LANES):
                _add(x, row, lane, _get(links, a, lane) * _get(x, j, lane))
            for b in range(a + 1, leak + 1):
                while rows[to + offset] != rows[b + shift]:
                    to += 1
                for lane in range(LANES):
                    _add(links, to, lane, _get(links, a, lane) * _get(links, b, lane))
        for lane in range(LANES):
            _put(x, j, lane, _get(x, j, lane) * _get(x, spare, lane))
    for j in range(spare - 1, -1, -1):
        shift = pattern.row_start[pattern.group[j] + 1] - starts[j + 1]
        for a in range(starts[j], starts[j + 1] - 1):
            row = rows[a + shift]
            for lane in range(LANES):
                _add(x, j, lane, _get(links, a, lane) * _get(x, row, lane))


@kernel
def _weigh(
    rank: Ints,
    ends: Ints,
    response: Floats,
    volumes: Floats,
    initial: Floats,
    level: Floats,
    out: Floats,
) -> None:
    for e in range(len(ends)):
        tail, head, first = rank[ends[e, 0]], rank[ends[e, 1]], initial[e]
        for lane in range(LANES):
            both = _get(level, tail, lane) + _get(level, head, lane)
            own = _scale(first, _get(response, 3 * e + _DWELL, lane))
            _put(out, e, lane, own + both * _get(response, 3 * e + _HALF, lane))
    for node in range(len(volumes)):
        row, volume = rank[node], volumes[node]
        for lane in range(LANES):
            _put(out, len(ends) + node, lane, _scale(volume, _get(level, row, lane)))


@inline
def _get(bundle: Floats, item: int, lane: int) -> complex:
    return complex(bundle[item, 0, lane], bundle[item, 1, lane])


@inline
def _put(bundle: Floats, item: int, lane: int, value: complex) -> None:
    bundle[item, 0, lane], bundle[item, 1, lane] = value.real, value.imag


@inline
def _add(bundle: Floats, item: int, lane: int, value: complex) -> None:
    _put(bundle, item, lane, _get(bundle, item, lane) + value)


@inline
def _scale(factor: float, z: complex) -> complex:
    return complex(factor * z.real, factor * z.imag)


@inline
def _inverse(z: complex) -> complex:
    return _scale(1 / (z.real * z.real + z.imag * z.imag), z.conjugate())

"""Gaussian elimination that never subtracts, after Grassmann, Taksar and Heyman (1985).

The matrix is given by its *links*, the negated entries off the diagonal, and its *leaks*, the row
sums. A leak is a link to the outside, and each pivot is the sum of a node's links. So a leak of
1e-12 beside a link of 1e9 keeps all its digits. A library solver takes the diagonal instead, in
which that leak is already lost.
"""

from typing import NamedTuple

import numpy as np

from netdiff._checks import Compact, Floats, Ints, Numbers, require_memory
from netdiff._jit import helper, inline, kernel
from netdiff._llvm import ROWS, add_column, flush_to_zero, multiply, new_tile, restore_rounding
from netdiff.analytic.kernels.ordering import WIDEST, Pattern, locate

_FEW = 40  # up to this many products, a plain loop is faster than tiles
_BLOCK = 4  # columns that are finished without tiles
_at = np.uint64  # an index that is known not to be negative needs no check for wrap-around
_Span = tuple[int, int, int, int, int]  # low, high, top, stop and end of an update


class Factor(NamedTuple):
    """The matrix as (I - returns) diag(pivots) (I - shares)', in elimination order."""

    shares: Numbers  # the chance that a particle leaving a column's node goes to a row's node
    pivots: Numbers
    returns: Numbers  # the reverse links divided by the pivots; `shares` itself if symmetric


class _Work(NamedTuple):
    place: Compact  # the position of each row in the current supernode, counted from its end
    places: Compact  # the same, for the rows of the earlier supernode that updates it
    weights: Numbers
    tile: Numbers


def factorise(pattern: Pattern, links: Numbers, leaks: Numbers) -> Factor:
    """Factorise the matrix M with the given links on the edges and leak at each node.

    `links` has one value per edge if M is symmetric, and else the two rows -M[tail, head] and
    -M[head, tail].
    """
    n, kind, sides = len(leaks), links.dtype, links.ndim
    entries = int(pattern.column_start[-1]) + ROWS  # a tile may read past the last
    remedy = "use a part of it, or simulate"
    require_memory(sides * entries * kind.itemsize, "an exact solution on this network", remedy)
    values = np.zeros((sides, entries), kind)
    factor = Factor(values[0], np.empty(n, kind), values[-1])
    _lay_out(pattern, links.reshape(sides, -1), leaks, values)
    place, places = np.empty((2, n + 1), np.int32)
    work = _Work(place, places, np.zeros(WIDEST**2 + ROWS, kind), new_tile(kind))
    lists = np.full((3, len(pattern.first)), -1)
    _eliminate(pattern, factor, sides, work, lists, np.empty(1, np.uint32))
    return factor


def solve(pattern: Pattern, factor: Factor, load: Numbers, transposed: bool = False) -> Numbers:
    """The x with M x = load, or with M' x = load, as one value per node."""
    shares, pivots, returns = factor
    factor = Factor(returns, pivots, shares) if transposed else factor
    x, solution = np.zeros(len(pivots) + 1, pivots.dtype), np.empty_like(pivots)
    _substitute(pattern, factor, load, x, solution, np.empty(1, np.uint32))
    return solution


@kernel
def _lay_out(pattern: Pattern, links: Numbers, leaks: Numbers, values: Numbers) -> None:
    last = len(links) - 1
    for edge in range(len(pattern.slots)):
        if pattern.slots[edge] >= 0:
            for side in range(last + 1):
                to = last - side if pattern.turned[edge] else side
                values[to, pattern.slots[edge]] += links[side, edge]
    for node in range(len(leaks)):
        values[0, pattern.column_start[pattern.rank[node] + 1] - 1] = leaks[node]


@kernel
def _eliminate(
    pattern: Pattern, factor: Factor, sides: int, work: _Work, lists: Ints, mode: Compact
) -> None:
    """Left-looking supernodal factorisation: each supernode is first updated by earlier ones."""
    _, supernode, first, row_start, rows = pattern[:5]
    # Linked lists: a finished supernode is listed under the next supernode that it must update.
    waiting, after, cursor = 0, 1, 2
    flush_to_zero(mode)
    for g in range(len(first) - 1):
        end = row_start[g + 1]
        for place in range(row_start[g], end):
            work.place[rows[place]] = end - place
        source = lists[waiting, g]
        while source >= 0:
            top = stop = lists[cursor, source]
            while rows[stop] < first[g + 1]:
                stop += 1
            low, high = first[source], first[source + 1]
            _update(pattern, factor, sides, work, (low, high, top, stop, row_start[source + 1]))
            following, to = lists[after, source], supernode[rows[stop]]
            lists[cursor, source], lists[after, source] = stop, lists[waiting, to]
            lists[waiting, to], source = source, following

        top = stop = row_start[g]
        for low in range(first[g], first[g + 1], _BLOCK):
            high = low + _BLOCK if low + _BLOCK < first[g + 1] else first[g + 1]
            top, stop = stop, stop + high - low
            if low > first[g]:
                _update(pattern, factor, sides, work, (first[g], low, top, stop, end))
            _finish(pattern.column_start, factor, sides, low, high)
        to = supernode[rows[stop]]
        lists[cursor, g], lists[after, g] = stop, lists[waiting, to]
        lists[waiting, to] = g
    restore_rounding(mode)


@inline
def _update(pattern: Pattern, factor: Factor, sides: int, work: _Work, span: _Span) -> None:
    """Link the nodes rows[top:stop] to rows[top:end], by way of the eliminated nodes low:high."""
    low, high, top, stop, end = span
    rows, starts = pattern.rows, pattern.column_start
    for side in range(sides):
        out, back = (factor.returns, factor.shares) if side else (factor.shares, factor.returns)
        if (high - low) * (stop - top) * (end - top) > _FEW:
            _update_tiles(rows, starts, Factor(out, factor.pivots, back), work, span)
            continue
        for j in range(top, stop):
            to = starts[rows[j] + 1]
            for k in range(low, high):
                at = starts[k + 1] - end
                link = back[_at(at + j)] * factor.pivots[k]
                for i in range(j + 1, end):
                    out[_at(to - work.place[rows[_at(i)]])] += link * out[_at(at + i)]


@helper
def _update_tiles(rows: Compact, starts: Ints, factor: Factor, work: _Work, span: _Span) -> None:
    (out, pivots, back), (low, high, top, stop, end) = factor, span
    place, places, weights, tile = work
    (across, down), depth = tile.shape, high - low
    width, size = stop - top, end - top
    for i in range(size):
        places[_at(i)] = place[rows[_at(top + i)]]
    for k in range(depth):
        at, pivot = starts[_at(low + k + 1)] - size, pivots[_at(low + k)]
        for j in range(width):
            weights[_at(k * width + j)] = back[_at(at + j)] * pivot

    for i in range(1, size, down):
        last = i + down if i + down < size else size
        unbroken = last - i == down and places[i] - places[last - 1] == down - 1
        for j in range(0, width if width < last else last - 1, across):
            multiply(tile, out, starts, low, high, size - i, weights, j, width)
            for c in range(across if j + across < width else width - j):
                to = starts[_at(rows[_at(top + j + c)] + 1)]
                if unbroken and i > j + c:
                    add_column(out, to - places[_at(i)], tile, c)
                else:
                    for r in range(i if i > j + c else j + c + 1, last):
                        out[_at(to - places[_at(r)])] += tile[_at(c), _at(r - i)]


@inline
def _finish(starts: Ints, factor: Factor, sides: int, low: int, high: int) -> None:
    """Eliminate a few columns of a supernode, which have had all updates but from each other."""
    shares, pivots, returns = factor
    for j in range(low, high):
        begin, end = starts[j], starts[j + 1]
        for side in range(sides):
            out, back = (returns, shares) if side else (shares, returns)
            for k in range(low, j):
                shift = starts[k + 1] - end
                link = back[_at(begin + shift - 1)] * pivots[k]
                for i in range(begin, end):
                    out[_at(i)] += link * out[_at(i + shift)]
        total = shares[begin]
        for i in range(begin + 1, end):
            total += shares[_at(i)]
        pivots[j], inverse = total, np.reciprocal(total)
        for side in range(sides):
            out = returns if side else shares
            for i in range(begin, end):
                out[_at(i)] *= inverse


@kernel
def _substitute(
    pattern: Pattern, factor: Factor, load: Numbers, x: Numbers, solution: Numbers, mode: Compact
) -> None:
    rank, supernode, _, row_start, rows, starts = pattern[:6]
    (up, pivots, down), n = factor, len(rank)
    flush_to_zero(mode)
    for node in range(n):
        x[rank[node]] = load[node]
    for j in range(n):
        shift, value = row_start[supernode[j] + 1] - starts[j + 1], x[j]
        for entry in range(starts[j], starts[j + 1] - 1):
            x[rows[_at(entry + shift)]] += down[_at(entry)] * value
    for j in range(n - 1, -1, -1):
        shift, value = row_start[supernode[j] + 1] - starts[j + 1], np.divide(x[j], pivots[j])
        for entry in range(starts[j + 1] - 2, starts[j] - 1, -1):
            value += up[_at(entry)] * x[rows[_at(entry + shift)]]
        x[j] = value
    for node in range(n):
        solution[node] = x[rank[node]]
    restore_rounding(mode)


@kernel
def solve_columns(
    pattern: Pattern, factor: Factor, weights: Floats, loads: Floats, x: Floats
) -> None:
    """Fill x with the solution for each column of diag(weights) loads, in elimination order."""
    _, supernode, _, row_start, rows, starts = pattern[:6]
    n, width = x.shape
    for j in range(n):
        for c in range(width):
            x[j, c] = weights[j] * loads[j, c]
    for j in range(n):
        shift = row_start[supernode[j] + 1] - starts[j + 1]
        for entry in range(starts[j], starts[j + 1] - 1):
            row, share = rows[entry + shift], factor.returns[entry]
            for c in range(width):
                x[row, c] += share * x[j, c]
    for j in range(n - 1, -1, -1):
        shift, inverse = row_start[supernode[j] + 1] - starts[j + 1], 1 / factor.pivots[j]
        for c in range(width):
            x[_at(j), c] *= inverse
        for entry in range(starts[j], starts[j + 1] - 1):
            row, share = rows[entry + shift], factor.shares[entry]
            for c in range(width):
                x[_at(j), c] += share * x[row, c]


@kernel
def selected_inverse(pattern: Pattern, factor: Factor) -> tuple[Floats, Floats]:
    """A symmetric inverse's diagonal, by node, and entries on the pattern (after Takahashi)."""
    rank, supernode, first, row_start, rows, column_start = pattern[:6]
    diagonal, entries = np.empty(len(rank)), np.zeros(len(factor.shares))
    for g in range(len(first) - 2, -1, -1):
        own = rows[row_start[g] : row_start[g + 1] - 1]
        size, width = len(own), first[g + 1] - first[g]
        block = np.zeros((size, size))  # the inverse on this supernode's rows
        for a in range(width, size):
            block[a, a] = diagonal[own[a]]
            stop = row_start[supernode[own[a]] + 1]
            place = stop - (column_start[own[a] + 1] - column_start[own[a]])
            for b in range(a + 1, size):
                place = locate(rows, own[b], place, stop)
                block[a, b] = block[b, a] = entries[column_start[own[a] + 1] - (stop - place)]
                place += 1
        for a in range(width - 1, -1, -1):
            shift = column_start[own[a]] - a - 1
            for b in range(a + 1, size):
                share = factor.shares[shift + b]
                for c in range(np.uint64(a + 1), np.uint64(size)):
                    block[a, c] += share * block[b, c]
            total = 1 / factor.pivots[own[a]]
            for b in range(a + 1, size):
                block[b, a] = entries[shift + b] = block[a, b]
                total += factor.shares[shift + b] * block[a, b]
            block[a, a] = diagonal[own[a]] = total
    return diagonal[rank], entries

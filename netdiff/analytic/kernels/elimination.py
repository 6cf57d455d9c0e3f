"""Gaussian elimination that never subtracts, after Grassmann, Taksar and Heyman (1985).

The matrix is given by its *links*, the negated entries off the diagonal, and its *leaks*, the row
sums. Each pivot is the sum of a leak and links, so a leak of 1e-12 beside a link of 1e9 keeps all
its digits. A library solver takes the diagonal instead, in which that leak is already lost.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats
from netdiff._jit import inline, kernel
from netdiff.analytic.kernels.ordering import Pattern, locate

Numbers = NDArray[Any]  # real or complex


class Factor(NamedTuple):
    """The matrix as (I - returns) diag(pivots) (I - shares)', in elimination order."""

    shares: Numbers  # the chance that a particle leaving a column's node goes to a row's node
    pivots: Numbers
    returns: Numbers  # the links back, over the same pivots; `shares` itself, if symmetric


def factorise(pattern: Pattern, links: Numbers, leaks: Numbers) -> Factor:
    """Factorise the matrix M with the given links on the edges and leak at each node.

    `links` has one value per edge if M is symmetric, and else the two rows -M[tail, head] and
    -M[head, tail].
    """
    return (_symmetric if links.ndim == 1 else _unsymmetric)(pattern, links, leaks)


def solve(pattern: Pattern, factor: Factor, load: Numbers, transposed: bool = False) -> Numbers:
    """The x with M x = load, or with M' x = load, as one value per node."""
    shares, pivots, returns = factor
    down, up = (shares, returns) if transposed else (returns, shares)
    return _substitute(pattern, down, pivots, up, load)


@kernel
def _symmetric(pattern: Pattern, links: Numbers, leaks: Numbers) -> Factor:
    rank, _, first, row_start, rows, column_start, holder_start, holders, slots, _ = pattern
    n, kind = len(rank), links.dtype
    shares, pivots = np.zeros(column_start[-1], kind), np.empty(n, kind)
    leak, gained, block = np.empty(n, kind), np.zeros(n, kind), np.zeros(n, kind)
    entries, weights = np.empty(n, np.uint64), np.empty(n, kind)
    for edge in range(len(slots)):
        if slots[edge] >= 0:
            shares[slots[edge]] += links[edge]
    for node in range(n):
        leak[rank[node]] = leaks[node]

    cursor = row_start.copy()  # where each group has the current row
    for j in range(n):
        # Each earlier neighbour k hands this node a share of its own leak and links.
        total, below, size = leak[j], 0, 0
        for holder in range(holder_start[j], holder_start[j + 1]):
            g = holders[holder]
            cursor[g] += 1
            below, size = cursor[g], row_start[g + 1] - cursor[g]
            stop = min(first[g + 1], j)
            for k in range(first[g], stop):
                entry = column_start[k + 1] - size
                total += shares[entry - 1] * leak[k]
                entries[k], weights[k] = entry, shares[entry - 1] * pivots[k]
            _add_columns(block, size, shares, entries, weights, first[g], stop)
            for i in range(size):
                gained[rows[below + i]] += block[i]
                block[i] = 0

        leak[j], entry = total, column_start[j]  # the last holder was the node's own group
        for i in range(size):
            shares[entry + i] += gained[rows[below + i]]
            gained[rows[below + i]] = 0
            total += shares[entry + i]
        pivots[j] = total
        inverse = 1 / total
        for i in range(size):
            shares[entry + i] *= inverse
    return Factor(shares, pivots, shares)


@kernel
def _unsymmetric(pattern: Pattern, links: Numbers, leaks: Numbers) -> Factor:
    rank, _, first, row_start, rows, column_start, holder_start, holders, slots, turned = pattern
    n, kind = len(rank), links.dtype
    both, pivots = np.zeros((2, column_start[-1]), kind), np.empty(n, kind)
    leak, gained, block = np.empty(n, kind), np.zeros((2, n), kind), np.zeros(n, kind)
    entries, weights = np.empty(n, np.uint64), np.empty((2, n), kind)
    shares, returns = both[0], both[1]
    for edge in range(len(slots)):
        if slots[edge] >= 0:
            shares[slots[edge]] += links[int(turned[edge]), edge]
            returns[slots[edge]] += links[1 - int(turned[edge]), edge]
    for node in range(n):
        leak[rank[node]] = leaks[node]

    cursor = row_start.copy()
    for j in range(n):
        total, below, size = leak[j], 0, 0
        for holder in range(holder_start[j], holder_start[j + 1]):
            g = holders[holder]
            cursor[g] += 1
            below, size = cursor[g], row_start[g + 1] - cursor[g]
            stop = min(first[g + 1], j)
            for k in range(first[g], stop):
                entries[k] = entry = column_start[k + 1] - size
                total += returns[entry - 1] * leak[k]
                weights[0, k] = returns[entry - 1] * pivots[k]
                weights[1, k] = shares[entry - 1] * pivots[k]
            for side in range(2):
                _add_columns(block, size, both[side], entries, weights[side], first[g], stop)
                for i in range(size):
                    gained[side, rows[below + i]] += block[i]
                    block[i] = 0

        leak[j], entry = total, column_start[j]
        for i in range(size):
            for side in range(2):
                both[side, entry + i] += gained[side, rows[below + i]]
                gained[side, rows[below + i]] = 0
            total += shares[entry + i]
        pivots[j] = total
        inverse = 1 / total
        for i in range(size):
            shares[entry + i] *= inverse
            returns[entry + i] *= inverse
    return Factor(shares, pivots, returns)


@inline
def _add_columns(
    total: Numbers, size: int, values: Numbers, at: Numbers, weights: Numbers, low: int, high: int
) -> None:
    """Add weights[k] values[at[k]:at[k] + size] to `total`, for k in low:high.

    Large networks spend their time here. Four columns at a time spare the memory, and unsigned
    indices let the loops vectorise.
    """
    while low + 4 <= high:
        a, b, c, d = at[low], at[low + 1], at[low + 2], at[low + 3]
        wa, wb, wc, wd = weights[low], weights[low + 1], weights[low + 2], weights[low + 3]
        for i in range(np.uint64(size)):
            total[i] += (
                wa * values[a + i] + wb * values[b + i] + wc * values[c + i] + wd * values[d + i]
            )
        low += 4
    for k in range(low, high):
        a, wa = at[k], weights[k]
        for i in range(np.uint64(size)):
            total[i] += wa * values[a + i]


@kernel
def _substitute(
    pattern: Pattern, down: Numbers, pivots: Numbers, up: Numbers, load: Numbers
) -> Numbers:
    rank, group, _, row_start, rows, column_start = pattern[:6]
    n = len(rank)
    x, solution = np.empty(n, pivots.dtype), np.empty(n, pivots.dtype)
    for node in range(n):
        x[rank[node]] = load[node]
    for j in range(n):
        shift, value = row_start[group[j] + 1] - column_start[j + 1], x[j]
        for entry in range(column_start[j], column_start[j + 1]):
            x[rows[entry + shift]] += down[entry] * value
    for j in range(n - 1, -1, -1):
        shift, value = row_start[group[j] + 1] - column_start[j + 1], x[j] / pivots[j]
        for entry in range(column_start[j], column_start[j + 1]):
            value += up[entry] * x[rows[entry + shift]]
        x[j] = value
    for node in range(n):
        solution[node] = x[rank[node]]
    return solution


@kernel
def selected_inverse(pattern: Pattern, factor: Factor) -> tuple[Floats, Floats]:
    """The inverse's diagonal, by node, and its entries on the pattern (Takahashi's recurrence)."""
    rank, group, first, row_start, rows, column_start = pattern[:6]
    diagonal, entries = np.empty(len(rank)), np.empty(len(factor.shares))
    for g in range(len(first) - 2, -1, -1):
        own = rows[row_start[g] : row_start[g + 1]]
        size, width = len(own), first[g + 1] - first[g]
        block = np.zeros((size, size))  # the inverse on this group's rows
        for a in range(width, size):
            block[a, a] = diagonal[own[a]]
            stop = row_start[group[own[a]] + 1]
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

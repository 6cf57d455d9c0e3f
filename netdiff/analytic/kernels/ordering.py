"""Symbolic factorisation: the order in which nodes are eliminated, and the fill that this creates.

Nodes that have the same neighbours when they are eliminated, or nearly so, form a *supernode*,
whose columns are a dense block. Supernodes are numbered in a postorder of the elimination tree, so
that those which update a supernode are still in the processor's cache.
"""

from typing import NamedTuple

import numpy as np

from netdiff._checks import Bools, Compact, Ints
from netdiff._jit import inline, kernel
from netdiff.analytic.kernels.cliques import Cliques, find_cliques, graph_of
from netdiff.analytic.kernels.dissection import dissect

WIDEST = 64  # columns in a supernode
# Above this many nodes, and multiplications per edge, nested dissection is tried as well.
_MANY, _HEAVY = 5000, 20_000


class Pattern(NamedTuple):
    """Where the triangular factor has entries. Rows and columns count in elimination order.

    Supernode g has the columns first[g]:first[g + 1] and the ascending rows
    rows[row_start[g]:row_start[g + 1]]. These begin with those columns themselves, and end with
    the row n_nodes, which stands for the outside. Each column stores the rows of its supernode
    that lie below the diagonal.
    """

    rank: Ints  # the column of each node
    supernode: Ints  # the supernode of each column
    first: Ints
    row_start: Ints
    rows: Compact
    column_start: Ints  # where the entries of each column begin
    slots: Ints  # the entry of each edge; -1 for a self-loop
    turned: Bools  # whether the edge's head is eliminated before its tail


def find_pattern(n_nodes: int, ends: Ints) -> Pattern:
    """The pattern of a network, which does not depend on lengths, rates or targets."""
    ends = np.array(ends, order="C")  # always writable, so that one compiled version serves
    graph = graph_of(n_nodes, ends)
    cliques = find_cliques(graph)
    if n_nodes > _MANY and cliques.work > _HEAVY * len(ends):
        cliques = min(cliques, find_cliques(graph, dissect(graph)), key=lambda each: each.work)
    return _pattern_of(cliques, n_nodes, ends)


def _pattern_of(cliques: Cliques, n: int, ends: Ints) -> Pattern:
    rank, supernode = np.empty(n, np.int64), np.empty(n + 1, np.int64)
    first, row_start, column_start, leaders = np.zeros((4, n + 1), np.int64)
    slots, turned = np.empty(len(ends), np.int64), np.empty(len(ends), bool)
    rows, steps = np.empty(0, np.uint32), np.zeros(len(cliques.width), _STEP)
    pattern = Pattern(rank, supernode, first, row_start, rows, column_start, slots, turned)
    _merge(*cliques, steps, rank)
    supernodes = _number(cliques, steps, pattern, leaders)
    pattern = pattern._replace(first=first[: supernodes + 1], row_start=row_start[: supernodes + 1])
    keys = np.empty(row_start[supernodes], np.int64)
    _list_rows(cliques, pattern, leaders, keys)
    keys.sort()
    pattern = pattern._replace(rows=keys.astype(np.uint32))
    _find_slots(pattern, ends)
    return pattern


# The elimination tree: a step's parent is the first later step that eliminates part of its clique.
_STEP = np.dtype(
    [
        ("parent", np.int32),  # -1 for a root
        ("leader", np.int32),  # the last step of its supernode
        ("width", np.int32),  # its columns, with those of the steps merged into it
        ("below", np.int32),  # the other columns in its subtree
        ("own_end", np.int32),  # for a leader: the end of its own columns not yet numbered
        ("below_end", np.int32),  # and the same for the columns of its subtree
    ]
)


@kernel
def _merge(width: Ints, start: Ints, members: Ints, steps: np.ndarray, step_of: Ints) -> None:
    """Merge a step into its parent if the zeros that this stores cost less than an update."""
    for g in range(len(steps)):
        steps[g]["width"] = width[g]
        for place in range(start[g], start[g] + width[g]):
            step_of[members[place]] = g
    for g in range(len(steps)):
        step, up = steps[g], -1
        for place in range(start[g] + width[g], start[g + 1]):
            if up < 0 or step_of[members[place]] < up:
                up = step_of[members[place]]
        step["parent"], step["leader"] = up, g
        if up >= 0:
            parent, clique = steps[up], start[g + 1] - start[g] - width[g]
            size = start[up + 1] - start[up] - width[up] + parent["width"]
            zeros = step["width"] * (size - clique)
            parent["below"] += step["below"]
            if 16 * zeros <= clique * clique:
                parent["width"] += step["width"]
                step["leader"] = -1
            else:
                parent["below"] += step["width"]


@kernel
def _number(cliques: Cliques, steps: np.ndarray, pattern: Pattern, leaders: Ints) -> int:
    """Number the columns in postorder and split wide supernodes. Returns their number."""
    width, start, members = cliques
    rank, supernode, first, row_start, _, column_start = pattern[:6]
    n = end = len(rank)
    for g in range(len(steps) - 1, -1, -1):
        step = steps[g]
        if step["parent"] < 0:
            step["own_end"] = end
            end -= step["width"] + step["below"]
        elif step["leader"] < 0:
            step["leader"] = steps[step["parent"]]["leader"]
        else:
            above = steps[steps[step["parent"]]["leader"]]
            step["own_end"] = above["below_end"]
            above["below_end"] -= step["width"] + step["below"]
        step["below_end"] = step["own_end"] - step["width"]
        leader = steps[step["leader"]]
        for place in range(start[g], start[g] + width[g]):
            leader["own_end"] -= 1
            rank[members[place]], supernode[leader["own_end"]] = leader["own_end"], step["leader"]

    supernodes = 0
    for column in range(n):
        g = supernode[column]
        done = column - steps[g]["own_end"]
        size = steps[g]["width"] - done + start[g + 1] - start[g] - width[g] + 1
        if done % WIDEST == 0:
            leaders[supernodes], row_start[supernodes + 1] = g, row_start[supernodes] + size
            supernodes += 1
        supernode[column], first[supernodes] = supernodes - 1, column + 1
        column_start[column + 1] = column_start[column] + size - 1
    supernode[n] = supernodes
    return supernodes


@kernel
def _list_rows(cliques: Cliques, pattern: Pattern, leaders: Ints, keys: Ints) -> None:
    """The rows of each supernode, with its number in the upper bits, so one sort orders all."""
    (width, start, members), (rank, _, first, row_start) = cliques, pattern[:4]
    for g in range(len(first) - 1):
        step, place = leaders[g], row_start[g + 1] - 1
        keys[place] = (g << 32) + len(rank)
        for member in range(start[step] + width[step], start[step + 1]):
            place -= 1
            keys[place] = (g << 32) + rank[members[member]]
        for own in range(place - row_start[g]):
            keys[row_start[g] + own] = (g << 32) + first[g] + own


@kernel
def _find_slots(pattern: Pattern, ends: Ints) -> None:
    rank, supernode, _, row_start, rows, column_start, slots, turned = pattern
    for edge in range(len(ends)):
        column, row = rank[ends[edge, 0]], rank[ends[edge, 1]]
        slots[edge], turned[edge] = -1, row < column
        if row < column:
            column, row = row, column
        if row != column:
            stop = row_start[supernode[column] + 1]
            place = locate(rows, row, row_start[supernode[column]], stop)
            slots[edge] = column_start[column + 1] - (stop - place)


@inline
def locate(rows: Compact, row: int, low: int, high: int) -> int:
    """The place of `row` in the ascending run rows[low:high], which is known to hold it."""
    while rows[low] != row:
        middle = (low + high) // 2
        if rows[middle] <= row:
            low = middle
        else:
            high = middle
    return low

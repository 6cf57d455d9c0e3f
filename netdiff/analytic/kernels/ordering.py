"""The order in which nodes are eliminated, and the links that eliminating them creates.

Eliminating a node links all its neighbours to each other, so the node with the fewest neighbours
goes first. Degrees are the upper bounds of Amestoy, Davis and Duff (1996). Nodes that have come
to share all their neighbours go together as one *group*, whose columns form a dense block.
"""

from typing import NamedTuple

import numpy as np

from netdiff._checks import Bools, Ints
from netdiff._jit import inline, kernel


class Pattern(NamedTuple):
    """Where the triangular factor has entries. Rows and columns count in elimination order.

    Group g has the columns first[g]:first[g + 1] and the ascending rows
    rows[row_start[g]:row_start[g + 1]], which begin with those columns themselves. Each column
    stores the rows of its group that lie below the diagonal.
    """

    rank: Ints  # the column of each node
    group: Ints  # the group of each column
    first: Ints
    row_start: Ints
    rows: Ints
    column_start: Ints  # where the entries of each column begin
    holder_start: Ints
    holders: Ints  # for each row, the groups that have it
    slots: Ints  # the entry of each edge; -1 for a self-loop
    turned: Bools  # whether the edge's head is eliminated before its tail


class _Graph(NamedTuple):
    """Node i lists its live neighbours, and the eliminated nodes whose cliques it is in."""

    start: Ints
    used: Ints
    links: Ints


class _Queue(NamedTuple):
    """Live nodes in one doubly linked list per degree."""

    head: Ints
    after: Ints
    before: Ints
    degree: Ints


_LIVE, _HUB, _CLIQUE, _GONE = range(4)


def find_pattern(n_nodes: int, ends: Ints) -> Pattern:
    """The pattern of a network, which does not depend on lengths, rates or targets."""
    ends = np.array(ends, order="C")  # always writable, so that one compiled version serves
    return _index(ends, *_minimum_degree(_neighbours(n_nodes, ends)))


@kernel
def _neighbours(n_nodes: int, ends: Ints) -> _Graph:
    start = np.zeros(n_nodes + 1, np.int64)
    for edge in range(len(ends)):
        start[ends[edge, 0] + 1] += 1
        start[ends[edge, 1] + 1] += 1
    _accumulate(start)
    used, links = np.zeros(n_nodes, np.int64), np.empty(start[-1], np.int64)
    for edge in range(len(ends)):
        for side in range(2):
            node, other = ends[edge, side], ends[edge, 1 - side]
            if node != other:
                links[start[node] + used[node]] = other
                used[node] += 1
    return _Graph(start, used, links)


@kernel
def _minimum_degree(graph: _Graph) -> tuple[Ints, Ints, Ints, Ints]:
    """Each node's rank, each group's first column, and each group's nodes, unsorted."""
    start, used, links = graph
    n = len(used)
    queue = _Queue(np.full(n + 1, -1), np.full(n, -1), np.full(n, -1), np.zeros(n, np.int64))
    state = np.full(n, _LIVE, np.int8)
    n_live = n
    for node in range(n - 1, -1, -1):
        if used[node] > 16 + 10 * np.sqrt(n):  # left to the end: its list is slow to update
            state[node] = _HUB
            n_live -= 1
        else:
            _enter(queue, node, min(used[node], n))

    rank, first = np.empty(n, np.int64), np.zeros(n + 1, np.int64)
    members, member_start = np.empty(6 * n, np.int64), np.zeros(n + 1, np.int64)
    clique_start, clique_size = np.empty(n, np.int64), np.empty(n, np.int64)
    seen, outside = np.full(n, -1), np.empty(n, np.int64)
    done = groups = lowest = top = 0
    while done < n_live:
        while queue.head[lowest] < 0:
            lowest += 1
        pivot = queue.head[lowest]
        _leave(queue, pivot)
        if top + 2 * n > len(members):
            old, members = members, np.empty(2 * len(members), np.int64)
            for place in range(top):
                members[place] = old[place]

        # The pivot's neighbours form a new clique, which swallows those that the pivot was in.
        begin = top
        members[top], seen[pivot], state[pivot], rank[pivot] = pivot, pivot, _CLIQUE, done
        top, done = top + 1, done + 1
        for link in range(start[pivot], start[pivot] + used[pivot]):
            other = links[link]
            if state[other] == _CLIQUE:
                state[other] = _GONE
                for place in range(clique_start[other], clique_start[other] + clique_size[other]):
                    if seen[members[place]] != pivot:
                        seen[members[place]], members[top] = pivot, members[place]
                        top += 1
            elif state[other] != _GONE and seen[other] != pivot:
                seen[other], members[top] = pivot, other
                top += 1

        # How many nodes does each older clique have outside the new one?
        for place in range(begin + 1, top):
            node = members[place]
            if state[node] == _LIVE:
                for link in range(start[node], start[node] + used[node]):
                    other = links[link]
                    if state[other] == _CLIQUE and other != pivot:
                        if seen[other] != pivot:
                            seen[other], outside[other] = pivot, clique_size[other]
                        outside[other] -= 1

        # Drop the links that the new clique covers. A node with none left joins the pivot's group.
        rest = begin + 1
        for place in range(begin + 1, top):
            node = members[place]
            if state[node] != _LIVE:
                continue
            _leave(queue, node)
            kept, beyond = start[node], 0
            for link in range(start[node], start[node] + used[node]):
                other = links[link]
                if other == pivot or state[other] == _GONE:
                    continue
                extra = outside[other] if state[other] == _CLIQUE else int(seen[other] != pivot)
                if extra:
                    links[kept] = other
                    kept, beyond = kept + 1, beyond + extra
            links[kept] = pivot
            used[node], queue.degree[node] = kept + 1 - start[node], beyond
            if beyond == 0:
                state[node], rank[node] = _GONE, done
                members[place], members[rest] = members[rest], node
                rest, done = rest + 1, done + 1

        clique_start[pivot], clique_size[pivot] = rest, top - rest
        for place in range(rest, top):
            node = members[place]
            if state[node] == _LIVE:
                _enter(queue, node, min(queue.degree[node] + top - rest - 1, n - done))
                lowest = min(lowest, queue.degree[node])
        groups += 1
        first[groups], member_start[groups] = done, top

    if done < n:
        for node in range(n):
            if state[node] == _HUB:
                members[top], rank[node] = node, done
                top, done = top + 1, done + 1
        groups += 1
        first[groups], member_start[groups] = done, top
    return rank, first[: groups + 1], member_start[: groups + 1], members[:top]


@kernel
def _index(ends: Ints, rank: Ints, first: Ints, row_start: Ints, members: Ints) -> Pattern:
    """Sort each group's rows, by transposing twice, and find the entry of each edge."""
    n, n_groups = len(rank), len(first) - 1
    holder_start = np.zeros(n + 1, np.int64)
    for node in members:
        holder_start[rank[node] + 1] += 1
    _accumulate(holder_start)
    holders, cursor = np.empty(len(members), np.int64), holder_start.copy()
    group, column_start = np.empty(n, np.int64), np.zeros(n + 1, np.int64)
    for g in range(n_groups):
        for place in range(row_start[g], row_start[g + 1]):
            row = rank[members[place]]
            holders[cursor[row]] = g
            cursor[row] += 1
        for column in range(first[g], first[g + 1]):
            group[column] = g
            column_start[column + 1] = row_start[g + 1] - row_start[g] - (column - first[g]) - 1
    _accumulate(column_start)
    rows, cursor = np.empty(len(members), np.int64), row_start.copy()
    for row in range(n):
        for place in range(holder_start[row], holder_start[row + 1]):
            rows[cursor[holders[place]]] = row
            cursor[holders[place]] += 1

    slots, turned = np.full(len(ends), -1), np.zeros(len(ends), np.bool_)
    for edge in range(len(ends)):
        tail, head = rank[ends[edge, 0]], rank[ends[edge, 1]]
        if tail != head:
            column, row = min(tail, head), max(tail, head)
            stop = row_start[group[column] + 1]
            place = locate(rows, row, row_start[group[column]], stop)
            slots[edge] = column_start[column + 1] - (stop - place)
            turned[edge] = head < tail
    return Pattern(
        rank, group, first, row_start, rows, column_start, holder_start, holders, slots, turned
    )


@inline
def locate(rows: Ints, row: int, low: int, high: int) -> int:
    """The place of `row` in the ascending run rows[low:high], which is known to hold it."""
    while rows[low] != row:
        middle = (low + high) // 2
        if rows[middle] <= row:
            low = middle
        else:
            high = middle
    return low


@inline
def _accumulate(counts: Ints) -> None:
    for i in range(1, len(counts)):
        counts[i] += counts[i - 1]


@inline
def _enter(queue: _Queue, node: int, degree: int) -> None:
    following = queue.head[degree]
    queue.degree[node], queue.after[node], queue.before[node] = degree, following, -1
    queue.head[degree] = node
    if following >= 0:
        queue.before[following] = node


@inline
def _leave(queue: _Queue, node: int) -> None:
    before, after = queue.before[node], queue.after[node]
    if after >= 0:
        queue.before[after] = before
    if before >= 0:
        queue.after[before] = after
    else:
        queue.head[queue.degree[node]] = after

"""Nested dissection by level sets, after George and Liu (1978).

The nodes at one distance from a peripheral node form a separator, which cuts the network in two.
They are eliminated last, and each part is cut in turn. On a lattice in three dimensions, that saves
most of the work.
"""

import numpy as np

from netdiff._checks import Ints
from netdiff._jit import helper, kernel
from netdiff.analytic.kernels.cliques import Graph

_SMALLEST = 16  # a piece with fewer nodes is not cut
_CUT = 1 << 62  # marks the nodes of separators, which no search may enter


def dissect(graph: Graph) -> Ints:
    """The nodes in the order of their elimination."""
    n = len(graph.start) - 1
    order, (seen, depth, spare, lows, highs) = np.arange(n), np.zeros((5, n + 1), np.int64)
    _dissect(graph, order, seen, depth, spare, lows, highs)
    return order


@kernel
def _dissect(
    graph: Graph, order: Ints, seen: Ints, depth: Ints, spare: Ints, lows: Ints, highs: Ints
) -> None:
    low, high, waiting, mark = 0, len(order), 0, 0
    while True:
        # Sort order[low:high] into connected pieces, followed by the cut.
        mark, end = mark + 1, high
        for place in range(low, high):
            spare[place] = order[place]
        for place in range(low, high):
            node = spare[place]
            if seen[node] == _CUT:
                end -= 1
                order[end] = node
            elif seen[node] < mark:
                begin, low = low, _search(graph, node, mark, seen, depth, order, low)
                if low - begin >= _SMALLEST:
                    lows[waiting], highs[waiting] = begin, low
                    waiting += 1
        if not waiting:
            return
        waiting -= 1
        low, high = lows[waiting], highs[waiting]
        for _ in range(2):  # each search ends far from where it began
            mark += 1
            _search(graph, order[high - 1], mark, seen, depth, order, low)
        _cut(graph, seen, depth, order, low, high)


@helper
def _search(
    graph: Graph, root: int, mark: int, seen: Ints, depth: Ints, order: Ints, place: int
) -> int:
    """Breadth-first search from `root`, listed from order[place] on. Returns the list's end."""
    order[place], seen[root], depth[root], end = root, mark, 0, place + 1
    while place < end:
        node = order[place]
        for link in range(graph.start[node], graph.start[node + 1]):
            other = graph.links[link]
            if seen[other] < mark:
                order[end], seen[other], depth[other] = other, mark, depth[node] + 1
                end += 1
        place += 1
    return end


@helper
def _cut(graph: Graph, seen: Ints, depth: Ints, order: Ints, low: int, high: int) -> None:
    """Cut at the level that separates the most pairs of nodes for its size."""
    begin, best, first, last = low, 0.0, low, high
    for end in range(low + 1, high):
        if depth[order[end]] > depth[order[begin]]:
            worth = (begin - low) * (high - end) / (end - begin)
            if worth > best:
                best, first, last = worth, begin, end
            begin = end
    for place in range(first, last):
        node, needed = order[place], best == 0  # with no separator, take the whole piece
        for link in range(graph.start[node], graph.start[node + 1]):
            other = graph.links[link]
            needed |= seen[other] != _CUT and depth[other] > depth[node]
        if needed:
            seen[node] = _CUT

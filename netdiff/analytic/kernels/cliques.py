"""A minimum-fill ordering: which node to eliminate next, so that few new links arise.

Eliminating a node links all its neighbours to each other: they become a *clique*. The graph is
kept as a list of these, with the bounds on degrees of Amestoy, Davis and Duff (1996). The node
that would add the fewest links goes first, as estimated by Rothberg and Eisenstat (1998).
"""

import math
from typing import NamedTuple

import numpy as np

from netdiff._checks import Compact, Ints
from netdiff._jit import inline, int64, kernel


class Graph(NamedTuple):
    """The neighbours of node i are links[start[i]:start[i + 1]]."""

    start: Ints
    links: Ints


class Cliques(NamedTuple):
    """The steps of an elimination.

    Step g has the nodes members[start[g]:start[g + 1]]. It eliminates the first width[g] of them,
    which have the same neighbours, and leaves the rest as a clique.
    """

    width: Ints
    start: Ints
    members: Ints

    @property
    def work(self) -> float:
        """The multiplications that a factorisation takes."""
        size = np.diff(self.start).astype(float)
        return float((size**3 - (size - self.width) ** 3).sum() / 6)


# A node lists its live neighbours, and the eliminated nodes whose cliques it is in.
_NODE = np.dtype(
    [
        ("start", np.int64),  # of that list or, once it is eliminated, of its clique
        ("size", np.int32),  # of the same
        ("state", np.int32),
        ("seen", np.int32),  # the last pivot that met it
        ("count", np.int32),  # its place in the queue, or a clique's nodes outside the newest
        ("after", np.int32),  # the queue has one doubly linked list per count
        ("before", np.int32),
    ]
)
_LIVE, _HUB, _CLIQUE, _GONE = range(4)
_at = np.uint64  # an index that is known not to be negative needs no check for wrap-around


def graph_of(n_nodes: int, ends: Ints) -> Graph:
    """The neighbours of each node, without self-loops."""
    graph = Graph(np.zeros(n_nodes + 2, np.int64), np.empty(ends.size, np.uint32))
    _list_neighbours(ends, *graph)
    return Graph(graph.start[:-1], graph.links)


def find_cliques(graph: Graph, order: Ints | None = None) -> Cliques:
    """Eliminate the nodes in the given order, or else greedily. Degrees 1 and 2 always go first."""
    n, room = len(graph.start) - 1, 4 * len(graph.links)
    order = np.empty(0, np.int64) if order is None else order
    while True:
        room = 4 * room + 3 * n  # memory that is never touched costs nothing
        found = Cliques(np.empty(n, np.int64), np.zeros(n + 1, np.int64), np.empty(room, np.uint32))
        nodes, queue = np.empty(n, _NODE), np.full(n + 1, -1, np.int32)
        steps = _eliminate(Graph(graph.start, graph.links.copy()), order, nodes, queue, found)
        if steps >= 0:
            width, start, members = found
            return Cliques(width[:steps], start[: steps + 1], members[: start[steps]])


@kernel
def _list_neighbours(ends: Ints, start: Ints, links: Ints) -> None:
    for edge in range(len(ends)):
        if ends[edge, 0] != ends[edge, 1]:
            start[ends[edge, 0] + 2] += 1
            start[ends[edge, 1] + 2] += 1
    for node in range(2, len(start)):
        start[node] += start[node - 1]
    for edge in range(len(ends)):
        for side in range(2):
            node, other = ends[edge, side], ends[edge, 1 - side]
            if node != other:
                links[start[node + 1]] = other
                start[node + 1] += 1


@kernel
def _eliminate(graph: Graph, order: Ints, nodes: np.ndarray, queue: Compact, found: Cliques) -> int:
    """Fill `found`. Returns the number of steps, or -1 if its `members` is too short."""
    (link_start, links), (width, start, members) = graph, found
    n = live = len(nodes)
    for index in range(n):
        node = nodes[index]
        node["start"], node["size"] = link_start[index], link_start[index + 1] - link_start[index]
        node["state"], node["seen"] = _LIVE, -1
        if node["size"] > 16 + 10 * math.sqrt(n):  # left to the end: its list is slow to update
            node["state"] = _HUB
            live -= 1

    steps = _prune(nodes, links, width, start, members)
    for index in range(n - 1, -1, -1):
        if nodes[index]["state"] == _LIVE:
            _enter(nodes, queue, index, int64(nodes[index]["size"]))

    live, lowest, turn = live - steps, 0, 0
    while live:
        if len(order):
            while nodes[order[turn]]["state"] != _LIVE:
                turn += 1
            pivot = order[turn]
        else:
            while queue[lowest] < 0:
                lowest += 1
            pivot = queue[lowest]
        begin = start[steps]
        if begin + 2 * n > len(members):
            return -1
        _leave(nodes, queue, pivot)
        end = _form_clique(nodes, links, members, pivot, begin)
        _count_outside(nodes, links, members, pivot, begin + 1, end)

        rest = begin + 1
        for place in range(begin + 1, end):
            index = int64(members[place])
            node = nodes[index]
            if node["state"] == _LIVE:
                _leave(nodes, queue, index)
                node["count"] = _drop_covered(nodes, links, index, pivot)
                if node["count"] == 0:  # it has the pivot's neighbours, so is eliminated too
                    node["state"] = _GONE
                    members[place], members[rest] = members[rest], index
                    rest += 1
        for place in range(rest, end):
            index = int64(members[place])
            if nodes[index]["state"] == _LIVE:
                beyond = float(nodes[index]["count"])
                new_links = beyond * (beyond + 2 * (end - rest - 1))  # counted twice
                _enter(nodes, queue, index, int(math.sqrt(new_links)))
                if nodes[index]["count"] < lowest:
                    lowest = nodes[index]["count"]
        nodes[pivot]["start"], nodes[pivot]["size"] = rest, end - rest
        width[steps], start[steps + 1] = rest - begin, end
        steps, live = steps + 1, live - (rest - begin)

    end = start[steps]
    for index in range(n):
        if nodes[index]["state"] == _HUB:
            members[end] = index
            end += 1
    if end > start[steps]:
        width[steps], start[steps + 1] = end - start[steps], end
        steps += 1
    return steps


@inline
def _prune(nodes: np.ndarray, links: Ints, width: Ints, start: Ints, members: Ints) -> int:
    """Eliminate dead ends and nodes along tubes, which need no cliques. Returns their number."""
    steps = 0
    for turn in range(2 * len(nodes)):  # dead ends first, since they add no link
        most, pivot = (1, turn) if turn < len(nodes) else (2, turn - len(nodes))
        while nodes[pivot]["state"] == _LIVE and 1 <= nodes[pivot]["size"] <= most:
            node, at = nodes[pivot], start[steps]
            a, b = int64(links[node["start"]]), int64(links[node["start"] + node["size"] - 1])
            members[at], members[at + 1], members[at + 2] = pivot, a, b
            node["state"], width[steps], start[steps + 1] = _GONE, 1, at + 2 + int(a != b)
            _bypass(nodes, links, a, pivot, b)
            _bypass(nodes, links, b, pivot, a)
            steps, pivot = steps + 1, a if a < b else b
    return steps


@inline
def _bypass(nodes: np.ndarray, links: Ints, index: int, gone: int, beyond: int) -> None:
    """Link a node to the one beyond its neighbour, once."""
    node = nodes[index]
    if node["state"] == _LIVE:
        kept = node["start"]
        for link in range(_at(node["start"]), _at(node["start"] + node["size"])):
            links[kept] = links[link]
            kept += int(links[link] != gone and links[link] != beyond)
        if beyond != index:
            links[kept] = beyond
            kept += 1
        node["size"] = kept - node["start"]


@inline
def _form_clique(nodes: np.ndarray, links: Ints, members: Ints, pivot: int, end: int) -> int:
    """List the pivot and its neighbours from `end` on. The new clique absorbs the pivot's."""
    node = nodes[pivot]
    members[end], node["seen"], node["state"] = pivot, pivot, _CLIQUE
    end += 1
    for link in range(_at(node["start"]), _at(node["start"] + node["size"])):
        other = nodes[links[link]]
        if other["state"] == _CLIQUE:
            other["state"] = _GONE
            for place in range(_at(other["start"]), _at(other["start"] + other["size"])):
                member = nodes[members[place]]
                members[end] = members[place]
                end += int(member["seen"] != pivot)
                member["seen"] = pivot
        elif other["state"] != _GONE and other["seen"] != pivot:
            other["seen"], members[end] = pivot, links[link]
            end += 1
    return end


@inline
def _count_outside(
    nodes: np.ndarray, links: Ints, members: Ints, pivot: int, begin: int, end: int
) -> None:
    """Count the nodes that each older clique has outside the new one."""
    for place in range(begin, end):
        node = nodes[members[place]]
        if node["state"] == _LIVE:
            for link in range(_at(node["start"]), _at(node["start"] + node["size"])):
                other = nodes[links[link]]
                if other["state"] == _CLIQUE:
                    count = other["count"] if other["seen"] == pivot else other["size"]
                    other["seen"], other["count"] = pivot, count - 1


@inline
def _drop_covered(nodes: np.ndarray, links: Ints, index: int, pivot: int) -> int:
    """Drop the links that the new clique covers, and bound the neighbours that lie beyond it."""
    node = nodes[index]
    kept, beyond = node["start"], 0
    for link in range(_at(node["start"]), _at(node["start"] + node["size"])):
        other = nodes[links[link]]
        if links[link] != pivot and other["state"] != _GONE:
            extra = other["count"] if other["state"] == _CLIQUE else int(other["seen"] != pivot)
            links[kept] = links[link]
            kept, beyond = kept + int(extra > 0), beyond + extra
    links[kept] = pivot
    node["size"] = kept + 1 - node["start"]
    return beyond if beyond < len(nodes) else len(nodes)


@inline
def _enter(nodes: np.ndarray, queue: Compact, index: int, count: int) -> None:
    node = nodes[index]
    node["count"] = count if count < len(nodes) else len(nodes)
    node["after"], node["before"] = queue[node["count"]], -1
    queue[node["count"]] = index
    if node["after"] >= 0:
        nodes[node["after"]]["before"] = index


@inline
def _leave(nodes: np.ndarray, queue: Compact, index: int) -> None:
    node = nodes[index]
    if node["after"] >= 0:
        nodes[node["after"]]["before"] = node["before"]
    if node["before"] >= 0:
        nodes[node["before"]]["after"] = node["after"]
    else:
        queue[node["count"]] = node["after"]

"""Where to draw a network: its own coordinates if it has any, else made-up ones."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from netdiff._checks import Floats, Ints
from netdiff.network.core import Network
from netdiff.network.paths import Paths, offsets_of

N_PIVOTS = 30
MAX_RELAXED_NODES = 400
ARC_POINTS = 25


def lay_out(net: Network, dimension: int) -> tuple[Floats, Paths]:
    """Nodes and edges in `dimension` axes; further ones are dropped, and missing ones are zero."""

    def fitted(points: Floats) -> Floats:
        return np.pad(points[:, :dimension], [(0, 0), (0, max(dimension - points.shape[1], 0))])

    if net.positions is None:
        nodes = fitted(_invent_positions(net))
        paths = Paths.straight(nodes, net._ends)
    else:
        nodes = fitted(net.positions)
        paths = net._geometry._replace(points=fitted(net._geometry.points))
    return nodes, _bow_hidden_edges(net, nodes, paths)


def _bow_hidden_edges(net: Network, nodes: Floats, paths: Paths) -> Paths:
    """Draw straight self-loops as circles, and fan out straight edges that share both ends."""
    straight = np.flatnonzero((paths.counts == 2) & paths.meet(nodes, net._ends).all(axis=1))
    pair = np.sort(net._ends[straight], axis=1) @ [net.n_nodes, 1]
    order = np.lexsort([net.lengths[straight], pair])
    rank = np.arange(pair.size) - np.searchsorted(pair[order], pair[order])
    first, second = net._ends[straight[order]].T
    hidden = (rank > 0) | (first == second)
    if not hidden.any():
        return paths
    edges, rank, closed = straight[order][hidden], rank[hidden], (first == second)[hidden]

    along = np.linspace(0, 1, ARC_POINTS)
    points = paths.locate(np.repeat(edges, ARC_POINTS), np.tile(along, edges.size))
    flat = (points[:, :2] @ [1, 1j]).reshape(-1, ARC_POINTS)
    chord = (flat[:, -1] - flat[:, 0]) * np.sign(second - first)[hidden]
    bulge = 0.2j * chord * (-1) ** rank * ((rank + 1) // 2)
    radius = closed * net.lengths[edges] / (2 * np.pi) * np.exp(1j * (0.8 + 2.4 * rank))
    shift = np.outer(bulge, np.sin(np.pi * along))
    shift += np.outer(radius, 1 - np.exp(2j * np.pi * along))
    points[:, :2] += _as_rows(shift.ravel())

    both = Paths(
        np.vstack([paths.points, points]),
        offsets_of(np.append(paths.counts, np.full(edges.size, ARC_POINTS))),
        np.append(paths.fractions, np.tile(along, edges.size)),
    )
    chosen = np.arange(net.n_edges)
    chosen[edges] = net.n_edges + np.arange(edges.size)
    return both.take(chosen)


def _invent_positions(net: Network) -> Floats:
    """Points in the plane whose distances resemble those along the network."""
    order = np.argsort(net._component, kind="stable")
    bounds = offsets_of(np.bincount(net._component))
    graph = _shortest_links(net, np.argsort(order))
    pieces = [_embed(graph[low:high, low:high]) for low, high in pairwise(bounds)]
    places = np.empty(net.n_nodes, dtype=complex)
    places[order] = np.concatenate(_shelved(pieces, gap=float(np.median(net.lengths))))
    return _as_rows(places)


def _shortest_links(net: Network, new_index: Ints) -> csr_array:
    by_length = np.argsort(net.lengths)
    pairs, shortest = np.unique(new_index[net._ends[by_length]], axis=0, return_index=True)
    lengths = net.lengths[by_length[shortest]]
    return csr_array((lengths, tuple(pairs.T.astype(np.int32))), shape=(net.n_nodes,) * 2)


def _embed(graph: csr_array) -> NDArray[Any]:
    """One component as complex numbers: pivot MDS, then stress majorisation if it is small."""
    n = graph.shape[0]
    if n <= 2:
        return np.arange(n) * complex(graph.max())
    rng = np.random.default_rng(0)
    pivots = np.arange(n) if n <= MAX_RELAXED_NODES else rng.choice(n, N_PIVOTS, replace=False)
    distance = csgraph.dijkstra(graph, directed=False, indices=pivots).T
    centred = distance**2 - np.mean(distance**2, axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    vectors, weights, _ = np.linalg.svd(centred, full_matrices=False)
    z = vectors[:, :2] * np.sqrt(weights[:2]) @ [1, 1j]
    z *= distance.mean() / np.abs(z[:, None] - z[pivots]).mean()
    if n > MAX_RELAXED_NODES:
        return z

    z += 1e-3 * distance.mean() * rng.normal(size=(n, 2)) @ [1, 1j]  # separates equal leaves
    weight = np.divide(1, distance**2, out=np.zeros((n, n)), where=distance > 0)
    weight /= weight.sum(axis=1, keepdims=True)
    for _ in range(min(10 * n, 100)):
        wanted = z + distance * np.sign(z[:, None] - z)
        z = (z + np.sum(weight * wanted, axis=1)) / 2
    return z


def _shelved(pieces: list[NDArray[Any]], gap: float) -> list[NDArray[Any]]:
    """The pieces moved side by side into rows, tallest first."""
    pieces = [z - complex(z.real.min(), z.imag.min()) for z in pieces]
    sizes = np.array([(z.real.max(), z.imag.max()) for z in pieces]) + gap
    row_width = 1.2 * np.sqrt(sizes.prod(axis=1).sum())
    x = y = row_height = 0.0
    for piece in np.argsort(-sizes[:, 1]):
        if x > row_width:
            x, y, row_height = 0.0, y + row_height, 0.0
        pieces[piece] += complex(x, y)
        x, row_height = x + sizes[piece, 0], max(row_height, sizes[piece, 1])
    return pieces


def _as_rows(z: NDArray[Any]) -> Floats:
    return np.column_stack([z.real, z.imag])

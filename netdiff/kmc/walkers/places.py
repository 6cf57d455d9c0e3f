"""Places on a network, as records of an edge and a distance, with their nodes and coordinates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints
from netdiff.network.core import Network

PLACE = np.dtype([("edge", "i8"), ("x", "f8"), ("state", "i8")])  # with a plain D, state 0


def places(edge: Any, x: Any, state: Any = 0) -> NDArray[Any]:
    """PLACE records."""
    records = np.empty(np.shape(edge), PLACE)
    records["edge"], records["x"], records["state"] = edge, x, state
    return records


def isolated_nodes(net: Network) -> Ints:
    """Nodes with no edge. A particle on the k-th of them is said to be on edge n_edges + k."""
    return np.flatnonzero(net.degrees == 0)


def node_beside(net: Network, on_network: NDArray[Any], end: Any = 0) -> Ints:
    """For each place, the node at this `end` of its edge, or the isolated node that it is on."""
    edge = on_network["edge"]
    node, lone = net._ends[edge.clip(0, net.n_edges - 1), end], edge >= net.n_edges
    if lone.any():
        node[lone] = isolated_nodes(net)[edge[lone] - net.n_edges]
    return node


def coordinates(net: Network, on_network: NDArray[Any]) -> Floats:
    """Where each place lies in space, on a network that has positions."""
    assert net.positions is not None
    edge, x = on_network["edge"], on_network["x"]
    some_edge = edge.clip(0, net.n_edges - 1)
    position = net._geometry.locate(some_edge, x / net.lengths[some_edge])  # NaN where x is
    if (lone := edge >= net.n_edges).any():
        position[lone] = net.positions[node_beside(net, on_network[lone])]
    return position


def places_of_nodes(net: Network) -> NDArray[Any]:
    """The place of each node, at the end of one of its edges."""
    result, lone = places(np.zeros(net.n_nodes, int), 0.0), isolated_nodes(net)
    result[net._ends[:, 1]] = places(np.arange(net.n_edges), net.lengths)
    result[net._ends[:, 0]] = places(np.arange(net.n_edges), 0.0)
    result["edge"][lone] = net.n_edges + np.arange(len(lone))
    return result


def node_holding(net: Network, on_network: NDArray[Any]) -> Ints:
    """The reservoir or the isolated node that each place is in, or -1."""
    node = np.where(on_network["edge"] >= net.n_edges, node_beside(net, on_network), -1)
    if net.volumes is None:
        return node
    return np.maximum(node, reservoirs_at(net, net.volumes, on_network))


def reservoirs_at(net: Network, volumes: Floats, on_network: NDArray[Any]) -> Ints:
    """The reservoir that each place is in, or -1."""
    edge, x = on_network["edge"], on_network["x"]
    node = node_beside(net, on_network, (x > 0).astype(np.int64))
    at_node = (edge >= 0) & ((x <= 0) | (x >= net.lengths.take(edge, mode="clip")))
    return np.where(at_node & (volumes[node] > 0), node, -1)

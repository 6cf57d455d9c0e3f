"""Turns places into the variables of a result, named by ids."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints
from netdiff._provenance import units
from netdiff.kmc.walkers.track import isolated_nodes
from netdiff.network.core import Network
from netdiff.network.ids import IdArray

Variable = tuple[tuple[str, ...], NDArray[Any], dict[str, Any]]


def id_variable(dims: tuple[str, ...], ids: IdArray, indices: Ints) -> Variable:
    """The ids at `indices`. An index out of range gives the value in the attribute `none`."""
    none = "" if ids.dtype.kind == "U" else min(-1, int(ids.min()) - 1)
    return dims, np.append(ids, none)[np.minimum(indices, len(ids))], {"none": none}


def place_variables(
    net: Network, dims: tuple[str, ...], on_network: NDArray[Any], prefix: str = ""
) -> dict[str, Variable]:
    """`edge`, `distance` and, where the network has coordinates, `position`."""
    length = units(net.units, length=1)
    variables = {
        f"{prefix}edge": id_variable(dims, net.edge_ids, on_network["edge"]),
        f"{prefix}distance": (dims, on_network["x"].copy(), length),
    }
    if net.positions is not None:
        position = _coordinates(net, net.positions, on_network["edge"], on_network["x"])
        variables[f"{prefix}position"] = ((*dims, "axis"), position, length)
    return variables


def _coordinates(net: Network, of_nodes: Floats, edge: Ints, x: Floats) -> Floats:
    real = (edge >= 0) & (edge < net.n_edges)
    some_edge = np.where(real, edge, 0)
    position = net._geometry.locate(some_edge, x / net.lengths[some_edge])  # NaN where x is
    lone = edge >= net.n_edges
    position[lone] = of_nodes[isolated_nodes(net)[edge[lone] - net.n_edges]]
    return position

"""Turns places into the variables of a result, named by ids."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Ints
from netdiff._provenance import units
from netdiff.kmc.walkers.places import coordinates, reservoirs_at
from netdiff.network.core import Network
from netdiff.network.ids import IdArray

Variable = tuple[tuple[str, ...], NDArray[Any], dict[str, Any]]
Variables = dict[str, Variable]


def id_variable(dims: tuple[str, ...], ids: IdArray, indices: Ints) -> Variable:
    """The ids at `indices`. An index out of range gives the value in the attribute `none`."""
    none = "" if ids.dtype.kind == "U" else min(-1, int(ids.min()) - 1)
    found = ids.take(indices, mode="clip")
    found[(indices < 0) | (indices >= len(ids))] = none
    return dims, found, {"none": none}


def place_variables(
    net: Network,
    dims: tuple[str, ...],
    on_network: NDArray[Any],
    prefix: str = "",
    node: Ints | None = None,
) -> Variables:
    """`edge`, `distance` and, where the network has coordinates, `position`.

    Those in a reservoir, or with a `node` from 0 on, have the variable `node` in place of an edge.
    """
    edge, x, length = on_network["edge"], on_network["x"], units(net.units, length=1)
    variables = {}
    if net.volumes is not None:
        inside = reservoirs_at(net, net.volumes, on_network)
        node = inside if node is None else np.where(node < 0, inside, node)
    if node is not None:
        variables[f"{prefix}node"] = id_variable(dims, net.node_ids, node)
        edge, x = np.where(node < 0, edge, -1), np.where(node < 0, x, math.nan)
    variables[f"{prefix}edge"] = id_variable(dims, net.edge_ids, edge)
    variables[f"{prefix}distance"] = (dims, np.array(x), length)
    if net.positions is not None:
        position = coordinates(net, on_network)
        if node is not None:  # a path may end at the rim of a reservoir, away from its node
            position[node >= 0] = net.positions[node[node >= 0]]
        variables[f"{prefix}position"] = ((*dims, "axis"), position, length)
    return variables

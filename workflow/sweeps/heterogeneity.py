"""How the search for one target depends on where it starts."""

from typing import Any

import numpy as np

import netdiff as nd
from workflow.sweeps.shared import (
    central_node,
    quantity,
    searchable,
    straight_distances,
    tube_distances,
)


def search_map(seed: int, network: nd.Network, D: float) -> dict[str, Any]:
    """Mean and standard deviation of the time from each node to a central target.

    Without coordinates there is no straight distance and no side, and both are NaN.
    """
    net = searchable(network)
    target = central_node(net)
    times = nd.FirstPassage(net, [net.node_ids[target]], D=D).by_node()
    straight = sideways = np.full(net.n_nodes, np.nan)
    if net.positions is not None:
        straight = straight_distances(net, net.positions[target])
        sideways = net.positions[:, 0] - net.positions[target, 0]
    return {
        "node": ("row", net.node_ids.astype(str)),
        "target": str(net.node_ids[target]),
        "mfpt": quantity(times["mfpt"].values, "s", "row"),
        "deviation": quantity(np.sqrt(times["variance"].values), "s", "row"),
        "tube_distance": quantity(tube_distances(net, target), "um", "row"),
        "straight_distance": quantity(straight, "um", "row"),
        "sideways": quantity(sideways, "um", "row"),
    }

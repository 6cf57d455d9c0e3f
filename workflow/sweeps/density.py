"""How the search time falls as targets get denser."""

from typing import Any

import numpy as np
import xarray as xr

import netdiff as nd
from workflow.sweeps.shared import quantity, searchable


def edge_lengths(seed: int, network: nd.Network) -> dict[str, Any]:
    """The mean edge length, and the mean length of the edge at a uniformly random place."""
    lengths = searchable(network).lengths
    return {
        "mean_length": quantity(lengths.mean(), "um"),
        "weighted_length": quantity(np.average(lengths, weights=lengths), "um"),
    }


def search_time(
    seed: int, network: nd.Network, D: float, counts_per_doubling: int, shown_share: float
) -> xr.Dataset:
    """Mean search times from a uniform start, as nodes become targets in one random order.

    The count of targets grows geometrically from 1. `shown_share` of the nodes are kept as an
    example to draw.
    """
    net = searchable(network)
    order = np.random.default_rng(seed).permutation(net.node_ids)
    exponents = np.arange(0, np.log2(net.n_nodes), 1 / counts_per_doubling)
    counts = np.unique(np.round(2**exponents)).astype(int)
    times = [nd.FirstPassage(net, order[:count], D=D).mean() for count in counts]
    shown = order[: max(1, round(shown_share * net.n_nodes))]
    return xr.Dataset(
        {
            "mfpt": quantity(times, "s", "targets"),
            "density": quantity(counts / net.total_length, "um^-1", "targets"),
            "mfpt_all_nodes": quantity(nd.FirstPassage(net, order, D=D).mean(), "s"),
            "shown_targets": ("shown", shown.astype(str)),
        },
        {"targets": quantity(counts, "1", "targets")},
    )

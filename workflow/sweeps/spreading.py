"""Mean squared displacement on a lattice that has lost some of its edges."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

import netdiff as nd
from workflow.sweeps.shared import log_times, mean_and_error, next_seed, quantity, width


def squared_displacement(
    seed: int,
    network: nd.Network,
    removed: float,
    particles: int,
    time_range: Sequence[float],
    steps: int,
) -> xr.Dataset:
    """From a uniform start, in units of the network's width L and of L^2 / D."""
    rng = np.random.default_rng(seed)
    net, size = nd.generate.decimate(network, removed, seed=next_seed(rng)), width(network)
    times = log_times(time_range, steps)
    walks = nd.simulate_trajectories(net, [0, *times], n=particles, D=size**2, seed=next_seed(rng))
    places = walks["position"].transpose("particle", "time", "axis").values / size
    squares = np.sum((places[:, 1:] - places[:, :1]) ** 2, axis=-1)
    return xr.Dataset(
        {
            **mean_and_error("simulated", squares, "L^2", "time"),
            "exact": quantity(nd.msd(net, times, D=size**2).values / size**2, "L^2", "time"),
            "edge_time": quantity((net.lengths.mean() / size) ** 2, "L^2/D"),
            "kept": quantity(np.isin(network.edge_ids, net.edge_ids), "1", "edge"),
        },
        {"time": quantity(times, "L^2/D", "time"), "edge": network.edge_ids},
    )

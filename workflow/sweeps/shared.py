"""Choices and labels that several sweeps share."""

from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
import xarray as xr
from numpy.typing import NDArray

import netdiff as nd


def quantity(values: Any, units: str, *dims: str) -> xr.DataArray:
    return xr.DataArray(values, dims=dims, attrs={"units": units})


def mean_and_error(name: str, samples: Any, units: str, *dims: str) -> dict[str, xr.DataArray]:
    """The mean over the first axis as `name`, and its standard error as `name`_error."""
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return {
        name: quantity(samples.mean(axis=0), units, *dims),
        f"{name}_error": quantity(error, units, *dims),
    }


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def log_times(time_range: Sequence[float], count: int) -> NDArray[Any]:
    """So many times in equal ratios, from the earlier end of the range to the later."""
    return np.geomspace(min(time_range), max(time_range), int(count))


def searchable(network: nd.Network) -> nd.Network:
    """The largest component, where every search ends. A lone loop gets a second node."""
    net = network if network.n_components == 1 else network.largest_component()
    return net if net.n_nodes > 1 else net.split_edge(net.edge_ids[0], net.lengths[0] / 2)[0]


def random_targets(
    net: nd.Network, share: float, rng: np.random.Generator, avoid: Any = ()
) -> NDArray[Any]:
    """The ids of that share of the nodes: at least one, and never all."""
    allowed = rng.permutation(net.node_ids[~np.isin(net.node_ids, avoid)])
    return allowed[: np.clip(round(share * net.n_nodes), 1, net.n_nodes - 1)]


def central_node(net: nd.Network) -> int:
    """The row of the node nearest the centroid or, without coordinates, with the least MFPT."""
    if net.positions is None:
        return int(nd.global_mfpt(net).values.argmin())
    return int(straight_distances(net, net.positions.mean(axis=0)).argmin())


def edge_middles(net: nd.Network) -> NDArray[Any]:
    """The point halfway between the two nodes of each edge."""
    assert net.positions is not None
    place = dict(zip(net.node_ids, net.positions, strict=True))
    return np.array([(place[a] + place[b]) / 2 for a, b in net.edges])


def relative_areas(net: nd.Network) -> NDArray[Any]:
    """The cross-sections of the edges, up to a common factor."""
    return np.ones(net.n_edges) if net.radii is None else net.radii**2


def straight_distances(net: nd.Network, place: NDArray[Any]) -> NDArray[Any]:
    return np.linalg.norm(net.positions - place, axis=1)


def tube_distances(net: nd.Network, row: int) -> NDArray[Any]:
    """The shortest distance along the tubes from the node in `row` to each node."""
    ids = net.node_ids.tolist()
    found = nx.single_source_dijkstra_path_length(net.to_networkx(), ids[row], weight="length")
    return np.array([found[node] for node in ids], dtype=float)


def width(net: nd.Network) -> float:
    """The diameter of the circle about the centroid that holds every node."""
    assert net.positions is not None
    return 2 * float(straight_distances(net, net.positions.mean(axis=0)).max())


def with_loops_opened(net: nd.Network, opened: float, seed: int) -> nd.Network:
    """The network with a share of its loops opened by removing edges: 1 leaves a tree."""
    return nd.generate.decimate(net, opened * net.n_loops / net.n_edges, seed=seed)


def first_reached(times: Any, rising: Any, level: float) -> float:
    """When a curve first rises through `level`, by interpolation; NaN if it is not seen to."""
    times, rising = np.asarray(times), np.asarray(rising)
    after = int(np.argmax(rising >= level))
    if after == 0:
        return np.nan
    return float(np.interp(level, rising[after - 1 : after + 1], times[after - 1 : after + 1]))

"""Capture on an annulus of particles that are made at its inner rim and must first mature."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import netdiff as nd
from workflow.sweeps.shared import edge_middles, quantity


def capture_time(
    seed: int,
    network: nd.Network,
    absorption_rate: float,
    D: float,
    reactive_edges: int,
    reaches: Sequence[float],
    maturation_rates: Sequence[float],
) -> xr.Dataset:
    """The mean time from maturation to capture, for one random choice of reactive edges per reach.

    A reach is the largest distance from the centre that the middle of a reactive edge may have.
    """
    reaches, maturation_rates = sorted(reaches), sorted(maturation_rates)
    starts = [nd.matured(_inner_rim(network), rate) for rate in maturation_rates]
    times = []
    for reactive in _choices(network, reaches, reactive_edges, seed):
        search = nd.FirstPassage(network, rates=absorption_rate * reactive, D=D)
        times.append([search.mean(start) for start in starts])
    mfpt = quantity(times, "s", "reach", "maturation_rate")
    return xr.Dataset({"mfpt": mfpt}, _axes(reaches, maturation_rates))


def insets(
    seed: int,
    network: nd.Network,
    D: float,
    reactive_edges: int,
    reaches: Sequence[float],
    maturation_rates: Sequence[float],
) -> xr.Dataset:
    """One choice of reactive edges per reach, and where particles are when they mature."""
    # To mature at some rate is to react at that rate on every edge.
    searches = (nd.FirstPassage(network, rates=rate, D=D) for rate in maturation_rates)
    shares = [search.outcomes(_inner_rim(network))["on_edge"].values for search in searches]
    reactive = list(_choices(network, reaches, reactive_edges, seed))
    return xr.Dataset(
        {
            "reactive": quantity(reactive, "1", "reach", "edge"),
            "density": quantity(shares / network.lengths, "um^-1", "maturation_rate", "edge"),
        },
        {"edge": network.edge_ids, **_axes(reaches, maturation_rates)},
    )


def _choices(
    net: nd.Network, reaches: Sequence[float], count: int, seed: int
) -> Iterator[NDArray[np.bool_]]:
    """Choose the reactive edges: for each reach, the first ones within it in one random order.

    Each choice is uniformly random, but similar reaches share most edges, which reduces the noise
    in the optimum.
    """
    order = np.random.default_rng(seed).permutation(net.n_edges)
    for reach in reaches:
        admitted = order[_edge_radii(net)[order] <= reach]
        if len(admitted) < count:
            raise ValueError(f"only {len(admitted)} edges lie within reach {reach}, not {count}")
        reactive = np.zeros(net.n_edges, dtype=bool)
        reactive[admitted[: int(count)]] = True
        yield reactive


@cache
def _edge_radii(net: nd.Network) -> NDArray[Any]:
    return np.linalg.norm(edge_middles(net), axis=1)


@cache
def _inner_rim(net: nd.Network) -> Any:
    """A start on the nodes that lost a neighbour to the hole in the middle."""
    assert net.positions is not None
    radius = np.linalg.norm(net.positions, axis=1)
    rim = (net.degrees < 3) & (radius < (radius.min() + radius.max()) / 2)
    return nd.at_nodes(net.node_ids[rim])


def _axes(reaches: Sequence[float], rates: Sequence[float]) -> dict[str, xr.DataArray]:
    return {
        "reach": quantity(np.array(reaches, dtype=float), "um", "reach"),
        "maturation_rate": quantity(np.array(rates, dtype=float), "s^-1", "maturation_rate"),
    }

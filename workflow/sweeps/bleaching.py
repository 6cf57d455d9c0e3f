"""A spot that is activated or bleached, on a network and on a flat membrane.

Both need coordinates. For a network without any, their results are NaN.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import chndtr

import netdiff as nd
from workflow.sweeps.shared import (
    central_node,
    edge_middles,
    first_reached,
    log_times,
    quantity,
    searchable,
    width,
)

DEPTH, MOBILE_FRACTION = 0.8, 0.9  # of the curves that are fitted
FRAMES_BEFORE = 20  # the bleach
LARGEST_RADIUS = 1 / 8  # of the network's width; such a spot covers a sixteenth of its circle


def pulse(
    seed: int, network: nd.Network, D: float, radius: float, time_range: Sequence[float], steps: int
) -> xr.Dataset:
    """The mean level on each edge after a central disc is activated, on the network cut at its rim.

    An edge's half-time is when it first has half of its highest level. `flat_half_time` is the same
    at that distance on an endless flat membrane with the same D. Both are NaN inside the disc.
    """
    net, times = searchable(network), log_times(time_range, steps)
    centre, distance = np.full(2, np.nan), np.full(1, np.nan)
    level = np.full((times.size, 1), np.nan)
    if net.positions is not None:
        centre, radius = net.positions[central_node(net), :2], _spot_radius(net, radius)
        spot = nd.disc(centre, radius)
        net = net.cut(spot)
        lit = dict.fromkeys(net.edges_in(spot), 1.0)
        amount = nd.transport(net, times, initial=lit, D=D)["amount"].transpose("time", "edge")
        areas = 1.0 if net.radii is None else np.pi * net.radii**2
        level = amount.values / (areas * net.lengths)
        distance = np.linalg.norm(edge_middles(net)[:, :2] - centre, axis=1)
        distance = np.where(np.isin(net.edge_ids, list(lit)), np.nan, distance)
    variance = 2 * D * times[:, None]
    # The share of a Gaussian that lies in the disc.
    flat = chndtr(radius**2 / variance, 2, np.square(distance) / variance)
    return xr.Dataset(
        {
            "level": quantity(level, "1", "time", "row"),
            "distance": quantity(distance, "um", "row"),
            "half_time": quantity(_half_times(times, level), "s", "row"),
            "flat_half_time": quantity(_half_times(times, flat), "s", "row"),
            "centre": quantity(centre, "um", "axis"),
            "spot_radius": quantity(float(radius), "um"),
        },
        {"time": quantity(times, "s", "time")},
    )


def fits(
    seed: int,
    network: nd.Network,
    D: float,
    radius: float,
    frames: int,
    duration: float,
    noise: float,
) -> dict[str, Any]:
    """Fitted / true D, by both methods, for a noisy recovery curve of a disc on a random node.

    A curve that `nd.fit_frap` refuses gives NaN, as the log then says.
    """
    net, rng = searchable(network), np.random.default_rng(seed)
    found: dict[str, Any] = dict.fromkeys(["on_network", "on_network_error", "flat"], np.nan)
    length = np.nan
    if net.positions is not None:
        spot = nd.disc(rng.choice(net.positions)[:2], _spot_radius(net, radius))
        after = np.linspace(0, duration, int(frames))
        signal = 1 - DEPTH * (1 - MOBILE_FRACTION * nd.frap(net, spot, after, D=D).values)
        times = np.append(after[1] * np.arange(-FRAMES_BEFORE, 0), after)
        signal = np.append(np.ones(FRAMES_BEFORE), signal) + rng.normal(0, noise, times.size)
        length = _length_per_exit(net, spot)
        try:
            fit = nd.fit_frap(net, spot, times, signal) / D
            found |= {"on_network": fit["D"], "on_network_error": fit["D_error"]}
            found["flat"] = fit["D_flat"]
        except ValueError as refusal:
            print(f"No fit for {spot}: {refusal}")
    ratios = {name: quantity(float(value), "1") for name, value in found.items()}
    return ratios | {"length_per_exit": quantity(length, "um")}


def _spot_radius(net: nd.Network, radius: float) -> float:
    """The radius, made smaller where the spot would cover much of the network."""
    return min(radius, LARGEST_RADIUS * width(net))


def _half_times(times: NDArray[Any], levels: NDArray[Any]) -> list[float]:
    return [first_reached(times, level, level.max() / 2) for level in levels.T]


def _length_per_exit(net: nd.Network, spot: Any) -> float:
    """The length of tube in the spot, for each tube that leads out of it."""
    pieces = net.cut(spot)
    inside = np.isin(pieces.edge_ids, pieces.edges_in(spot))
    exits = np.isin(pieces.edges[~inside], pieces.nodes_in(spot)).sum()
    return pieces.lengths[inside].sum() / exits if exits else np.nan

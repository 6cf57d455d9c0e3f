"""Searches where junctions or a sheet hold volume, and where exit sites do not catch at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

import netdiff as nd
from workflow.sweeps.shared import (
    quantity,
    random_targets,
    relative_areas,
    searchable,
    tube_distances,
)

PLACES, STARTS = ["junctions", "sheet"], ["anywhere", "tubes"]


def slowdown(
    seed: int,
    network: nd.Network,
    tube_radius: float,
    target_share: float,
    sheet_share: float,
    volume_shares: Sequence[float],
) -> xr.Dataset:
    """The ratio of mean search times with and without reservoirs, by their share of the volume.

    That share lies equally in all junctions, or in one well-mixed sheet, which replaces the
    `sheet_share` of the nodes that are nearest to a random one. `target_share` of the nodes are
    targets, outside the reservoirs. Particles start anywhere in the volume, or in the tubes only.
    `tube_radius` is used if the network has no radii. The network's own volumes are ignored.
    """
    rng, net = np.random.default_rng(seed), searchable(network)
    net = net.replace(radii=tube_radius if net.radii is None else net.radii, volumes=None)
    nearest = np.argsort(tube_distances(net, int(rng.integers(net.n_nodes))), kind="stable")
    sheet = net.node_ids[nearest[: int(np.clip(sheet_share * net.n_nodes, 1, net.n_nodes - 1))]]
    targets = random_targets(net, target_share, rng, avoid=sheet)
    junctions = np.setdiff1d(net.node_ids[net.degrees > 2], targets)
    with_sheet, middle = net.with_reservoir(sheet, 0.0)

    def times(tubes: nd.Network, holders: Any, share: float) -> list[float]:
        if len(holders) == 0:
            return [np.nan] * len(STARTS)
        each = share / (1 - share) * _tube_volume(tubes) / len(holders)
        search = nd.FirstPassage(tubes.replace(volumes=dict.fromkeys(holders, each)), targets)
        return [search.mean(), search.mean(nd.on_edges())]

    found = [[times(net, junctions, f), times(with_sheet, [middle], f)] for f in volume_shares]
    ratio = np.array(found) / nd.FirstPassage(net, targets).mean()
    return xr.Dataset(
        {
            "slowdown": quantity(ratio, "1", "share", "place", "start"),
            "targets": ("target", targets.astype(str)),
            "sheet": ("sheet_node", sheet.astype(str)),
        },
        {"share": quantity(list(volume_shares), "1", "share"), "place": PLACES, "start": STARTS},
    )


def catchment(
    seed: int, network: nd.Network, D: float, sites: int, reactivities: Sequence[float]
) -> xr.Dataset:
    """Which of a few random exit sites catches the particle from each node, for each reactivity.

    `loyalty` is the mean over nodes of the likeliest site's probability. Where diffusion is much
    faster than capture, that falls to `mixed_loyalty`, the largest site's share of all uptake.
    """
    net, reactivities = searchable(network), sorted(reactivities)
    chosen = random_targets(net, sites / net.n_nodes, np.random.default_rng(seed))
    searches = [
        nd.FirstPassage(net, reactivity=dict.fromkeys(chosen, k), D=D) for k in reactivities
    ]
    maps = (search.catchment()["probability"].sel(target=chosen) for search in searches)
    chances = np.array([found.transpose("node", "target").values for found in maps])
    areas = relative_areas(net)
    uptake = np.array([areas @ (net.edges == site).sum(axis=1) for site in chosen])
    return xr.Dataset(
        {
            "probability": quantity(chances, "1", "reactivity", "row", "site"),
            "loyalty": quantity(chances.max(axis=2).mean(axis=1), "1", "reactivity"),
            "mixed_loyalty": quantity(uptake.max() / uptake.sum(), "1"),
            "mfpt": quantity([search.mean() for search in searches], "s", "reactivity"),
            "sites": ("site", chosen.astype(str)),
        },
        {"reactivity": quantity(np.array(reactivities, dtype=float), "um s^-1", "reactivity")},
    )


def _tube_volume(net: nd.Network) -> float:
    assert net.radii is not None
    return float(np.pi * net.radii**2 @ net.lengths)

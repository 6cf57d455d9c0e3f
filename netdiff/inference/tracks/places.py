"""The parts of a network that the fit treats apart: regions with a D of their own, and sheets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from netdiff._checks import Floats, Ints, show
from netdiff._spelling import python
from netdiff.inference.tracks.sites import JoinedNetworks, lifted
from netdiff.inference.tracks.stretches import Stretches
from netdiff.network.core import Network
from netdiff.network.crossings import edges_inside
from netdiff.network.edits import subnetwork
from netdiff.network.regions import Region, require_region
from netdiff.network.sheets.rules import spacings

_IN_SHEET = 0.7  # spacings; no point of a triangular lattice's area is 0.58 from the nearest node
_LONG_STEP, _CLEAR = 0.98, 1.25  # a quantile of the steps, and its multiple: 3 r.m.s. steps in all
_FEWEST_IN_REGION = 20  # steps, as for a whole fit


def checked_regions(given: Any) -> dict[str, Region]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ValueError(
            "regions must be a mapping from each region's name, as text, to the region, such as "
            + python("{'contacts': nd.mask_region(mask, 0.1)}")
            + f", got {show(given)}"
        )
    return {name: require_region(f"regions[{name!r}]", region) for name, region in given.items()}


def tubes_of(net: Network) -> Network:
    """The network without the lattices of its sheets."""
    if net.in_sheet.all():
        raise ValueError("this network is all sheet, and the fit of tracks finds D along tubes")
    edges = np.flatnonzero(~net.in_sheet)
    nodes = np.unique(net._ends[edges])
    return subnetwork(net, nodes, edges, "lies in a sheet") if net.in_sheet.any() else net


def joined_with_regions(nets: list[Network], regions: dict[str, Region]) -> JoinedNetworks:
    """The networks with as few nodes as leave each edge within one region, or outside them all."""
    nets = [net.simplified() if (net.degrees == 2).any() else net for net in nets]
    if not regions:
        return JoinedNetworks.of(nets)
    nets = [net.cut(*regions.values()) for net in nets]
    return JoinedNetworks.of(nets, [_region_of_edges(net, regions) for net in nets])


def _region_of_edges(net: Network, regions: dict[str, Region]) -> Ints:
    inside = np.array([edges_inside(net, region) for region in regions.values()])
    if (shared := inside.sum(axis=0) > 1).any():
        first, second, *_ = np.array(list(regions))[inside[:, shared.argmax()]].tolist()
        raise ValueError(
            f"the regions {first!r} and {second!r} overlap, and a tube can have only one D; leave "
            "the shared part out of one of them"
        )
    return np.arange(1, len(regions) + 1) @ inside


def shares_of_regions(regions: dict[str, Region], stretches: Stretches, offset: Floats) -> Floats:
    """The share of the steps that end outside the regions, and in each. None may lack steps."""
    points = stretches.points[stretches.fitted] - offset
    if any(region._low.size > points.shape[1] for region in regions.values()):
        raise ValueError("a region has more coordinates than the tracks; give it in x and y")
    counts = [int(region._contains(points).sum()) for region in regions.values()]
    places = ["outside the regions", *(f"in the region {name!r}" for name in regions)]
    for place, count in zip(places, counts := [len(points) - sum(counts), *counts], strict=True):
        if count < _FEWEST_IN_REGION:
            raise ValueError(
                f"{max(count, 0)} steps lie {place}, and a D needs {_FEWEST_IN_REGION} at the very "
                "least; check that regions and network have the same unit and origin"
            )
    return np.divide(counts, len(points))


def clear_of_sheets(nets: list[Network], stretches: Stretches, offset: Floats | float) -> Stretches:
    """The stretches without the points in sheets, and with no step counted that could reach one.

    A step is left out for where it begins, and never for its length, so the rest are a fair sample.
    """
    if not any(net.in_sheet.any() for net in nets):
        return stretches
    nodes = [np.asarray(net.positions)[net._on_sheet, :2] for net in nets]
    networks = np.repeat(np.arange(len(nets)), [len(each) for each in nodes])
    tree = KDTree(lifted(np.concatenate(nodes), networks))
    distances, nearest = tree.query(lifted((stretches.points - offset)[:, :2], stretches.networks))
    distances -= _IN_SHEET * np.concatenate([spacings(x)[x._on_sheet] for x in nets])[nearest]
    reach = _CLEAR * np.quantile(stretches.steps[stretches.one_frame], _LONG_STEP)
    counted = np.roll(distances, 1) > reach * np.sqrt(stretches.lags / stretches.interval)
    outside = stretches._replace(counted=counted).take(np.flatnonzero(distances > 0))
    return outside.without_lone_points("tracks, away from the sheets,")

"""From parsed flags to the library's arguments: the network, targets, rates and start."""

from argparse import Namespace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

import netdiff as nd
from netdiff._checks import warn
from netdiff.cli.parser import READ_OPTIONS

FAR = 0.2  # of the network's extent: a position this far from every node is probably a mistake


class Search(NamedTuple):
    """The arguments that the exact and the simulated search share, and a summary of them."""

    targets: list[Any]
    rates: Any
    start: Any
    summary: dict[str, Any]


def read_network(arguments: Namespace) -> nd.Network:
    options = {name: getattr(arguments, name) for name in READ_OPTIONS}
    columns = dict(arguments.column) if arguments.column else None
    net = nd.read(arguments.file, columns=columns, **options)
    if arguments.merge_short_edges is not None:
        net = net.merge_short_edges(arguments.merge_short_edges)
    return net.largest_component() if arguments.largest_component else net


def search_of(net: nd.Network, arguments: Namespace) -> Search:
    if not (arguments.target or arguments.target_at or arguments.rate):
        raise ValueError(
            "nothing absorbs the particles; give --target ID, --target-at X,Y or --rate. "
            "'netdiff info FILE --plot --labels' shows the ids"
        )
    targets, near_targets = _nodes(net, arguments.target, arguments.target_at, "--target")
    starts, near_starts = _nodes(net, arguments.start, arguments.start_at, "--start")
    summary = {
        "units": net.units,
        "D": arguments.D,
        "radii": "not used" if net.radii is None else "used",
        "targets": targets,
        "rates": arguments.rate,
        "start": starts or "uniform",
        "nearest_nodes": near_targets + near_starts,
    }
    start = nd.at_nodes(starts) if starts else None
    return Search(targets, _rates(net, arguments.rate), start, summary)


def _nodes(
    net: nd.Network, ids: list[str], places: list[list[list[float]]], flag: str
) -> tuple[list[Any], list[dict[str, Any]]]:
    """The nodes that were named or pointed at, without repeats, and which one each place gave."""
    nearest = [_nearest(net, list(chain(*place)), f"{flag}-at") for place in places]
    named = net.node_ids[net._nodes.find(ids, flag)].tolist()
    return list(dict.fromkeys(named + [found["node"] for found in nearest])), nearest


def _nearest(net: nd.Network, point: list[float], flag: str) -> dict[str, Any]:
    if net.positions is None:
        raise ValueError(f"{flag} needs coordinates, and this network has none; name a node id")
    typed, dimension = ",".join(f"{x:g}" for x in point), net.positions.shape[1]
    if len(point) != dimension:
        raise ValueError(
            f"{flag} {typed} has {len(point)} coordinates but the network has {dimension}; give "
            f"{flag} once for each position"
        )
    distances = np.where(net.degrees > 0, np.linalg.norm(net.positions - point, axis=1), np.inf)
    node = distances.argmin()
    if distances[node] > FAR * np.linalg.norm(np.ptp(net._geometry.points, axis=0)):
        warn(
            f"{flag} {typed} is {distances[node]:.4g} from the nearest node; give x first, and in "
            "the network's unit of length"
        )
    return {
        "asked": point,
        "node": net.node_ids[node].item(),
        "position": net.positions[node].tolist(),
        "distance": float(distances[node]),
    }


def _rates(net: nd.Network, given: list[str]) -> Any:
    """A rate for each edge. One that names its edge wins over one for all edges."""
    rates = np.zeros(net.n_edges)
    for text in sorted(given, key=lambda text: "=" in text):
        edge, equals, rate = text.rpartition("=")
        chosen = net._edges.find_one(edge, "--rate") if equals else slice(None)
        try:
            rates[chosen] = float(rate)
        except ValueError:
            raise ValueError(f"--rate must be a number or EDGE=NUMBER, got {text!r}") from None
    if sum("=" not in text for text in given) > 1:
        raise ValueError(
            f"--rate {' '.join(given)} has several rates for all edges; write EDGE=RATE"
        )
    return rates if given else None

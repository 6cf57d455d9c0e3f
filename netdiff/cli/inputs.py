"""From parsed flags to the library's arguments: the network, and the search on it."""

from argparse import Namespace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

import netdiff as nd
from netdiff._checks import positive, warn
from netdiff.cli.flags.shared import READ_OPTIONS
from netdiff.network import Region

FAR = 0.2  # of the network's extent: a position this far from every node is probably a mistake


class Search(NamedTuple):
    """The arguments that the exact and the simulated search share, and a summary of them."""

    targets: list[Any]  # perfect and imperfect
    physics: dict[str, Any]  # keywords of both engines
    start: Any
    summary: dict[str, Any]


def read_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords of `nd.read`."""
    options = {name: getattr(arguments, name) for name in READ_OPTIONS}
    return options | {"columns": dict(arguments.column) if arguments.column else None}


def read_network(arguments: Namespace) -> nd.Network:
    net = nd.read(arguments.file, **read_options(arguments))
    if arguments.radius is not None:
        if arguments.radii:
            raise ValueError("--radius would replace the radii that were read; give one of the two")
        net = net.replace(radii=positive("--radius", arguments.radius))
    if arguments.merge_short_edges is not None:
        net = net.merge_short_edges(arguments.merge_short_edges)
    net = _with_reservoirs(net, arguments)
    return net.largest_component() if arguments.largest_component else net


def discs_of(arguments: Namespace) -> list[Region]:
    """The regions of --reservoir-disc."""
    return [nd.disc(centre, radius) for centre, radius, _ in arguments.reservoir_disc]


def reservoirs_of(net: nd.Network) -> dict[str, Any]:
    """Their lines in a summary."""
    if net.volumes is None:
        return {}
    ids = net.node_ids[net.volumes > 0].tolist()
    return {"reservoirs": ids, "reservoir_volume": net.volumes.sum()}


def _with_reservoirs(net: nd.Network, arguments: Namespace) -> nd.Network:
    if arguments.access is not None and not (arguments.reservoir or arguments.reservoir_disc):
        raise ValueError("--access needs --reservoir or --reservoir-disc")
    access = arguments.access or 0.0
    for names, volume in arguments.reservoir:
        listed = [names] if net._nodes.knows([names])[0] else names.split(",")
        nodes = named_nodes(net, [name.strip() for name in listed], "--reservoir")
        net, _ = net.with_reservoir(nodes, volume, access=access)
    for disc, (*_, volume) in zip(discs_of(arguments), arguments.reservoir_disc, strict=True):
        net, _ = net.with_reservoir(disc, volume, access=access)
    return net


def search_of(net: nd.Network, arguments: Namespace) -> Search:
    if not (arguments.target or arguments.target_at or arguments.rate or arguments.reactivity):
        raise ValueError(
            "nothing absorbs the particles; give --target ID, --target-at X,Y or --rate. "
            "'netdiff info FILE --plot --labels' shows the ids"
        )
    targets, near_targets = _nodes(net, arguments.target, arguments.target_at, "--target")
    starts, near_starts = _nodes(net, arguments.start, arguments.start_at, "--start")
    reactivity = _reactivity(net, arguments.reactivity, targets)
    physics = {
        "targets": [node for node in targets if node not in reactivity],
        "reactivity": reactivity or None,
        "rates": _per_edge(net, arguments.rate, "--rate", "RATE"),
        "velocities": _per_edge(net, arguments.velocity, "--velocity", "V"),
        "D": arguments.D,
    }
    if net.volumes is not None and len({"=" in text for text in arguments.rate}) == 2:
        warn("beside EDGE=RATE, the --rate for all edges does not act inside the reservoirs")
    targets = list(dict.fromkeys([*targets, *reactivity]))
    summary = {
        "units": net.units,
        "D": arguments.D,
        "radii": "not used" if net.radii is None else "used",
        **reservoirs_of(net),
        "targets": targets,
        "reactivity": arguments.reactivity,
        "rates": arguments.rate,
        "velocities": arguments.velocity,
        "start": starts or "uniform",
        "nearest_nodes": near_targets + near_starts,
    }
    start = nd.at_nodes(starts) if starts else None
    return Search(targets, physics, start, summary)


def _nodes(
    net: nd.Network, ids: list[str], places: list[list[list[float]]], flag: str
) -> tuple[list[Any], list[dict[str, Any]]]:
    """The nodes that were named or pointed at, without repeats, and which one each place gave."""
    nearest = [_nearest(net, list(chain(*place)), f"{flag}-at") for place in places]
    named = named_nodes(net, ids, flag)
    return list(dict.fromkeys(named + [found["node"] for found in nearest])), nearest


def named_nodes(net: nd.Network, names: list[str], flag: str) -> list[Any]:
    """The ids of nodes that are given by id or, where there is no such id, by label."""
    found = []
    for name, is_id in zip(names, net._nodes.knows(names), strict=True):
        if name and not is_id and net.labels is not None and name in net.labels:
            found += net.node_ids[net.labels == name].tolist()
        else:
            found.append(net.node_ids[net._nodes.find_one(name, flag)].item())
    return found


def _nearest(net: nd.Network, point: list[float], flag: str) -> dict[str, Any]:
    if net.positions is None:
        raise ValueError(f"{flag} needs coordinates, and this network has none; name a node id")
    typed, dimension = ",".join(f"{x:g}" for x in point), net.positions.shape[1]
    if len(point) != dimension:
        raise ValueError(
            f"{flag} {typed} has {len(point)} coordinates but the network has {dimension}; give "
            f"{flag} once for each position"
        )
    node = net._nodes.find_one(net.nearest_node(point), flag)
    distance = float(np.linalg.norm(net.positions[node] - point))
    if distance > FAR * np.linalg.norm(np.ptp(net._geometry.points, axis=0)):
        warn(
            f"{flag} {typed} is {distance:.4g} from the nearest node; give x first, and in "
            "the network's unit of length"
        )
    return {
        "asked": point,
        "node": net.node_ids[node].item(),
        "position": net.positions[node].tolist(),
        "distance": distance,
    }


def _per_edge(net: nd.Network, given: list[str], flag: str, value: str) -> Any:
    """One number, or one for each edge. One that names its edge wins over one for all edges."""
    overall, named = _values(given, flag, f"EDGE={value}")
    if not named:
        return overall
    values = np.full(net.n_edges, overall or 0.0)
    values[net._edges.find(list(named), flag)] = list(named.values())
    return values


def _reactivity(net: nd.Network, given: list[str], targets: list[Any]) -> dict[Any, float]:
    """Kappa by node id. One that names its node wins over one for all targets."""
    overall, named = _values(given, "--reactivity", "ID=KAPPA")
    if overall is not None and not targets:
        raise ValueError("--reactivity KAPPA needs --target or --target-at; or write ID=KAPPA")
    reactivity = {} if overall is None else dict.fromkeys(targets, overall)
    for name, kappa in named.items():
        reactivity |= dict.fromkeys(named_nodes(net, [name], "--reactivity"), kappa)
    return reactivity


def _values(given: list[str], flag: str, form: str) -> tuple[float | None, dict[str, float]]:
    """Of the words after a flag, the bare number, and the numbers that follow a name and =."""
    overall, named = None, {}
    for text in given:
        name, equals, value = text.rpartition("=")
        try:
            number = float(value)
        except ValueError:
            raise ValueError(f"{flag} must be a number or {form}, got {text!r}") from None
        if equals:
            named[name] = number
        elif overall is None:
            overall = number
        else:
            raise ValueError(f"{flag} {' '.join(given)} has several values for all; write {form}")
    return overall, named

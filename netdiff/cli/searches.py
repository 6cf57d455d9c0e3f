"""The commands `mfpt`, `simulate` and `encounter`."""

import functools
import math
import secrets
from argparse import Namespace
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import netdiff as nd
from netdiff._warnings import warn
from netdiff.cli.drawing import draw_histogram, draw_map
from netdiff.cli.flags.searches import DEFAULT_SAMPLES
from netdiff.cli.inputs import mover_of, node_ids_of, read_network, reservoirs_of, values_of
from netdiff.cli.outputs import Report, with_geometry
from netdiff.network.problem import state_problem

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

FAR = 0.2  # of the network's extent: a position this far from every node is probably a mistake
SAMPLING = ("n", "seed", "threads", "max_time")  # the flags of a simulation
OUTCOMES = {
    "at_a_target": "at_target",
    "on_an_edge": "on_edge",
    "in_a_reservoir": "in_reservoir",
    "never": "stranded",
}


class Search(NamedTuple):
    """The arguments that the exact and the simulated search share, and a summary of them."""

    net: nd.Network  # with a node wherever it enters a disc that is a target
    physics: dict[str, Any]  # keywords of both engines
    start: Any
    summary: dict[str, Any]


def mfpt(arguments: Namespace) -> Report:
    net, physics, start, summary = _search_of(arguments)
    search = nd.FirstPassage(net, **physics)
    summary |= {"mean": search.mean(start), "std": search.std(start)}
    ends = search.outcomes(start)
    summary["outcomes"] = {
        name: ends[variable].sum().item() for name, variable in OUTCOMES.items() if variable in ends
    }
    style = {"velocities": physics["velocities"]}
    if arguments.catchment:
        return _catchment(net, search, ends, summary, arguments, style)
    style |= {"targets": summary["targets"], "colorbar": "mean first-passage time"}

    def picture() -> "Figure":
        pooled = None if net.volumes is None else search.by_node()["mfpt"]
        return draw_map(net, arguments, values=search.by_edge()["mfpt"], reservoirs=pooled, **style)

    table = search.by_node if arguments.by == "node" else search.by_edge
    return Report(summary, lambda: with_geometry(table(), net), picture)


def _catchment(
    net: nd.Network,
    search: nd.FirstPassage,
    ends: "xarray.Dataset",
    summary: dict[str, Any],
    arguments: Namespace,
    style: dict[str, Any],
) -> Report:
    """The report of `mfpt --catchment`: the share of each target, and a table and map by node."""
    if not summary["targets"]:
        raise ValueError("--catchment needs a target; give --target ID or --target-at X,Y")
    if arguments.by == "edge":
        raise ValueError("--catchment has a row for each node and target; leave out --by edge")
    if "state" in ends.dims:
        share, timed = (
            ends.at_target.sum("state"),
            (ends.at_target * ends.time_at_target).sum("state"),
        )
        ends = ends.assign(at_target=share, time_at_target=timed / share.where(share > 0))
    columns = (ends[name].values.tolist() for name in ("node", "at_target", "time_at_target"))
    caught = [
        {"target": target, "probability": share, "mean": time}
        for target, share, time in zip(*columns, strict=True)
    ]
    table = functools.cache(search.catchment)
    return Report(
        summary | {"catchment": caught},
        lambda: with_geometry(table(), net),
        lambda: draw_map(net, arguments, nd.plot.catchment, result=table(), **style),
    )


def simulate(arguments: Namespace) -> Report:
    net, physics, start, summary = _search_of(arguments)
    run = nd.simulate_first_passage(net, start=start, **physics, **_sampling(arguments))
    return _sampled(run, summary, arguments, "first-passage time")


def encounter(arguments: Namespace) -> Report:
    net = read_network(arguments)
    D = arguments.D[0] if len(arguments.D) == 1 else arguments.D
    summary = {"units": net.units, "D": D}
    if not arguments.exact:
        if arguments.rtol is not None:
            raise ValueError("--rtol needs --exact; the error of a simulation is set by -n")
        run = nd.simulate_encounters(net, D=D, **_sampling(arguments))
        return _sampled(run, summary, arguments, "encounter time")

    if given := list(values_of(arguments, (*SAMPLING, "output", "plot"))):
        raise ValueError(f"--exact draws no samples, so leave out --{given[0].replace('_', '-')}")
    rtol = 0.01 if arguments.rtol is None else arguments.rtol
    return Report(summary | {"mean": nd.encounter_time(net, D=D, rtol=rtol), "rtol": rtol})


def _sampling(arguments: Namespace) -> dict[str, Any]:
    seed = secrets.randbits(32)  # JSON readers round longer ones
    return {"n": DEFAULT_SAMPLES, "seed": seed} | values_of(arguments, SAMPLING)


def _sampled(
    run: "xarray.Dataset", summary: dict[str, Any], arguments: Namespace, quantity: str
) -> Report:
    """Statistics of the times. The mean of only those that finished would be too low."""
    times = run["time"].to_numpy()
    finished = np.count_nonzero(np.isfinite(times))
    mean = std = math.inf
    if finished == times.size:
        mean, std = times.mean(), times.std(ddof=1) if times.size > 1 else math.nan
    elif arguments.max_time is not None:
        mean = std = math.nan
        warn(
            f"{times.size - finished} of {times.size} had not finished by --max-time "
            f"{arguments.max_time:g}, so the mean is unknown; raise it"
            + (", or use the median" if 2 * finished > times.size else "")
        )
    median = np.median(times)
    summary = summary | {
        "seed": int(run.attrs["seed"]),
        "n": times.size,
        "finished": finished,
        "mean": mean,
        "standard_error": std / math.sqrt(times.size),
        "std": std,
        "median": median if math.isfinite(median) else mean,
    }
    return Report(summary, lambda: run, lambda: draw_histogram(times, quantity))


def _search_of(arguments: Namespace) -> Search:
    net, discs = read_network(arguments), [nd.disc(*each) for each in arguments.target_disc]
    net = net.cut(*discs) if discs else net
    sinks = "target", "target_at", "target_disc", "rate", "reservoir_rate", "reactivity", "molecule"
    if not any(getattr(arguments, name) for name in sinks):
        raise ValueError(
            "nothing absorbs the particles; give --target ID, --target-at X,Y or --rate. "
            "'netdiff info FILE --plot --labels' shows the ids"
        )
    targets, near_targets = _nodes(net, arguments.target, arguments.target_at, "--target")
    for disc in discs:
        targets = list(dict.fromkeys([*targets, *net.nodes_in(disc).tolist()]))
    starts, near_starts = _nodes(net, arguments.start, arguments.start_at, "--start")
    reactivity = _reactivity(net, arguments.reactivity, targets)
    mover, described = mover_of(arguments)
    physics = mover | {
        "targets": [node for node in targets if node not in reactivity],
        "reactivity": reactivity or None,
        "rates": _per_edge(net, arguments.rate, "--rate", "RATE"),
        "velocities": _per_edge(net, arguments.velocity, "--velocity", "V"),
    }
    targets = list(dict.fromkeys([*targets, *reactivity]))
    if arguments.molecule is not None:
        own = state_problem(net, molecule=mover["molecule"]).targets
        targets = list(dict.fromkeys([*targets, *net.node_ids[own].tolist()]))
    summary = {
        "units": net.units,
        **described,
        "radii": "not used" if net.radii is None else "used",
        **reservoirs_of(net),
        "targets": targets,  # perfect and imperfect
        "reactivity": arguments.reactivity,
        "rates": arguments.rate,
        "velocities": arguments.velocity,
        "start": starts or "uniform",
        "nearest_nodes": near_targets + near_starts,
    }
    if arguments.reservoir_rate:
        physics["reservoir_rates"] = _reservoir_rates(net, arguments.reservoir_rate)
        summary["reservoir_rates"] = arguments.reservoir_rate
    start = nd.at_nodes(starts) if starts else None
    return Search(net, physics, start, summary)


def _nodes(
    net: nd.Network, ids: list[str], places: list[list[list[float]]], flag: str
) -> tuple[list[Any], list[dict[str, Any]]]:
    """The nodes that were named or pointed at, without repeats, and which one each place gave."""
    nearest = [_nearest(net, list(chain(*place)), f"{flag}-at") for place in places]
    named = node_ids_of(net, ids, flag)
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
    """One number, or one for each edge. One that names its edge overrides one for all edges."""
    overall, named = _values(given, flag, f"EDGE={value}")
    if not named:
        return overall
    values = np.full(net.n_edges, overall or 0.0)
    values[net._edges.find(list(named), flag)] = list(named.values())
    return values


def _per_node(
    net: nd.Network, given: list[str], flag: str, value: str, nodes: list[Any]
) -> dict[Any, float]:
    """Values by node id. A plain number is for all `nodes`, and ID=NUMBER overrides it."""
    overall, named = _values(given, flag, f"ID={value}")
    values = {} if overall is None else dict.fromkeys(nodes, overall)
    for name, number in named.items():
        values |= dict.fromkeys(node_ids_of(net, [name], flag), number)
    return values


def _reservoir_rates(net: nd.Network, given: list[str]) -> dict[Any, float]:
    if net.volumes is None:
        raise ValueError("--reservoir-rate needs a reservoir, and there is none; see --reservoir")
    return _per_node(net, given, "--reservoir-rate", "RATE", net.node_ids[net.volumes > 0].tolist())


def _reactivity(net: nd.Network, given: list[str], targets: list[Any]) -> dict[Any, float]:
    reactivity = _per_node(net, given, "--reactivity", "KAPPA", targets)
    if not targets and any("=" not in text for text in given):
        raise ValueError("--reactivity KAPPA needs --target or --target-at; or write ID=KAPPA")
    return reactivity


def _values(given: list[str], flag: str, form: str) -> tuple[float | None, dict[str, float]]:
    """Parse the words after a flag into the plain number, and those written as NAME=NUMBER."""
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

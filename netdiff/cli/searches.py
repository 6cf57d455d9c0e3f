"""The commands that time a search or an encounter."""

import functools
import math
import secrets
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import numpy as np

import netdiff as nd
from netdiff._checks import warn
from netdiff.cli.flags.searches import DEFAULT_SAMPLES
from netdiff.cli.inputs import read_network, search_of
from netdiff.cli.outputs import Report, draw_histogram, draw_map, with_geometry

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

OUTCOMES = {
    "at_a_target": "at_target",
    "on_an_edge": "on_edge",
    "in_a_reservoir": "in_reservoir",
    "never": "stranded",
}


def mfpt(arguments: Namespace) -> Report:
    net = read_network(arguments)
    targets, physics, start, summary = search_of(net, arguments)
    search = nd.FirstPassage(net, **physics)
    summary |= {"mean": search.mean(start), "std": search.std(start)}
    ends = search.outcomes(start)
    summary["outcomes"] = {
        name: ends[variable].sum().item() for name, variable in OUTCOMES.items() if variable in ends
    }
    style = {"velocities": physics["velocities"]}
    if arguments.catchment:
        return _catchment(net, search, ends, summary, arguments, style)
    style |= {"targets": targets, "colorbar": "mean first-passage time"}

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
    """The report of `mfpt` by target: the start's share of each, and a table and map of all."""
    if not summary["targets"]:
        raise ValueError("--catchment needs a target; give --target ID or --target-at X,Y")
    if arguments.by == "edge":
        raise ValueError("--catchment has a row for each node and target; leave out --by edge")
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
    net = read_network(arguments)
    _, physics, start, summary = search_of(net, arguments)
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

    for name in ("n", "seed", "threads", "max_time", "output", "plot"):
        if getattr(arguments, name) is not None:
            raise ValueError(f"--exact draws no samples, so leave out --{name.replace('_', '-')}")
    rtol = 0.01 if arguments.rtol is None else arguments.rtol
    return Report(summary | {"mean": nd.encounter_time(net, D=D, rtol=rtol), "rtol": rtol})


def _sampling(arguments: Namespace) -> dict[str, Any]:
    given = {name: getattr(arguments, name) for name in ("n", "seed", "threads", "max_time")}
    seed = secrets.randbits(32)  # JSON readers round longer ones
    defaults = {"n": DEFAULT_SAMPLES, "seed": seed}
    return defaults | {name: x for name, x in given.items() if x is not None}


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

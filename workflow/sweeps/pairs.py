"""How soon two walkers meet, relative to the search for a target that stays on a random node."""

from typing import Any

import numpy as np

import netdiff as nd
from workflow.sweeps.shared import (
    mean_and_error,
    next_seed,
    quantity,
    searchable,
    with_loops_opened,
)


def on_network(
    seed: int, network: nd.Network, D: float, pairs: int, rtol: float, exact_edges: int
) -> dict[str, Any]:
    """The mean encounter time divided by the target-averaged search time, simulated and exact.

    The exact value, good to `rtol`, is NaN where it is not cheap: for more than `exact_edges`
    edges between junctions and ends, or where `nd.encounter_time` refuses, as the log then says.
    """
    net = searchable(network)
    search_time = float(nd.global_mfpt(net, D=D).mean())
    times = nd.simulate_encounters(net, n=pairs, D=D, seed=seed)["time"].values
    exact = np.nan
    if net.simplified().n_edges <= exact_edges:
        try:
            exact = nd.encounter_time(net, D=D, rtol=rtol)
        except ValueError as refusal:
            print(f"No exact value for {net}: {refusal}")
    return {
        **mean_and_error("simulated", times / search_time, "1"),
        "exact": quantity(exact / search_time, "1"),
        "search_time": quantity(search_time, "s"),
    }


def on_line(
    seed: int, n_edges: int, D: float, pairs: int, rtol: float, exact_edges: int
) -> dict[str, Any]:
    """As `on_network`, for a line of edges of 1 um.

    Its two ends weigh more among the nodes than along its length, so the search time for a target
    anywhere on the line, L^2 / 6D, is given too.
    """
    line = nd.generate.line(n_edges, n_edges)
    anywhere = quantity(line.total_length**2 / (6 * D), "s")
    return on_network(seed, line, D, pairs, rtol, exact_edges) | {"search_time_anywhere": anywhere}


def on_opened_network(
    seed: int,
    network: nd.Network,
    opened: float,
    D: float,
    pairs: int,
    rtol: float,
    exact_edges: int,
) -> dict[str, Any]:
    """As `on_network`, after random edges are removed until a share of the loops is `opened`."""
    rng = np.random.default_rng(seed)
    net = with_loops_opened(network, opened, next_seed(rng))
    removed = quantity(1 - net.n_edges / network.n_edges, "1")
    return on_network(next_seed(rng), net, D, pairs, rtol, exact_edges) | {"removed": removed}

"""A search and a reaction on the ER, beside methods that take time steps."""

import json
import math
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import netdiff as nd
from benchmarks.baselines import Array, adjacency, brownian_times
from benchmarks.brownian_reactions import brownian_survivors, lay_out
from benchmarks.harness import Row, er_network, race
from benchmarks.smoldyn_model import smoldyn_search, smoldyn_survivors

STEPS = Path(__file__).with_name("steps.json")  # written by benchmarks.calibrate
SEARCH = "search for 30 targets on the ER, per particle"
REACTION = "A + B -> 0 with 1000 particles on the ER, the first second"
COUNT, DURATION = 500, 1.0  # of each species, and of a run
NO_SMOLDYN = "needs Python 3.11 on x86-64 Linux"


def straight_er() -> tuple[nd.Network, Array, str]:
    """The ER with straight edges, which is all that Smoldyn's panels can be; targets; its name."""
    curved, name = er_network()
    net = nd.Network(curved.edges, positions=curved.positions, node_ids=curved.node_ids)
    return net, np.random.default_rng(1).choice(net.node_ids, 30, replace=False), name


def exact_survivors(net: nd.Network, runs: int) -> Array:
    """How many A are left in each run."""
    species = dict.fromkeys("AB", nd.Species(COUNT))
    run = nd.simulate_reactions(net, species, "A + B -> 0", DURATION, runs=runs, seed=1, threads=1)
    return run["count"].values[:, 0, 0]


def time_stepping() -> Iterator[Row]:
    net, targets, name = straight_er()
    steps = json.loads(STEPS.read_text())[name]["search"]
    graph, n, few = adjacency(net, targets), 400_000, 12_000
    ours, brownian = race(
        lambda: nd.simulate_first_passage(net, targets, n=n, seed=1, threads=1),
        lambda: brownian_times(graph, steps["brownian"]["step"], few, seed=1),
        rounds=8,
    )
    ours, brownian = ours / n, brownian / few
    detail = _detail(ours, brownian, steps["brownian"])
    yield Row(SEARCH, "Brownian dynamics", brownian / ours, "x faster", at_least=30, detail=detail)

    if find_spec("smoldyn") is None:
        yield Row(SEARCH, "Smoldyn 2.74", math.nan, "x faster", at_least=100, detail=NO_SMOLDYN)
        return
    # Timed while the system is full, so that Smoldyn is not charged for stepping an empty one.
    step, crowd = steps["smoldyn"]["step"], 20_000
    lived, _, seconds = smoldyn_search(net, targets, step, crowd, seed=1, horizon=200 * step)
    smoldyn = seconds / (crowd * lived) * nd.FirstPassage(net, targets).mean()
    detail = _detail(ours, smoldyn, steps["smoldyn"])
    yield Row(SEARCH, "Smoldyn 2.74", smoldyn / ours, "x faster", at_least=100, detail=detail)


def annihilation() -> Iterator[Row]:
    net, _, name = straight_er()
    steps, layout, runs = json.loads(STEPS.read_text())[name]["reaction"], lay_out(net), 100
    count = {rival: round(DURATION / found["step"]) for rival, found in steps.items()}
    ours, brownian = race(
        lambda: exact_survivors(net, runs),
        lambda: brownian_survivors(layout, COUNT, DURATION, count["brownian"], runs, seed=1),
    )
    ours, brownian = ours / runs, brownian / runs
    detail = _detail(ours, brownian, steps["brownian"])
    yield Row(REACTION, "Brownian dynamics", brownian / ours, "x faster", 30, detail=detail)

    if find_spec("smoldyn") is None:
        yield Row(REACTION, "Smoldyn 2.74", math.nan, "x faster", at_least=30, detail=NO_SMOLDYN)
        return
    smoldyn = smoldyn_survivors(net, COUNT, DURATION, count["smoldyn"], runs=10, seed=1)[1].min()
    detail = _detail(ours, smoldyn, steps["smoldyn"])
    yield Row(REACTION, "Smoldyn 2.74", smoldyn / ours, "x faster", at_least=30, detail=detail)


def _detail(ours: float, theirs: float, found: dict[str, Any]) -> str:
    rung = found["ladder"].index(found["step"])
    bias = f"{100 * found['bias'][rung]:.1f} ± {100 * found['error'][rung]:.1f}%"
    times = " and ".join(f"{float(f'{seconds * 1e6:.3g}'):g}" for seconds in (ours, theirs))
    return f"{times} µs; step {found['step']:.2g} s, with a bias of {bias}"


BENCHMARKS = [time_stepping, annihilation]

"""A search for 30 targets on the ER, beside methods that take time steps."""

import json
import math
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import netdiff as nd
from benchmarks.baselines import Array, adjacency, brownian_times
from benchmarks.harness import Row, er_network, race
from benchmarks.smoldyn_model import smoldyn_search

STEPS = Path(__file__).with_name("steps.json")  # written by benchmarks.calibrate
WORK = "search for 30 targets on the ER, per particle"


def search_problem() -> tuple[nd.Network, Array, str]:
    """The ER with straight edges, which is all that Smoldyn's panels can be, and its targets."""
    curved, name = er_network()
    net = nd.Network(curved.edges, positions=curved.positions, node_ids=curved.node_ids)
    return net, np.random.default_rng(1).choice(net.node_ids, 30, replace=False), name


def time_stepping() -> Iterator[Row]:
    net, targets, name = search_problem()
    steps = {rival: fit["step"] for rival, fit in json.loads(STEPS.read_text())[name].items()}
    graph, n, few = adjacency(net, targets), 400_000, 12_000
    ours, brownian = race(
        lambda: nd.simulate_first_passage(net, targets, n=n, seed=1, threads=1),
        lambda: brownian_times(graph, steps["brownian"], few, seed=1),
        rounds=12,
    )
    ours, brownian = ours / n, brownian / few
    detail = f"{ours * 1e6:.2f} and {brownian * 1e6:.0f} µs; step {steps['brownian']:.2g} s"
    yield Row(WORK, "Brownian dynamics", brownian / ours, "x faster", at_least=30, detail=detail)

    if find_spec("smoldyn") is None:
        detail = "needs Python 3.11 on x86-64 Linux"
        yield Row(WORK, "Smoldyn 2.74", math.nan, "x faster", at_least=100, detail=detail)
        return
    # Timed while the system is full, so that Smoldyn is not charged for stepping an empty one.
    step, crowd = steps["smoldyn"], 20_000
    lived, _, seconds = smoldyn_search(net, targets, step, crowd, seed=1, horizon=500 * step)
    smoldyn = seconds / (crowd * lived) * nd.FirstPassage(net, targets).mean()
    detail = f"{ours * 1e6:.2f} µs and {smoldyn * 1e3:.0f} ms; step {step:.2g} s"
    yield Row(WORK, "Smoldyn 2.74", smoldyn / ours, "x faster", at_least=100, detail=detail)


BENCHMARKS = [time_stepping]

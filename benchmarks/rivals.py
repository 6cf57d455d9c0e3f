"""A search and a reaction on the ER, beside methods that take time steps."""

import json
import math
from collections.abc import Iterator
from functools import cache, partial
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
REACTION = "A + B -> 0 with 1000 particles on the ER"
COUNT = 500  # of each species
FIRST_SECOND, NEARLY_ALL = "the first second", "until 99% have reacted"
RIVALS = {"brownian": "Brownian dynamics", "smoldyn": "Smoldyn 2.74"}
BIASES = (0.05, 0.01, 0.002)  # in the number of particles left at the end
SLOWEST = {  # guards against getting slower: about half the least ratio that was measured
    (FIRST_SECOND, "brownian"): 0.03,
    (FIRST_SECOND, "smoldyn"): 1.2,
    (NEARLY_ALL, "brownian"): 1.2,
    (NEARLY_ALL, "smoldyn"): 4,
}
NO_SMOLDYN = "needs Python 3.11 on x86-64 Linux"


def straight_er() -> tuple[nd.Network, Array, str]:
    """The ER with straight edges, which is all that Smoldyn's panels can be; targets; its name."""
    curved, name = er_network()
    net = nd.Network(curved.edges, positions=curved.positions, node_ids=curved.node_ids)
    return net, np.random.default_rng(1).choice(net.node_ids, 30, replace=False), name


def exact_survivors(net: nd.Network, times: Any, runs: int) -> Array:
    """How many A are left, over (run, time)."""
    species = dict.fromkeys("AB", nd.Species(COUNT))
    run = nd.simulate_reactions(net, species, "A + B -> 0", times, runs=runs, seed=1, threads=1)
    return run["count"].values[:, :, 0]


def time_stepping() -> Iterator[Row]:
    net, targets, name = straight_er()
    steps = json.loads(STEPS.read_text())[name]["search"]
    graph, n, few = adjacency(net, targets), 400_000, 12_000
    rung = choose_step(steps["brownian"], allowed=0.01)[0]
    ours, brownian = race(
        lambda: nd.simulate_first_passage(net, targets, n=n, seed=1, threads=1),
        lambda: brownian_times(graph, steps["brownian"]["ladder"][rung], few, seed=1),
        rounds=8,
    )
    ours, brownian = ours / n, brownian / few
    detail = _detail(ours, brownian, steps["brownian"], rung)
    yield Row(SEARCH, "Brownian dynamics", brownian / ours, "x faster", at_least=20, detail=detail)

    if find_spec("smoldyn") is None:
        yield Row(SEARCH, "Smoldyn 2.74", math.nan, "", detail=NO_SMOLDYN)
        return
    # Timed while the system is full, so that Smoldyn is not charged for stepping an empty one.
    rung = choose_step(steps["smoldyn"], allowed=0.05)[0]
    step, crowd = steps["smoldyn"]["ladder"][rung], 20_000
    lived, _, seconds = smoldyn_search(net, targets, step, crowd, seed=1, horizon=200 * step)
    smoldyn = seconds / (crowd * lived) * nd.FirstPassage(net, targets).mean()
    detail = _detail(ours, smoldyn, steps["smoldyn"], rung)
    yield Row(SEARCH, "Smoldyn 2.74", smoldyn / ours, "x faster", at_least=100, detail=detail)


def annihilation() -> Iterator[Row]:
    net, _, name = straight_er()
    for span, measured in json.loads(STEPS.read_text())[name]["reaction"].items():
        duration = measured["duration"]
        for rival in RIVALS:
            if rival == "smoldyn" and find_spec("smoldyn") is None:
                yield Row(f"{REACTION}, {span}", RIVALS[rival], math.nan, "", detail=NO_SMOLDYN)
                continue
            timed = cache(partial(_time_reaction, net, duration, rival))
            rung = 0
            for allowed in BIASES:
                chosen, suffices = choose_step(measured[rival], allowed)
                rung = max(rung, chosen)  # a smaller bias never allows a longer step
                ours, theirs = timed(round(duration / measured[rival]["ladder"][rung]))
                yield Row(
                    f"{REACTION}, {span}",
                    f"{RIVALS[rival]}, for a bias of {100 * allowed:g}%",
                    theirs / ours,
                    "x faster" if suffices else "x faster at least",
                    at_least=SLOWEST[span, rival],
                    detail=_detail(ours, theirs, measured[rival], rung),
                )


def _time_reaction(net: nd.Network, duration: float, rival: str, steps: int) -> list[float]:
    """The seconds that one run takes, in netdiff and in the rival."""
    runs, layout = 50, lay_out(net)
    exact = partial(exact_survivors, net, duration, runs)
    if rival == "smoldyn":
        theirs = smoldyn_survivors(net, COUNT, duration, steps, runs=5, seed=1)[1].min()
        return [race(exact, rounds=2)[0] / runs, theirs]
    brownian = partial(brownian_survivors, layout, COUNT, duration, steps, runs, seed=1)
    return [seconds / runs for seconds in race(exact, brownian, rounds=2)]


def choose_step(measured: dict[str, Any], allowed: float) -> tuple[int, bool]:
    """The index of a rival's time step for an allowed bias, and whether that step suffices.

    It is the longest step whose bias is allowed within two standard errors, if those errors are
    themselves less than the allowed bias. Where no such step was measured, it is the shortest that
    is known to be too long, which gives a lower bound on the rival's time.
    """
    bias, doubt = np.abs(measured["bias"]), 2 * np.array(measured["error"])
    too_long = bias - doubt >= allowed
    if (enough := np.flatnonzero(~too_long & (doubt <= allowed))).size:
        return int(enough[0]), True
    return int(np.flatnonzero(too_long)[-1]), False


def _detail(ours: float, theirs: float, measured: dict[str, Any], rung: int) -> str:
    bias = f"{100 * measured['bias'][rung]:.2f} ± {100 * measured['error'][rung]:.2f}%"
    times = " and ".join(f"{float(f'{seconds * 1e6:.3g}'):g}" for seconds in (ours, theirs))
    return f"{times} µs; step {measured['ladder'][rung]:.2g} s, with a bias of {bias}"


BENCHMARKS = [time_stepping, annihilation]

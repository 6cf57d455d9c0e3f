"""Measure the rivals' biases: `python -m benchmarks.calibrate [search] [reaction]`.

The bias is measured on a ladder of time steps: in the mean search time against the exact mean, and
in the number of particles left by the reaction against netdiff's simulation. `rivals.choose_step`
picks from those steps, so nothing is extrapolated. Each problem takes about 10 minutes.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import sem

import netdiff as nd
from benchmarks.baselines import Array, adjacency, brownian_times
from benchmarks.brownian_reactions import brownian_survivors, lay_out
from benchmarks.rivals import COUNT, FIRST_SECOND, NEARLY_ALL, STEPS, exact_survivors, straight_er
from benchmarks.smoldyn_model import smoldyn_search, smoldyn_survivors

Estimate = tuple[float, float]  # a mean and its standard error


def biases(measured: dict[float, Estimate], truth: Estimate) -> dict[str, Any]:
    mean, error = np.transpose(list(measured.values())) / truth[0]
    ladder, error = np.array(list(measured)), np.hypot(error, truth[1] / truth[0])
    return {
        "ladder": ladder.tolist(),
        "bias": (mean - 1).round(4).tolist(),
        "error": error.round(4).tolist(),
    }


def search(net: nd.Network, targets: Array) -> dict[str, Any]:
    graph, exact = adjacency(net, targets), nd.FirstPassage(net, targets).mean()
    brownian = {
        step: _estimate(brownian_times(graph, step, 400_000, seed=round(1 / step)))
        for step in (0.024, 0.012, 0.006, 0.003)
    }
    smoldyn = {
        step: smoldyn_search(net, targets, step, n, round(1 / step), horizon=40 * exact)[:2]
        for step, n in {0.1: 100_000, 0.03: 50_000, 0.01: 40_000, 0.003: 20_000}.items()
    }
    return {
        "brownian": biases(brownian, (exact, 0)),
        "smoldyn": biases(smoldyn, (exact, 0)),
    }


def reaction(net: nd.Network, _: Array) -> dict[str, Any]:
    """Few particles are left late, so their number scatters too much to resolve a small bias."""
    times = np.arange(50.0, 1001, 50)
    left = exact_survivors(net, times, 2500)
    end = np.flatnonzero(left.mean(axis=0) <= COUNT / 100)[0]
    return {
        FIRST_SECOND: _reaction_until(
            net,
            1.0,
            exact_survivors(net, 1.0, 12_000)[:, 0],
            brownian=dict.fromkeys((1, 2, 3, 5, 7, 10, 14, 20), 10_000),
            smoldyn={50: 80, 100: 80, 400: 160, 1200: 160},
        ),
        NEARLY_ALL: _reaction_until(
            net,
            times[end],
            left[:, end],
            brownian={1500: 1500, 3000: 2000, 4500: 2000, 7000: 2000, 22_000: 1600},
            smoldyn={4000: 100},
        ),
    }


def _reaction_until(
    net: nd.Network, duration: float, exact: Array, **ladders: dict[int, int]
) -> dict[str, Any]:
    """A rival's ladder gives the number of runs for each number of steps."""
    layout = lay_out(net)
    survivors: dict[str, Callable[[int, int], Array]] = {
        "brownian": lambda n, runs: brownian_survivors(layout, COUNT, duration, n, runs, seed=n),
        "smoldyn": lambda n, runs: smoldyn_survivors(net, COUNT, duration, n, runs, seed=n)[0],
    }
    found: dict[str, Any] = {"duration": float(duration)}
    for rival, ladder in ladders.items():
        left = {duration / n: _estimate(survivors[rival](n, runs)) for n, runs in ladder.items()}
        found[rival] = biases(left, _estimate(exact))
    return found


def _estimate(samples: Array) -> Estimate:
    return float(samples.mean()), float(sem(samples))


def main() -> None:
    problems: dict[str, Callable[..., Any]] = {"search": search, "reaction": reaction}
    net, targets, name = straight_er()
    known = json.loads(STEPS.read_text()) if STEPS.exists() else {}
    for problem in sys.argv[1:] or problems:
        known.setdefault(name, {})[problem] = found = problems[problem](net, targets)
        STEPS.write_text(json.dumps(known, indent=1) + "\n")
        print(name, problem, found)


if __name__ == "__main__":
    main()

"""Choose the rivals' time steps: `python -m benchmarks.calibrate [search] [reaction]`.

The bias is measured on a ladder of steps: in the mean search time against the exact mean, and in
the number of particles left by the reaction against netdiff's simulation. A rival gets the longest
of those steps whose bias, less two standard errors, is allowed. So doubt favours the rival, and
nothing is extrapolated. The search takes about 8 minutes, and the reaction one.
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
from benchmarks.rivals import COUNT, DURATION, STEPS, exact_survivors, straight_er
from benchmarks.smoldyn_model import smoldyn_search, smoldyn_survivors

Estimate = tuple[float, float]  # a mean and its standard error


def calibrate(measured: dict[float, Estimate], truth: Estimate, allowed: float) -> dict[str, Any]:
    mean, error = np.transpose(list(measured.values())) / truth[0]
    ladder, error = np.array(list(measured)), np.hypot(error, truth[1] / truth[0])
    return {
        "allowed": allowed,
        "step": float(ladder[np.abs(mean - 1) - 2 * error < allowed].max()),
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
        "brownian": calibrate(brownian, (exact, 0), allowed=0.01),
        "smoldyn": calibrate(smoldyn, (exact, 0), allowed=0.05),
    }


def reaction(net: nd.Network, _: Array) -> dict[str, Any]:
    layout, truth = lay_out(net), _estimate(exact_survivors(net, 1000))
    brownian = {
        DURATION / steps: _estimate(brownian_survivors(layout, COUNT, DURATION, steps, 1000, steps))
        for steps in (1, 2, 3, 5, 10, 20)
    }
    smoldyn = {
        DURATION / steps: _estimate(smoldyn_survivors(net, COUNT, DURATION, steps, 80, steps)[0])
        for steps in (25, 50, 100, 200)
    }
    return {
        "brownian": calibrate(brownian, truth, allowed=0.05),
        "smoldyn": calibrate(smoldyn, truth, allowed=0.05),
    }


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

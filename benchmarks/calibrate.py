"""Find each rival's largest time step with a bias under 1%: `python -m benchmarks.calibrate`.

The bias of the mean search time is measured on a ladder of steps and fitted by a sqrt(dt) + b dt.
The step is where the fit, less two standard errors, reaches 1%, so doubt favours the rival.
Smoldyn's is an extrapolation: measuring 1% at that step would take hours. Takes about 8 minutes.
"""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

import netdiff as nd
from benchmarks.baselines import adjacency, brownian_times
from benchmarks.rivals import STEPS, search_problem
from benchmarks.smoldyn_model import smoldyn_search

ALLOWED_BIAS = 0.01
BROWNIAN_LADDER = dict.fromkeys([0.024, 0.012, 0.006, 0.003], 400_000)  # step: particles
SMOLDYN_LADDER = {0.1: 100_000, 0.03: 50_000, 0.01: 40_000, 0.003: 20_000}


def calibrate(
    measure: Callable[[float, int], tuple[float, float]], ladder: dict[float, int], exact: float
) -> dict[str, Any]:
    mean, error = np.array([measure(step, n) for step, n in ladder.items()]).T / exact
    steps, trial = np.array(list(ladder)), np.geomspace(1e-6, min(ladder) * 10, 2000)
    design, at_trial = (np.column_stack([np.sqrt(dt), dt]) for dt in (steps, trial))
    covariance = np.linalg.inv(design.T / error**2 @ design)
    fit = at_trial @ covariance @ (design.T @ ((mean - 1) / error**2))
    doubt = np.sqrt(np.einsum("ij,jk,ik->i", at_trial, covariance, at_trial))
    largest = trial[np.abs(fit) - 2 * doubt < ALLOWED_BIAS].max()
    return {
        "step": float(f"{largest:.3g}"),
        "ladder": steps.tolist(),
        "bias": (mean - 1).round(4).tolist(),
        "error": error.round(4).tolist(),
    }


def main() -> None:
    net, targets, name = search_problem()
    graph, exact = adjacency(net, targets), nd.FirstPassage(net, targets).mean()

    def brownian(step: float, n: int) -> tuple[float, float]:
        times = brownian_times(graph, step, n, seed=round(1 / step))
        return times.mean(), times.std() / np.sqrt(n)

    def smoldyn(step: float, n: int) -> tuple[float, float]:
        return smoldyn_search(net, targets, step, n, round(1 / step), horizon=40 * exact)[:2]

    found = {
        "brownian": calibrate(brownian, BROWNIAN_LADDER, exact),
        "smoldyn": calibrate(smoldyn, SMOLDYN_LADDER, exact),
    }
    known = json.loads(STEPS.read_text()) if STEPS.exists() else {}
    STEPS.write_text(json.dumps(known | {name: found}, indent=1) + "\n")
    print(name, found)


if __name__ == "__main__":
    main()

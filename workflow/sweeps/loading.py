"""Capture along a tube by a fixed total reactivity, spread over part of its length."""

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

import netdiff as nd
from workflow.sweeps.shared import quantity


def loading_time(seed: int, reactivity: float, smallest_share: float, steps: int) -> xr.Dataset:
    """The mean time to react, or to reach the far end, against the share l / L that is reactive.

    `reactivity` is K = k l L / D, and times are in units of L^2 / D. `best_share` is 0 where the
    smallest share is the fastest, so that spreading out gains nothing.
    """

    def time(share: float) -> float:
        tube = nd.Network([(0, 1), (1, 2)], [share, 1 - share])
        return nd.FirstPassage(tube, [2], rates={0: reactivity / share}).mean(nd.at_nodes(0))

    shares = np.geomspace(smallest_share, 1 - smallest_share, int(steps))
    times = np.array([time(share) for share in shares])
    best_share, best_time = 0.0, times[0]
    lowest = int(times.argmin())
    if times[lowest] < best_time * (1 - 1e-9):  # by more than rounding
        bounds = shares[lowest - 1], shares[min(lowest + 1, len(shares) - 1)]
        found = minimize_scalar(time, bounds=bounds, options={"xatol": 1e-9})
        best_share, best_time = found.x, found.fun
    return xr.Dataset(
        {
            "time": quantity(times, "L^2/D", "share"),
            "best_share": quantity(best_share, "1"),
            "best_time": quantity(best_time, "L^2/D"),
        },
        {"share": quantity(shares, "1", "share")},
    )

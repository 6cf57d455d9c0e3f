"""Searches in a flow along the tubes.

Each result is the median search time from a uniform start, divided by the exact median without
flow. `target_share` of the nodes are targets, the same at every speed.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

import netdiff as nd
from workflow.sweeps.shared import next_seed, quantity, random_targets, relative_areas, searchable

LONGEST = 64  # times the median without flow; if the next run would last longer, the median is inf


def reversing(
    seed: int,
    network: nd.Network,
    reversal_rate: float,
    D: float,
    target_share: float,
    speeds: Sequence[float],
    particles: int,
    ticks: float = 10,
) -> xr.Dataset:
    """Search times when all tubes carry a flow of one speed, and each reverses independently.

    Each tube reverses at its own random moments, at the `reversal_rate`. The simulator is set up
    anew at every change of the flow, so the moments are rounded to 1 / `ticks` of the mean time
    between a tube's reversals. With inf they are not rounded. The flows need not balance at a
    junction.
    """
    net, rng = searchable(network), np.random.default_rng(seed)
    targets = random_targets(net, target_share, rng)
    still = float(nd.FirstPassage(net, targets, D=D).ppf(0.5))

    def median(speed: float, guess: float) -> float:
        """The cost grows with the duration, so begin with a short one and double it as needed."""
        history, walk, duration = next_seed(rng), next_seed(rng), 1.4 * guess
        while duration <= LONGEST * still:
            timeline = _reversals(net, speed, reversal_rate, ticks, duration, history)
            run = nd.simulate_first_passage(
                timeline, targets, n=particles, D=D, max_time=duration, seed=walk
            )
            if np.isfinite(found := np.median(run["time"])):
                return float(found)
            duration *= 2
        return np.inf

    speeds, medians = sorted(speeds), [still]
    for speed in speeds:
        medians.append(median(speed, guess=min(medians[-1], 4 * still)))
    return _by_speed(speeds, medians[1:], still, targets)


def circulating(
    seed: int,
    network: nd.Network,
    D: float,
    target_share: float,
    speeds: Sequence[float],
    particles: int,
) -> xr.Dataset:
    """A steady random flow round the loops, which balances at every node as a liquid's must.

    A speed is the root mean square over the length of the tubes. A tree has no such flow.
    """
    net, rng = searchable(network), np.random.default_rng(seed)
    targets = random_targets(net, target_share, rng)
    still, pattern = float(nd.FirstPassage(net, targets, D=D).ppf(0.5)), balanced_flow(net, rng)
    speeds = sorted(speeds)
    runs = (
        nd.simulate_first_passage(
            net, targets, n=particles, D=D, velocities=speed * pattern, seed=next_seed(rng)
        )
        for speed in speeds
    )
    found = _by_speed(speeds, [np.median(run["time"]) for run in runs], still, targets)
    return found.assign(pattern=quantity(pattern, "1", "row"))


def balanced_flow(net: nd.Network, rng: np.random.Generator) -> NDArray[Any]:
    """Random velocities of mean square 1, made to balance at every node by a pressure."""
    if net.n_loops == 0:
        return np.zeros(net.n_edges)
    areas = relative_areas(net)
    ends = np.unique(net.edges, return_inverse=True)[1].ravel()
    entries = np.tile([1.0, -1.0], net.n_edges), (ends, np.arange(net.n_edges).repeat(2))
    outflow = sparse.csr_array(entries)[1:]  # the first node's balance follows from the others
    drive, ease = rng.choice([-1.0, 1.0], net.n_edges), areas / net.lengths
    laplacian = outflow @ sparse.diags_array(areas * ease) @ outflow.T
    pressure = np.atleast_1d(spsolve(laplacian.tocsc(), outflow @ (areas * drive)))
    flow = drive - ease * (outflow.T @ pressure)
    size = np.sqrt(np.average(flow**2, weights=net.lengths))
    return flow / size if size > 1e-9 else np.zeros(net.n_edges)


def _reversals(
    net: nd.Network, speed: float, rate: float, ticks: float, duration: float, seed: int
) -> nd.Timeline:
    """A timeline, which a longer `duration` continues without changing its past."""
    rng = np.random.default_rng(seed)
    first, clocks = rng.choice([-speed, speed], net.n_edges), [np.zeros(net.n_edges)]
    while clocks[-1].min() < duration + 1 / (rate * ticks):
        clocks.append(clocks[-1] + rng.exponential(1 / rate, net.n_edges))
    moments = np.array(clocks[1:])  # of each tube's first reversal, its second, and so on
    if ticks < np.inf:
        moments = np.round(moments * rate * ticks) / (rate * ticks)
    times = np.union1d(0.0, moments[moments < duration])
    counts = np.array([np.searchsorted(own, times, "right") for own in moments.T]).T
    return nd.Timeline([net] * len(times), times, velocities=first * (1 - 2 * (counts % 2)))


def _by_speed(speeds: Sequence[float], medians: Any, still: float, targets: Any) -> xr.Dataset:
    return xr.Dataset(
        {
            "ratio": quantity(np.divide(medians, still), "1", "speed"),
            "without_flow": quantity(still, "s"),
            "targets": ("target", targets.astype(str)),
        },
        {"speed": quantity(np.array(speeds, dtype=float), "um s^-1", "speed")},
    )

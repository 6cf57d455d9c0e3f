"""One particle: when and where it ends, and where it is at snapshots."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import netdiff as nd
from workflow.verify import scores
from workflow.verify.scores import Score
from workflow.verify.zoo import UNEQUAL_D, ZooCase, problem_named, problem_on, with_reservoirs

POINTS_PER_SPREAD = 20  # in sqrt(D t); the interpolated distribution is then right to about 1e-4


def in_zoo(seed: int, case: str, particles: int, snapshots: Sequence[float]) -> xr.Dataset:
    """Test one case of the zoo. `snapshots` are in units of its mean first-passage time."""
    return _test(problem_named(case), seed, int(particles), snapshots)


def on_network(
    seed: int, network: nd.Network, particles: int, snapshots: Sequence[float], target_share: float
) -> xr.Dataset:
    """Test a network of the study, with `target_share` of its nodes as targets."""
    return _test(problem_on(network, seed, target_share), seed, int(particles), snapshots)


def at_equilibrium(seed: int, share: float, particles: int, times: Sequence[float]) -> xr.Dataset:
    """The uniform start stays uniform, with unequal D and reservoirs of `share` times the tubes."""
    net = with_reservoirs(problem_named("radii").net, {0: 0.2 * share, 2: 0.8 * share})
    paths = nd.simulate_trajectories(net, times, n=int(particles), D=UNEQUAL_D, seed=seed)
    uniform = nd.concentration(net, 0, start=None).isel(time=0)
    return scores.as_dataset(
        {
            f"{name} at time {time:g}": score
            for index, time in enumerate(times)
            for name, score in position_scores(paths.isel(time=index), uniform).items()
        }
    )


def _test(problem: ZooCase, seed: int, n: int, snapshots: Sequence[float]) -> xr.Dataset:
    search = nd.FirstPassage(problem.net, **problem.physics)
    found = _arrivals(problem, search, seed, n)
    times = np.array(snapshots) * (problem.clock or search.mean(problem.start))
    options = {"start": problem.start, **problem.physics}
    launched = round(1.01 * n / search.sf(times.max(), problem.start))  # so that n are left
    paths = nd.simulate_trajectories(problem.net, times, n=launched, seed=seed + 1, **options)
    for index, (snapshot, time) in enumerate(zip(snapshots, times, strict=True)):
        exact = nd.concentration(problem.net, time, spacing=exact_spacing(problem, time), **options)
        for name, score in position_scores(paths.isel(time=index), exact.isel(time=0)).items():
            found[f"{name} at {snapshot:g} mean times"] = score
    return scores.as_dataset(found)


def exact_spacing(problem: ZooCase, time: float) -> float:
    states = problem.molecule.states.values() if problem.molecule else [nd.State(problem.D)]
    D = min(np.min(state.D) for state in states if np.any(state.D))
    spreads = [np.sqrt(D * time), problem.net.lengths.mean()]
    if problem.molecule:
        spreads.append(np.sqrt(D / max(map(np.max, problem.molecule.switches.values()))))
    if problem.velocities is not None:
        spreads.append(3 / np.max(np.abs(problem.velocities) / problem.D))  # layers at nodes
    return min(spreads) / POINTS_PER_SPREAD


def _arrivals(problem: ZooCase, search: nd.FirstPassage, seed: int, n: int) -> dict[str, Score]:
    start = problem.start
    run = nd.simulate_first_passage(problem.net, n=n, start=start, seed=seed, **problem.physics)
    ranks, exact = search.cdf(run.time.values, start), search.outcomes(start)
    counts, shares = [], []
    for ended, expected in _by_state(run, exact).values():
        reacted = ended.get("reacted", ended.edge != ended.edge.attrs["none"])
        counts += [_counts(ended.node[~reacted], exact.node), _counts(ended.edge, exact.edge)]
        shares += [expected.at_target, expected.on_edge]
        if "in_reservoir" in exact:
            counts.append(_counts(ended.node[reacted], exact.reservoir))
            shares.append(expected.in_reservoir)
    return {
        "time": scores.uniform(ranks),
        "earliest times": scores.extremes(ranks),
        "latest times": scores.extremes(1 - ranks),
        "mean time": scores.mean(run.time.values, search.mean(start)),
        "outcome": scores.shares(np.concatenate(counts), np.concatenate(shares), n),
    }


def _by_state(sample: xr.Dataset, exact: xr.Dataset) -> dict[str, tuple[xr.Dataset, xr.Dataset]]:
    """The particles in each state with their exact counterpart, by the words for a test's name."""
    if "state" not in exact.dims:
        return {"": (sample, exact)}
    return {
        f" when {name}": (sample.isel(particle=sample.state.values == name), exact.sel(state=name))
        for name in exact.state.values
    }


def position_scores(sample: xr.Dataset, exact: xr.Dataset) -> dict[str, Score]:
    return {
        name + when: score
        for when, pair in _by_state(sample, exact).items()
        for name, score in _positions_in_state(*pair, sample.sizes["particle"]).items()
    }


def _positions_in_state(sample: xr.Dataset, exact: xr.Dataset, n: int) -> dict[str, Score]:
    """Test the position on the edges laid end to end, the nearness to a node, and the edge.

    The first two count only the particles in tubes, which beside a vast reservoir may be none.
    """
    edge, mass = _indices(sample.edge, exact.edge), exact.mass.values
    present = edge >= 0
    edge = edge[present]
    along = _ranks_on_edges(exact, edge, sample.distance.values[present])
    counts, shares = np.bincount(edge, minlength=len(mass)), mass
    if "stored" in exact:
        counts = np.append(counts, _counts(sample.node, exact.node))
        shares = np.append(shares, exact.stored)
    counts, shares = (
        np.append(counts, n - counts.sum()),
        np.append(shares, max(1 - shares.sum(), 0)),
    )
    return {
        "position": scores.uniform((np.cumsum(mass)[edge] - (1 - along) * mass[edge]) / mass.sum()),
        "nearness to a node": scores.uniform(abs(2 * along - 1)),
        "edge": scores.shares(counts, shares, n),
    }


def _ranks_on_edges(exact: xr.Dataset, edge: Any, distance: Any) -> Any:
    """The share of its own edge's mass that lies before each sample."""
    x, density = exact.distance.values, exact.density.values
    first = np.flatnonzero(x == 0)
    last = np.append(first[1:], len(x)) - 1
    before = np.append(0, np.cumsum(np.diff(x).clip(min=0) * (density[1:] + density[:-1]) / 2))
    first, last = first[edge], last[edge]
    width = x[first + 1]
    cell = np.minimum(first + (distance / width).astype(int), last - 1)
    into = distance - x[cell]
    within = into * (density[cell] + (density[cell + 1] - density[cell]) * into / (2 * width))
    return (before[cell] - before[first] + within) / (before[last] - before[first])


def _indices(found: xr.DataArray, ids: xr.DataArray) -> Any:
    """The place of each found id among `ids`, or -1."""
    return pd.Index(ids.values).get_indexer(found.values)


def _counts(found: xr.DataArray, ids: xr.DataArray) -> Any:
    return np.bincount(_indices(found, ids) + 1, minlength=len(ids) + 1)[1:]

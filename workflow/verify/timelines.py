"""One particle on a network that changes."""

import numpy as np
import xarray as xr

import netdiff as nd
from workflow.verify import scores
from workflow.verify.walkers import exact_spacing, position_scores
from workflow.verify.zoo import problem_named

# Three tubes that are joined in three ways, with flow. The masses are by time and edge, from a
# separate finite-volume calculation that is good to 1e-4.
JOINTS = [[(0, 1), (1, 2), (3, 4)], [(0, 1), (3, 2), (1, 4)], [(0, 1), (3, 2), (3, 4)]]
MASSES = {
    0.3: [0.65683, 0.34317, 0],
    0.7: [0.18632, 0.34317, 0.4705],
    0.9: [0.18632, 0.41788, 0.3958],
}


def rewired(seed: int, particles: int) -> xr.Dataset:
    """The mass on each edge, as joints and flows change."""
    timeline = nd.Timeline(
        [nd.Network(edges, [1, 0.7, 1.2]) for edges in JOINTS],
        [0, 0.3, 0.7],
        velocities=[[0, 0, 0], [2, 0, 3], [0, 0, -3]],
    )
    n, start = int(particles), nd.on_edges(0)
    run = nd.simulate_trajectories(timeline, list(MASSES), n=n, start=start, D=1.5, seed=seed)
    counts = [np.bincount(edges, minlength=3) for edges in run.edge.values.T]
    return scores.as_dataset(
        {
            f"edge at time {time:g}": scores.shares(found, np.array(exact), n)
            for found, (time, exact) in zip(counts, MASSES.items(), strict=True)
        }
    )


def unchanging(seed: int, case: str, particles: int, copies: int) -> xr.Dataset:
    """A case of the zoo gives the same results on a timeline of `copies` equal networks."""
    problem, n = problem_named(case), int(particles)
    search = nd.FirstPassage(problem.net, **problem.physics)
    mean, options = search.mean(problem.start), {"start": problem.start, **problem.physics}
    networks = [problem.net.replace() for _ in range(copies)]
    timeline = nd.Timeline(networks, np.linspace(0, 2 * mean, copies))

    times = nd.simulate_first_passage(timeline, n=n, seed=seed, **options).time.values
    run = nd.simulate_trajectories(timeline, mean / 2, n=n, seed=seed + 1, **options)
    exact = nd.concentration(
        problem.net, mean / 2, spacing=exact_spacing(problem, mean / 2), **options
    )
    return scores.as_dataset(
        {
            "time": scores.uniform(search.cdf(times, problem.start)),
            "mean time": scores.mean(times, mean),
            **position_scores(run.isel(time=0), exact.isel(time=0)),
        }
    )


def remodelled(seed: int, rate: float, particles: int, changes: int) -> xr.Dataset:
    """The uniform start stays uniform through about `changes` fissions and fusions."""
    net = problem_named("radii").net
    duration, n = changes / (rate * np.count_nonzero(net.degrees > 2)), int(particles)
    rates = {"fission_rate": rate, "fusion_rate": rate}
    timeline = nd.generate.fission_fusion(net, **rates, duration=duration, seed=seed)
    run = nd.simulate_trajectories(timeline, duration, n=n, seed=seed).isel(time=0)
    uniform = nd.concentration(net, 0, start=None).isel(time=0)
    return scores.as_dataset(position_scores(run, uniform))

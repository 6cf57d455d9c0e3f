"""Simulations of independent particles."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from netdiff._checks import positive, seed_or_new, time_axis, whole
from netdiff._provenance import attributes, units
from netdiff.kmc.jobs import Workers
from netdiff.kmc.samplers.streams import Purpose, make_key
from netdiff.kmc.walkers.launch import draw_starts, node_beside, run_walkers
from netdiff.kmc.walkers.results import id_variable, place_variables
from netdiff.kmc.walkers.track import Track
from netdiff.network.core import Network
from netdiff.network.problem import state_problem, warn_stranded
from netdiff.network.starts import Start, by_component, describe, place


def simulate_first_passage(
    net: Network,
    targets: Any = (),
    *,
    n: int,
    start: Start | None = None,
    rates: Any = None,
    D: float = 1.0,
    max_time: float = math.inf,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Sample when and where particles are absorbed. There is no time step.

    Parameters
    ----------
    net : Network
    targets : node id or list of ids
        Nodes that absorb on contact.
    n : int
        The number of particles.
    start : optional
        From `at_nodes`, `on_edges`, `at_point` or `matured`; by default uniform over the volume.
    rates : {edge id: rate}, (n_edges,) or a number, optional
        First-order reaction rates along the edges.
    D : float
        The diffusivity.
    max_time : float
        Particles that last longer are given up.
    seed : int, optional
        Gives the same numbers at any thread count. By default one is drawn; it is in `attrs`.
    threads : int, optional
        By default NUMBA_NUM_THREADS, or else every core that the process may use.
    progress : bool, optional
        By default a bar appears after two seconds, in a terminal or a notebook.

    Returns
    -------
    Dataset over `particle`
        `time` is inf for a particle that was not absorbed. `node` is the target that took it.
        `edge` and `distance` (from the edge's first node) are where it reacted. `position` is
        either place, where the network has coordinates. An id that does not apply is -1, or ""
        for string ids (see the variable's attribute `none`); such a number is NaN.

    Examples
    --------
    >>> import netdiff as nd
    >>> tube = nd.Network([(0, 1)], [2.0])
    >>> run = nd.simulate_first_passage(tube, [1], n=100_000, start=nd.at_nodes(0), seed=1)
    >>> round(float(run.time.mean()), 1)  # L^2 / 2D
    2.0
    """
    problem = state_problem(net, targets=targets, rates=rates, D=D, required=True)
    n, D, seed = whole("n", n), positive("D", D), seed_or_new(seed)
    max_time = positive("max_time", max_time, zero=True, inf=True)
    placement, workers = place(start, net), Workers(threads, progress)
    track = Track(net, workers, problem, D)

    starts = draw_starts(net, placement, n, D, workers, seed)
    if share := by_component(placement, net)[np.unique(net._component[~problem.drained])].sum():
        warn_stranded(share)  # even if no particle fell there, since the true mean is infinite
        starts["edge"][~problem.drained[node_beside(net, starts)]] = -1
    key = make_key(seed, Purpose.MOTION)
    _, endings = run_walkers(track, workers, key, starts, np.array([[D * max_time]]))

    dims, absorbed = ("particle",), endings["node"] >= 0
    where = place_variables(net, dims, track.leave(endings))
    (_, edge, labels), (_, distance, _) = where["edge"], where["distance"]
    edge[absorbed], distance[absorbed] = labels["none"], math.nan
    node = np.where(absorbed, track.nodes[endings["node"]], -1)
    return xr.Dataset(
        {
            "time": (dims, endings["time"] / D, units(net.units, time=1)),
            "node": id_variable(dims, net.node_ids, node),
            **where,
        },
        attrs=attributes(
            seed=seed, n=n, start=describe(start), max_time=max_time, **problem.parameters()
        ),
    )


def simulate_trajectories(
    net: Network,
    times: ArrayLike,
    *,
    n: int,
    start: Start | None = None,
    targets: Any = (),
    rates: Any = None,
    D: float = 1.0,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Sample where particles are at the given times. The law does not depend on their spacing.

    Parameters
    ----------
    times : (n_times,)
        From zero on, in any order.
    net, n, start, targets, rates, D, seed, threads, progress
        As in `simulate_first_passage`, but nothing needs to absorb.

    Returns
    -------
    Dataset over `particle` and `time`
        `edge` and `distance` from its first node, and `position` over `axis` along the curved
        paths, where the network has coordinates. From `end_time[particle]` on, the particle has
        been absorbed: its edge is -1 (or "") and the numbers are NaN.

    Examples
    --------
    >>> import netdiff as nd
    >>> tube = nd.Network([(0, 1)], positions=[(0, 0), (3, 4)])
    >>> nd.simulate_trajectories(tube, [0, 0.1, 1], n=5, seed=1).position.shape
    (5, 3, 2)
    """
    problem = state_problem(net, targets=targets, rates=rates, D=D, required=False)
    n, D, seed, axis = whole("n", n), positive("D", D), seed_or_new(seed), time_axis(times)
    placement, workers = place(start, net), Workers(threads, progress)
    track = Track(net, workers, problem, D)

    starts = draw_starts(net, placement, n, D, workers, seed)
    ascending, column = np.unique(axis, return_inverse=True)
    key = make_key(seed, Purpose.MOTION)
    snapshots, endings = run_walkers(track, workers, key, starts, D * ascending[None, :])
    duration = units(net.units, time=1)
    return xr.Dataset(
        {
            **place_variables(net, ("particle", "time"), track.leave(snapshots)[:, column]),
            "end_time": ("particle", endings["time"] / D, duration),
        },
        coords={"time": ("time", axis, duration)},
        attrs=attributes(seed=seed, n=n, start=describe(start), **problem.parameters()),
    )

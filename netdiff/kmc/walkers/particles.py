"""Simulations of independent particles."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from netdiff._checks import Seed, positive, seed_or_new, time_axis, whole
from netdiff.kmc.jobs import Workers
from netdiff.kmc.walkers.launch import on_network
from netdiff.kmc.walkers.recording import Request
from netdiff.network.core import Network
from netdiff.network.molecule import Molecule
from netdiff.network.regions import Region
from netdiff.network.starts import Start
from netdiff.network.timeline import Timeline


def simulate_first_passage(
    net: Network | Timeline,
    targets: Any = (),
    *,
    n: int,
    start: Start | Region | None = None,
    rates: Any = None,
    D: Any = None,
    reactivity: Any = None,
    velocities: Any = None,
    reservoir_rates: Any = None,
    molecule: Molecule | None = None,
    max_time: float = math.inf,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Sample when and where particles are absorbed. There is no time step.

    Parameters
    ----------
    net : Network or Timeline
    targets : node id or list of ids
        Nodes that absorb on contact. On a timeline, a region will do as well.
    n : int
        The number of particles.
    start : optional
        From `at_nodes`, `on_edges`, `at_point` or `matured`, or a region along which the network
        has been cut. By default the start is uniform over the volume.
    rates : a mapping {edge id: rate}, (n_edges,) or a number, optional
        First-order reaction rates along the edges. A single number acts in reservoirs too.
    D : a number, (n_edges,) or {edge id: D} for all edges
        The diffusivity, by default 1.
    reactivity : a mapping {node id: kappa}, optional
        Imperfect targets, with kappa in length / time.
    velocities : a mapping {edge id: v}, (n_edges,) or a number, optional
        The flow along each edge, positive from its first node to its second in `net.edges`. In a
        network from an image or an undirected networkx graph, that order is arbitrary.
    reservoir_rates : a mapping {node id: rate} or a number, optional
        First-order reaction rates inside the reservoirs.
    molecule : Molecule, optional
        In place of `D`. Then `rates` act in every state, and `targets`, `reactivity` and
        `velocities` in every state that moves.
    max_time : float
        Particles are followed for this long at most. A search against a strong flow needs a limit.
    seed : int, numpy Generator or SeedSequence, optional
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
        On a network with volumes, `node` may also be the reservoir in which a particle reacted,
        and `reacted` tells a reaction from a capture by a target.
        With a molecule, `state` is the one in which it ended, or "" if it did not.
        On a timeline, ids are those of the network that held at the time. With carry="nearest",
        `jump_rms`, `jump_max` and `jumps_across` tell how far the carrying moved each particle.
        If the timeline has a `duration`, the attribute `frozen_share` is the share of particles
        that ran on beyond it, in the last network.

    Examples
    --------
    >>> import netdiff as nd
    >>> tube = nd.Network([(0, 1)], [2.0])
    >>> run = nd.simulate_first_passage(tube, [1], n=100_000, start=nd.at_nodes(0), seed=1)
    >>> round(float(run.time.mean()), 1)  # L^2 / 2D
    2.0
    """
    physics = dict(targets=targets, rates=rates, D=D, reactivity=reactivity)
    physics |= dict(velocities=velocities, reservoir_rates=reservoir_rates, molecule=molecule)
    n, seed, workers = whole("n", n), seed_or_new(seed), Workers(threads, progress)
    times = np.array([positive("max_time", max_time, zero=True, inf=True)])
    return _simulate(net, physics, Request(n, start, seed, workers, times, search=True))


def simulate_trajectories(
    net: Network | Timeline,
    times: ArrayLike,
    *,
    n: int,
    start: Start | Region | None = None,
    targets: Any = (),
    rates: Any = None,
    D: Any = None,
    reactivity: Any = None,
    velocities: Any = None,
    reservoir_rates: Any = None,
    molecule: Molecule | None = None,
    seed: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Sample where particles are at the given times. Their spacing does not affect accuracy.

    Parameters
    ----------
    times : (n_times,)
        From zero on, in any order.
    net, n, start, targets, rates, D, reactivity, velocities, reservoir_rates, molecule
        As in `simulate_first_passage`, but nothing needs to absorb.
    seed, threads, progress
        As in `simulate_first_passage`.

    Returns
    -------
    Dataset over `particle` and `time`
        `edge` and `distance` from its first node, and `position` over `axis` along the curved
        paths, where the network has coordinates. From `end_time[particle]` on, the particle has
        been absorbed: its edge is -1 (or "") and the numbers are NaN. On a network with volumes,
        `node` is the reservoir that a particle is in; it then has a position, but no edge.
        With a molecule, `state` names its state at each time, and `end_state[particle]` the one in
        which it ended. Either is "" where it does not apply.
        On a timeline, `network[time]` is the index of the network that the ids belong to.

    Examples
    --------
    >>> import netdiff as nd
    >>> tube = nd.Network([(0, 1)], positions=[(0, 0), (3, 4)])
    >>> nd.simulate_trajectories(tube, [0, 0.1, 1], n=5, seed=1).position.shape
    (5, 3, 2)
    """
    physics = dict(targets=targets, rates=rates, D=D, reactivity=reactivity)
    physics |= dict(velocities=velocities, reservoir_rates=reservoir_rates, molecule=molecule)
    n, seed, workers = whole("n", n), seed_or_new(seed), Workers(threads, progress)
    return _simulate(net, physics, Request(n, start, seed, workers, time_axis(times), search=False))


def _simulate(net: Network | Timeline, physics: dict[str, Any], request: Request) -> xr.Dataset:
    if isinstance(net, Timeline):
        from netdiff.kmc.timelines.journey import on_timeline

        return on_timeline(net, physics, request)
    return on_network(net, physics, request)

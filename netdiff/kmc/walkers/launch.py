"""Sets particles off: draws their starting places, and runs independent walkers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints
from netdiff.kmc.jobs import Workers
from netdiff.kmc.samplers.streams import Key, Purpose, make_key
from netdiff.kmc.walkers.track import Track, isolated_nodes, places
from netdiff.kmc.walkers.walker import no_endings, walk
from netdiff.network.core import Network
from netdiff.network.starts import Placement

MIXED = 40.0  # after this many relaxation times, a particle is uniform to within exp(-40)


def run_walkers(
    track: Track, workers: Workers, key: Key, starts: NDArray[Any], times: Floats
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Snapshots and endings on the tubes, for starts on the network. See `walk`."""
    n, on_tubes = len(starts), track.enter(starts)
    snapshots, endings = places(np.broadcast_to(-1, (n, times.shape[1])), math.nan), no_endings(n)
    workers.run(
        lambda job: walk(track.tubes, job, key, on_tubes, times, snapshots, endings), n, "particles"
    )
    return snapshots, endings


def node_beside(net: Network, on_network: NDArray[Any]) -> Ints:
    """For each place, a node in the same component."""
    return np.append(net._ends[:, 0], isolated_nodes(net))[on_network["edge"]]


def draw_starts(
    net: Network, start: Placement, n: int, D: float, workers: Workers, seed: int, group: int = 0
) -> NDArray[Any]:
    """n places on the network. Each `group` of one seed is independent of the others."""
    rng = np.random.default_rng(make_key(seed, Purpose.START, group))
    if start.point is not None:
        drawn = places(np.full(n, start.point[0]), start.point[1])
    elif start.nodes.any():
        drawn = _places_of_nodes(net)[_choose(rng, start.nodes, n)]
    else:
        edge = _choose(rng, start.edges, n)
        drawn = places(edge, rng.random(n) * net.lengths[edge])
    if start.maturation_rate == math.inf or D == 0:
        return drawn

    delay = D * rng.standard_exponential(n) / start.maturation_rate
    component = net._component[node_beside(net, drawn)]
    mixed = (delay > MIXED * _relaxation_bound(net)[component]) & (drawn["edge"] < net.n_edges)
    drawn["edge"][mixed] = -1
    track, key = Track(net, workers), make_key(seed, Purpose.MATURATION, group)
    drawn = track.leave(run_walkers(track, workers, key, drawn, delay[:, None])[0][:, 0])
    drawn[mixed] = _uniform_within(net, component[mixed], rng)
    return drawn


def _choose(rng: np.random.Generator, shares: Floats, n: int) -> Ints:
    """The law of rng.choice, without its search for every draw."""
    possible = np.flatnonzero(shares)
    return rng.permutation(np.repeat(possible, rng.multinomial(n, shares[possible])))


def _places_of_nodes(net: Network) -> NDArray[Any]:
    result, lone = places(np.zeros(net.n_nodes, int), 0.0), isolated_nodes(net)
    result[net._ends[:, 1]] = places(np.arange(net.n_edges), net.lengths)
    result[net._ends[:, 0]] = places(np.arange(net.n_edges), 0.0)
    result["edge"][lone] = net.n_edges + np.arange(len(lone))
    return result


def _relaxation_bound(net: Network) -> NDArray[Any]:
    """Volume times series resistance, per component: no mode decays more slowly at D = 1."""
    of_edge = net._component[net._ends[:, 0]]
    volume = np.bincount(of_edge, net.lengths * net._areas, net.n_components)
    return volume * np.bincount(of_edge, net.lengths / net._areas, net.n_components)


def _uniform_within(net: Network, components: Ints, rng: np.random.Generator) -> NDArray[Any]:
    of_edge, volume = net._component[net._ends[:, 0]], net.lengths * net._areas
    order = np.argsort(of_edge, kind="stable")
    filled = np.cumsum((volume / np.bincount(of_edge, volume)[of_edge])[order])
    first, last = (np.searchsorted(of_edge[order], components, side) for side in ("left", "right"))
    level = np.round(filled[last - 1]) - rng.random(len(components))  # each component fills one
    edge = order[np.searchsorted(filled, level).clip(first, last - 1)]
    return places(edge, rng.random(len(edge)) * net.lengths[edge])

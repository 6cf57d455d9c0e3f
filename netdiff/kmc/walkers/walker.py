"""Independent particles: segment by segment to the first node, then from node to node."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints
from netdiff._jit import helper, int64, kernel
from netdiff.kmc.jobs import Job, is_raised
from netdiff.kmc.samplers.neighbourhood import hop, no_passage, reactive_hop
from netdiff.kmc.samplers.segment import displacement, exit_time
from netdiff.kmc.samplers.streams import Key, Stream, exponential, load, restart, sign, store
from netdiff.kmc.samplers.tubes import Tubes, along, headroom, node_at

PLACE = np.dtype([("edge", "i8"), ("x", "f8")])
ENDING = np.dtype([("edge", "i8"), ("x", "f8"), ("time", "f8"), ("node", "i8")])
Outcome = tuple[int, float, float, int]  # the fields of ENDING; node is -1 unless one absorbed


def no_endings(n: int) -> NDArray[Any]:
    """ENDING records for particles that have not ended."""
    endings = np.empty(n, ENDING)
    endings["edge"], endings["x"], endings["time"], endings["node"] = -1, math.nan, math.inf, -1
    return endings


@kernel
def walk(
    tubes: Tubes,
    job: Job,
    key: Key,
    starts: NDArray[Any],
    times: Floats,
    snapshots: NDArray[Any],
    endings: NDArray[Any],
) -> None:
    """Follow each particle through ascending `times`, which has one row for all, or one each.

    A particle that starts on edge -1 is skipped.
    """
    rng = job.streams[0]
    for i in range(job.first, job.last):
        restart(rng, key, i)
        edge, x, now = starts[i].edge, starts[i].x, 0.0
        for j in range(times.shape[1] if edge >= 0 else 0):
            if is_raised(job.stop):
                return
            until = times[i % len(times), j]
            edge, x, lifetime, node = advance(tubes, rng, edge, x, until - now, job.stop)
            if lifetime < math.inf:
                end = endings[i]
                end.edge, end.x, end.time, end.node = edge, x, now + lifetime, node
                break
            snapshots[i, j].edge, snapshots[i, j].x, now = edge, x, until
        job.done[0] += 1


@helper
def advance(tubes: Tubes, rng: Stream, edge: int, x: float, span: float, stop: Ints) -> Outcome:
    """Diffuse for the time `span`. The outcome's time is inf if the particle outlives it."""
    t, rate = 0.0, tubes.edges[edge].rate
    while 0 < x < tubes.edges[edge].length:
        radius = headroom(tubes, edge, x)
        wait = radius * radius * exit_time(rng)
        life = exponential(rng) / rate if rate > 0 else math.inf
        if t + min(wait, life) > span:
            return edge, x + displacement(rng, radius, span - t), math.inf, -1
        if life < wait:
            return edge, x + displacement(rng, radius, life), t + life, -1
        t, x = t + wait, x + radius * sign(rng)
    node = node_at(tubes, edge, x)
    while not tubes.nodes[node].absorbs:
        if tubes.nodes[node].degree == 0:
            return edge, x, math.inf, -1
        if tubes.nodes[node].reactive:
            index, wait, reach = reactive_hop(tubes, rng, node)
        else:
            node, t, index, wait = _cruise(tubes, rng, node, t, span, stop)
            reach = tubes.arms[index].length
        if t + wait > span or is_raised(stop):
            edge, x = no_passage(tubes, rng, node, min(span - t, wait))
            return edge, x, math.inf, -1
        arm = tubes.arms[index]
        (edge, x), t, node = along(arm, reach), t + wait, int64(arm.far)
        if reach < arm.length:
            return edge, x, t, -1
    return edge, x, t, node


@helper
def _cruise(
    tubes: Tubes, rng: Stream, node: int, t: float, span: float, stop: Ints
) -> tuple[int, float, int, float]:
    """The hot loop. Hop until one would pass `span` or land on a node that absorbs or reacts.

    Returns the node and time before that hop, and its arm and duration.
    """
    state = load(rng)
    while True:
        state, index, wait = hop(tubes, state, node)
        far = tubes.arms[np.uint64(index)].far
        special = tubes.nodes[far].absorbs | tubes.nodes[far].reactive
        if t + wait > span or special or is_raised(stop):
            store(rng, state)
            return node, t, index, wait
        node, t = int64(far), t + wait

"""Independent particles: segment by segment to the first node, then from node to node."""

import math
from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints
from netdiff._jit import helper, inline, int64, kernel
from netdiff._llvm import is_raised
from netdiff.kmc.jobs import Job
from netdiff.kmc.samplers.dwell import tabulated_dwell_time
from netdiff.kmc.samplers.neighbourhood import TAKEN_UP, complete_hop, place_in_hop
from netdiff.kmc.samplers.segment import drifted, leave_segment
from netdiff.kmc.samplers.streams import (
    Key,
    Stream,
    another,
    bits,
    exponential,
    restart,
    sprint,
)
from netdiff.kmc.samplers.trips import crossing_time
from netdiff.kmc.samplers.tubes import LOST, Tubes, along, choose_exit, headroom, node_at

ENDING = np.dtype([("edge", "i8"), ("x", "f8"), ("time", "f8"), ("node", "i8")])
Outcome = tuple[int, float, float, int]  # the fields of ENDING; node is -1 unless a target took it
Pause = tuple[int, float, uint64, float]  # the node and time before a hop, its bits and its trip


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

    The arrays hold the job's particles only. One that starts on edge -1 is skipped.
    """
    rng = job.streams[0]
    for i in range(len(starts)):
        restart(rng, key, job.first + i)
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


@inline
def advance(tubes: Tubes, rng: Stream, edge: int, x: float, span: float, stop: Ints) -> Outcome:
    """Diffuse for the time `span`. The outcome's time is inf if the particle outlives it."""
    t, tube = 0.0, tubes.edges[edge]
    while 0 < x < tube.length:
        radius = headroom(tubes, edge, x)
        wait, move = leave_segment(rng, radius, tube.drift)
        life = exponential(rng) / tube.rate if tube.rate > 0 else math.inf
        if t + min(wait, life) > span:
            return edge, x + drifted(rng, radius, span - t, tube.drift), math.inf, -1
        if life < wait:
            return edge, x + drifted(rng, radius, life, tube.drift), t + life, -1
        t, x = t + wait, x + move
    node = node_at(tubes, edge, x)
    while not tubes.nodes[node].absorbs:
        node, t, random, trip = _hop_by_tables(tubes, rng, node, t, span)
        hop, centre = complete_hop(tubes, rng, node, random, trip), tubes.nodes[node]
        if centre.degree > 0:
            edge, x = along(tubes.arms[centre.first], 0.0)
        wait = hop.dwell + hop.trip
        if t + wait > span or wait == math.inf or is_raised(stop):
            if centre.degree > 0:
                edge, x = place_in_hop(tubes, rng, node, hop, min(span - t, wait))
            return edge, x, math.inf, -1
        if hop.arm < 0:
            return edge, x, t + wait, node if hop.arm == TAKEN_UP else -1
        arm = tubes.arms[hop.arm]
        (edge, x), t, node = along(arm, hop.reach * arm.length), t + wait, int64(arm.far)
        if hop.reach < 1:
            return edge, x, t, -1
    return edge, x, t, node


@helper
def _hop_by_tables(tubes: Tubes, rng: Stream, node: int, t: float, span: float) -> Pause:
    """Hop until one would pass `span`, end the particle, or need more than the tables.

    One hop in 2^15 falls outside the tables, so this returns often enough to be interrupted.
    """
    if len(tubes.crossing) > 1:
        return _hot_loop(tubes, bits(rng), node, t, span, np.True_)
    return _hot_loop(tubes, bits(rng), node, t, span, np.False_)


@inline
def _hot_loop(
    tubes: Tubes, counter: uint64, node: int, t: float, span: float, tilted: Any
) -> Pause:
    """The inner loop. It is compiled twice: with rates or flow (`tilted`), and without.

    Only the choice of exit depends on the previous hop. It is therefore made one hop ahead, and
    the processor computes the hop's time while it waits for that memory load.
    """
    table, came_by = tubes.nodes[node].table, np.int32(LOST)
    counter, random = sprint(counter)
    index, gate = choose_exit(tubes, tubes.nodes[node].gate, random)
    while True:
        counter, following = sprint(counter)
        next_index, gate = choose_exit(tubes, gate, following)
        way, second, rung, tilt = tubes.exits[index], another(random), np.uint32(0), 0.0
        if tilted and way.arm != LOST:
            rung, tilt = tubes.arms[np.uint32(way.arm)].rung, tubes.arms[np.uint32(way.arm)].tilt
        counter, crossing = crossing_time(tubes.crossing[rung], tilt, counter, another(second))
        trip = way.square * crossing
        arrival = t + (tabulated_dwell_time(tubes.dwell[table], second) + trip)
        if not arrival <= span:
            return node if came_by == LOST else int64(tubes.arms[came_by].far), t, random, trip
        t, table, came_by, index, random = arrival, way.table, way.arm, next_index, following

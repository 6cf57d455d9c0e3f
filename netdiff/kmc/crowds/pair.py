"""Two particles until they meet.

While they share no edge, each keeps its own clock and takes its largest domain. Once they do, they
step together, in domains that shrink with the gap between them. At any scale a step has the same
chance to end in a meeting or to part them, so a crowded junction cannot stall the run.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Ints
from netdiff._jit import helper, inline, kernel
from netdiff._llvm import is_raised
from netdiff.kmc.crowds.domains import (
    CONTACT,
    PARTICLE,
    burst,
    close_pair,
    fair_share,
    largest_radius,
    leave,
    open_alone,
    open_segment,
    put,
    try_pair,
)
from netdiff.kmc.jobs import Job
from netdiff.kmc.samplers.streams import Key, Stream, restart
from netdiff.kmc.samplers.tubes import Record, Tubes, arms_of


@kernel
def meet(
    tubes: Tubes,
    job: Job,
    key: Key,
    starts: NDArray[Any],
    D: tuple[float, float],
    max_time: float,
    endings: NDArray[Any],
) -> None:
    """Run each row of `starts`, which holds two places. A row on edge -1 is skipped."""
    rng, pair = job.streams[0], np.zeros(2, PARTICLE)
    for i in range(job.first, job.last):
        if is_raised(job.stop):
            return
        if starts[i, 0].edge >= 0:
            restart(rng, key, i)
            for k in range(2):
                pair[k].D = D[k]
                put(tubes, pair[k], starts[i, k].edge, starts[i, k].x)
            time = _meeting_time(tubes, rng, pair, max_time, job.stop)
            if time <= max_time and time < math.inf:
                endings[i].time, endings[i].edge, endings[i].x = time, pair[0].edge, pair[0].x
        job.done[0] += 1


@helper
def _meeting_time(
    tubes: Tubes, rng: Stream, pair: NDArray[Any], max_time: float, stop: Ints
) -> float:
    p, q, now = pair[0], pair[1], 0.0
    while now <= max_time and not is_raised(stop):
        gap = _gap(tubes, p, q)
        if gap <= CONTACT * max(tubes.edges[p.edge].length, tubes.edges[q.edge].length):
            return now
        if gap < math.inf:
            now += _step_together(tubes, rng, p, q, gap)
        else:
            now = _move_separately(tubes, rng, pair, now, max_time, stop)
    return math.inf


@inline
def _gap(tubes: Tubes, p: Record, q: Record) -> float:
    """The distance between two places if their largest domains would overlap, else inf."""
    if p.node >= 0 and q.node >= 0:
        gap = 0.0 if p.node == q.node else math.inf
        for index in arms_of(tubes, p.node):
            if tubes.arms[index].far == q.node:
                gap = min(gap, tubes.arms[index].length)
        return gap
    if p.node < 0 and q.node < 0:
        return abs(p.x - q.x) if p.edge == q.edge else math.inf
    node, edge, x = (p.node, q.edge, q.x) if p.node >= 0 else (q.node, p.edge, p.x)
    tube = tubes.edges[edge]
    return min(
        x if tube.tail == node else math.inf, tube.length - x if tube.head == node else math.inf
    )


@helper
def _move_separately(
    tubes: Tubes, rng: Stream, pair: NDArray[Any], now: float, max_time: float, stop: Ints
) -> float:
    """Move whichever exits first, until it lands beside the other; then place the other too."""
    open_alone(tubes, rng, pair[0], now)
    open_alone(tubes, rng, pair[1], now)
    while True:
        first = int(pair[1].opened + pair[1].duration < pair[0].opened + pair[0].duration)
        p, q = pair[first], pair[1 - first]
        now = p.opened + p.duration
        if now > max_time or is_raised(stop):
            return math.inf
        leave(tubes, rng, p)
        if _gap(tubes, p, q) < math.inf:
            burst(tubes, rng, q, now - q.opened)
            return now
        open_alone(tubes, rng, p, now)


@helper
def _step_together(tubes: Tubes, rng: Stream, p: Record, q: Record, gap: float) -> float:
    """One step of both particles; returns how long it took."""
    on_one_edge = p.node < 0 and q.node < 0
    if on_one_edge and try_pair(rng, p, q, largest_radius(tubes, p), largest_radius(tubes, q), 0.0):
        duration = p.duration
        close_pair(tubes, rng, p, q, duration)
        return duration
    open_segment(tubes, rng, p, fair_share(p, q) * gap, 0.0)
    open_segment(tubes, rng, q, fair_share(q, p) * gap, 0.0)
    if q.duration < p.duration:
        p, q = q, p
    duration = p.duration
    leave(tubes, rng, p)
    burst(tubes, rng, q, duration)
    return duration

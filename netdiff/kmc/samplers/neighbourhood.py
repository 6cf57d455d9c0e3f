"""A particle that starts on a node: where and when it leaves, and where it is until then."""

import math
from typing import NamedTuple

import numpy as np

from netdiff._jit import helper, inline, int64
from netdiff.kmc.samplers.dwell import dwell_time
from netdiff.kmc.samplers.excursions import place_in_dwell
from netdiff.kmc.samplers.quantiles import quantile
from netdiff.kmc.samplers.segment import displacement, exit_time
from netdiff.kmc.samplers.streams import (
    Stream,
    another,
    bits,
    sign,
    uniform,
)
from netdiff.kmc.samplers.trips import (
    RUNG_SPACING,
    RUNGS,
    crossing_time,
    fatal_trip,
    place_on_trip,
    swift_crossing_time,
)
from netdiff.kmc.samplers.tubes import LOST, Tubes, along, arms_of, choose_arm

PATIENCE = 4.0  # up to this many mean hop times, enough particles stay for rejection to be quick
TAKEN_UP, DECAYED = -1, -2  # in place of an arm, for a particle that ends on the node itself


class Hop(NamedTuple):
    dwell: float
    arm: int  # of the last trip, or TAKEN_UP or DECAYED
    trip: float  # its duration
    reach: float  # the share of the arm that it covers; under 1 if it ends in a reaction


@inline
def plain_hop(tubes: Tubes, node: int, random: np.uint64) -> Hop:
    """The hop that the bits `random` select, from a node with no reaction and no flow."""
    index = choose_arm(tubes, node, random)
    crossing = quantile(tubes.crossing[0].bins, another(another(random)))
    trip = tubes.arms[np.uint64(index)].length ** 2 * crossing
    return Hop(dwell_time(tubes, node, another(random)), index, trip, 1.0)


@helper
def complete_hop(tubes: Tubes, rng: Stream, node: int, random: np.uint64, trip: float) -> Hop:
    """The hop that the bits `random` select, from any kind of node. A NaN `trip` is drawn here."""
    index = choose_arm(tubes, node, random)
    dwell = dwell_time(tubes, node, another(random))
    if index == LOST:
        return _fatal_hop(tubes, rng, node, dwell)
    arm = tubes.arms[index]
    if math.isnan(trip):
        z = arm.length * math.sqrt(arm.drift**2 + arm.rate)
        if z < RUNGS * RUNG_SPACING:
            _, t = crossing_time(tubes.crossing[arm.rung], arm.tilt, bits(rng), bits(rng))
        else:
            t = swift_crossing_time(rng, z)
        trip = arm.length**2 * t
    return Hop(dwell, index, trip, 1.0)


@inline
def _fatal_hop(tubes: Tubes, rng: Stream, node: int, dwell: float) -> Hop:
    """Choose how the particle is absorbed or reacts, in proportion to the terms of K(0)."""
    centre = tubes.nodes[node]
    total = centre.uptake + centre.decay
    chosen = TAKEN_UP if uniform(rng) * total < centre.uptake else DECAYED
    for index in arms_of(tubes, node):
        total += tubes.arms[index].fatal
        if uniform(rng) * total < tubes.arms[index].fatal:
            chosen = index
    if chosen < 0:
        return Hop(dwell, int64(chosen), 0.0, 0.0)
    arm = tubes.arms[chosen]
    t, reach = fatal_trip(rng, arm.drift * arm.length, arm.rate * arm.length**2)
    return Hop(dwell, int64(chosen), arm.length**2 * t, reach)


@helper
def arm_by_area(tubes: Tubes, rng: Stream, node: int) -> int:
    """Choose an arm in proportion to its cross-section, as holds before any far end is reached."""
    left = uniform(rng) * tubes.nodes[node].area
    for index in arms_of(tubes, node):
        left -= tubes.arms[index].area
        if left < 0:
            break
    return index


@helper
def no_passage(tubes: Tubes, rng: Stream, node: int, t: float) -> tuple[int, float]:
    """The place at time t of a particle from a plain node that has reached no neighbour.

    At a late t, many tries are needed to draw a hop that lasts so long, but such a t is rare in
    the same proportion.
    """
    drawn = Hop(math.inf, 0, 0.0, 1.0)
    while not _is_early(tubes, node, t):
        drawn = plain_hop(tubes, node, bits(rng))
        if drawn.dwell + drawn.trip >= t:
            break
    return place_in_hop(tubes, rng, node, drawn, t)


@inline
def _is_early(tubes: Tubes, node: int, t: float) -> bool:
    return tubes.nodes[node].plain and t <= PATIENCE * tubes.nodes[node].mean_hop


@helper
def place_in_hop(tubes: Tubes, rng: Stream, node: int, drawn: Hop, t: float) -> tuple[int, float]:
    """The place at time t on a hop that lasts longer."""
    if t <= 0:
        index, distance = int64(tubes.nodes[node].first), 0.0
    elif _is_early(tubes, node, t):
        index, distance = by_rejection(tubes, rng, node, t)
    elif t <= drawn.dwell:
        index, distance = place_in_dwell(tubes, rng, node, t)
    else:
        index, length = drawn.arm, tubes.arms[drawn.arm].length
        duration, elapsed = drawn.trip / length**2, (t - drawn.dwell) / length**2
        distance = length * place_on_trip(rng, drawn.reach, duration, elapsed)
    return along(tubes.arms[index], distance)


@helper
def by_rejection(tubes: Tubes, rng: Stream, node: int, t: float) -> tuple[int, float]:
    """Walk from segment to segment until time t, and start again on reaching a neighbour."""
    index, distance, left = 0, 0.0, t
    while True:
        if distance == 0:
            index, radius = arm_by_area(tubes, rng, node), tubes.nodes[node].shortest
        else:
            radius = min(distance, tubes.arms[index].length - distance)
        wait = radius * radius * exit_time(rng)
        if wait > left:
            return index, abs(distance + displacement(rng, radius, left))
        distance, left = abs(distance + radius * sign(rng)), left - wait
        if distance >= tubes.arms[index].length:
            distance, left = 0.0, t

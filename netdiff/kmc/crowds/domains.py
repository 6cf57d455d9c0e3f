"""Protective domains: regions in which a particle moves with no chance of meeting another.

A domain is opened around a particle, and its exit time is drawn at once. It is closed either by
that exit, or earlier by a burst, which places the particle by the no-passage law of that same
domain. Whether to burst never depends on what was drawn, so neither biases the motion.
"""

import math

import numpy as np

from netdiff._jit import helper, inline
from netdiff.kmc.samplers.neighbourhood import arm_by_area, no_passage, plain_hop
from netdiff.kmc.samplers.segment import displacement, exit_time
from netdiff.kmc.samplers.streams import Stream, bits, sign
from netdiff.kmc.samplers.tubes import Record, Tubes, along, headroom, node_at

# Particles closer than this fraction of their edge's length have met. It only absorbs rounding.
CONTACT = 1e-12

POINT = 0  # no domain: the particle is at rest, or is waiting for one
SEGMENT = 1  # `radius` to both sides along an edge, or along every arm of a node
NEIGHBOURHOOD = 2  # the whole of every arm of a node
PAIR = 3  # shared with a second particle on the same edge

_FIELDS = [
    ("edge", "i8"),  # with x: where the particle was when its domain was opened
    ("x", "f8"),
    ("node", "i8"),  # the node at that place, or -1
    ("D", "f8"),
    ("kind", "i8"),
    ("radius", "f8"),  # how far the domain reaches
    ("opened", "f8"),  # when
    ("duration", "f8"),  # until the exit
    ("arm", "i8"),  # by which a NEIGHBOURHOOD is left
    ("slack", "f8"),  # how far the centre of a PAIR may move
    ("by_separation", "?"),  # whether a PAIR ends by its separation or by its centre
    # The rest is used among many particles only.
    ("waiting", "?"),  # whether it is on the stack of those that need a domain
    ("may_burst", "?"),  # whether it may burst others to get one
    ("species", "i4"),  # -1 for a free record
    ("partner", "i4"),  # in a PAIR
    ("expires", "f8"),  # the time of its first-order reaction
]
PARTICLE = np.dtype(_FIELDS, align=True)


@inline
def put(tubes: Tubes, p: Record, edge: int, x: float) -> None:
    """Set a particle down, with no domain."""
    p.edge, p.x = edge, min(max(x, 0.0), tubes.edges[edge].length)
    p.node = node_at(tubes, edge, x)
    p.kind, p.radius, p.duration = POINT, 0.0, math.inf


@inline
def fair_share(p: Record, q: Record) -> float:
    """The part of the gap to q that p takes, so that both need equally long to cross theirs."""
    return 0.0 if p.D == 0 else math.sqrt(p.D) / (math.sqrt(p.D) + math.sqrt(q.D))


@inline
def largest_radius(tubes: Tubes, p: Record) -> float:
    """Of a segment, which never reaches past a node."""
    return tubes.nodes[p.node].shortest if p.node >= 0 else headroom(tubes, p.edge, p.x)


@helper
def open_segment(tubes: Tubes, rng: Stream, p: Record, room: float, now: float) -> None:
    """The paper's edge segment or node segment, as large as `room` allows."""
    p.opened = now
    if p.D > 0:
        p.kind, p.radius = SEGMENT, max(min(room, largest_radius(tubes, p)), 0.0)
        p.duration = p.radius * p.radius * exit_time(rng) / p.D


@inline
def open_alone(tubes: Tubes, rng: Stream, p: Record, now: float) -> None:
    """The largest domain there is, for a particle with nobody on its edge or its node's arms."""
    if p.node >= 0 and p.D > 0:
        hop = plain_hop(tubes, p.node, bits(rng))
        p.arm, wait = hop.arm, hop.dwell + hop.trip
        p.kind, p.radius, p.opened, p.duration = NEIGHBOURHOOD, math.inf, now, wait / p.D
    else:
        open_segment(tubes, rng, p, math.inf, now)


@inline
def leave(tubes: Tubes, rng: Stream, p: Record) -> None:
    """Move a single particle to the boundary of its domain."""
    if p.kind == NEIGHBOURHOOD:
        arm = tubes.arms[p.arm]
        p.edge, p.x = along(arm, arm.length)
        p.node, p.kind, p.radius, p.duration = arm.far, POINT, 0.0, math.inf
    else:
        _shift(tubes, rng, p, p.radius * sign(rng))


@helper
def burst(tubes: Tubes, rng: Stream, p: Record, elapsed: float) -> None:
    """Place a single particle that is still inside its domain after the time `elapsed`."""
    if p.kind == NEIGHBOURHOOD:
        edge, x = no_passage(tubes, rng, p.node, p.D * elapsed)
        put(tubes, p, edge, x)
    elif p.kind == SEGMENT:
        _shift(tubes, rng, p, displacement(rng, p.radius, p.D * elapsed))


@helper
def _shift(tubes: Tubes, rng: Stream, p: Record, step: float) -> None:
    if p.node >= 0:
        edge, x = along(tubes.arms[arm_by_area(tubes, rng, p.node)], abs(step))
        put(tubes, p, edge, x)
    else:
        put(tubes, p, p.edge, p.x + step)


# Two particles on one edge. Their separation diffuses with D_p + D_q, and independently of it
# their centre (D_q x_p + D_p x_q) / (D_p + D_q) diffuses with D_p D_q / (D_p + D_q). The
# separation is kept between zero, where they meet, and twice its present value.


@helper
def try_pair(rng: Stream, p: Record, q: Record, room_p: float, room_q: float, now: float) -> bool:
    """Open a joint domain if it would last longer than two segments; say whether it did.

    Each room is how far that particle could go either way if the other were not there.
    """
    if p.D == 0 or q.D == 0:  # a segment then ends on the particle at rest
        return False
    separation, D_separation = abs(q.x - p.x), p.D + q.D
    D_centre = p.D * q.D / D_separation
    swing_p, swing_q = separation * p.D / D_separation, separation * q.D / D_separation
    slack = min(room_p - swing_p, room_q - swing_q)
    together = min(separation**2 / D_separation, slack**2 / D_centre)
    apart = min((fair_share(p, q) * separation) ** 2 / p.D, room_p**2 / p.D, room_q**2 / q.D)
    if slack <= 0 or together < apart:
        return False
    separation_exits = separation**2 * exit_time(rng) / D_separation
    centre_exits = slack**2 * exit_time(rng) / D_centre
    p.kind = q.kind = PAIR
    p.opened = q.opened = now
    p.duration = q.duration = min(separation_exits, centre_exits)
    p.by_separation = q.by_separation = separation_exits <= centre_exits
    p.slack = q.slack = slack
    p.radius, q.radius = slack + swing_p, slack + swing_q
    return True


@helper
def close_pair(tubes: Tubes, rng: Stream, p: Record, q: Record, elapsed: float) -> None:
    """Place both particles: at the exit if `elapsed` is the whole duration, else by a burst."""
    exits, separation, D_separation = elapsed >= p.duration, q.x - p.x, p.D + q.D
    if exits and p.by_separation:
        change = separation * sign(rng)
    else:
        change = displacement(rng, abs(separation), D_separation * elapsed)
    if exits and not p.by_separation:
        drift = p.slack * sign(rng)
    else:
        drift = displacement(rng, p.slack, p.D * q.D / D_separation * elapsed)
    x = p.x + drift - change * p.D / D_separation
    put(tubes, p, p.edge, x)
    put(tubes, q, q.edge, x + (separation + change))

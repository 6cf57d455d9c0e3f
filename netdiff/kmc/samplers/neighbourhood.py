"""A particle that starts on a node: where and when it leaves, and where it is until then."""

import cmath
import math

import numpy as np

from netdiff._jit import helper, inline, int64
from netdiff.kmc.samplers.dwell import dwell_time
from netdiff.kmc.samplers.laplace import (
    POINTS,
    WEIGHTS,
    admittance,
    one_minus_exp,
    reciprocal,
    wavenumber,
)
from netdiff.kmc.samplers.segment import crossing_time, displacement, exit_time, fatal_excursion
from netdiff.kmc.samplers.streams import (
    State,
    Stream,
    bits,
    exponential,
    rotate,
    sign,
    step,
    uniform,
)
from netdiff.kmc.samplers.tubes import Record, Tubes, along, arms_of, choose_arm

PATIENCE = 4.0  # up to this many mean hop times, enough particles stay for rejection to be quick


@inline
def hop(tubes: Tubes, state: State, node: int) -> tuple[State, int, float]:
    """Leave a node that has no reactive arm: the next state, the arm, and the time taken."""
    state, which = step(state)
    state, dwell = step(state)
    crossing = rotate(dwell, 32)  # each time leads with its own half: independent to within 2^-30
    index = choose_arm(tubes, node, which)
    length = tubes.arms[np.uint64(index)].length
    return state, index, dwell_time(tubes, node, dwell) + length * length * crossing_time(crossing)


@helper
def reactive_hop(tubes: Tubes, rng: Stream, node: int) -> tuple[int, float, float]:
    """The arm, the time taken, and how far along the arm the particle gets before it reacts.

    With z = length * sqrt(rate), an arm is chosen by (area / length) (1 + z tanh(z / 2)).

    The second term is the trips that react. The first is crossings, of which the share z / sinh z
    survive. Together they make the arm's part of K(0), which is (area / length) z coth z.
    """
    dwell = dwell_time(tubes, node, bits(rng))
    while True:
        index = choose_arm(tubes, node, bits(rng))
        arm = tubes.arms[index]
        z = arm.length * math.sqrt(arm.rate)
        if z > 0 and uniform(rng) * (1 + z * math.tanh(z / 2)) > 1:
            t, x = fatal_excursion(rng, z)
            return index, dwell + arm.length**2 * t, arm.length * x
        t = crossing_time(bits(rng))
        if z == 0 or z * z * t < exponential(rng):
            return index, dwell + arm.length**2 * t, arm.length


@helper
def arm_by_area(tubes: Tubes, rng: Stream, node: int) -> int:
    """The arm that holds a particle which has felt none of the far ends."""
    left = uniform(rng) * tubes.nodes[node].area
    for index in arms_of(tubes, node):
        left -= tubes.arms[index].area
        if left < 0:
            break
    return index


@helper
def no_passage(tubes: Tubes, rng: Stream, node: int, t: float) -> tuple[int, float]:
    """The place at time t of a particle that has neither reached a neighbour nor reacted."""
    centre = tubes.nodes[node]
    if t <= 0:
        return along(tubes.arms[centre.first], 0.0)
    if centre.reactive or t > PATIENCE * centre.mean_hop:
        index, distance = by_inversion(tubes, rng, node, t)
    else:
        index, distance = by_rejection(tubes, rng, node, t)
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


@helper
def by_inversion(tubes: Tubes, rng: Stream, node: int, t: float) -> tuple[int, float]:
    """Invert the transform of the mass beyond each distance, the paper's Y."""
    weights = rng.scratch  # of the contour, divided by K
    for k in range(len(POINTS)):
        weights[k] = WEIGHTS[k] * reciprocal(t * admittance(tubes, node, POINTS[k] / t))
    chosen, mass, total = int64(tubes.nodes[node].first), 0.0, 0.0
    for index in arms_of(tubes, node):
        share = max(_mass_beyond(tubes.arms[index], weights, t, 0.0)[0], 0.0)
        total += share
        if uniform(rng) * total < share:
            chosen, mass = index, share

    arm, u = tubes.arms[chosen], uniform(rng)
    low, high = 0.0, arm.length
    x = min(arm.length * (1 - math.sqrt(u)), -math.log(u) / math.sqrt(1 / t + arm.rate))
    for _ in range(60):
        beyond, density = _mass_beyond(arm, weights, t, x)
        if abs(beyond - u * mass) <= 1e-10 * mass:
            break
        low, high = (x, high) if beyond > u * mass else (low, x)
        x += (beyond - u * mass) / density
        if not low < x < high:
            x = 0.5 * (low + high)
    return chosen, x


@helper
def _mass_beyond(arm: Record, weights: Record, t: float, x: float) -> tuple[float, float]:
    """The mass on an arm further than x from the node, and the density at x.

    The density's transform is area sinh(alpha (length - x)) / (K sinh(alpha length)).
    """
    mass = density = 0.0
    for k in range(len(POINTS)):
        alpha = wavenumber(arm, POINTS[k] / t)
        rest = one_minus_exp(alpha * (arm.length - x))
        term = weights[k] * cmath.exp(-alpha * x) * rest
        term *= reciprocal(one_minus_exp(2 * alpha * arm.length))
        mass += (term * rest * reciprocal(alpha)).real
        density += (term * (2 - rest)).real
    return arm.area * mass, arm.area * density

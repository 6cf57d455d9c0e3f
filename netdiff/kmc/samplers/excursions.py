"""Where a particle is while it dwells: in the reservoir, or on a round trip from the node.

Let phi(x) = sinh(alpha (length - x)) / sinh(alpha length) on an arm, and phi0 the same at s = 0.
The density at x has the transform area exp(drift x) phi / K, and the particle comes back from there
with the probability exp(-drift x) phi0. The drift's factors cancel, so the product can be inverted
at any Peclet number. Its mass on an arm is (K_arm(s) - K_arm(0)) / (s K), and that in the
reservoir is volume / K.
"""

import math

import numpy as np

from netdiff._jit import helper, inline, int64
from netdiff.kmc.samplers.laplace import (
    POINTS,
    WEIGHTS,
    arm_admittance,
    exp_minus,
    one_minus_exp,
    reciprocal,
    wavenumber,
)
from netdiff.kmc.samplers.streams import Stream, uniform
from netdiff.kmc.samplers.tubes import Record, Tubes, arms_of

SETTLED = 30.0  # after this many relaxation times of the slowest arm, the distribution is steady

# The contour, filled up to a whole number of vectors by points of no weight. The last is s = 0.
LANES = 16
_POINTS, _WEIGHTS = (np.append(each, np.zeros(LANES - len(each))) for each in (POINTS, WEIGHTS))


@helper
def place_in_dwell(tubes: Tubes, rng: Stream, node: int, t: float) -> tuple[int, float]:
    """The arm and the distance along it, given that the dwell time exceeds t."""
    centre, slowest, tube_volume = tubes.nodes[node], math.inf, 0.0
    for index in arms_of(tubes, node):
        arm = tubes.arms[index]
        slowest = min(slowest, arm.rate + arm.drift**2 + (math.pi / arm.length) ** 2)
        tube_volume += arm.area * arm.length
    t, u = min(t, SETTLED / slowest), uniform(rng)
    if centre.volume > 0 and u < _least_share_inside(centre, slowest, tube_volume):
        return int64(centre.first), 0.0

    weights, terms = rng.scratch[0], rng.scratch[3]
    total, inside, at_zero = 0.0, 0.0, centre.decay + centre.uptake
    weights[:] = 0  # first K(s) - K(0) of the arms, and then the contour's weights over s K
    for index in arms_of(tubes, node):
        at_zero += _gain_of_arm(tubes.arms[index], t, terms)
        for k in range(LANES):
            weights[k] += terms[k]
    for k in range(len(POINTS)):
        stored = centre.volume / t * _POINTS[k]
        gain = weights[k] + stored
        weights[k] = _WEIGHTS[k] * reciprocal(_POINTS[k] * (gain + at_zero))
        total += (weights[k] * gain).real
        inside += (weights[k] * stored).real

    left = u * total - inside
    for index in arms_of(tubes, node):
        if left < 0:
            return index, 0.0
        arm, mass = tubes.arms[index], 0.0
        _gain_of_arm(arm, t, terms)
        for k in range(LANES):
            mass += (weights[k] * terms[k]).real
        left -= mass
        if left < 0:
            break
    return index, _distance(arm, rng, t, mass)


@inline
def _least_share_inside(centre: Record, slowest: float, tube_volume: float) -> float:
    """A lower bound on the probability of being in the reservoir, at any time of the dwell.

    For a large reservoir it saves most inversions. The probability falls to a limit, in which the
    dwell ends at a rate below K(0) / volume. Relative to the reservoir's concentration, the arms
    then hold at most tube_volume / (3 (1 - rate / slowest)).
    """
    rate = (centre.volume + 0.5 * tube_volume) / centre.mean_hop / centre.volume
    held = centre.volume * max(1 - rate / slowest, 0.0)
    return held / (held + tube_volume / 3)


@helper
def _gain_of_arm(arm: Record, t: float, terms: Record) -> float:
    """Fill `terms` with K_arm(s) - K_arm(0) along the contour, and return K_arm(0)."""
    for k in range(LANES):
        terms[k] = arm_admittance(arm, _POINTS[k] * (1 / t))
    at_zero = terms[LANES - 1].real
    for k in range(LANES):
        terms[k] -= at_zero
    return at_zero


@inline
def _distance(arm: Record, rng: Stream, t: float, mass: float) -> float:
    """Solve for the x beyond which a random share of the arm's mass lies, by Newton's method."""
    alphas, factors = rng.scratch[1], rng.scratch[2]
    for k in range(LANES):
        alphas[k] = wavenumber(arm, _POINTS[k] * (1 / t))
        factors[k] = rng.scratch[0, k] * reciprocal(one_minus_exp(2 * alphas[k] * arm.length))
    u, alpha0 = uniform(rng), wavenumber(arm, 0j).real
    low, high = 0.0, arm.length
    x = min(arm.length * (1 - u ** (1 / 3)), -math.log(u) / (math.sqrt(1 / t + alpha0**2) + alpha0))
    for _ in range(60):
        beyond, density = _mass_beyond(arm, rng, alpha0, t, x)
        low, high = (x, high) if beyond > u * mass else (low, x)
        x += math.log(beyond / (u * mass)) * beyond / density
        if not low <= x <= high:
            x = 0.5 * (low + high)
        elif abs(beyond - u * mass) <= 3e-5 * u * mass:  # the last Newton step squared this error
            break
    return x


@inline
def _mass_beyond(
    arm: Record, rng: Stream, alpha0: float, t: float, x: float
) -> tuple[float, float]:
    """The mass further than x from the node, and the density at x.

    The integral of phi phi0 from x on is (phi phi0' - phi' phi0) / s.
    """
    rest0 = -math.expm1(-2 * alpha0 * (arm.length - x))
    alphas, factors, terms = rng.scratch[1], rng.scratch[2], rng.scratch[3]
    beyond, total = arm.length - x, 0j  # the mass and the density, side by side
    for k in range(LANES):
        rest = one_minus_exp(2 * beyond * alphas[k])
        term = factors[k] * exp_minus(alphas[k] * x)
        mass = term * (alphas[k] * (2 - rest) * rest0 - alpha0 * (2 - rest0) * rest)
        terms[k] = complex(mass.real, (term * rest * _POINTS[k]).real)
    for k in range(LANES):
        total += terms[k]
    common = arm.area * math.exp(-alpha0 * x) / -math.expm1(-2 * alpha0 * arm.length)
    return common * total.real, common * total.imag * rest0 / t

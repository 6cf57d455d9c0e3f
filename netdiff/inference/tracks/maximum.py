"""The maximum of the likelihood, and the standard errors of the parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from netdiff._checks import Bools, Floats
from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.inference.tracks.likelihood import Parameters, Posterior
from netdiff.inference.tracks.objective import FEWEST_OUTLIERS, Objective

_DELTA = 1e-4  # for derivatives
_ITERATIONS = 40
_BLOCK = 32  # points whose errors may be correlated
_TRIALS = np.arange(-3.0, 4.0)  # where the profile is taken, in standard errors
_WIDEST_TRIAL = 0.1  # of log D: a larger standard error is not used for that
_STUCK_TRIALS = np.linspace(0, 0.3, 4)  # of log D, above its lower limit
CONVERGED = 0.1  # squared standard errors: the last step is under a third of one
_HOPE = 4.0  # a search may gain this many times what its next step promises
_LONGEST_STEP, _OUTLIER_FACTORS = 0.5, (0.02, 5.0)  # of the vector, and of the false points' share
_LEAST_CURVATURE = 0.1  # of that which the scores give, for log D and for that share
_OFFSET_SHARPNESS = 0.35  # of the information that a point would give if its place were known
_LEAST_EIGENVALUE = 1e-2  # of the information, scaled to a diagonal of ones, for a step
_ROUNDING = 1e-8  # the same for the standard errors
_GOOD_GAIN, _SHORTEST_MULTIPLE = (0.15, 0.7), 0.1  # of a step's slope; a parabola's peak gains 0.5


@dataclass
class Search:
    """Where a search ended, and what it found at its last step."""

    objective: Objective
    limits: tuple[Floats, Floats]
    x: Floats
    terms: Floats  # the log-likelihood of each point, without the priors
    scores: Floats  # their derivatives, over (parameter, point)
    information: Floats
    free: Bools  # the parameters that are not held at a limit
    converged: bool

    @property
    def parameters(self) -> Parameters:
        return self.objective.parameters(self.x)

    @property
    def covariance(self) -> Floats:
        """That of the vector. A state at a limit is uncertain all the same."""
        uncertain = self.free.copy()
        uncertain[self.objective.of_states] = True
        return _inverse(self.information, uncertain, _ROUNDING)


@dataclass
class Maximum(Search):
    """A search that found the best parameters, with what the checks and the plot need."""

    posterior: Posterior
    relative_error: float  # of D
    trial_D: Floats
    profile: Floats  # the log-likelihood there, less its maximum

    @property
    def is_false(self) -> Bools:
        return self.posterior.doubts > 1 / 2

    def estimate(self, of: Callable[[Parameters], Floats]) -> tuple[Floats, Floats]:
        """Functions of the parameters, and the larger of their plain and sandwich errors."""
        values = of(self.parameters)
        nudged = map(self.objective.parameters, self.x + _DELTA * np.eye(len(self.x)))
        slopes = np.column_stack([(of(each) - values) / _DELTA for each in nudged])
        weights = slopes @ self.covariance
        blocks = _block_sums(weights @ self.scores)
        return values, np.sqrt(np.maximum(np.sum(weights * slopes, 1), np.sum(blocks**2, 1)))


def climb(
    objective: Objective,
    x: Floats,
    limits: tuple[Floats, Floats],
    tolerance: float = CONVERGED,
    needed: float = -math.inf,
) -> Search:
    """Newton's method, with the outer product of the points' scores as the curvature (BHHH).

    It gives up once a log-likelihood of `needed` is out of reach.
    """
    low, high = limits
    objective.set_up(x)
    terms = objective(x)
    for _ in range(_ITERATIONS):
        if objective.count_restarts(x):
            terms = objective(x)
        scores = np.empty((len(x), len(terms)))
        for k in objective.cheapest_order:
            scores[k] = (objective(x + _DELTA * np.eye(len(x))[k]) - terms) / _DELTA
        gradient, plain = scores.sum(axis=1), terms - objective.prior(x)
        information = _information(objective, x, scores)
        free = ~((x <= low) & (gradient < 0) | (x >= high) & (gradient > 0) | (low == high))
        step = _inverse(information, free) @ gradient
        if converged := bool(step @ gradient < tolerance):
            x = np.clip(x + step, low, high)
        if converged or plain.sum() + _HOPE * step @ gradient < needed:
            break
        step[1] = math.log(np.clip(1 + step[1], *_OUTLIER_FACTORS))  # a step in the share itself
        step /= max(1.0, np.abs(np.delete(step, 1)).max() / _LONGEST_STEP)
        x, terms = _advance(objective, x, terms, np.clip(x + step, *limits) - x, gradient, limits)
    return Search(objective, limits, x, plain, scores, information, free, converged)


def examine(search: Search) -> Maximum:
    """Refuse a search that found no maximum, and otherwise take the profile of D through it."""
    objective, (low, high), x = search.objective, search.limits, search.x
    if not search.converged:
        raise ValueError(
            "the search for the most likely D did not converge; check that the tracks are of "
            "molecules that diffuse along this network"
            + f", or fit fewer states with {option('states')}"
            * (objective.n_states > 1)
        )
    if x[0] >= high[0]:
        raise ValueError(
            f"the likelihood still rises at D = {math.exp(x[0]):.2g}, so the tracks set no upper "
            "limit on it; the frames are too far apart for this network, or the tracker's linking "
            "distance is too short"
        )
    p = search.parameters
    found: dict[str, Any] = vars(search) | {"posterior": objective.posterior(x)}
    if x[0] <= low[0]:
        warn(
            "most steps are no longer than the localisation error explains, so the molecules seem "
            "to be stuck, and D is only an upper limit for them"
        )
        trials = _STUCK_TRIALS
        profile = np.array([objective(x + t * np.eye(len(x))[0]).sum() for t in trials])
        profile -= profile[0]
        return Maximum(**found, relative_error=1.0, trial_D=p.D * np.exp(trials), profile=profile)

    # The other parameters follow D along the ridge of the likelihood.
    covariance = _inverse(search.information, search.free)
    error, ridge = math.sqrt(covariance[0, 0]), covariance[0] / covariance[0, 0]
    trials = _TRIALS * min(error, _WIDEST_TRIAL)
    profile = np.array([objective(np.minimum(x + t * ridge, high)).sum() for t in trials])
    profile -= profile[len(trials) // 2]
    curvature = max(-2 * np.polyfit(trials, profile, 2)[0], _LEAST_CURVATURE / error**2)
    # The sandwich estimate allows for points that are not independent, or not as the model says.
    blocks = _block_sums(ridge @ search.scores)
    error = max(math.sqrt(blocks @ blocks) / curvature, curvature**-0.5)
    if objective.n_states > 1:
        error = max(error, math.sqrt(search.covariance[0, 0]))
    return Maximum(**found, relative_error=error, trial_D=p.D * np.exp(trials), profile=profile)


def _block_sums(scores: Floats) -> Floats:
    return np.add.reduceat(scores, np.arange(0, scores.shape[-1], _BLOCK), axis=-1)


def _information(objective: Objective, x: Floats, scores: Floats) -> Floats:
    """The outer product of the scores, corrected where it is known to miss the curvature."""
    information = np.einsum("in,jn->ij", scores, scores) + np.eye(len(x))
    # The likelihood is linear in the share of false points, and not in its logarithm.
    slope = np.sum(scores[1] - FEWEST_OUTLIERS)  # without that of the prior
    information[1, 1] = max(information[1, 1] - slope, _LEAST_CURVATURE * information[1, 1])
    # Points that scatter less than the localisation error still fix the offset that sharply.
    p, axes = objective.parameters(x), 2 + np.arange(objective.dimension)
    count = np.count_nonzero(objective.stretches.fitted) * (1 - p.outliers)
    least = _OFFSET_SHARPNESS * count * (objective.acquisition.median_step / p.errors) ** 2
    information[axes, axes] = np.maximum(information[axes, axes], least)
    return information


def _inverse(information: Floats, free: Bools, least: float = _LEAST_EIGENVALUE) -> Floats:
    """The inverse over the free parameters, made positive definite if it is not. The rest is 0."""
    inverse, block = np.zeros_like(information), np.ix_(free, free)
    scale = np.outer(*[np.diag(information[block]) ** -0.5] * 2)
    values, vectors = np.linalg.eigh(information[block] * scale)
    inverse[block] = scale * (vectors / np.maximum(np.abs(values), least) @ vectors.T)
    return inverse


def _advance(
    objective: Objective,
    x: Floats,
    terms: Floats,
    step: Floats,
    gradient: Floats,
    limits: tuple[Floats, Floats],
) -> tuple[Floats, Floats]:
    """Take the step, or the multiple of it that a parabola through both its ends advises."""
    changed = objective.set_up(x + step)  # values from two set-ups cannot be compared
    new = objective(x + step)
    slope, gain = float(step @ gradient), float(np.sum(new - terms))
    if changed or _GOOD_GAIN[0] * slope < gain < _GOOD_GAIN[1] * slope or slope <= 0:
        return x + step, new
    multiple = max(slope / max(2 * (slope - gain), slope / 2), _SHORTEST_MULTIPLE)
    further = np.clip(x + step * multiple, *limits)
    objective.set_up(further)
    return further, objective(further)

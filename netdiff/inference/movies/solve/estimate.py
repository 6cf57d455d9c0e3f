"""Fit the model to the light of the patches, repair the links, and add up the errors."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats
from netdiff.inference.movies.model.clock import Clock
from netdiff.inference.movies.model.geometry import Geometry
from netdiff.inference.movies.model.light import NUDGE, Model
from netdiff.inference.movies.model.noise import Noise
from netdiff.inference.movies.model.parameters import N_SCALARS, Parameters
from netdiff.inference.movies.model.patches import Patches
from netdiff.inference.movies.solve.least_squares import Optimum, Prior, minimise
from netdiff.inference.movies.solve.links import Changes, choose_changes, effects_of

# Tracing also errs in ways that leave no residuals: it shortens tubes, and moves junctions. On
# simulated movies, that changes D by about this share.
TRACING_ERROR = 0.04
NOISE_UPDATES = 4  # during the first fit; one more follows each repair
MOST_REPAIRS = 6  # rounds of changes to the links
LIMITS = {"log_mobility": (np.log(0.5), 0.0), "mobile": (-np.inf, 1.0)}
BINDING_GAIN = 16.0  # of chi-squared, for two more parameters; chance gives that once in 3000


class Estimate(NamedTuple):
    """The fitted model."""

    geometry: Geometry  # with the links that the recovery favours
    model: Model
    closed: Model  # the same, if no tube went on beyond the picture
    solution: Optimum
    corrections: Callable[[Parameters], Floats]
    best: Parameters  # with the mean effect of doubtful links, and within the `LIMITS`
    covariance: Floats  # with the errors of tracing

    @property
    def errors(self) -> Parameters:
        """The standard errors."""
        return Parameters.of(np.sqrt(self.covariance.diagonal()))

    def derived(self, function: Callable[[Parameters], float]) -> tuple[float, float]:
        """A function of the parameters other than the spot's shape, and its standard error."""
        value, nudges = function(self.best), NUDGE * np.eye(N_SCALARS, len(self.covariance))
        moved = np.array([function(Parameters.of(self.best.vector + each)) for each in nudges])
        slopes = (moved - value) / NUDGE
        return value, float(np.sqrt(slopes @ self.covariance[:N_SCALARS, :N_SCALARS] @ slopes))


def estimate(
    geometry: Geometry,
    patches: Patches,
    clock: Clock,
    guess: Callable[[Model, Floats], tuple[Prior, Floats]],
    changes: Changes | None,
    binds: bool,
    readings: Sequence[Geometry] = (),
) -> Estimate:
    """Fit from a first `guess`, and then make those `changes` of links that improve the fit.

    `readings` are the network as it was traced from other frames, which only enter the errors.
    """
    data, noise = patches.light @ clock.bins.T, Noise(patches.borders)
    first = model = Model.of(geometry, patches, clock, binds)
    closed = Model.of(geometry, patches, clock, binds, closed=True)
    prior, values = guess(model, data)

    def corrections(p: Parameters) -> Floats:
        """How much less of the cell lies beyond the picture, and the lamp's flicker in each bin."""
        light = first.light(p)
        flicker = light[:, :, None] * np.eye(light.shape[1])
        return np.concatenate([(closed.light(p) - light)[:, :, None], flicker], axis=2)

    solution = minimise(model, corrections, data, values, prior, noise, NOISE_UPDATES)
    expected = doubt = np.zeros(len(values))
    for repairs in range(MOST_REPAIRS + 1):
        if changes is None or not len(changes.odds):
            break
        chosen, expected, doubt = choose_changes(
            changes, effects_of(changes, model, solution.p), solution
        )
        if not chosen.size or repairs == MOST_REPAIRS:
            break
        cells, changes = changes.made(geometry.cells, chosen)
        geometry = geometry._replace(cells=cells)
        model = Model.of(geometry, patches, clock, binds)
        solution = minimise(model, corrections, data, solution.values, solution.prior, noise, 1)

    n = model.n_parameters
    covariance, best = solution.covariance[:n, :n], solution.p.vector + expected[:n]
    for name, limits in LIMITS.items():
        k = Parameters.index_of(name)
        best -= (best[k] - np.clip(best[k], *limits)) * covariance[k] / covariance[k, k]
    others = [Model.of(each, patches.on(each), clock, binds) for each in readings]
    spread = _spread_of_readings(first, others, solution)
    covariance = covariance + np.diag(doubt[:n]) + spread
    # The misfit and the readings measure the same doubt, so only the larger counts.
    k = Parameters.index_of("log_D")
    hidden = max(_hidden_misfit(model, solution) ** 2 - spread[k, k], 0)
    covariance[k, k] += TRACING_ERROR**2 + hidden
    return Estimate(geometry, model, closed, solution, corrections, Parameters.of(best), covariance)


def _spread_of_readings(first: Model, others: list[Model], solution: Optimum) -> Floats:
    """The covariance of the parameters between models of one cell that were traced separately."""
    n = first.n_parameters
    if not others:
        return np.zeros((n, n))
    light = first.light(solution.p).ravel()
    effects = np.column_stack([each.light(solution.p).ravel() for each in others]) - light[:, None]
    return np.cov(np.pad(solution.absorbed(effects)[0][:n], ((0, 0), (1, 0))))


def _hidden_misfit(model: Model, solution: Optimum) -> float:
    """The error of log D from what the picture leaves open about the network.

    Where the cell's tubes are not the traced ones, or do not stay so, the model misses the light's
    effect by a share that the residuals measure. The part of the misfit that looks like another D
    has gone into D, and leaves no residuals. It is taken to be of any size up to that share.
    """
    by_D = solution.slopes[:, Parameters.index_of("log_D")]
    largest = (
        solution.noise.misfit(1) * np.linalg.norm(model.effect(solution.p)) / np.linalg.norm(by_D)
    )
    return float(largest / np.sqrt(3))  # the standard deviation of a uniform distribution


def shows_binding(found: Estimate, patches: Patches) -> bool:
    """Whether the fit is clearly worse without binding, under the same model of the noise."""
    solution, clock = found.solution, found.model.clock
    plain, data = Model.of(found.geometry, patches, clock, False), patches.light @ clock.bins.T
    without = minimise(
        plain, found.corrections, data, solution.values, solution.prior, solution.noise, 0
    )
    return without.chi_squared - solution.chi_squared > BINDING_GAIN

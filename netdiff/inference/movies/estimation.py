"""Fit the model to the pooled light: the prior, the first guess, and the errors."""

from typing import NamedTuple

import numpy as np

from netdiff._checks import Floats
from netdiff.inference.movies import model as m
from netdiff.inference.movies.links import Changes, effects_of, weigh
from netdiff.inference.movies.model import Model
from netdiff.inference.movies.modes import Cells
from netdiff.inference.movies.noise import Noise
from netdiff.inference.movies.outline import Outline
from netdiff.inference.movies.problem import Setup
from netdiff.inference.movies.recording import Recording
from netdiff.inference.movies.regression import Optimum, Prior, minimise

# Tracing also errs in ways that leave no residuals: it shortens tubes, and moves junctions. On
# simulated movies, that changes D by about this share.
_TRACING = 0.025


class Estimate(NamedTuple):
    """The fitted model."""

    cells: Cells  # with the links that the recovery favours
    model: Model
    closed: Model  # the same, if no tube went on beyond the picture
    modes: Floats  # (cell, mode)
    solution: Optimum
    best: Floats  # log D and the mobile fraction, given that the latter is at most 1
    errors: Floats  # standard errors of the parameters


def estimate(
    movie: Recording,
    setup: Setup,
    outline: Outline,
    timing: tuple[Floats, Floats],
    changes: Changes | None,
) -> Estimate:
    """Fit from a first guess, and then make those `changes` of links that improve the fit."""
    cells, data, noise = setup.cells, setup.light @ setup.clock.bins.T, Noise(setup.borders)
    (model, modes), closed = setup.modelled(cells), setup.modelled(cells, closed=True)[0]
    prior, values = first_guess(movie, setup, model, outline, timing)
    first = model

    def corrections(p: Floats) -> Floats:
        """How much less of the cell lies beyond the picture, and the lamp's flicker in each bin."""
        light = first.light(p)
        flicker = light[:, :, None] * np.eye(light.shape[1])
        return np.concatenate([(closed.light(p) - light)[:, :, None], flicker], axis=2)

    solution = minimise(model, corrections, data, values, prior, noise, 4)
    doubt = np.zeros(len(values))
    for lap in range(5):
        if changes is None or not len(changes.odds):
            break
        effects = effects_of(changes, model, modes, solution.p)
        chosen, doubt = weigh(changes, effects, solution)
        if not chosen.size or lap == 4:
            break
        cells, changes = changes.made(cells, chosen)
        model, modes = setup.modelled(cells)
        solution = minimise(model, corrections, data, solution.values, solution.prior, noise, 1)
    values, variances = solution.values.copy(), solution.covariance.diagonal() + doubt
    variances[m.LOG_D] += _TRACING**2
    if (excess := values[m.MOBILE] - 1) > 0:
        values -= excess * solution.covariance[m.MOBILE] / solution.covariance[m.MOBILE, m.MOBILE]
    return Estimate(cells, model, closed, modes, solution, values[:2], np.sqrt(variances))


def first_guess(
    movie: Recording, setup: Setup, model: Model, outline: Outline, timing: tuple[Floats, Floats]
) -> tuple[Prior, Floats]:
    """The prior, and values to start from. `timing` is the prior of log duration and log lag."""
    data, functions, n = setup.light @ setup.clock.bins.T, setup.functions, model.n_parameters
    mean, width = np.zeros(n + 1 + data.shape[1]), np.ones(n + 1 + data.shape[1])
    level, bumps, flicker = slice(m.LEVEL, n), slice(m.LEVEL + 6, n), slice(n + 1, None)
    mean[[m.DURATION, m.LAG]], width[[m.DURATION, m.LAG]] = timing
    mean[m.MOBILE], width[m.MOBILE] = 0.85, 0.3
    mean[m.CONTRAST], width[m.CONTRAST] = 1.0, 0.1
    mean[m.DEPTH], width[m.DEPTH] = 0.7, 1.0
    mean[m.LEVEL : m.LEVEL + 2], width[level] = (4, -4), 4.0
    if outline.stated:
        mean[m.LEVEL] = 0
    width[m.LOG_D], width[m.FADING] = 10.0, 0.05
    width[bumps], width[n], width[flicker] = 2.0, 0.5, 0.01

    start = mean.copy()
    wanted = -6 * outline.distance(movie, setup.cells.positions[setup.lit]) / outline.radius
    firm = np.diag(width[level] ** -2.0) * len(wanted) / 30
    start[level] += np.linalg.solve(
        functions.T @ functions + firm, functions.T @ (wanted - functions @ start[level])
    )
    start[:n] = _scanned(model, data, start[:n], outline.radius)
    mean[m.LOG_D] = start[m.LOG_D]
    if model.response[0] > 0:  # how bright an activated molecule is must come from the fit
        mean[m.CONTRAST] = width[m.CONTRAST] = start[m.CONTRAST]
    # The spot stays round and smooth unless the data ask for more.
    groups = [(slice(m.LEVEL + 4, m.LEVEL + 6), 0.1, 8.0), (bumps, 0.1, 6.0), (flicker, 3e-4, 0.05)]
    return Prior(mean, width, groups), start


def _scanned(model: Model, data: Floats, start: Floats, radius: float) -> Floats:
    """Try values of D over the whole range that the frames can show."""
    ages, trials = model.clock.ages(start), []
    weights = 1 / np.sqrt(np.abs(model.response))[:, None]
    for D in np.geomspace(0.05 / ages.max(), 3 / ages[model.clock.times > 0].min(), 12) * radius**2:
        p = start.copy()
        p[m.LOG_D] = np.log(D)
        mobile, immobile = model.parts(p)
        effect = model.shown(p, p[m.MOBILE] * mobile + (1 - p[m.MOBILE]) * immobile)
        fading = model.unlit(p) * (model.clock.bins @ model.clock.numbers)
        columns = np.column_stack([(weights * c).ravel() for c in (effect, -fading)])
        target = (weights * (data - model.unlit(p))).ravel()
        scale, p[m.FADING] = best = np.linalg.lstsq(columns, target)[0]
        if model.response[0] > 0:
            p[m.CONTRAST], p[m.FADING] = p[m.CONTRAST] * max(scale, 0.01), 0
        else:
            p[m.DEPTH] = np.log(-np.log1p(-np.clip(0.87 * scale, 0.05, 0.95)))
        trials.append((np.sum((columns @ best - target) ** 2), p))
    return min(trials, key=lambda trial: trial[0])[1]

"""Least squares for errors that are correlated in time, and whose sizes come from the residuals.

Each patch has its own errors: photon noise, a random walk that motion leaves behind, and a slowly
changing misfit in proportion to the light's effect, which errors of tracing cause. The size of each
kind is found by maximum likelihood. A patch that still fits badly counts less, as under Student's t.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import nnls

from netdiff._checks import Floats, Ints
from netdiff.inference.movies.model import Model

_TAILS = 8.0  # degrees of freedom of Student's t, for the size of one patch's errors


class Prior(NamedTuple):
    """A normal distribution for each parameter. Each of the `groups` has a width that is fitted."""

    mean: Floats
    width: Floats
    groups: list[slice]


class Solution(NamedTuple):
    """The best parameters, with the problem linearised about them in units of the errors."""

    values: Floats  # the model's parameters, and then those of the linear corrections
    prior: Prior
    light: Floats  # (patch, bin)
    whiten: Floats  # (patch, bin, bin)
    residuals: Floats  # (patch, bin)
    slopes: Floats  # (patch, bin, parameter)
    variances: Floats

    def errors(self, groupings: list[Ints], extra: Floats | None = None) -> tuple[Floats, ...]:
        """A Gauss-Newton step, its standard errors, and its errors by a jackknife over patches.

        The jackknife leaves out each group of each grouping in turn. `extra` (patch, bin, column)
        adds effects that the model lacks, whose estimates then end the step.
        """
        slopes, firm = self.slopes, self.prior.width**-2.0
        pull = firm * (self.prior.mean - self.values)
        if extra is not None:
            slopes = np.concatenate([slopes, self.whiten @ extra], axis=2)
            firm = np.append(firm, np.full(extra.shape[2], 1e-6))
            pull = np.append(pull, np.zeros(extra.shape[2]))
        matrix, vector = _normal(slopes, self.residuals)
        matrix, vector = matrix + np.diag(firm), vector + pull
        covariance = _solve(matrix, np.eye(len(firm)))
        step, scatter = covariance @ vector, []
        for groups in groupings:
            parts = (_normal(slopes[groups == g], self.residuals[groups == g]) for g in set(groups))
            steps = [_solve(matrix - m, vector - v) for m, v in parts]
            scatter.append((len(steps) - 1) * np.var(steps, axis=0))
        return step, np.sqrt(covariance.diagonal()), np.sqrt(np.mean(scatter, axis=0))


def solve(
    model: Model,
    data: Floats,
    pixels: Floats,
    start: Floats,
    prior: Prior,
    corrections: Callable[[Floats], Floats],
) -> Solution:
    """Fit the light `data` (patch, bin) of patches that hold so many `pixels`.

    The prior covers the model's parameters, which begin at `start`, and then the coefficients of
    the linear `corrections`, a function from the former to an array (patch, bin, correction).
    """
    n, width = len(start), prior.width.copy()
    values = np.append(start, prior.mean[n:])
    variances, scales, damping = None, np.ones(len(data)), 1e-3
    for lap in range(40):
        if lap < 4 or lap % 3 == 0:
            columns = corrections(values[:n])
            light = model.light(values[:n]) + columns @ values[n:]
            kinds, fixed = _kinds_of_error(model, values[:n], light, pixels)
            for _ in range(3 if variances is None else 1):
                variances = _variances(kinds, fixed, data - light, variances, scales)
            whiten = np.linalg.inv(np.linalg.cholesky(fixed + np.tensordot(variances, kinds, 1)))
            squares = (_times(whiten, data - light) ** 2).sum(axis=1)
            scales = (_TAILS + squares) / (_TAILS + data.shape[1])
            whiten /= np.sqrt(scales)[:, None, None]
        residuals = _times(whiten, data - light)
        slopes = whiten @ np.concatenate([model.jacobian(values[:n]), columns], axis=2)
        matrix, vector = _normal(slopes, residuals)
        if lap >= 2:
            width = _widths(matrix, vector, values, prior._replace(width=width), prior.width)
        firm = width**-2.0
        matrix, vector = matrix + np.diag(firm), vector + firm * (prior.mean - values)
        cost = (residuals**2).sum() + firm @ (values - prior.mean) ** 2
        for _ in range(12):  # Levenberg-Marquardt, with steps measured by the widths of the prior
            trial = values + _solve(matrix + damping * np.diag(firm + 1), vector)
            if np.abs(trial - values)[:7].max() < 1.5:
                shown = model.light(trial[:n]) + columns @ trial[n:]
                gain = cost - (_times(whiten, data - shown) ** 2).sum()
                if (gain := gain - firm @ (trial - prior.mean) ** 2) > 0:
                    break
            damping = max(6 * damping, 0.3)
        else:
            break
        if lap >= 6 and gain < 0.3 and abs(trial[0] - values[0]) < 2e-3:
            break
        values, light, damping = trial, shown, damping / 4
    assert variances is not None
    prior = prior._replace(width=width)
    return Solution(values, prior, light, whiten, residuals, slopes, variances)


def _kinds_of_error(
    model: Model, p: Floats, light: Floats, pixels: Floats
) -> tuple[Floats, Floats]:
    """Covariances (kind, patch, bin, bin) of unknown size, and one of known size.

    The known one lets each patch's own brightness and background differ from what was measured.
    """
    clock, size = model.clock, np.abs(model.response)
    light, effect = light.clip(0), light - model.unlit(p)
    alone = np.diag(clock.bins.max(axis=1))
    since = clock.bins @ (clock.times - clock.times[clock.numbers == 0])
    walk = np.minimum.outer(np.abs(since), np.abs(since)) * (np.outer(since, since) > 0)
    age = np.log(clock.bins @ clock.ages(p))
    slow = np.exp(-np.abs(np.subtract.outer(age, age)) / 2)
    products, small = light[:, :, None] * light[:, None], (size.mean() / size)[:, None, None]
    kinds = [
        pixels[:, None, None] * alone,
        light[:, :, None] * alone,
        small * products * walk,
        small
        * products
        * np.exp(-np.abs(np.subtract.outer(since, since)) / (3 * np.median(np.diff(clock.times)))),
        effect[:, :, None] * effect[:, None] * slow,
    ]
    typical = np.abs(p[5]) * size[:, None, None]
    floor = (1e-4 * typical) ** 2 * np.eye(len(since))
    return np.array(kinds), 0.1**2 * products + (0.03 * typical) ** 2 + floor


def _variances(
    kinds: Floats, fixed: Floats, residuals: Floats, sizes: Floats | None, scales: Floats
) -> Floats:
    """One step of Fisher scoring for the size of each kind of error."""
    if sizes is None:
        sizes = (
            np.mean(residuals**2) / np.einsum("kpii->k", kinds).clip(1e-300) * residuals.size / 5
        )
    inverse = np.linalg.inv(fixed + np.tensordot(sizes, kinds, 1))
    pulled = _times(inverse, residuals) / np.sqrt(scales)[:, None]
    shares = inverse @ kinds
    flat = shares.reshape(len(kinds), -1)
    information = flat @ shares.swapaxes(2, 3).reshape(flat.shape).T
    score = (_times(kinds, pulled) * pulled).sum(axis=(1, 2)) - np.einsum("kpii->k", shares)
    unit = np.sqrt(information.diagonal()) + 1e-300
    root = linalg.cholesky(information / np.outer(unit, unit) + 1e-9 * np.eye(len(unit)))
    target = root @ (sizes * unit) + linalg.solve_triangular(root, score / unit, trans="T")
    return np.maximum(nnls(root, target)[0] / unit, sizes / 30)


def _widths(matrix: Floats, vector: Floats, values: Floats, prior: Prior, first: Floats) -> Floats:
    """The widths of the prior's groups that the data favour (MacKay, 1992)."""
    width = prior.width.copy()
    covariance = _solve(matrix + np.diag(width**-2.0), np.eye(len(width)))
    offsets = values - prior.mean
    offsets = offsets + covariance @ (vector - offsets / width**2)
    for group in prior.groups:
        known = (1 - covariance.diagonal()[group] / width[group] ** 2).sum()
        best = np.sqrt(offsets[group] @ offsets[group] / max(known, 1e-9))
        width[group] = np.clip(best, first[group] / 30, first[group] * 3)
    return width


def _normal(slopes: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    flat = slopes.reshape(-1, slopes.shape[2])
    return flat.T @ flat, residuals.ravel() @ flat


def _solve(matrix: Floats, right: Floats) -> Floats:
    return linalg.cho_solve(linalg.cho_factor(matrix), right)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]

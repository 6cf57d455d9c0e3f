"""Whether the fitted model describes the steps, and what a flat analysis would give."""

import math
from typing import NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats
from netdiff._spelling import option
from netdiff._warnings import warn
from netdiff.inference.tracks.likelihood import Acquisition, Likelihood, Parameters
from netdiff.inference.tracks.maximum import Maximum
from netdiff.inference.tracks.stretches import Stretches

_BINS = 40
_FAR = 12.0  # in median steps; a longer step is left out of the mean squared displacement
_SAMPLE, _LARGE_SAMPLE = 2000, 8000  # points whose steps are predicted; more with blur or mixtures
_HORIZON = 4.0  # r.m.s. steps, up to which they are
_MISFIT = 0.012  # a smaller gap between the two cumulative distributions is let pass
_SCATTER = 0.15  # and so is a smaller standard deviation of log D between tracks
_PERSISTENCE = 0.03  # and a covariance of successive steps that lowers D by less than this
_BLUR_SEEN = 0.5  # the steps show more of the exposure than this, even if noisy or cut off
_FEWEST_PAIRS, _EXPOSURE_SIGMAS = 100, 3.0  # of successive steps, for a limit on the exposure
_ENOUGH_PAIRS = 1 / 4  # of the steps, for a mean squared displacement over two frames
_MISSING_STEPS, _MISSING_SHARE = 12, 0.002  # long steps that the model expects, and none is seen
_KOLMOGOROV, _MISFIT_IF_CUT = 1.2, 0.05  # the gap by chance, times the count's root; more if cut
_SIGNIFICANT = 4.0  # standard errors, for a covariance between steps
_LAGS = range(2, 11)  # frames between the steps of one track whose speeds are compared
_MANY_FALSE, _VAGUE = 0.1, 0.25  # of the points, and the relative error of D


class StepLengths(NamedTuple):
    """The measured steps over one frame, and the shares of them and of the model's in bins."""

    lengths: Floats
    bins: Floats
    measured: Floats  # over (state at the step's end, bin), like the next
    predicted: Floats
    beyond: float  # the share of the model's true steps that exceed all measured ones
    longest_exposure: float  # that their correlation allows; inf if none was stated


def step_lengths(best: Maximum, mean_D: float) -> StepLengths:
    """Predict each step from the points before it, wherever it starts from a true point."""
    stretches, acquisition = best.objective.stretches, best.objective.acquisition
    p, dimension = best.parameters, best.objective.dimension
    used = _from_true_point(stretches, best.posterior.doubts)
    lengths, fastest = stretches.steps[used], p.D * max(p.ratios)
    horizon = _HORIZON * math.sqrt(2 * fastest * stretches.interval + 2 * p.errors.max() ** 2)
    bins = np.linspace(0, min(horizon, acquisition.max_step), _BINS + 1)

    is_plain = not acquisition.exposure and len(p.initial) == len(p.ratios) == 1
    size = _SAMPLE if is_plain else _LARGE_SAMPLE
    sample = stretches._replace(lags=stretches.lags * stretches.one_frame).sample(size)
    single = acquisition._replace(inner_share=0.0)  # motion blur as it acts on one step alone
    likelihood = Likelihood(best.objective.joined, sample, single, p, bins[-1])
    filtered = likelihood.filter(p)
    chosen = _from_true_point(sample, filtered.doubts)
    by_state = likelihood.forecast(p, filtered) * chosen[likelihood.ahead.owners]
    shares = by_state.sum(axis=0)
    noise = p.errors * np.random.default_rng(0).standard_normal((len(shares), dimension))
    distances = np.linalg.norm(likelihood.ahead_gaps.T - p.offset + noise, axis=1)
    false = filtered.strays[chosen].sum() * np.diff(acquisition.false_within(bins, dimension))
    predicted = np.array([np.histogram(distances, bins, weights=each)[0] for each in by_state])
    predicted += np.outer(p.states.shares, false)
    measured = np.array(
        [np.histogram(lengths, bins, weights=x)[0] for x in best.posterior.states[used].T]
    )
    measured = measured / measured.sum()
    beyond = shares[(distances > lengths.max()) & (distances < bins[-1])].sum() / predicted.sum()
    # The sample holds more of one state by chance, so each is given the share that was measured.
    predicted *= (measured.sum(axis=1) / predicted.sum(axis=1))[:, None]
    longest = math.inf
    if acquisition.exposure:
        longest = _longest_exposure(likelihood, shares, chosen & (filtered.doubts < 0.5), mean_D)
    return StepLengths(lengths, bins, measured, predicted, beyond, longest)


def mean_diffusivity(p: Parameters, region_shares: Floats) -> float:
    return float(p.D * (p.states.speeds @ p.states.shares) * (region_shares @ p.ratios))


def _longest_exposure(
    likelihood: Likelihood, shares: Floats, is_true: Bools, mean_D: float
) -> float:
    """An upper limit on the exposure, from the surprise of each step along the step before it.

    Without motion blur its mean is zero, since the forecast allows for junctions and noise. With
    it, the mean is about D exposure / 3.
    """
    p, owners, moves = likelihood.centre, likelihood.ahead.owners, likelihood.stretches.moves
    surprises = moves[owners] + likelihood.ahead_gaps.T - p.offset
    along = np.sum(surprises * moves[owners - 1], axis=1)
    sums, totals = (np.bincount(owners, shares * each, len(moves)) for each in (along, 1))
    used = is_true & np.roll(is_true, 1) & (totals > 0)
    if (count := np.count_nonzero(used)) < _FEWEST_PAIRS:
        return math.inf
    exposures = 3 * sums[used] / totals[used] / mean_D
    error = exposures.std() / math.sqrt(count)
    return float(exposures.mean() + _EXPOSURE_SIGMAS * error) / _BLUR_SEEN


def _from_true_point(stretches: Stretches, doubts: Floats) -> Bools:
    return stretches.one_frame & stretches.counted & (np.roll(doubts, 1) < 0.5)


def flat_diffusivity(stretches: Stretches, acquisition: Acquisition, errors: Floats) -> float:
    """D from the slope of the mean squared displacement between one and two frames.

    That is the usual analysis, which ignores the network. If tracks are too short for it, the
    localisation error is taken off the mean squared step instead.
    """
    steps, moves = stretches.steps, stretches.moves
    usable = stretches.one_frame & (steps < _FAR * acquisition.median_step)
    second = np.flatnonzero(usable & np.roll(usable, 1))
    time = stretches.lags[usable].mean()
    if len(second) > _ENOUGH_PAIRS * np.count_nonzero(usable):
        two = np.sum((moves[second] + moves[second - 1]) ** 2, axis=1)
        rise = np.mean(two - (steps[second] ** 2 + steps[second - 1] ** 2) / 2)
    else:
        rise = np.mean(steps[usable] ** 2) - 2 * np.sum(errors**2)
        time -= acquisition.exposure / 3
    return float(rise / (2 * len(errors) * time))


def warn_of_misfit(best: Maximum, steps: StepLengths, mean_D: float) -> None:
    """Warn of each way in which the data contradict the model."""
    count, exposure = len(steps.lengths), best.objective.acquisition.exposure
    is_cut = steps.beyond * count > _MISSING_STEPS and steps.beyond > _MISSING_SHARE
    if is_cut:
        warn(
            f"no step is longer than {steps.lengths.max():.3g}, where the model expects "
            f"{steps.beyond * count:.0f} that are, so D is too low; give the tracker's linking "
            f"distance as {option('max_step')}"
        )
    measured, predicted = (np.cumsum(x.sum(axis=0)) for x in (steps.measured, steps.predicted))
    worst = int(np.argmax(gaps := np.abs(measured - predicted)))
    scatter = _scatter_between_tracks(best.objective.stretches, best.scores[0])
    allowed = _MISFIT + _KOLMOGOROV / math.sqrt(count) + best.parameters.outliers / 2
    allowed += _MISFIT_IF_CUT * is_cut
    signs = []
    if gaps[worst] > allowed:
        signs.append(
            f"{measured[worst]:.0%} of them are shorter than {steps.bins[worst + 1]:.2g}, against "
            f"{predicted[worst]:.0%} in the model"
        )
    if scatter > _SCATTER:
        signs.append("some tracks are slower than others, by more than chance")
    if signs and (n_states := len(steps.measured)) > 1:
        warn(
            f"{n_states} states do not describe the steps: {', and '.join(signs)}. There may be "
            "more states, or flow, or the network may be inexact; the states are then only averages"
        )
    elif signs:
        warn(
            f"one D does not describe the steps: {', and '.join(signs)}. There may be a stuck or "
            f"slow population ({option('states', 'auto')} tests for one), or flow, or the network "
            "may be inexact; D is then only an average"
        )
    if _persistence(best, mean_D) > _PERSISTENCE:
        warn(
            "successive steps point the same way more than diffusion allows, so D is probably too "
            f"low; if that is motion blur, give {option('exposure')}. Flow does the same, and so "
            "does a network that lies a little beside the true tubes"
        )
    if exposure > steps.longest_exposure:
        warn(
            f"the steps show less motion blur than {option('exposure', exposure)} "
            "would cause, so D is probably too high; with pulsed light, give the length of a pulse"
        )
    if (share := np.mean(best.is_false)) > _MANY_FALSE:
        warn(
            f"{share:.0%} of the points are false or lie off the network; if the network lacks "
            "tubes or has moved, D may be biased"
        )
    if _VAGUE < best.relative_error != 1:
        warn(f"these tracks fix D only to within {best.relative_error:.0%}; it needs more points")


def _persistence(best: Maximum, mean_D: float) -> float:
    """The excess covariance of successive steps over D t, or 0 if it is not significant.

    On a straight tube the covariance is D exposure / 3 less the variances of the errors. Junctions,
    bends and false points only lower it.
    """
    stretches, acquisition = best.objective.stretches, best.objective.acquisition
    p, moves = best.parameters, stretches.moves
    is_true = _from_true_point(stretches, best.posterior.doubts) & ~best.is_false
    products = np.sum(moves[1:] * moves[:-1], axis=1)[is_true[1:] & is_true[:-1]]
    excess = products - mean_D * acquisition.exposure / 3 + np.sum(p.errors**2)
    if excess.sum() <= _SIGNIFICANT * math.sqrt(np.sum(excess**2)):
        return 0.0
    return float(excess.mean() / (p.D * stretches.interval))


def _scatter_between_tracks(stretches: Stretches, scores: Floats) -> float:
    """Roughly the standard deviation of log D between tracks, or 0 if it is not significant.

    With one D, the scores of a track's steps are uncorrelated. Neighbouring steps are not compared,
    since motion blur correlates them.
    """
    is_step = stretches.fitted
    stretch, scores = np.cumsum(~is_step)[is_step], scores[is_step] - scores[is_step].mean()
    total = squares = pairs = 0.0
    for lag in _LAGS:
        products = (scores[lag:] * scores[:-lag])[stretch[lag:] == stretch[:-lag]]
        total, squares = total + products.sum(), squares + np.sum(products**2)
        pairs += len(products)
    if total <= _SIGNIFICANT * math.sqrt(squares):
        return 0.0
    return math.sqrt(total / pairs) / float(np.mean(scores**2))

"""The prior of the parameters, and the values from which the fit starts."""

from itertools import product

import numpy as np

from netdiff._checks import Floats
from netdiff.inference.movies.measure.outline import N_SMOOTH, Outline
from netdiff.inference.movies.measure.recording import Recording
from netdiff.inference.movies.model.geometry import Geometry
from netdiff.inference.movies.model.light import Model
from netdiff.inference.movies.model.parameters import N_SCALARS, Parameters
from netdiff.inference.movies.solve.least_squares import Prior

# The mean and the standard deviation of each normal prior.
LOG_D_WIDTH = 10.0  # about its first guess: no knowledge at all
MOBILE = 0.85, 0.3
LOG_MOBILITY = -0.35, 0.3  # midway between a tangle and a sheet
LOG_BINDING, LOG_OFF_WIDTH = (-0.5, 1.5), 2.5  # the second is about the rate of the recovery
FADING, STATED_FADING = (0.0, 0.05), 1e-6
CONTRAST = 1.0, 0.1
LOG_DEPTH = 0.7, 1.0  # a dose of 2 converts 87% of the molecules
LOG_DEPTH_IF_MANY = -0.5, 2.0  # of each of several pulses, or of each frame with the light left on
LEVEL, BUMP_WIDTH = (4.0, 4.0), 2.0  # at the spot's centre, and it falls by as much to the outline
CLOSED = 0.0, 0.5  # 0 if the cell goes on beyond the picture, and 1 if it ends there
FLICKER = 0.0, 0.01  # of the lamp, in one bin of time
# The limits between which the widths of three groups are fitted. The spot stays round and smooth,
# and the lamp steady, unless the data ask for more.
OVAL_WIDTHS, BUMP_WIDTHS, FLICKER_WIDTHS = (0.1, 8.0), (0.1, 6.0), (3e-4, 0.05)

EDGE = 6.0  # the level's fall per radius, to start with
OUTLINE_POINTS = 30  # the outline that was found counts as that many measurements of the level
# Values of D are tried from one that spreads by this many squared radii in the whole movie, to one
# that spreads by that many in its first frame.
SLOWEST, FASTEST, TRIALS = 0.05, 3.0, 12
# Of the log dose, about its prior; each with half as many values of D. If even the weakest were too
# strong, a far too high D would fit best, and the search would not return from it.
DEPTHS = -3.5, -2.0, -0.5, 1.0
CONVERTED = 0.05, 0.95  # the limits of a first guess
LEAST_CONTRAST = 0.01


def first_guess(
    movie: Recording,
    outline: Outline,
    geometry: Geometry,
    model: Model,
    data: Floats,
    fading: float | None,
) -> tuple[Prior, Floats]:
    """The prior and the start, over the `Parameters`, the share `CLOSED` and each bin's flicker."""
    functions, n, schedule = geometry.functions, model.n_parameters, model.clock.schedule
    level = np.zeros((2, functions.shape[1]))
    level[0, :2] = 0 if outline.stated else LEVEL[0], -LEVEL[0]
    level[1, :N_SMOOTH], level[1, N_SMOOTH:] = LEVEL[1], BUMP_WIDTH
    normals = Parameters(
        log_D=(0.0, LOG_D_WIDTH),
        mobile=MOBILE,
        log_mobility=LOG_MOBILITY,
        log_binding=LOG_BINDING,
        log_off=(0.0, LOG_OFF_WIDTH),
        log_duration=schedule.log_duration,
        log_lag=schedule.log_lag,
        fading=FADING if fading is None else (-np.log1p(-fading), STATED_FADING),
        contrast=CONTRAST,
        log_depth=LOG_DEPTH if schedule.is_pulse else LOG_DEPTH_IF_MANY,
        level=level,
    )
    mean, width = (Parameters.of(row) for row in normals.vector)

    wanted = -EDGE * outline.distance(movie, geometry.positions[geometry.lit]) / outline.radius
    firm = np.diag(width.level**-2.0) * len(wanted) / OUTLINE_POINTS
    change = np.linalg.solve(
        functions.T @ functions + firm, functions.T @ (wanted - functions @ mean.level)
    )
    start = _scanned(model, data, mean._replace(level=mean.level + change), outline.radius)
    start = start._replace(log_off=np.log(start.D / outline.radius**2))
    start = start if fading is None else start._replace(fading=mean.fading)
    mean = mean._replace(log_D=start.log_D, log_off=start.log_off)
    if model.activates:  # how bright an activated molecule is must come from the fit
        mean, width = (each._replace(contrast=start.contrast) for each in (mean, width))

    more_means, more_widths = np.transpose([CLOSED, *[FLICKER] * data.shape[1]])
    bumps = N_SCALARS + N_SMOOTH
    groups = [
        (slice(bumps - 2, bumps), *OVAL_WIDTHS),
        (slice(bumps, n), *BUMP_WIDTHS),
        (slice(n + 1, None), *FLICKER_WIDTHS),
    ]
    prior = Prior(np.append(mean.vector, more_means), np.append(width.vector, more_widths), groups)
    return prior, np.append(start.vector, more_means)


def _scanned(model: Model, data: Floats, start: Parameters, radius: float) -> Parameters:
    """Try values of D over the whole range that the frames can show, and for many doses a few."""
    clock, trials = model.clock, []
    weights = 1 / np.sqrt(np.abs(model.response))[:, None]
    first, last = np.unique(clock.ages)[[1, -1]]
    faded = model.unlit(start) * (clock.bins @ clock.numbers)
    target = (weights * (data - model.unlit(start))).ravel()
    depths, count = ([0.0], TRIALS) if clock.schedule.is_pulse else (DEPTHS, TRIALS // 2)
    for D, depth in product(np.geomspace(SLOWEST / last, FASTEST / first, count), depths):
        p = start._replace(log_D=np.log(D * radius**2), log_depth=start.log_depth + depth)
        columns = np.column_stack([(weights * c).ravel() for c in (model.effect(p), -faded)])
        scale, fading = best = np.linalg.lstsq(columns, target)[0]
        if model.activates:
            p = p._replace(contrast=p.contrast * max(scale, LEAST_CONTRAST))
        elif clock.schedule.is_pulse:
            converted = np.clip(-np.expm1(-np.exp(p.log_depth)) * scale, *CONVERTED)
            p = p._replace(fading=p.fading + fading, log_depth=np.log(-np.log1p(-converted)))
        else:  # the spot is soon dark whatever the dose, so the effect cannot be scaled
            best[0], best[1] = 1, np.linalg.lstsq(columns[:, 1:], target - columns[:, 0])[0].item()
            p = p._replace(fading=p.fading + best[1])
        trials.append((np.sum((columns @ best - target) ** 2), p))
    return min(trials, key=lambda trial: trial[0])[1]

"""Put the pooled light, the model and what is known beforehand together, and fit them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from netdiff._checks import Floats, Ints
from netdiff.imaging.tracing import spot_matrix
from netdiff.inference.movies import model as m
from netdiff.inference.movies.events import Event
from netdiff.inference.movies.model import Diffusion, Model
from netdiff.inference.movies.modes import Cells, Samples, continued, cut_into_cells, find_modes
from netdiff.inference.movies.patches import clock_of, patches_along
from netdiff.inference.movies.recording import Recording
from netdiff.inference.movies.regression import Prior, Solution, solve
from netdiff.inference.movies.scene import Scene, View


class Outline(NamedTuple):
    """A first idea of the spot, and the functions of place from which its shape is fitted."""

    distances: Floats  # of each pixel from the outline; negative inside
    centre: Floats
    radius: float  # of a disc of the same area
    bumps: Floats  # their centres
    stated: bool

    @classmethod
    def of(cls, movie: Recording, distances: Floats, stated: bool) -> "Outline":
        inside = distances.ravel() < 0
        radius = float(np.sqrt(inside.sum() * movie.spacing.prod() / np.pi))
        steps = np.maximum(np.round(0.42 * radius / movie.spacing), 1).astype(int)
        grid = np.zeros(movie.shape, bool)
        grid[:: steps[0], :: steps[1]] = True
        bumps = movie.points[(grid & (distances < 0.6 * radius)).ravel()]
        return cls(distances, movie.points[inside].mean(axis=0), radius, bumps, stated)

    def distance(self, movie: Recording, points: Floats) -> Floats:
        """The distance of any points from the outline."""
        at = movie.pixels_at(points)
        beyond = (at - at.clip(0, np.array(movie.shape)[:, None] - 1)).T * movie.spacing
        within = ndimage.map_coordinates(self.distances, at, order=1, mode="nearest")
        return within + np.linalg.norm(beyond, axis=1)

    def functions(self, movie: Recording, points: Floats) -> Floats:
        """The functions whose sum is the level: six that are sure to be needed, and the bumps."""
        x, y = ((points - self.centre) / self.radius).T
        bumps = np.exp(-0.5 * cdist(points, self.bumps, "sqeuclidean") / (0.38 * self.radius) ** 2)
        shape = [x * x + y * y, x, y, x * y, x * x - y * y]
        if self.stated:
            shape = [self.distance(movie, points) / self.radius * 2, *(0.02 * f for f in shape[1:])]
        return np.column_stack([np.ones_like(x), *shape, bumps * (bumps > 1e-6)])


class Setup(NamedTuple):
    """A model of the movie, and the light that it is fitted to."""

    model: Model
    closed: Model  # the same, if no tube went on beyond the picture
    light: Floats  # (patch, frame)
    pool: sparse.csr_array  # (patch, pixel)
    centres: Floats  # of the patches
    cells: Cells
    lit: Ints  # the cells that the light may reach
    modes: Floats  # (cell, mode)
    samples: Samples
    drawing: sparse.csr_array  # (pixel, cell): the picture of each cell


def set_up(
    movie: Recording, event: Event, first: int, view: View, scene: Scene, outline: Outline
) -> Setup:
    """Cut the network into cells, find its modes, and pool the light of every frame."""
    blur, radius = float(scene.blur.mean()), outline.radius
    size = max(1.3 * blur, radius / 8)
    cells, samples = cut_into_cells(scene.net, scene.areas, size, blur)
    lit = np.flatnonzero(outline.distance(movie, cells.positions) < radius + 3 * blur)
    drawing = spot_matrix(samples.positions, movie.shape, movie.spacing, scene.blur)
    amounts = sparse.diags_array(scene.brightness[samples.edges] * samples.lengths)
    drawing = (drawing @ (amounts @ samples.from_cells)).tocsr()

    distances = outline.distance(movie, samples.positions)
    apart = max(6 * blur, radius / 2.5)
    pool, centres = patches_along(
        samples.positions, distances, apart, movie.points, view.inside.ravel(), blur
    )
    drawn = pool @ drawing.sum(axis=1)
    kept = drawn > 0.15 * np.median(drawn[drawn > 0]) * np.median(drawn > 0) * 0.5
    pool, centres, drawn = pool[kept], centres[kept], drawn[kept]
    light = np.column_stack(
        [
            pool @ view.motion.registered(movie.frames, k, view.background).ravel()
            for k in range(len(movie.times))
        ]
    ).astype(float)
    before = light[:, max(event.last_before - 9, 0) : event.last_before + 1].mean(axis=1)
    response = drawn * before.sum() / drawn.sum()
    if event.sign > 0:
        response = drawn * np.quantile((light[:, first] - before) / drawn, 0.98)
    else:
        response = -np.maximum(before, 0.3 * response)
    shares = sparse.diags_array(1 / drawn) @ (pool @ drawing)
    functions = outline.functions(movie, cells.positions[lit])
    clock, n = clock_of(movie.times, event, first), len(cells.volumes)
    extent = float(np.hypot(*(movie.shape * movie.spacing)))

    def modelled(whole: Cells) -> tuple[Model, Floats]:
        rates, modes = find_modes(whole, lit, 2 * size, extent)
        seen, seen_lit = shares @ modes[:n], shares[:, lit].toarray()
        diffusion = Diffusion(rates, modes[lit], whole.volumes[lit], seen, seen_lit, functions)
        return Model(diffusion, clock, before, response), modes[:n]

    area = float(np.average(scene.areas, weights=scene.net.lengths))
    model, modes = modelled(continued(cells, scene.exits, area, outline.centre, size))
    closed = modelled(cells)[0] if scene.exits.size else model
    return Setup(model, closed, light, pool, centres, cells, lit, modes, samples, drawing)


def fit_model(
    movie: Recording, setup: Setup, outline: Outline, timing: tuple[Floats, Floats]
) -> Solution:
    """Fit from a first guess. `timing` has the mean and width of log duration and log lag."""
    model, clock = setup.model, setup.model.clock
    data, functions = setup.light @ clock.bins.T, model.diffusion.functions
    n, n_bins = m.LEVEL + functions.shape[1], data.shape[1]
    mean, width = np.zeros(n + 1 + n_bins), np.ones(n + 1 + n_bins)
    bumps, flicker = slice(m.LEVEL + 6, n), slice(n + 1, None)
    mean[[m.DURATION, m.LAG]], width[[m.DURATION, m.LAG]] = timing
    mean[m.MOBILE], width[m.MOBILE] = 0.85, 0.3
    mean[m.CONTRAST], width[m.CONTRAST] = (1.0, 0.1) if model.response[0] < 0 else (2.0, 2.0)
    mean[m.DEPTH], width[m.DEPTH] = 0.7, 1.0
    mean[m.LEVEL : m.LEVEL + 2], width[m.LEVEL : bumps.start] = (4, -4), 4.0
    if outline.stated:
        mean[m.LEVEL], width[m.LEVEL] = 0, 1
    width[m.LOG_D], width[m.FADING] = 10.0, 0.05
    width[bumps], width[n], width[flicker] = 2.0, 0.5, 0.01

    start = mean[:n].copy()
    level = -6 * outline.distance(movie, setup.cells.positions[setup.lit]) / outline.radius
    firm = np.diag(width[m.LEVEL : n] ** -2.0) * len(level) / 30
    start[m.LEVEL :] += np.linalg.solve(
        functions.T @ functions + firm, functions.T @ (level - functions @ start[m.LEVEL :])
    )
    start = _scanned(model, data, start, outline.radius)
    mean[m.LOG_D] = start[m.LOG_D]
    if model.response[0] > 0:
        mean[m.CONTRAST] = width[m.CONTRAST] = start[m.CONTRAST]

    def corrections(p: Floats) -> Floats:
        """How much less of the cell lies beyond the picture, and the lamp's flicker in each bin."""
        light = model.light(p)
        beyond = setup.closed.light(p) - light
        return np.concatenate([beyond[:, :, None], light[:, :, None] * np.eye(n_bins)], axis=2)

    pixels = setup.pool.sum(axis=1).astype(float)
    return solve(model, data, pixels, start, Prior(mean, width, [bumps, flicker]), corrections)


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


def timing_prior(
    times: Floats, event: Event, first: int, duration: float | None
) -> tuple[Floats, Floats]:
    """The mean and width of log duration and log lag, from the gap in the time stamps."""
    last, after = event.last_before, event.first_after
    interval = float(np.median(np.diff(times[after : after + 6])))
    gap = times[after] - times[last]
    paused = gap > 1.25 * interval
    guess = max(gap - interval, 0.5 * interval) if duration is None else max(duration, 1e-6 * gap)
    lag = 0.35 * interval + times[first] - times[after]
    widths = [
        (0.3 if paused else 1.0) if duration is None else 1e-3,
        0.8 if first == after else 0.3,
    ]
    return np.log([guess, lag]), np.array(widths)


def sectors(setup: Setup, outline: Outline) -> list[Ints]:
    """Ways to divide the patches into sectors about the spot."""
    x, y = (setup.centres - outline.centre).T
    return [np.floor(np.arctan2(y, x) * 6 / np.pi + turn).astype(int) % 12 for turn in (0, 0.5)]

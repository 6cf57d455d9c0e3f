"""Put the pooled light, the model and what is known beforehand together, and fit them."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial.distance import cdist

from netdiff._checks import Floats, Ints
from netdiff.imaging.tracing import spot_matrix
from netdiff.inference.movies import model as m
from netdiff.inference.movies.events import signed_distance
from netdiff.inference.movies.links import Changes, effects_of, weigh
from netdiff.inference.movies.model import Clock, Diffusion, Model
from netdiff.inference.movies.modes import Cells, continued, cut_into_cells, find_modes
from netdiff.inference.movies.noise import Layout, Noise
from netdiff.inference.movies.patches import clock_of, patches_along
from netdiff.inference.movies.pulse import Pulse
from netdiff.inference.movies.recording import Recording
from netdiff.inference.movies.regression import Prior, Solution, solve
from netdiff.inference.movies.scene import Scene, View

# Tracing also errs in ways that leave no residuals: it shortens tubes, or moves junctions. On simulated
# movies, D from the traced and from the true network differ by about this much.
_TRACING = 0.025


class Outline(NamedTuple):
    """A first idea of the spot, and the functions of place from which its shape is fitted."""

    distances: Floats  # of each pixel from the outline; negative inside
    centre: Floats
    radius: float  # of a disc of the same area
    bumps: Floats  # their centres
    stated: bool

    @classmethod
    def of(cls, movie: Recording, pulse: Pulse) -> "Outline":
        distances = signed_distance(pulse.spot, movie.spacing)
        inside = distances.ravel() < 0
        radius = float(np.sqrt(inside.sum() * movie.spacing.prod() / np.pi))
        steps = np.maximum(np.round(0.42 * radius / movie.spacing), 1).astype(int)
        grid = np.zeros(movie.shape, bool)
        grid[:: steps[0], :: steps[1]] = True
        bumps = movie.points[(grid & (distances < 0.6 * radius)).ravel()]
        return cls(distances, movie.points[inside].mean(axis=0), radius, bumps, pulse.stated)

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
    """The pooled light of a movie, and the geometry that its model is built on."""

    light: Floats  # (patch, frame)
    before: Floats  # the light of each patch before the pulse
    response: Floats  # how it would change if every molecule were converted
    clock: Clock
    pool: sparse.csr_array  # (patch, pixel)
    centres: Floats  # of the patches
    layout: Layout
    cells: Cells
    exits: Ints
    lit: Ints  # the cells in and around the spot
    functions: Floats  # of the light's level, at those cells
    drawing: sparse.csr_array  # (pixel, cell): the picture of each cell
    centre: Floats  # of the spot
    size: float  # of a cell

    @property
    def shares(self) -> sparse.csr_array:
        """The share of each patch's light that comes from each cell."""
        light = self.pool @ self.drawing
        return sparse.diags_array(1 / light.sum(axis=1)) @ light

    def modelled(self, cells: Cells, *, closed: bool = False) -> tuple[Model, Floats]:
        """The model on these cells, and its modes. If `closed`, nothing lies beyond the picture."""
        whole = cells if closed else continued(cells, self.exits, self.centre, self.size)
        extent = float(np.hypot(*np.ptp(self.centres, axis=0))) + 10 * self.size
        rates, modes = find_modes(whole, self.lit, 2 * self.size, extent)
        modes, shares = modes[: len(cells.volumes)], self.shares
        seen = shares @ modes, shares[:, self.lit].toarray()
        diffusion = Diffusion(
            rates, modes[self.lit], whole.volumes[self.lit], *seen, self.functions
        )
        return Model(diffusion, self.clock, self.before, self.response), modes


class Estimate(NamedTuple):
    """The fitted model."""

    cells: Cells  # with the links that the recovery favours
    model: Model
    closed: Model  # the same, if no tube went on beyond the picture
    modes: Floats  # (cell, mode)
    solution: Solution
    best: Floats  # log D and the mobile fraction, given that the latter is at most 1
    errors: Floats  # standard errors of the parameters


def set_up(movie: Recording, pulse: Pulse, view: View, scene: Scene, outline: Outline) -> Setup:
    """Cut the network into cells, and pool the light of every frame."""
    blur, radius, event, first = float(scene.blur.mean()), outline.radius, pulse.event, pulse.first
    size = max(1.5 * blur, radius / 8)
    cells, samples = cut_into_cells(scene.net, scene.areas, size, blur)
    lit = np.flatnonzero(outline.distance(movie, cells.positions) < 1.3 * radius + 3 * blur)
    spots = spot_matrix(samples.positions, movie.shape, movie.spacing, scene.blur)
    amounts = sparse.diags_array(scene.brightness[samples.edges] * samples.lengths)
    drawing = (spots @ (amounts @ samples.from_cells)).tocsr()

    distances = outline.distance(movie, samples.positions)
    apart = max(6 * blur, radius / 2.5)
    pool, centres = patches_along(
        samples.positions, distances, apart, movie.points, view.inside.ravel(), blur
    )
    drawn = pool @ drawing.sum(axis=1)
    kept = drawn > 0.05 * np.median(drawn[drawn > 0])
    pool, centres, drawn = pool[kept], centres[kept], drawn[kept]
    shares = pool @ spot_matrix(samples.positions, movie.shape, movie.spacing, 1.5 * scene.blur)
    touching = sparse.triu(shares @ amounts @ shares.T, 1).tocoo()
    real = touching.data > 0.003 * touching.data.mean()
    outer = shares @ (amounts @ (1 - shares.sum(axis=0)))
    layout = Layout(
        pool.sum(axis=1), np.transpose(touching.coords)[real], touching.data[real], outer
    )

    frames = (
        view.motion.registered(movie.frames, k, view.background) for k in range(len(movie.times))
    )
    light = np.column_stack([pool @ frame.ravel() for frame in frames]).astype(float)
    before = light[:, event.before].mean(axis=1)
    if event.sign > 0:
        response = drawn * np.quantile((light[:, first] - before) / drawn, 0.98)
    else:
        response = -np.maximum(before, 0.3 * drawn * before.sum() / drawn.sum())
    clock, functions = (
        clock_of(movie.times, event, first),
        outline.functions(movie, cells.positions[lit]),
    )
    return Setup(
        light,
        before,
        response,
        clock,
        pool,
        centres,
        layout,
        cells,
        scene.exits,
        lit,
        functions,
        drawing,
        outline.centre,
        size,
    )


def estimate(
    movie: Recording,
    setup: Setup,
    outline: Outline,
    timing: tuple[Floats, Floats],
    changes: Changes | None,
) -> Estimate:
    """Fit from a first guess, and then make those `changes` of links that improve the fit."""
    cells, data, noise = setup.cells, setup.light @ setup.clock.bins.T, Noise(setup.layout)
    (model, modes), closed = setup.modelled(cells), setup.modelled(cells, closed=True)[0]
    prior, values = first_guess(movie, setup, model, outline, timing)
    first = model

    def corrections(p: Floats) -> Floats:
        """How much less of the cell lies beyond the picture, and the lamp's flicker in each bin."""
        light = first.light(p)
        flicker = light[:, :, None] * np.eye(light.shape[1])
        return np.concatenate([(closed.light(p) - light)[:, :, None], flicker], axis=2)

    solution = solve(model, corrections, data, values, prior, noise, 4)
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
        solution = solve(model, corrections, data, solution.values, solution.prior, noise, 1)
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
    return Prior(mean, width, [(bumps, 0.1, 6.0), (flicker, 3e-4, 0.05)]), start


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


def sectors(setup: Setup) -> list[Ints]:
    """Ways to divide the patches into sectors about the spot."""
    x, y = (setup.centres - setup.centre).T
    return [np.floor(np.arctan2(y, x) * 6 / np.pi + turn).astype(int) % 12 for turn in (0, 0.5)]

"""Turn a registered movie and its network into the data and the model of a fit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from netdiff._checks import Floats, Ints
from netdiff.imaging.tracing import spot_matrix
from netdiff.inference.movies.model import Clock, Diffusion, Model
from netdiff.inference.movies.modes import Cells, continued, cut_into_cells, find_modes
from netdiff.inference.movies.noise import Borders
from netdiff.inference.movies.outline import Outline
from netdiff.inference.movies.patches import clock_of, patches_along
from netdiff.inference.movies.pulse import Pulse
from netdiff.inference.movies.recording import Recording
from netdiff.inference.movies.tubing import Tubing
from netdiff.inference.movies.view import View


class Setup(NamedTuple):
    """The pooled light of a movie, and the geometry that its model is built on."""

    light: Floats  # (patch, frame)
    before: Floats  # the light of each patch before the pulse
    response: Floats  # how it would change if every molecule were converted
    clock: Clock
    pool: sparse.csr_array  # (patch, pixel)
    centres: Floats  # of the patches
    borders: Borders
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


def set_up(movie: Recording, pulse: Pulse, view: View, tubing: Tubing, outline: Outline) -> Setup:
    """Cut the network into cells, and pool the light of every frame."""
    blur, radius, event, first = float(tubing.blur.mean()), outline.radius, pulse.event, pulse.first
    size = max(1.5 * blur, radius / 8)
    cells, samples = cut_into_cells(tubing.net, tubing.areas, size, blur)
    lit = np.flatnonzero(outline.distance(movie, cells.positions) < 1.3 * radius + 3 * blur)
    spots = spot_matrix(samples.positions, movie.shape, movie.spacing, tubing.blur)
    amounts = sparse.diags_array(tubing.brightness[samples.edges] * samples.lengths)
    drawing = (spots @ (amounts @ samples.from_cells)).tocsr()

    distances = outline.distance(movie, samples.positions)
    apart = max(6 * blur, radius / 2.5)
    pool, centres = patches_along(
        samples.positions, distances, apart, movie.points, view.inside.ravel(), blur
    )
    drawn = pool @ drawing.sum(axis=1)
    if not (drawn[outline.distance(movie, centres) < 2 * blur] > 0).any():
        raise ValueError(
            f"no tube in the spot stays in view throughout {movie.name}: {pulse.described(movie)}. "
            "If the spot drifts out of the picture, cut the movie before it does"
        )
    kept = drawn > 0.05 * np.median(drawn[drawn > 0])
    pool, centres, drawn = pool[kept], centres[kept], drawn[kept]
    reach = pool @ spot_matrix(samples.positions, movie.shape, movie.spacing, 1.5 * tubing.blur)
    touching = sparse.triu(reach @ amounts @ reach.T, 1).tocoo()
    real = touching.data > 0.003 * touching.data.mean()
    pairs, outer = np.transpose(touching.coords), reach @ (amounts @ (1 - reach.sum(axis=0)))

    light = np.empty((len(drawn), len(movie.times)))
    for k in range(len(movie.times)):
        light[:, k] = pool @ view.motion.registered(movie.frames, k, view.background).ravel()
    before = light[:, event.before].mean(axis=1)
    if event.sign > 0:
        response = drawn * np.quantile(np.abs(light[:, first] - before) / drawn, 0.98)
    else:
        response = -np.maximum(before, 0.3 * drawn * abs(before.sum()) / drawn.sum())
    return Setup(
        light=light,
        before=before,
        response=response,
        clock=clock_of(movie.times, event, first),
        pool=pool,
        centres=centres,
        borders=Borders(pool.sum(axis=1), pairs[real], touching.data[real], outer),
        cells=cells,
        exits=tubing.exits,
        lit=lit,
        functions=outline.functions(movie, cells.positions[lit]),
        drawing=drawing,
        centre=outline.centre,
        size=size,
    )


def sectors(setup: Setup) -> list[Ints]:
    """Ways to divide the patches into sectors about the spot."""
    x, y = (setup.centres - setup.centre).T
    return [np.floor(np.arctan2(y, x) * 6 / np.pi + turn).astype(int) % 12 for turn in (0, 0.5)]

"""Moving the lines and setting their brightness until, blurred, they match the picture.

The fit minimises the squared residuals over their variance, plus penalties on bends and on changes
of brightness along a tube. What is left at long wavelengths is the background.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates
from scipy.sparse import csr_array

from netdiff._checks import Floats, Ints, Numbers
from netdiff.imaging.arrays import nearest_pixels
from netdiff.imaging.tracing.camera import ScaledPicture
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.smoothing import local_mean, smoothed, typical
from netdiff.imaging.tracing.spots import Grey, add_spots, spot_sums

# Lengths are in units of the blur.
STEP = 1.3  # between points; a row of spots this far apart is even to 0.002%
HAZE = 3.0  # the background is smooth over this distance
NEARBY = 12.0  # a tube's brightness is judged beside that of the tubes within this distance
BEND = 0.3  # the usual second difference of three points in a row
KINK = 1.5  # a larger one is a true corner, and its penalty grows more slowly
FLICKER = 0.06  # the usual relative change of brightness from one link to the next
SPREAD = 0.4  # the usual relative difference between a tube's brightness and its neighbours'
MISFIT = 0.18  # of the tubes' contrast: the model is never trusted more closely than this
DISTRUST = 30.0  # how fast the weights fall with residuals beyond the noise


@dataclass
class Scene:
    """A picture, with its blur, its background and the weight of each pixel as far as known."""

    scaled: ScaledPicture
    spacing: Floats
    sigmas: Floats  # the blur in pixels along each axis, which the fit keeps above `least_sigmas`
    least_sigmas: Floats
    sensitivity: float  # as in `nd.trace`

    def __post_init__(self) -> None:
        scaled, spacing, sigmas = self.scaled, self.spacing, self.sigmas
        self.grey = scaled.grey.copy()  # saturated pixels will follow the model upwards
        self.background = smoothed(self.grey, HAZE * sigmas)
        self.model, self.residual = np.zeros_like(self.grey), self.grey - self.background
        self._noise = smoothed(scaled.variance, sigmas)
        contrast = typical(smoothed(self.residual, sigmas / 2).clip(0), 8 * sigmas)
        self._misfit = float(MISFIT**2 * sigmas.prod()) * contrast**2
        self.first_weight: Grey = np.reciprocal(self._noise + self._misfit)
        self.weight = self.first_weight
        self._inset = None  # the distance from the blank margins, and negative in them
        if (blank := scaled.blank.reshape(-1, *self.grey.shape[-2:])[0]).any():
            inside, outside = (distance_transform_edt(x, spacing[-2:]) for x in (~blank, blank))
            self._inset = np.where(blank, 0.5 - outside, inside - 0.5)

    @property
    def widths(self) -> Floats:
        """The sigma along each axis, as a length."""
        return self.sigmas * self.spacing

    @property
    def blur(self) -> float:
        """The sigma along x, as a length."""
        return float(self.widths[-1])

    @property
    def spot_area(self) -> float:
        """The number of pixels over which a spot averages the noise."""
        return float(np.prod(2 * np.sqrt(np.pi) * self.sigmas))

    def depth(self, points: Floats) -> Floats:
        """How far each point lies inside the picture's four sides, and its blank margins."""
        half = (self.spacing * self.grey.shape / 2)[-2:]
        depth = np.min(half - np.abs((points + self.spacing / 2)[:, -2:] - half), axis=1)
        if self._inset is None:
            return depth
        pixels = (points / self.spacing)[:, -2:].T
        return np.minimum(depth, map_coordinates(self._inset, pixels, order=1, mode="nearest"))

    def pixel_values(self, picture: Numbers, points: Floats) -> Numbers:
        return picture[nearest_pixels(points / self.spacing, picture.shape)]

    def drawn(self, lines: Polylines) -> Grey:
        model, light = np.zeros_like(self.grey), lines.brightness * lines.lengths
        add_spots(model, lines.middles / self.spacing, self.sigmas, light)
        return model

    def seen(self, picture: Grey, points: Floats) -> Floats:
        """The mean of a picture under a spot at each point."""
        return spot_sums(picture, points / self.spacing, self.sigmas)[0]

    def usual(self, lines: Polylines) -> Floats:
        """The brightness of the tubes around each link. Faint ones, perhaps false, count less."""
        weights = np.sqrt(lines.brightness) * lines.lengths + 1e-12
        return local_mean(lines.middles, lines.brightness, weights, NEARBY * self.blur) + 1e-9

    def information(self, lines: Polylines) -> Floats:
        """For each link of a lone tube, its share of 1 / variance of the tube's brightness."""
        return lines.lengths * self.seen(self.weight, lines.middles) / self._tube_area

    def shortfall(self, points: Floats) -> Floats:
        """The brightness of a tube through each point that would explain the residual there."""
        return self.seen(self.residual, points) * self._tube_area

    @property
    def _tube_area(self) -> float:
        """The same as `spot_area`, for a unit length of tube."""
        return self.spot_area / (2 * np.sqrt(np.pi) * self.blur)

    def lit(self, lines: Polylines) -> Polylines:
        """The first lines, with a guess of their brightness."""
        shape = self.drawn(lines._replace(brightness=np.ones(len(lines.links))))
        expected = self.seen(shape - smoothed(shape, HAZE * self.sigmas), lines.middles)
        found = self.seen(self.residual, lines.middles).clip(1e-6)
        return lines._replace(brightness=found / np.maximum(expected, 0.25 / self._tube_area))

    def compare(self, lines: Polylines) -> None:
        """Bring the model and the residual up to date."""
        self.model = self.drawn(lines)
        self.residual = self.grey - self.background - self.model

    def reweigh(self) -> None:
        """Trust the pixels less where the residuals near the tubes are more than noise throughout.

        The geometric mean ignores single wrong links, which the weights must still reveal. For
        noise alone it is about 0.38, and less where the fit has taken up some of the noise.
        """
        squares = smoothed(self.residual, self.sigmas) ** 2 * self.spot_area / self._noise
        near, wide = self.model + 0.01 * self.model.mean() + 1e-12, NEARBY * self.sigmas
        usual = np.exp(smoothed(near * np.log(squares + 0.05), wide) / smoothed(near, wide))
        self.weight = 1 / (self._noise * np.maximum(1, DISTRUST * (usual - 0.38)) + self._misfit)

    def fit(self, lines: Polylines, n_steps: int, hinges: Ints | None = None) -> Polylines:
        """Nesterov's accelerated descent, with each unknown scaled by a bound on its curvature.

        Every step is local, so a part of the picture is fitted alike whatever surrounds it. The
        points `hinges` bend and change brightness freely, as junctions do.
        """
        n_points, usual = len(lines.points), self.usual(lines)
        triples, pairs = lines.joints()
        if hinges is not None:
            stiff = ~np.isin(triples[:, 1], hinges)
            triples, pairs = triples[stiff], pairs[stiff]
        before, middle, after = np.ascontiguousarray(triples.T)
        to_ends = _rows(lines.links, [0.5, 0.5], n_points).T.tocsr()
        to_stretch = _rows(lines.links, [-1.0, 1.0], n_points).T.tocsr()

        turns = np.linalg.norm(np.diff(lines.points[triples], 2, axis=1), axis=2) / self.blur
        allowed = BEND * self.blur * np.hypot(1, turns / KINK)
        bends = _rows(triples, [1.0, -2.0, 1.0] / allowed, n_points)
        changes = _rows(pairs, [1.0, -1.0] / (FLICKER * usual[pairs[:, :1]]), len(usual))
        bending, flicker = (bends.T @ bends).tocsr(), (changes.T @ changes).tocsr()
        tether = lines.lengths / (10 * self.blur) / (SPREAD * usual) ** 2

        bright = np.maximum(lines.brightness, 0.5 * usual)
        crowd = self.drawn(lines._replace(brightness=bright)) * self.weight
        crowd = self.seen(crowd, lines.middles) * lines.lengths + 1e-12
        stiffness = 0.9 * (to_ends @ (crowd * bright))[:, None] / self.widths**2
        stiffness += abs(bending).sum(axis=1)[:, None] + 1e-12
        inertia = 1.2 * crowd / bright + abs(flicker).sum(axis=1) + tether

        ahead, limit = lines, 0.3 * self.widths
        for step in range(n_steps):
            centres, lengths, brightness = ahead.middles, ahead.lengths, ahead.brightness
            residual = self.drawn(ahead)
            if step % 4 == 0:
                level = self._levelled(residual)
            np.subtract(level, residual, out=residual)
            residual *= self.weight
            value, slope, widening = spot_sums(residual, centres / self.spacing, self.sigmas)
            light = brightness * lengths
            self._widen(light @ widening / (crowd @ bright))

            # A line must not explain a bright stretch by folding up in it, so pull it only along.
            pull = to_stretch @ ((brightness * value / lengths)[:, None] * ahead.steps)
            along = ahead.points.take(after, axis=0) - ahead.points.take(before, axis=0)
            shares = np.vecdot(pull.take(middle, axis=0), along) / (np.vecdot(along, along) + 1e-12)
            pull[middle] = shares[:, None] * along
            force = pull + to_ends @ (light[:, None] * slope / self.spacing)
            force -= bending @ ahead.points
            gain = lengths * value - flicker @ brightness - tether * (brightness - usual)

            points = ahead.points + np.clip(force / stiffness, -limit, limit)
            brightness = (brightness + gain / inertia).clip(0)
            momentum = step / (step + 3)
            ahead = Polylines(
                points + momentum * (points - lines.points),
                lines.links,
                (brightness + momentum * (brightness - lines.brightness)).clip(0),
            )
            lines = Polylines(points, lines.links, brightness)
        self.compare(lines)
        return lines

    def _levelled(self, model: Grey) -> Grey:
        """The picture less a new background. A saturated pixel may be brighter than it shows."""
        if (full := self.scaled.saturated).any():
            expected = model[full] + self.background[full]
            self.grey[full] = np.maximum(self.scaled.grey[full], expected)
        if self._inset is not None:
            np.copyto(self.grey, model + self.background, where=self.scaled.blank)
        self.background = smoothed(self.grey - model, HAZE * self.sigmas)
        return self.grey - self.background

    def _widen(self, slopes: Floats) -> None:
        slopes[-2:] = slopes[-2:].sum()  # one blur serves x and y
        self.sigmas = np.maximum(self.sigmas * np.exp(slopes.clip(-0.05, 0.05)), self.least_sigmas)


def _rows(columns: Ints, values: Any, size: int) -> csr_array:
    """A sparse matrix with the same number of entries in each row."""
    entries = np.broadcast_to(values, columns.shape).ravel()
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    return csr_array((entries, columns.ravel(), starts), shape=(len(columns), size), copy=True)

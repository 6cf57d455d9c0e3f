"""Moving the lines and setting their brightness until, blurred, they match the picture.

The fit minimises the squared residuals over the noise's variance, plus penalties on bends and on
changes of brightness along a tube. What is left at long wavelengths is the background.
"""

import numpy as np
from scipy.sparse import csr_array

from netdiff._checks import Floats, Ints
from netdiff.imaging.tracing.camera import Exposure
from netdiff.imaging.tracing.polylines import Polylines
from netdiff.imaging.tracing.ridges import NARROWEST
from netdiff.imaging.tracing.smoothing import local_mean, smoothed, typical
from netdiff.imaging.tracing.spots import Grey, add_spots, overlaps

# Lengths are in units of the blur.
STEP = 1.3  # between points; a row of spots this far apart is even to 0.002%
HAZE = 4.0  # the background is smooth over this distance
NEARBY = 12.0  # a tube's brightness is judged beside that of the tubes within this distance
BEND = 0.3  # the usual second difference of three points in a row
FLICKER = 0.08  # the usual relative change of brightness from one link to the next
SPREAD = 1.0  # how much a link's brightness may differ from that of the tubes nearby, relatively
ABSORBED = 4.0
MISFIT = 0.15  # of its light: no real tube follows the model more closely than this


class Scene:
    """A picture, with the blur and the background as far as they are known."""

    def __init__(self, exposure: Exposure, spacing: Floats, sigmas: Floats) -> None:
        self.exposure, self.spacing, self.sigmas = exposure, spacing, sigmas
        self.grey = exposure.grey.copy()  # saturated pixels will follow the model upwards
        self.background = smoothed(self.grey, HAZE * sigmas)
        self.noise = smoothed(exposure.variance, sigmas)
        height = typical((smoothed(self.grey, sigmas / 2) - self.background).clip(0), 8 * sigmas)
        self.weight: Grey = 1 / (self.noise + float(MISFIT**2 * sigmas.prod()) * height**2)

    def reweigh(self, lines: Polylines) -> None:
        """Trust the pixels less where the residuals are larger than the camera's noise explains."""
        model, spot = self.drawn(lines), float(np.prod(2 * np.sqrt(np.pi) * self.sigmas))
        squares = smoothed(self.grey - self.background - model, self.sigmas) ** 2 * spot
        near = model + 0.01 * model.mean()
        misfit = smoothed(near * squares, 8 * self.sigmas) / smoothed(near, 8 * self.sigmas)
        self.weight = 1 / np.maximum(self.noise, ABSORBED * misfit)

    @property
    def blur(self) -> float:
        """The sigma across the plane, as a length."""
        return float(self.sigmas[-1] * self.spacing[-1])

    def drawn(self, lines: Polylines) -> Grey:
        model = np.zeros_like(self.grey)
        add_spots(
            model, lines.middles / self.spacing, self.sigmas, lines.brightness * lines.lengths
        )
        return model

    def seen(self, picture: Grey, points: Floats) -> Floats:
        """The mean of a picture under a spot at each point."""
        return overlaps(picture, points / self.spacing, self.sigmas)[0]

    def usual(self, lines: Polylines) -> Floats:
        """The brightness of the tubes around each link. Faint ones, which may be false, count less."""
        light = lines.brightness * lines.lengths + 1e-12
        return local_mean(lines.middles, lines.brightness, light, NEARBY * self.blur) + 1e-9

    def information(self, lines: Polylines) -> Floats:
        """For each link of a lone tube, its share of 1 / variance of the tube's brightness."""
        across = np.prod(2 * np.sqrt(np.pi) * self.sigmas) / (2 * np.sqrt(np.pi) * self.blur)
        return lines.lengths * self.seen(self.weight, lines.middles) / across

    def lit(self, lines: Polylines) -> Polylines:
        """The lines with a first guess of their brightness."""
        shape = self.drawn(lines._replace(brightness=np.ones(len(lines.links))))
        shape -= smoothed(shape, HAZE * self.sigmas)
        found = self.seen(self.grey - self.background, lines.middles).clip(1e-6)
        expected = self.seen(shape, lines.middles)
        return lines._replace(brightness=found / np.maximum(expected, 0.5 * np.median(expected)))

    def fit(self, lines: Polylines, n_steps: int, *, free_blur: bool) -> Polylines:
        """Nesterov's accelerated descent, each unknown scaled by a bound on its curvature."""
        lines = lines.resampled(STEP * self.blur)
        n_points, n_links, usual = len(lines.points), len(lines.links), self.usual(lines)
        triples, pairs = lines.joints()
        to_ends = _rows(lines.links, [0.5, 0.5], n_points).T.tocsr()
        to_stretch = _rows(lines.links, [-1.0, 1.0], n_points).T.tocsr()
        bends = _rows(triples, np.array([1.0, -2.0, 1.0]) / (BEND * self.blur), n_points)
        changes = _rows(pairs, np.array([1.0, -1.0]) / (FLICKER * usual[pairs[:, :1]]), n_links)
        bending, flicker = (bends.T @ bends).tocsr(), (changes.T @ changes).tocsr()
        tether = 1 / (SPREAD * usual) ** 2 * lines.lengths / (10 * self.blur)

        floor = lines._replace(brightness=np.maximum(lines.brightness, 0.5 * usual))
        crowd = self.seen(self.drawn(floor) * self.weight, lines.middles) * lines.lengths
        stiffness = (to_ends @ (crowd * floor.brightness))[:, None] * 0.9
        stiffness = (
            stiffness / (self.sigmas * self.spacing) ** 2 + abs(bending).sum(axis=1)[:, None]
        )
        inertia = 1.2 * crowd / floor.brightness + abs(flicker).sum(axis=1) + tether

        ahead, limit = lines, 0.3 * self.sigmas * self.spacing
        for step in range(n_steps):
            model = self.drawn(ahead)
            if step % 4 == 0:
                self.level(model)
            residual = (self.grey - self.background - model) * self.weight
            value, slope, widening = overlaps(residual, ahead.middles / self.spacing, self.sigmas)
            lengths, brightness = ahead.lengths, ahead.brightness
            light = brightness * lengths
            force = to_ends @ (light[:, None] * slope / self.spacing) - bending @ ahead.points
            pull = to_stretch @ ((brightness * value / lengths)[:, None] * ahead.steps)
            # A line must not explain a bright stretch by folding up in it, so it is only pulled along.
            along = ahead.points[triples[:, 2]] - ahead.points[triples[:, 0]]
            shares = np.sum(pull[triples[:, 1]] * along, axis=1) / np.sum(along**2 + 1e-12, axis=1)
            pull[triples[:, 1]] = shares[:, None] * along
            force += pull
            gain = lengths * value - flicker @ brightness - tether * (brightness - usual)
            if free_blur:
                self._widen(light @ widening / np.sum(crowd * floor.brightness))
            points = ahead.points + np.clip(force / stiffness, -limit, limit)
            brightness = (brightness + gain / inertia).clip(0)
            momentum = min(step / (step + 3), 0.85)
            ahead = Polylines(
                points + momentum * (points - lines.points),
                lines.links,
                (brightness + momentum * (brightness - lines.brightness)).clip(0),
            )
            lines = Polylines(points, lines.links, brightness)
        return lines

    def level(self, model: Grey) -> None:
        """Bring the background up to date. A saturated pixel is at least as bright as it shows."""
        full = self.exposure.saturated
        self.grey[full] = np.maximum(self.exposure.grey[full], model[full] + self.background[full])
        self.background = smoothed(self.grey - model, HAZE * self.sigmas)

    def _widen(self, slopes: Floats) -> None:
        slopes[-2:] = slopes[-2:].mean() * 2
        self.sigmas = np.maximum(self.sigmas * np.exp(slopes.clip(-0.05, 0.05)), NARROWEST)


def _rows(columns: Ints, values: object, size: int) -> csr_array:
    """A sparse matrix with the same number of entries in each row."""
    entries = np.broadcast_to(np.asarray(values), columns.shape).ravel()
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    return csr_array((entries, columns.ravel(), starts), shape=(len(columns), size), copy=True)

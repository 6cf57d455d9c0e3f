"""For tracks that miss the network: the flip, scale or shift that would put them on it."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from netdiff._checks import Floats, Ints
from netdiff.inference.tracks.centre_lines import NEARER, CentreLines, Overlay, extent_of

SHRUNK = 0.1  # points that were scaled by less have only collapsed onto one tube
# The scales that are tried, relative to that which gives the tracks the network's extent.
_WHOLE, _PART = np.geomspace(0.8, 1.25, 31), np.geomspace(0.1, 1.5, 700)
_PLAUSIBLE = 0.02, 4.0
_UNLIKE_AXES = 0.02  # the relative difference at which z's scale is named apart
_PIXELS_PER_TUBE, _PIXELS = 10, (128, 512)  # across the picture of the tubes
_PADDING, _NEAR, _BETWEEN = 8, 1.0, 4.0  # pixels of that picture; the last two are widths of blurs
_WITHOUT_STRAYS = 0.01, 0.99  # quantiles of the coordinates


def _mirrors(points: Floats) -> dict[str, Floats]:
    """The points as they are, and in each other way that programs lay out their axes."""
    x, y, *z = points.T
    images = {
        "": (x, y, *z),
        "flipping y": (x, -y, *z),
        "flipping x": (-x, y, *z),
        "swapping x and y": (y, x, *z),
        "flipping x and y": (-x, -y, *z),
    } | ({"flipping z": (x, y, -z[0])} if z else {})
    return {name: np.column_stack(axes) for name, axes in images.items()}


def find_remedies(
    lines: CentreLines, points: Floats, networks: Ints, step: float
) -> Iterator[tuple[str, Floats, Overlay]]:
    """The changes after which a shift puts the points on the tubes, the simplest first.

    Each comes in words, and with the points before and after the shift.
    """
    picture = _Nearness(lines)
    matching = picture.extent / (extent_of(points) + 1e-300)
    # Tracks may cover the whole network; or be in nm; or be in pixels, with the same origin.
    scales = [*matching * _WHOLE, 1e-3, 1e3]
    scales.append(max(matching * _PART, key=lambda s: picture.at(s * points)))
    for zoom, choices in ((False, [1.0]), (True, scales)):
        choices = [scale for scale in choices if _PLAUSIBLE[0] < scale / matching < _PLAUSIBLE[1]]
        for mirror, mirrored in _mirrors(points).items() if choices else ():
            tried = [(*picture.best_shift(scale * mirrored), scale) for scale in choices]
            _, shift, scale = max(tried, key=lambda each: each[0])
            moved = scale * mirrored
            moved[:, :2] += shift
            if points.shape[1] == 3:
                heights = picture.points[picture.tree.query(moved[:, :2])[1], 2]
                stretch = heights.std() / moved[:, 2].std() if zoom else 1.0
                moved[:, 2] = heights.mean() + stretch * (moved[:, 2] - moved[:, 2].mean())
            overlay = lines.settle(moved, networks, zoom=zoom)
            factors = scale_factors(mirrored, overlay.points)
            if factors[0] < SHRUNK * scale:
                continue
            if lines.hold(overlay, networks, factors.min() * step, NEARER**2):  # many were tried
                words = ", then ".join(filter(None, [mirror, scaling_in_words(factors) * zoom]))
                yield words, factors * mirrored, overlay


def scale_factors(before: Floats, after: Floats) -> Floats:
    """By how much the points were scaled, along each axis."""
    old, new = (
        np.append([x[:, :2].var(axis=0).sum()] * 2, x[:, 2:].var(axis=0)) for x in (before, after)
    )
    return np.sqrt(new / (old + 1e-300))


def scaling_in_words(factors: Floats) -> str:
    """A change of scale in words, given its factor along each axis."""
    lateral, axial = factors[0], factors[2:].sum()
    if axial and abs(axial / lateral - 1) > _UNLIKE_AXES:
        return f"scaling x and y by {lateral:.4g} and z by {axial:.3g}"
    return f"scaling by {lateral:.4g}"


class _Nearness:
    """A picture in x and y that is positive near the tubes, and negative between them."""

    def __init__(self, lines: CentreLines) -> None:
        self.points = lines.tails[lines.networks == 0]
        self.tree, self.extent = KDTree(self.points[:, :2]), extent_of(self.points)
        length = np.linalg.norm(lines.pieces[lines.networks == 0], axis=1).sum()
        self.pixel = self.extent / np.clip(_PIXELS_PER_TUBE * length / self.extent, *_PIXELS)
        self.corner = self.points[:, :2].min(axis=0) - _PADDING * self.pixel
        tubes = np.pad(self._counts(self.points[:, :2] - self.corner) > 0, (0, _PADDING)) * 1.0
        self.values = gaussian_filter(tubes, _NEAR) - gaussian_filter(tubes, _BETWEEN)

    def at(self, points: Floats) -> float:
        """The mean of the picture at the points, times their extent to weigh it against chance."""
        pixels = np.floor((points[:, :2] - self.corner) / self.pixel).astype(np.int64)
        inside = np.all((pixels >= 0) & (pixels < self.values.shape), axis=1)
        return float(self.values[tuple(pixels[inside].T)].sum() * np.ptp(points[:, 0]))

    def best_shift(self, points: Floats) -> tuple[float, Floats]:
        """The highest cross-correlation with the points, and the shift that gives it."""
        from scipy.signal import correlate  # slow to import, and needed only for a fault

        low, high = np.quantile(points[:, :2], _WITHOUT_STRAYS, axis=0)
        counts = self._counts(np.clip(points[:, :2], low, high) - low)
        match = correlate(self.values, counts, method="fft")
        peak = np.subtract(np.unravel_index(match.argmax(), match.shape), counts.shape) + 1
        return float(match.max() / np.linalg.norm(counts)), self.corner - low + self.pixel * peak

    def _counts(self, points: Floats) -> Floats:
        pixels = (points / self.pixel).astype(np.int64)
        counts = np.zeros(pixels.max(axis=0) + 1)
        np.add.at(counts, tuple(pixels.T), 1)
        return counts

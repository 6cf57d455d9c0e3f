"""Whether the points lie on the tubes, and which shift, flip or scale would put them there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft2, next_fast_len, rfft2
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from netdiff._checks import Floats, Ints, warn
from netdiff._spelling import option
from netdiff.inference.tracks.sites import Quadrature, Union, lifted
from netdiff.inference.tracks.stretches import Stretches
from netdiff.network.core import Network

_POINTS, _NETWORKS = 2000, 20  # at most so many are compared
_NEARER = 0.7  # points on tubes are at most this far from them, relative to points moved at random
_LARGEST_SHIFT = 6.0  # in median steps; more is not a shift between cameras but another origin
_MIRRORS = {
    "": np.array([[1.0, 0], [0, 1]]),
    "flipping y": np.array([[1.0, 0], [0, -1]]),
    "flipping x": np.array([[-1.0, 0], [0, 1]]),
    "swapping x and y": np.array([[0.0, 1], [1, 0]]),
    "flipping x and y": np.array([[-1.0, 0], [0, -1]]),
}


class Overlay(NamedTuple):
    """Points that were moved onto the tubes, and from the nearest tube to each of them."""

    points: Floats
    residuals: Floats

    @property
    def distance(self) -> float:
        return float(np.median(np.linalg.norm(self.residuals, axis=1)))


class CentreLines:
    """The tubes as short straight pieces, among which the nearest is quickly found."""

    def __init__(self, nets: list[Network], step: float, dimension: int) -> None:
        union = Union.of(nets)
        length = nets[0].total_length
        finest = min(length / 1e5, union.lengths.mean() / 20)
        spacing = float(np.clip(step / 3, finest, max(finest, length / 1e3)))
        sites = Quadrature(union, np.arange(len(union.lengths)), spacing, dimension)
        along = sites.margins[sites.edges] + spacing * sites.places
        self.tails, heads = (
            union.paths.locate(
                sites.edges, np.clip((along + half) / union.lengths[sites.edges], 0, 1)
            )[:, :dimension]
            for half in (-spacing / 2, spacing / 2)
        )
        self.pieces, self.networks = heads - self.tails, sites.networks
        self.tree = KDTree(lifted(sites.points, sites.networks), balanced_tree=False)

    def residuals(self, points: Floats, networks: Ints) -> tuple[Floats, Floats]:
        """From the nearest tube to each point, and the direction of that tube."""
        nearest = self.tree.query(lifted(points, networks))[1]
        gaps, pieces = points - self.tails[nearest], self.pieces[nearest]
        squares = np.sum(pieces**2, axis=1, keepdims=True) + 1e-300
        along = np.clip(np.sum(gaps * pieces, axis=1, keepdims=True) / squares, 0, 1)
        return gaps - along * pieces, pieces / np.sqrt(squares)

    def settle(self, points: Floats, networks: Ints, *, zoom: bool = False) -> Overlay:
        """Shift the points onto the tubes by iterated closest points; `zoom` scales and turns too."""
        count, dimension = points.shape
        motions = np.zeros((count, dimension, dimension + 2 * zoom))
        motions[:, :, :dimension] = np.eye(dimension)
        if zoom:
            arms = points[:, :2] - np.median(points[:, :2], axis=0)
            arms /= np.abs(arms).mean() + 1e-300
            motions[:, :2, -2], motions[:, :2, -1] = arms, arms[:, ::-1] * (-1, 1)
        for _ in range(25):
            residuals, tangents = self.residuals(points, networks)
            distances = np.linalg.norm(residuals, axis=1)
            typical = np.median(distances) + 1e-300
            weights = 1 / np.hypot(1, distances / (3 * typical))[:, None]
            across = motions - 0.98 * tangents[:, :, None] * (tangents[:, None] @ motions)
            design = (weights[:, :, None] * across).reshape(count * dimension, -1)
            move = np.linalg.lstsq(design, (weights * residuals).ravel(), rcond=0.05)[0]
            if np.abs(move).max() < 0.02 * typical:
                break
            points = points - motions @ move
        return Overlay(points, residuals)

    def hold(self, overlay: Overlay, networks: Ints, step: float) -> bool:
        """Whether points are nearer to the tubes than by chance, and than the length of a step."""
        moved = overlay.points.copy()
        angles = 2.39996 * np.arange(len(moved))  # the golden angle, so that they spread evenly
        moved[:, :2] += 5 * overlay.distance * np.column_stack([np.cos(angles), np.sin(angles)])
        chance = Overlay(moved, self.residuals(moved, networks)[0]).distance
        return overlay.distance < step / 100 or overlay.distance < min(step, _NEARER * chance)


def align(nets: list[Network], stretches: Stretches) -> tuple[Floats, Floats]:
    """First estimates of the offset and of the localisation error, along each axis."""
    busiest = np.argsort(-np.bincount(stretches.networks), kind="stable")[:_NETWORKS]
    rows = np.flatnonzero(np.isin(stretches.networks, busiest))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _POINTS)).astype(np.int64)]
    points, step = stretches.points[rows], stretches.median_step
    networks = np.argmax(stretches.networks[rows, None] == busiest, axis=1)
    lines = CentreLines([nets[k] for k in busiest], step, points.shape[1])

    overlay = lines.settle(points, networks)
    if not lines.hold(overlay, networks, step):
        mirror, scale, overlay = next(_remedies(lines, points, networks, step), ("", 0.0, overlay))
        if mirror or scale != 1:
            remedy = _in_words(mirror, scale, points, overlay.points) if scale else ""
            raise not_on_network(nets[0], stretches.points, remedy)
    offset = np.mean(points - overlay.points, axis=0)
    if np.linalg.norm(offset) > _LARGEST_SHIFT * step:
        remedy = _in_words("", 1.0, points, overlay.points)
        raise not_on_network(nets[0], stretches.points, remedy)

    zoomed = lines.settle(overlay.points, networks, zoom=True)
    if zoomed.distance < overlay.distance * (0.85 - 3 / np.sqrt(len(points))) - step / 100:
        factor = _similarity(points, zoomed.points)
        change = (
            f"scaling them by {abs(factor):.4f} and turning them by "
            f"{np.angle(factor, deg=True):.2f} degrees"
        )
        if zoomed.distance < overlay.distance / 2:
            raise not_on_network(nets[0], stretches.points, change)
        warn(
            f"the tracks would lie closer to the network after {change}, so D is probably too low; "
            "check the pixel sizes, and the registration of the two cameras"
        )
    sideways = np.median(np.linalg.norm(overlay.residuals[:, :2], axis=1)) / 0.65
    if len(offset) == 2:
        return offset, np.full(2, sideways)
    axial = np.median(np.abs(overlay.residuals[:, 2])) / 0.55
    return offset, np.array([sideways / 1.25, sideways / 1.25, axial])


def not_on_network(net: Network, points: Floats, remedy: str = "") -> ValueError:
    """The error for tracks that belong elsewhere. It gives both extents."""
    tracks, network = (
        ", ".join(
            f"{axis} from {values.min():.4g} to {values.max():.4g}"
            for axis, values in zip("xyz", each.T, strict=False)
        )
        for each in (points, net._geometry.points)
    )
    if not remedy:
        advice = "No flip, scale or shift was found that mends it; check that both show one cell"
    else:
        advice = f"They would lie on it after {remedy}"
        if "scaling" in remedy:
            advice += "; check the pixel size and the unit of both"
        if "flipping y" in remedy:
            advice += f"; {option('flip_y')} turns y round as the tracks are read"
    return ValueError(
        f"the tracks do not lie on the network: the tracks have {tracks}, and the network has "
        f"{network}{f' ({net.units})' if net.units else ''}. {advice}"
    )


def _similarity(before: Floats, after: Floats) -> complex:
    """The factor in the complex plane that scales and turns one set of points into another."""
    old, new = ((each[:, :2] - each[:, :2].mean(axis=0)) @ (1, 1j) for each in (before, after))
    return complex(np.vdot(old, new) / np.vdot(old, old))


def _in_words(mirror: str, scale: float, before: Floats, after: Floats) -> str:
    shift = np.mean(after - scale * _mirrored(before, mirror), axis=0)
    changes = [mirror, f"scaling by {scale:.3g}" * (scale != 1)]
    changes.append(f"adding ({', '.join(f'{x:.2f}' for x in shift)})")
    return ", then ".join(filter(None, changes))


def _mirrored(points: Floats, mirror: str) -> Floats:
    if mirror == "flipping z":
        return points * (1, 1, -1)
    return np.column_stack([points[:, :2] @ _MIRRORS[mirror], points[:, 2:]])


def _remedies(
    lines: CentreLines, points: Floats, networks: Ints, step: float
) -> Iterator[tuple[str, float, Overlay]]:
    """The mirrors and scales after which the points lie on the tubes, the simplest first."""
    picture = _Nearness(lines)
    matching = picture.extent / (_extent(points) + 1e-300)
    # Tracks may cover the whole network; or be in nm; or be in pixels, with the same origin.
    scales = [*matching * np.geomspace(0.8, 1.25, 31), 1e-3, 1e3]
    scales.append(max(matching * np.geomspace(0.1, 1.5, 700), key=lambda s: picture.at(s * points)))
    for choices in ([1.0], scales):
        for mirror in [*_MIRRORS, *["flipping z"] * (points.shape[1] == 3)]:
            mirrored = _mirrored(points, mirror)
            tried = [
                (*picture.best_shift(s * mirrored), s) for s in choices if 0.02 < s / matching < 4
            ]
            if not tried:
                continue
            _, shift, scale = max(tried, key=lambda each: each[0])
            moved = scale * mirrored
            moved[:, :2] += shift
            if points.shape[1] == 3:
                below = picture.tree.query(moved[:, :2])[1]
                moved[:, 2] += np.median(picture.points[below, 2] - moved[:, 2])
            overlay = lines.settle(moved, networks, zoom=scale != 1)
            if scale != 1:
                scale = abs(_similarity(mirrored, overlay.points))
            if lines.hold(overlay, networks, scale * step):
                yield mirror, scale, overlay


def _extent(points: Floats) -> float:
    return float(np.hypot(*np.ptp(np.quantile(points[:, :2], [0.02, 0.98], axis=0), axis=0)))


class _Nearness:
    """A picture in x and y that is positive near the tubes, and negative between them."""

    def __init__(self, lines: CentreLines) -> None:
        self.points = lines.tails[lines.networks == 0]
        self.tree, self.extent = KDTree(self.points[:, :2]), _extent(self.points)
        length = np.linalg.norm(lines.pieces[lines.networks == 0], axis=1).sum()
        self.pixel = self.extent / np.clip(10 * length / self.extent, 128, 512)
        self.corner = self.points[:, :2].min(axis=0) - 8 * self.pixel
        tubes = np.pad(self._counts(self.points[:, :2] - self.corner) > 0, (0, 8)).astype(float)
        self.values = gaussian_filter(tubes, 1.0) - gaussian_filter(tubes, 4.0)

    def at(self, points: Floats) -> float:
        """The mean of the picture at the points, times their extent to weigh it against chance."""
        pixels = np.floor((points[:, :2] - self.corner) / self.pixel).astype(np.int64)
        inside = np.all((pixels >= 0) & (pixels < self.values.shape), axis=1)
        return float(self.values[tuple(pixels[inside].T)].sum() * np.ptp(points[:, 0]))

    def best_shift(self, points: Floats) -> tuple[float, Floats]:
        """The highest cross-correlation with the points, and the shift that gives it."""
        low, high = np.quantile(points[:, :2], [0.01, 0.99], axis=0)
        counts = self._counts(np.clip(points[:, :2], low, high) - low)
        shape = [
            next_fast_len(a + b, True) for a, b in zip(counts.shape, self.values.shape, strict=True)
        ]
        match = irfft2(rfft2(self.values, shape) * rfft2(counts, shape).conj(), shape)
        peak = np.array(np.unravel_index(match.argmax(), match.shape))
        peak = np.where(peak < self.values.shape, peak, peak - shape)
        return float(match.max() / np.linalg.norm(counts)), self.corner - low + self.pixel * peak

    def _counts(self, points: Floats) -> Floats:
        pixels = (points / self.pixel).astype(np.int64)
        counts = np.zeros(pixels.max(axis=0) + 1)
        np.add.at(counts, tuple(pixels.T), 1)
        return counts

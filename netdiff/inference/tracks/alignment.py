"""Whether the points lie on the tubes, and which shift, flip or scale would put them there."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft2, next_fast_len, rfft2
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from netdiff._checks import Floats, Ints, warn
from netdiff._spelling import option
from netdiff.inference.tracks.sites import JoinedNetworks, Quadrature, lifted
from netdiff.inference.tracks.stretches import Stretches
from netdiff.network.core import Network

_POINTS, _NETWORKS = 2000, 20  # at most so many are compared
_NEARER = 0.7  # points on tubes are at most this far from them, relative to points moved at random
_LARGEST_SHIFT = 6.0  # in median steps, or 1% of the network; more means another origin
_MEDIAN = 0.65  # of a Gaussian's absolute value; under 0.67, since another tube may be nearer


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
        joined = JoinedNetworks.of(nets)
        length = nets[0].total_length
        finest = min(length / 1e5, joined.lengths.mean() / 20)
        spacing = float(np.clip(step / 3, finest, max(finest, length / 1e3)))
        sites = Quadrature(joined, np.arange(len(joined.lengths)), spacing, dimension)
        self.tails, heads = (sites.moved(half * spacing)[:, :dimension] for half in (-0.5, 0.5))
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
        """Shift points onto the tubes by iterative closest points; `zoom` also scales and turns."""
        count, dimension = points.shape
        fields = [np.broadcast_to(axis, points.shape) for axis in np.eye(dimension)]
        if zoom:
            arms, lateral = points - np.median(points, axis=0), np.arange(dimension) < 2
            turned = arms[:, [1, 0, 2][:dimension]] * [-1, 1, 0][:dimension]
            more = [arms * lateral, turned, arms * ~lateral][:dimension]
            fields += [field / (dimension * np.abs(field).mean() + 1e-300) for field in more]
        motions = np.stack(fields, axis=-1)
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

    def hold(self, overlay: Overlay, networks: Ints, step: float, nearer: float = _NEARER) -> bool:
        """Whether points are nearer to the tubes than by chance, and than the length of a step."""
        moved = overlay.points.copy()
        angles = 2.39996 * np.arange(len(moved))  # the golden angle, so that they spread evenly
        moved[:, :2] += 5 * overlay.distance * np.column_stack([np.cos(angles), np.sin(angles)])
        chance = Overlay(moved, self.residuals(moved, networks)[0]).distance
        return overlay.distance < step / 100 or overlay.distance < min(step, nearer * chance)


def align(nets: list[Network], stretches: Stretches) -> tuple[Floats, Floats]:
    """First estimates of the offset and of the localisation error, along each axis."""
    busiest = np.argsort(-np.bincount(stretches.networks), kind="stable")[:_NETWORKS]
    rows = np.flatnonzero(np.isin(stretches.networks, busiest))
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _POINTS)).astype(np.int64)]
    points, step = stretches.points[rows], stretches.median_step
    networks = np.argmax(stretches.networks[rows, None] == busiest, axis=1)
    lines = CentreLines([nets[k] for k in busiest], step, points.shape[1])

    overlay, change = lines.settle(points, networks), ""
    if not lines.hold(overlay, networks, step):
        if (found := next(_remedies(lines, points, networks, step), None)) is None:
            raise not_on_network(nets[0], stretches.points)
        change, before, overlay = found
    shift = np.mean(overlay.points - (before if change else points), axis=0)
    largest = max(_LARGEST_SHIFT * step, _extent(lines.tails) / 100)
    if change or np.linalg.norm(shift) > largest:
        adding = f"adding ({', '.join(f'{x:z.2f}' for x in shift)})"
        adding *= bool(np.abs(shift).max() > 2e-3 * _extent(overlay.points))
        remedy = ", then ".join(filter(None, [change, adding]))
        raise not_on_network(nets[0], stretches.points, remedy)

    zoomed = lines.settle(overlay.points, networks, zoom=True)
    # Points that shrink towards a tube come nearer to it, so measure in their own scale.
    factors = _factors(points, zoomed.points)
    nearest = (
        Overlay(points, zoomed.residuals / factors).distance if factors.min() > 0.1 else np.inf
    )
    if nearest < overlay.distance * (0.85 - 3 / np.sqrt(len(points))) - step / 100:
        old, new = ((x[:, :2] - x[:, :2].mean(axis=0)) @ (1, 1j) for x in (points, zoomed.points))
        change = _scaling(factors)
        change += f" and turning by {np.angle(np.vdot(old, new), deg=True):z.2f} degrees"
        if nearest < overlay.distance / 2:
            raise not_on_network(nets[0], stretches.points, change)
        warn(
            f"the tracks would lie closer to the network after {change}, so D is probably too low; "
            "check the pixel sizes, and the registration of the two cameras"
        )
    return -shift, _scatter(*lines.residuals(overlay.points, networks))


def _scatter(residuals: Floats, tangents: Floats) -> Floats:
    """The standard deviation along each axis, from the tubes that run most nearly across it."""
    if residuals.shape[1] == 2:
        return np.full(2, _deviation(np.linalg.norm(residuals, axis=1)))
    level = np.hypot(tangents[:, 0], tangents[:, 1]) + 1e-300
    sideways = (residuals[:, 0] * tangents[:, 1] - residuals[:, 1] * tangents[:, 0]) / level
    flattest = level >= np.median(level)
    lateral, axial = (_deviation(np.abs(x[flattest])) for x in (sideways, residuals[:, 2] / level))
    return np.array([lateral, lateral, axial])


def _deviation(distances: Floats) -> float:
    """The standard deviation of the points on the tubes, even if as many again lie off them."""
    for _ in range(10):
        deviation = float(np.median(distances)) / _MEDIAN
        distances = distances[distances <= 2.5 * deviation]
    return deviation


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


def _remedies(
    lines: CentreLines, points: Floats, networks: Ints, step: float
) -> Iterator[tuple[str, Floats, Overlay]]:
    """The changes after which a shift puts the points on the tubes, the simplest first.

    Each comes in words, and with the points before and after the shift.
    """
    picture = _Nearness(lines)
    matching = picture.extent / (_extent(points) + 1e-300)
    # Tracks may cover the whole network; or be in nm; or be in pixels, with the same origin.
    scales = [*matching * np.geomspace(0.8, 1.25, 31), 1e-3, 1e3]
    scales.append(max(matching * np.geomspace(0.1, 1.5, 700), key=lambda s: picture.at(s * points)))
    for zoom, choices in ((False, [1.0]), (True, scales)):
        choices = [scale for scale in choices if 0.02 < scale / matching < 4]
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
            factors = _factors(mirrored, overlay.points)
            if lines.hold(overlay, networks, factors.min() * step, _NEARER**2):  # many were tried
                words = ", then ".join(filter(None, [mirror, _scaling(factors) * zoom]))
                yield words, factors * mirrored, overlay


def _factors(before: Floats, after: Floats) -> Floats:
    """By how much the points were scaled, along each axis."""
    old, new = (
        np.append([x[:, :2].var(axis=0).sum()] * 2, x[:, 2:].var(axis=0)) for x in (before, after)
    )
    return np.sqrt(new / (old + 1e-300))


def _scaling(factors: Floats) -> str:
    """A change of scale in words, given its factor along each axis."""
    lateral, axial = factors[0], factors[2:].sum()
    if axial and abs(axial / lateral - 1) > 0.02:
        return f"scaling x and y by {lateral:.4g} and z by {axial:.3g}"
    return f"scaling by {lateral:.4g}"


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

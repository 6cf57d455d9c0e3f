"""The distance of points from the tubes, and the small shift that makes it least."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from netdiff._checks import Floats, Ints
from netdiff.inference.tracks.sites import JoinedNetworks, Quadrature, lifted
from netdiff.network.core import Network

NEARER = 0.7  # points on tubes are at most this far from them, relative to points moved at random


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

    def hold(self, overlay: Overlay, networks: Ints, step: float, nearer: float = NEARER) -> bool:
        """Whether points are nearer to the tubes than by chance, and than the length of a step."""
        moved = overlay.points.copy()
        angles = 2.39996 * np.arange(len(moved))  # the golden angle, so that they spread evenly
        moved[:, :2] += 5 * overlay.distance * np.column_stack([np.cos(angles), np.sin(angles)])
        chance = Overlay(moved, self.residuals(moved, networks)[0]).distance
        return overlay.distance < step / 100 or overlay.distance < min(step, nearer * chance)


def extent_of(points: Floats) -> float:
    return float(np.hypot(*np.ptp(np.quantile(points[:, :2], [0.02, 0.98], axis=0), axis=0)))

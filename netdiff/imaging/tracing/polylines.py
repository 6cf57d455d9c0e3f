"""The network while it is being fitted: points joined by short straight links."""

from typing import NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints
from netdiff.imaging.skeletons.links import chains_of, pixels_along
from netdiff.network.paths import Paths, offsets_of, ranges
from netdiff.network.topology import Chains, representatives


class Polylines(NamedTuple):
    """Each link is drawn as one spot of light, at its middle."""

    points: Floats
    links: Ints
    brightness: Floats  # light per length, for each link

    @classmethod
    def of(cls, points: Floats, links: Ints) -> "Polylines":
        return cls(points, links, np.zeros(len(links)))

    @property
    def steps(self) -> Floats:
        first, second = self.points.take(self.links.T, axis=0)
        return second - first

    @property
    def lengths(self) -> Floats:
        steps = self.steps
        return np.sqrt(np.einsum("ij,ij->i", steps, steps) + 1e-18)

    @property
    def middles(self) -> Floats:
        first, second = self.points.take(self.links.T, axis=0)
        return (first + second) / 2

    @property
    def degrees(self) -> Ints:
        return np.bincount(self.links.ravel(), minlength=len(self.points))

    @property
    def from_ends(self) -> Ints:
        """For each link, how many others lie between it and the nearer end of its run."""
        chains, _, edge = self.edges()
        rank = np.argsort(chains.members) - chains.offsets[edge]
        return np.minimum(rank, np.diff(chains.offsets)[edge] - 1 - rank)

    def edges(self, cuts: Bools | None = None) -> tuple[Chains, Paths, Ints]:
        """The runs of links between junctions and ends, their curves, and the run of each link.

        A run also ends at each point that is marked in `cuts`.
        """
        chains = chains_of(self.links, cuts)
        rows, offsets = pixels_along(self.links, chains)
        edge = np.empty(len(self.links), dtype=np.int64)
        edge[chains.members] = np.repeat(np.arange(len(chains.ends)), np.diff(chains.offsets))
        return chains, Paths.through(self.points[rows], offsets), edge

    def only(self, kept: Bools) -> "Polylines":
        """Some of the links, and the points that they use."""
        used, links = np.unique(self.links[kept], return_inverse=True)
        return Polylines(self.points[used], links.reshape(-1, 2), self.brightness[kept])

    def plus(self, points: Floats, links: Ints, brightness: Floats) -> "Polylines":
        """With more points and links. The new points are counted on from the old ones."""
        new = (points, links, brightness)
        return Polylines(*(np.concatenate(pair) for pair in zip(self, new, strict=True)))

    def branched(self, roots: Ints, tips: Floats, brightness: Floats) -> "Polylines":
        """With a link from each of the points `roots` to a new point."""
        links = np.column_stack([roots, len(self.points) + np.arange(len(roots))])
        return self.plus(tips, links, brightness)

    def contracted(self, chosen: Bools) -> "Polylines":
        """With each group of chosen links shrunk to a point at its centre."""
        into = representatives(len(self.points), self.links[chosen])
        count = np.bincount(into).clip(1)
        points = np.column_stack([np.bincount(into, x) / count for x in self.points.T])
        return Polylines(points, into[self.links], self.brightness).only(~chosen)

    def resampled(self, step: float) -> "Polylines":
        """The same curves, cut into equal links that are at most `step` long."""
        chains, paths, _ = self.edges()
        closed = chains.ends[:, 0] == chains.ends[:, 1]
        counts = np.maximum(np.ceil(paths.arc_lengths() / step), 1 + 2 * closed).astype(np.int64)
        edge, rank = np.repeat(np.arange(len(counts)), counts), ranges(0 * counts, counts)
        starts = len(self.points) + np.arange(len(edge))
        links, offsets = np.column_stack([starts, starts + 1]), offsets_of(counts)
        links[offsets[:-1], 0], links[offsets[1:] - 1, 1] = chains.ends.T
        points = np.vstack([self.points, paths.locate(edge, rank / counts[edge])])
        old = np.diff(chains.offsets)[edge] * (rank + 0.5) / counts[edge]
        brightness = self.brightness[chains.members[chains.offsets[edge] + old.astype(np.int64)]]
        return Polylines(points, links, brightness).only(np.ones(len(links), dtype=bool))

    def dead_ends(self) -> tuple[Ints, Floats, Ints]:
        """The point at each dead end, the unit vector that leads out of it, and its link."""
        link, side = np.nonzero(self.degrees[self.links] == 1)
        headings = (self.steps / self.lengths[:, None])[link] * (2 * side - 1)[:, None]
        return self.links[link, side], headings, link

    def joints(self) -> tuple[Ints, Ints]:
        """Where just two links meet: rows of three points in a row, and rows of those two links."""
        point = self.links.ravel()
        plain = np.flatnonzero(self.degrees[point] == 2)
        a, b = plain[np.argsort(point[plain], kind="stable")].reshape(-1, 2).T
        return np.column_stack([point[a ^ 1], point[a], point[b ^ 1]]), np.column_stack([a, b]) // 2

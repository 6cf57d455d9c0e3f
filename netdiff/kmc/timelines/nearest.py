"""The point of a network's tubes that is nearest to a point in space."""

import numpy as np
from scipy.spatial import KDTree

from netdiff._checks import Bools, Floats, Ints
from netdiff.network.paths import Paths, ranges

BATCH = 100_000  # distances that are worked out at once


class Strokes:
    """A network's drawing, cut into short straight strokes with a search tree of their middles."""

    def __init__(self, paths: Paths) -> None:
        rows = np.delete(np.arange(len(paths.points)), paths.offsets[1:] - 1)
        sizes = np.linalg.norm(paths.points[rows + 1] - paths.points[rows], axis=1)
        self._longest = 0.5 * sizes.mean() or 1.0
        counts = np.ceil(sizes / self._longest).astype(np.int64).clip(1)
        row, part = np.repeat(rows, counts), ranges(np.zeros_like(counts), counts)
        shares = (part + np.array([[0], [1]])) / np.repeat(counts, counts)
        begin, end = _between(paths.points[row], paths.points[row + 1], shares[..., None])

        self.edges: Ints = np.repeat(np.arange(len(paths.counts)), paths.counts)[row]
        self.middles: Floats = (begin + end) / 2
        self._begin, self._step = begin, end - begin
        self._squares = np.maximum((self._step**2).sum(axis=1), 1e-300)
        self._fractions = _between(paths.fractions[row], paths.fractions[row + 1], shares)
        self._tree = KDTree(self.middles, balanced_tree=False)

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """For each point, the edge and the share of the way along it."""
        stroke, share = np.empty(len(points), np.int64), np.empty(len(points))
        unsure, k = np.arange(len(points)), 6
        while unsure.size:
            k, sure = min(k, len(self.edges)), []
            for batch in np.array_split(unsure, min(1 + unsure.size * k // BATCH, unsure.size)):
                stroke[batch], share[batch], proven = self._best_of(k, points[batch])
                sure.append(proven)
            unsure, k = unsure[~np.concatenate(sure)], 4 * k
        first, last = self._fractions[:, stroke]
        return self.edges[stroke], _between(first, last, share)

    def _best_of(self, k: int, points: Floats) -> tuple[Ints, Floats, Bools]:
        """The best of k strokes for each point, the place on it, and whether none can be better."""
        reach, strokes = (each.reshape(-1, k) for each in self._tree.query(points, k))
        offset, step = points[:, None] - self._begin[strokes], self._step[strokes]
        shares = (np.einsum("ijk,ijk->ij", offset, step) / self._squares[strokes]).clip(0, 1)
        offset -= shares[..., None] * step
        squares = np.einsum("ijk,ijk->ij", offset, offset)
        best = np.arange(len(points)), squares.argmin(axis=1)
        proven = reach[:, -1] - self._longest / 2 >= np.sqrt(squares[best])
        return strokes[best], shares[best], proven | (k == len(self.edges))


def _between(first: Floats, last: Floats, share: Floats) -> Floats:
    """Exact at both ends."""
    return (1 - share) * first + share * last

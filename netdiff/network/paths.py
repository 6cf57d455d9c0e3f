"""The curves that edges follow through space, packed into flat arrays."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints, floats, show
from netdiff.network.ids import IdIndex


def ranges(first: Ints, counts: Ints) -> Ints:
    """The runs first[i], first[i] + 1, ... of counts[i] integers, end to end."""
    return np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def offsets_of(counts: Ints) -> Ints:
    """Where each of a row of runs begins, and then where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


class Paths(NamedTuple):
    """One polyline per edge, from its first node to its second, both included.

    Edge e owns the rows offsets[e]:offsets[e + 1]. `fractions` tells how far along the edge each
    point lies, from 0 to 1, since an edge's length need not be that of its drawing.
    """

    points: Floats
    offsets: Ints
    fractions: Floats

    @classmethod
    def through(cls, points: Floats, offsets: Ints) -> "Paths":
        """Polylines of two points or more, traversed at constant speed."""
        counts = np.diff(offsets)
        arc = np.cumsum(_steps(points, offsets))
        arc -= np.repeat(arc[offsets[:-1]], counts)
        total = np.repeat(arc[offsets[1:] - 1], counts)
        fractions = np.divide(arc, total, out=np.zeros_like(arc), where=total > 0)
        fractions[offsets[1:] - 1] = 1.0
        return cls(points, offsets, fractions)

    @classmethod
    def straight(cls, positions: Floats, ends: Ints) -> "Paths":
        """The chords."""
        offsets = 2 * np.arange(len(ends) + 1)
        return cls(positions[ends.ravel()], offsets, np.tile([0.0, 1.0], len(ends)))

    @property
    def counts(self) -> Ints:
        return np.diff(self.offsets)

    def arc_lengths(self) -> Floats:
        return np.add.reduceat(_steps(self.points, self.offsets), self.offsets[:-1])

    def take(self, edges: Ints, backwards: Bools | None = None) -> "Paths":
        """The paths of some edges, with those marked `backwards` turned round."""
        counts = self.counts[edges]
        rows = ranges(self.offsets[edges], counts)
        turned = np.repeat(np.zeros(len(edges), bool) if backwards is None else backwards, counts)
        mirror = np.repeat(self.offsets[edges] + self.offsets[edges + 1] - 1, counts)
        rows = np.where(turned, mirror - rows, rows)
        fractions = np.where(turned, 1 - self.fractions[rows], self.fractions[rows])
        return Paths(self.points[rows], offsets_of(counts), fractions)

    def pinned(self, positions: Floats, ends: Ints) -> "Paths":
        """The same paths with their end points moved onto the nodes."""
        points = self.points.copy()
        points[self.offsets[:-1]], points[self.offsets[1:] - 1] = positions[ends.T]
        return self._replace(points=points)

    def locate(self, edges: Ints, fractions: Floats) -> Floats:
        """Coordinates of the points at the given fractions of the given edges."""
        low = last_not_above(
            self.fractions, fractions, self.offsets[edges], self.offsets[edges + 1] - 1
        )
        span = self.fractions[low + 1] - self.fractions[low]
        along = (fractions - self.fractions[low]) / np.where(span > 0, span, 1.0)
        behind, ahead = (self.points.take(rows, axis=0) for rows in (low, low + 1))
        return behind + along[..., None] * (ahead - behind)


def last_not_above(values: Floats, x: Floats, low: Ints, high: Ints) -> Ints:
    """For each x, the last row in its own sorted run low:high whose value is at most x."""
    while np.any(high - low > 1):
        middle = (low + high) // 2
        below = (values[middle] <= x) | (middle == low)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


def _steps(points: Floats, offsets: Ints) -> Floats:
    """Distance of each point from the one before it on the same path."""
    steps = np.linalg.norm(np.diff(points, axis=0, prepend=points[:1]), axis=1)
    steps[offsets[:-1]] = 0.0
    return steps


def pack(paths: Any, edges: IdIndex, ends: Ints, positions: Floats) -> Paths:
    """Pack the user's polylines: one per edge, or by edge id, with None for a straight edge.

    A polyline may run either way, and may leave out the nodes at its ends.
    """
    if isinstance(paths, Mapping):
        by_index = dict(zip(edges.find(list(paths), "paths"), paths.values(), strict=True))
        paths = [by_index.get(edge) for edge in range(len(ends))]
    if len(paths) != len(ends):
        raise ValueError(f"paths has {len(paths)} entries for {len(ends)} edges; give one each")
    dimension = positions.shape[1]
    lines = []
    for edge_id, path, tail in zip(edges.ids, paths, positions[ends[:, 0]], strict=True):
        line = tail[None] if path is None or len(path) == 0 else floats("paths", path)
        if line.ndim != 2 or line.shape[1] != dimension or not np.isfinite(line).all():
            raise ValueError(
                f"the path of edge {show(edge_id)} must be rows of {dimension} finite "
                f"coordinates, got {show(line)}"
            )
        lines.append(line)
    offsets = offsets_of(np.array([len(line) for line in lines]))
    return anchored(np.concatenate(lines), offsets, ends, positions)


def anchored(points: Floats, offsets: Ints, ends: Ints, positions: Floats) -> Paths:
    """Polylines of one point or more, turned and extended to run from node to node."""
    tail, head = positions[ends.T]

    def distance(rows: Ints, nodes: Floats) -> Floats:
        return np.linalg.norm(points[rows] - nodes, axis=1)

    first, last = offsets[:-1], offsets[1:] - 1
    forwards = distance(first, tail) + distance(last, head)
    backwards = distance(first, head) + distance(last, tail) < forwards * (1 - 1e-9)
    loose = Paths(points, offsets, np.zeros(len(points)))
    points = loose.take(np.arange(len(ends)), backwards).points
    add_tail = distance(first, tail) > 0
    add_head = (distance(last, head) > 0) | ((first == last) & ~add_tail)
    counts = np.diff(offsets)
    new_offsets = offsets_of(counts + add_tail + add_head)
    new_points = np.empty((new_offsets[-1], points.shape[1]))
    new_points[ranges(new_offsets[:-1] + add_tail, counts)] = points
    new_points[new_offsets[:-1]], new_points[new_offsets[1:] - 1] = tail, head
    return Paths.through(new_points, new_offsets)

"""The curves that edges follow through space, packed into flat arrays."""

from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Bools, Floats, Ints, floats, show
from netdiff.network.ids import IdIndex


def ranges(first: Ints, counts: Ints) -> Ints:
    """The runs first[i], first[i] + 1, ... of counts[i] integers, end to end."""
    return np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def offsets_of(counts: Ints) -> Ints:
    """The start of each run of counts[i] items, followed by the end of the last run."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def padded(values: Any, size: int) -> Any:
    """Values at the nodes, with zero or "" for the new ones that follow. None stays None."""
    return None if values is None else np.append(values, np.zeros(size - len(values), values.dtype))


def even_points(cells: Ints) -> tuple[Ints, Floats]:
    """The edge and fraction of the points that cut each edge into that many equal cells."""
    edges = np.repeat(np.arange(len(cells)), cells + 1)
    return edges, ranges(np.zeros_like(cells), cells + 1) / cells[edges]


class Paths(NamedTuple):
    """One polyline per edge, from its first node to its second, both included.

    Edge e owns the rows offsets[e]:offsets[e + 1]. `fractions` tells how far along the edge each
    point lies, from 0 to 1, since an edge's length need not be that of its drawing. A reservoir
    has a size, so a path may end at its rim, away from its node.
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

    @property
    def end_rows(self) -> Ints:
        """The first and the last row of each path, shape (n_edges, 2)."""
        return np.column_stack([self.offsets[:-1], self.offsets[1:] - 1])

    def steps(self) -> Floats:
        """Distance of each point from the one before it on the same path."""
        return _steps(self.points, self.offsets)

    def arc_lengths(self) -> Floats:
        return np.add.reduceat(self.steps(), self.offsets[:-1])

    def take(self, edges: Ints, backwards: Bools | None = None) -> "Paths":
        """The paths of some edges, with those marked `backwards` turned round."""
        counts = self.counts[edges]
        rows = ranges(self.offsets[edges], counts)
        turned = np.repeat(np.zeros(len(edges), bool) if backwards is None else backwards, counts)
        mirror = np.repeat(self.offsets[edges] + self.offsets[edges + 1] - 1, counts)
        rows = np.where(turned, mirror - rows, rows)
        fractions = np.where(turned, 1 - self.fractions[rows], self.fractions[rows])
        return Paths(self.points[rows], offsets_of(counts), fractions)

    def sections(self, edges: Ints, begin: Floats, end: Floats) -> "Paths":
        """The stretch of each of `edges` between two fractions, as a path of its own."""
        first, last = self.offsets[edges], self.offsets[edges + 1] - 1
        hair = 1e-9 * (end - begin)  # a bend this near a cut would leave a segment of no length
        low = np.where(begin > 0, last_not_above(self.fractions, begin + hair, first, last), first)
        high = np.where(end < 1, last_not_above(self.fractions, end - hair, first, last) + 1, last)
        counts = high - low + 1
        rows, offsets = ranges(low, counts), offsets_of(counts)
        points = self.points[rows]
        fractions = (self.fractions[rows] - begin.repeat(counts)) / (end - begin).repeat(counts)
        points[offsets[:-1][begin > 0]] = self.locate(edges, begin)[begin > 0]
        points[offsets[1:][end < 1] - 1] = self.locate(edges, end)[end < 1]
        fractions[offsets[:-1]], fractions[offsets[1:] - 1] = 0.0, 1.0
        return Paths(points, offsets, fractions)

    def meet(self, positions: Floats, ends: Ints) -> Bools:
        """Whether each end of each path lies on its node, shape (n_edges, 2)."""
        gaps = np.abs(self.points[self.end_rows] - positions[ends]).max(axis=-1)
        return gaps <= 1e-12 * np.abs(positions).max()

    def pinned(self, positions: Floats, ends: Ints, volumes: Floats | None = None) -> "Paths":
        """The same paths with their ends moved onto the nodes, except those that have a volume."""
        points, moved = self.points.copy(), ~_at_reservoirs(ends, volumes)
        points[self.end_rows[moved]] = positions[ends[moved]]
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


def _at_reservoirs(ends: Ints, volumes: Floats | None) -> Bools:
    return np.zeros(ends.shape, dtype=bool) if volumes is None else volumes[ends] > 0


def pack(
    paths: Any, edges: IdIndex, ends: Ints, positions: Floats, volumes: Floats | None = None
) -> Paths:
    """Pack the user's polylines: one per edge, with None for a straight edge.

    A polyline may run either way, and may leave out the nodes at its ends.
    """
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
    return anchored(np.concatenate(lines), offsets, ends, positions, volumes)


def anchored(
    points: Floats, offsets: Ints, ends: Ints, positions: Floats, volumes: Floats | None = None
) -> Paths:
    """Polylines of one point or more, turned and extended to run from node to node.

    A line of two points or more is not extended to a node that has a volume. Between two such
    nodes it is not turned either.
    """
    tail, head = positions[ends.T]

    def distance(rows: Ints, nodes: Floats) -> Floats:
        return np.linalg.norm(points[rows] - nodes, axis=1)

    first, last = offsets[:-1], offsets[1:] - 1
    held_tail, held_head = ~_at_reservoirs(ends, volumes).T | (first == last)
    forwards = held_tail * distance(first, tail) + held_head * distance(last, head)
    backwards = held_head * distance(first, head) + held_tail * distance(last, tail)
    loose = Paths(points, offsets, np.zeros(len(points)))
    points = loose.take(np.arange(len(ends)), backwards < forwards * (1 - 1e-9)).points
    add_tail = held_tail & (distance(first, tail) > 0)
    add_head = held_head & ((distance(last, head) > 0) | ((first == last) & ~add_tail))
    counts = np.diff(offsets)
    new_offsets = offsets_of(counts + add_tail + add_head)
    new_points = np.empty((new_offsets[-1], points.shape[1]))
    new_points[ranges(new_offsets[:-1] + add_tail, counts)] = points
    new_points[new_offsets[:-1][add_tail]] = tail[add_tail]
    new_points[new_offsets[1:][add_head] - 1] = head[add_head]
    return Paths.through(new_points, new_offsets)

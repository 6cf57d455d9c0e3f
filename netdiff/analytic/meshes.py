"""Edges cut into shorter ones. Cutting changes no physics, and puts nodes where they are needed."""

from typing import Any, NamedTuple

import numpy as np

from netdiff._checks import Floats, Ints
from netdiff.analytic.kernels.ordering import find_pattern
from netdiff.analytic.system import TubeArrays
from netdiff.network.paths import offsets_of, padded
from netdiff.network.starts import Placement


class Mesh(NamedTuple):
    """The cells as tubes of their own. The original nodes keep their indices.

    Each original edge has a run of *points*, in ascending order, which includes both its ends.
    """

    tubes: TubeArrays
    parents: Ints  # the original edge of each cell
    point_edges: Ints
    point_fractions: Floats
    point_nodes: Ints

    def at_nodes(self, values: Any) -> Any:
        """Values at the original nodes, with zeros for the new ones."""
        return padded(values, self.tubes.n_nodes)

    def lay(self, placement: Placement, lengths: Floats) -> Placement:
        """A start on the original edges, whose `lengths` are given, as a start on the cells."""
        nodes = self.at_nodes(placement.nodes)
        on_cells = (placement.edges / lengths)[self.parents] * self.tubes.lengths
        point = None
        if placement.point is not None:
            edge, distance = placement.point
            marks = self.point_fractions[self.point_edges == edge] * lengths[edge]
            before = int(np.searchsorted(marks[:-1], distance, side="right")) - 1
            cell = int(np.searchsorted(self.parents, edge)) + before
            offset = float(distance - marks[before])
            if 0 < offset < self.tubes.lengths[cell]:
                point = (cell, offset)
            else:
                nodes[self.tubes.ends[cell, int(offset > 0)]] = 1.0
        return Placement(nodes, on_cells, point, placement.maturation_rate)


def with_ends(n_edges: int, edges: Ints, fractions: Floats) -> tuple[Ints, Floats]:
    """Points in any order, and the ends of all edges, as `mesh_of` takes them."""
    every = np.arange(n_edges)
    points = np.unique(np.concatenate([edges + 1j * fractions, every + 0j, every + 1j]))
    return points.real.astype(np.int64), points.imag


def mesh_of(tubes: TubeArrays, edges: Ints, fractions: Floats) -> Mesh:
    """Cut at the given points, which come edge by edge and rise strictly from 0 to 1."""
    offsets = offsets_of(np.bincount(edges))
    nodes = tubes.n_nodes + np.arange(len(edges)) - 2 * edges - 1
    nodes[offsets[:-1]], nodes[offsets[1:] - 1] = tubes.ends.T
    starts = np.flatnonzero(edges[1:] == edges[:-1])
    parents, ends = edges[starts], np.column_stack([nodes[starts], nodes[starts + 1]])
    lengths = tubes.lengths[parents] * np.diff(fractions)[starts]
    n_nodes = tubes.n_nodes + len(edges) - 2 * len(tubes.ends)
    cells = TubeArrays(
        ends=ends,
        edges=tubes.edges.take(parents)._replace(lengths=lengths),
        areas=tubes.areas[parents],
        rates=tubes.rates[parents],
        volumes=padded(tubes.volumes, n_nodes),
        losses=padded(tubes.losses, n_nodes),
        pattern=find_pattern(n_nodes, ends),
    )
    return Mesh(cells, parents, edges, fractions, nodes)

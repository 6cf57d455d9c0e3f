"""A bleach that lasts, so that molecules move in and out of the spot while the light is on.

As elsewhere in a fit, D is 1 and time is measured as D t.
"""

from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from netdiff._checks import Bools, Floats, Numbers
from netdiff.analytic.inversion.choice import on_hyperbolas
from netdiff.analytic.inversion.sampling import sample
from netdiff.analytic.light.experiment import Experiment, amounts_from
from netdiff.analytic.meshes import mesh_of, with_ends
from netdiff.analytic.system import TubeArrays

# Distances from the spot's edge, in units of sqrt(D T) for a bleach of duration T.
_CUTS = np.geomspace(0.02, 6, 32)
_REACH = 20.0
_DIGITS = 16.0


class LongBleach:
    """The bleached share of the mobile molecules in each observed region, at given `times`.

    The tubes are cut into short cells around the edge of the spot. What the light leaves in each
    cell is exact, and so is the spreading afterwards; the one approximation is that each cell's
    content is spread evenly over it when the light goes off. `duration` only sets the size of the
    cells, so an estimate of D T within a factor of ten serves.
    """

    def __init__(self, experiment: Experiment, duration: float, times: Floats) -> None:
        tubes, n_cells = experiment.tubes, len(experiment.tubes.ends)
        distances = _from_edge_of_spot(tubes, experiment.lit) / np.sqrt(duration)
        along = (_CUTS - distances[tubes.ends, None]) * np.sqrt(duration)  # (cell, end, cut)
        fractions = along / tubes.lengths[:, None, None]
        cells, ends, _ = chosen = np.nonzero((fractions > 1e-6) & (fractions < 0.499))
        mesh = mesh_of(tubes, *with_ends(n_cells, cells, np.abs(ends - fractions[chosen])))

        def refined(parts: Bools) -> Bools:  # the parts are the cells, and then the nodes
            return np.append(parts[mesh.parents], mesh.at_nodes(parts[n_cells:]))

        self._tubes, self._fixed = mesh.tubes, mesh.at_nodes(experiment.fixed)
        self._lit = refined(experiment.lit)
        near = np.append(distances[tubes.ends].min(axis=1), distances) < _REACH
        self._near = refined(near) | self._lit
        volumes = mesh.tubes.part_volumes
        self._near &= volumes > 0

        # Diffusion is reciprocal: the share of a part's molecules that is later in a region equals
        # the concentration in that part after the region was filled.
        weights = []
        for parts in experiment.watched:
            filled = refined(np.isin(np.arange(len(near)), parts))
            amounts = partial(sample, partial(self._amounts, mesh.tubes, filled), mesh.tubes)
            later = on_hyperbolas(amounts, times, 1e16, _DIGITS) / volumes[self._near]
            weights.append(later / (volumes @ filled))
        self._weights = np.stack(weights, axis=1)

    def losses(self, duration: float, dose: float) -> Floats:
        """Shape (times, regions), after light that bleached at the rate `dose` / `duration`."""
        rate = dose / duration
        on_cells, on_nodes = np.split(np.where(self._lit, rate, 0.0), [len(self._tubes.ends)])
        lit = self._tubes._replace(rates=on_cells, losses=on_nodes * self._tubes.volumes)
        bleached = partial(sample, lambda s: rate / s * self._amounts(lit, self._lit, s), lit)
        return self._weights @ on_hyperbolas(bleached, np.array([duration]), 1.0, _DIGITS)[0]

    def _amounts(self, tubes: TubeArrays, filled: Bools, s: complex) -> Numbers:
        """The transform of the amount in each part near the spot, once `filled` parts held 1."""
        return amounts_from(filled, tubes, s, self._fixed)[self._near]


def _from_edge_of_spot(tubes: TubeArrays, lit: Bools) -> Floats:
    """Each node's distance along the tubes from the spot's edge, or from a tip in the spot."""
    cells, nodes = np.split(lit.astype(float), [len(tubes.ends)])
    bright, dark = (tubes.gather(side, side) for side in (cells, 1 - cells))
    dark += (tubes.volumes > 0) * (1 - nodes)
    at_edge = (bright + nodes > 0) & ((dark > 0) | (bright + nodes == 1))
    order = np.argsort(tubes.lengths)  # of several tubes between two nodes, keep the shortest
    pairs, first = np.unique(tubes.ends[order], axis=0, return_index=True)
    graph = coo_array((tubes.lengths[order][first], tuple(pairs.T)), shape=(tubes.n_nodes,) * 2)
    return dijkstra(graph.tocsr(), directed=False, indices=np.flatnonzero(at_edge), min_only=True)

"""Moments of the first-passage time, from every place at once."""

import numpy as np

from netdiff._checks import Bools, Floats
from netdiff.analytic.kernels.edges import HEAD, TAIL, Response
from netdiff.analytic.kernels.series import product, series
from netdiff.analytic.sources import Source
from netdiff.analytic.system import System, TubeArrays
from netdiff.network.topology import components


class Moments:
    """The transform of the survival probability as a series in -s.

    Its term k - 1 is the k-th moment over k!. Each term costs one solve with the same factors.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._series = system.response.as_series()
        self._terms = np.empty((0, system.tubes.n_nodes))

    def at_nodes(self, order: int) -> Floats:
        """The first `order` terms for a start on each node, shape (order, n_nodes)."""
        if order > len(self._terms):
            tubes, half = self.system.tubes, self.response(order).half
            terms = list(self._terms)
            for k in range(len(terms), order):
                load = tubes.gather(tubes.areas * half[TAIL, k], tubes.areas * half[HEAD, k])
                load += self.delayed(terms, backward=True) if k else tubes.volumes
                terms.append(self.system.solve(load, backward=True))
            self._terms = np.array(terms)
        return self._terms[:order]

    def on_edges(self, order: int) -> Floats:
        """The same for a uniform start along each edge, shape (order, n_edges)."""
        tubes, (_, _, half, dwell) = self.system.tubes, self.response(order)
        tail, head = (self.at_nodes(order)[:, end] for end in tubes.ends.T)
        return (product(half[HEAD], tail) + product(half[TAIL], head) + dwell) / tubes.lengths

    def of(self, source: Source, order: int) -> Floats:
        """The same for one start, shape (order,)."""
        load, terms = source.load(self.system.q, self.response(order)), self.at_nodes(order)
        via_nodes = [(load.nodes[: k + 1] * terms[k::-1]).sum() for k in range(order)]
        return load.edges.sum(axis=1) + via_nodes

    def response(self, order: int) -> Response:
        """The edges' response as a series."""
        if len(self._series.dwell) < order:
            self._series = series(self.system.tubes.edges, self.system.q, order)
        return self._series.terms(slice(order))

    def delayed(self, terms: list[Floats], *, backward: bool = False) -> Floats:
        """The right-hand side for the next term of a series, from its earlier terms."""
        load, response = self.system.tubes.volumes * terms[-1], self.response(len(terms) + 1)
        for j, term in enumerate(reversed(terms), start=1):
            load += self.system.inflow(term, response.terms(j), backward=backward)
        return load


def relaxation_time(tubes: TubeArrays, fixed: Bools | None = None) -> float:
    """A bound on the slowest decay time, with the level held at the `fixed` nodes.

    It is the longest mean time until a particle is removed or, in a component where nothing does
    that, reaches the node with the most mass at equilibrium.
    """
    fullness, labels = tubes.node_volumes, components(tubes.n_nodes, tubes.ends)
    fixed = np.zeros(tubes.n_nodes, dtype=bool) if fixed is None else fixed.copy()
    drained = labels[fixed | (tubes.losses + tubes.gather(tubes.rates, tubes.rates) > 0)]
    if tubes.flows:
        fullness *= System(tubes, 1e-100 / tubes.crossing_time, tubes.isolated).solve(fullness)
    order = np.argsort(-fullness)
    fullest = order[np.unique(labels[order], return_index=True)[1]]
    fixed[np.delete(fullest, drained)] = True
    with np.errstate(all="ignore"):
        times = Moments(System(tubes, 0.0, fixed)).at_nodes(1)
    longest = times.max() if np.isfinite(times).all() else np.inf
    longest += (tubes.lengths**2 / (8 * tubes.edges.D)).max()
    # A pulse that circles soon reaches any node, but only diffusion spreads it round the ring.
    return float(max(longest, tubes.flows * tubes.crossing_time / (2 * np.pi) ** 2))

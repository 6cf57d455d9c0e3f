"""Moments of the first-passage time, from every place at once."""

import numpy as np

from netdiff._checks import Floats
from netdiff.analytic.kernels import edges
from netdiff.analytic.sources import Source
from netdiff.analytic.system import System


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
            tubes = self.system.tubes
            tail, head = tubes.ends.T
            response = self._response(order)
            terms = list(self._terms)
            for k in range(len(terms), order):
                at_tail = at_head = response.half[k]
                for j in range(1, k + 1):
                    first, second = terms[k - j][tail], terms[k - j][head]
                    at_tail = at_tail + response.back[j] * first + response.link[j] * second
                    at_head = at_head + response.link[j] * first + response.back[j] * second
                load = tubes.gather(tubes.areas * at_tail, tubes.areas * at_head)
                terms.append(self.system.solve(load))
            self._terms = np.array(terms)
        return self._terms[:order]

    def on_edges(self, order: int) -> Floats:
        """The same for a uniform start along each edge, shape (order, n_edges)."""
        tubes, response = self.system.tubes, self._response(order)
        at_ends = self.at_nodes(order)[:, tubes.ends].sum(axis=2)
        return (edges.product(response.half, at_ends) + response.dwell) / tubes.lengths

    def of(self, source: Source, order: int) -> Floats:
        """The same for one start, shape (order,)."""
        load, terms = source.load(self.system.q, order, self._response(order)), self.at_nodes(order)
        via_nodes = [np.vdot(load.nodes[: k + 1], terms[k::-1]) for k in range(order)]
        return load.edges.sum(axis=1) + via_nodes

    def _response(self, order: int) -> edges.Response:
        series, tubes = self._series, self.system.tubes
        if len(series.link) < order:
            series = self._series = edges.series(tubes.lengths, self.system.q, tubes.D, order)
        return edges.Response(*(terms[:order] for terms in series))

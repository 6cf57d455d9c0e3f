"""The FirstPassage class."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from netdiff._checks import Bools, Floats, floats, positive, show, whole
from netdiff._provenance import attributes, units
from netdiff.analytic.arrivals import Arrivals
from netdiff.analytic.law import RAREST, Law
from netdiff.analytic.moments import Moments
from netdiff.analytic.sources import Source, source_of
from netdiff.analytic.system import System, tubes_of
from netdiff.network.core import Network
from netdiff.network.problem import state_problem, warn_stranded
from netdiff.network.starts import Start, describe

if TYPE_CHECKING:
    import xarray as xr

_HIGHEST_MOMENT = 170  # 171! is not a float
_MOST_PARTICLES = 1e30  # the first of them arrives well within the tail that is resolved
_REMEMBERED_LAWS = 8


class FirstPassage:
    """The time until a diffusing particle meets a target node or reacts on an edge.

    It reads like a frozen distribution of `scipy.stats`. Every method takes a `start`, which is
    uniform over the network's volume by default. One factorisation serves all moments and starts.

    Parameters
    ----------
    net : Network
    targets : one node id or several
        Nodes that absorb on contact.
    rates : a number, (n_edges,) numbers, or a mapping from edge id to rate, optional
        The rate at which a particle reacts while it is on each edge.
    D : float
        The diffusivity.

    Notes
    -----
    The transform S(x, s) of the survival probability obeys (s + rate) S - D S'' = 1 along each
    edge. It vanishes on the targets, and at other nodes the slopes, weighted by cross-section, sum
    to zero. Solving each edge exactly leaves a sparse symmetric system for the nodes.

    Examples
    --------
    >>> import netdiff as nd
    >>> search = nd.FirstPassage(nd.Network([(0, 1)], [3.0]), targets=0, D=0.5)
    >>> round(search.mean(), 9), round(search.mean(nd.at_nodes(1)), 9)
    (6.0, 9.0)
    """

    def __init__(
        self, net: Network, targets: Any = (), *, rates: Any = None, D: float = 1.0
    ) -> None:
        self._problem = state_problem(net, targets=targets, rates=rates, D=D, required=True)
        self._net, self._D = net, positive("D", D)
        self._stranded = ~self._problem.drained
        self._laws: dict[Start | None, Law] = {}

    def mean(self, start: Start | None = None) -> float:
        """The mean first-passage time; inf, with a warning, if some of the start never arrives."""
        return self.moment(1, start)

    def var(self, start: Start | None = None) -> float:
        """The variance of the first-passage time, over both starting places and paths."""
        source = self._source(start)
        if self._warn_if_stranded(source):
            return math.inf
        return float(_variance(self._moments.of(source, 2)))

    def std(self, start: Start | None = None) -> float:
        """The standard deviation of the first-passage time."""
        return math.sqrt(self.var(start))

    def moment(self, k: int, start: Start | None = None) -> float:
        """The mean of the k-th power of the first-passage time, for k = 0, 1, 2, ..."""
        k, source = whole("k", k, minimum=0), self._source(start)
        if k > _HIGHEST_MOMENT:
            raise ValueError(f"k must be at most {_HIGHEST_MOMENT}, got {k}")
        if k == 0:
            return 1.0
        if self._warn_if_stranded(source):
            return math.inf
        with np.errstate(over="ignore", invalid="ignore"):
            value = float(self._moments.of(source, k)[-1]) * math.factorial(k)
        if not math.isfinite(value):
            raise ValueError(f"moment k={k} overflows a float; use a longer unit of time")
        return value

    def sf(self, t: ArrayLike, start: Start | None = None) -> Any:
        """The probability of not having arrived by time t, shaped like `t`.

        At t = inf it is the share of the start that can never arrive.
        """
        return _shaped_like(_numbers("t", t), self._law(start).sf)

    def cdf(self, t: ArrayLike, start: Start | None = None) -> Any:
        """The probability of having arrived by time t, shaped like `t`.

        Small values keep their relative accuracy, down to 1e-50; below that they are zero.
        """
        return _shaped_like(_numbers("t", t), self._law(start).cdf)

    def pdf(self, t: ArrayLike, start: Start | None = None) -> Any:
        """The density of arrival times, shaped like `t`, without those that start on a target."""
        return _shaped_like(_numbers("t", t), self._law(start).pdf)

    def ppf(self, q: ArrayLike, start: Start | None = None) -> Any:
        """The time by which the share q has arrived, shaped like `q`."""
        shares, law = _numbers("q", q), self._law(start)
        for bad in shares[(shares > 1) | ((shares < 1e10 * RAREST) & (shares != 0))][:1]:
            raise ValueError(f"q must be 0, or between {1e10 * RAREST:g} and 1, got {show(bad)}")
        times = _shaped_like(shares, law.ppf)
        if law.arrivals.stranded and np.isinf(times).any():
            warn_stranded(law.arrivals.stranded)
        return times

    def fastest(self, n: ArrayLike, start: Start | None = None) -> Any:
        """The mean arrival time of the first of n independent particles, shaped like `n`.

        It is the integral of sf(t)^n, and so inf if all of them may start where none can arrive.
        """
        counts, law = _numbers("n", n), self._law(start)
        for count in counts.flat:
            if whole("n", count) > _MOST_PARTICLES:
                raise ValueError(f"n must be at most {_MOST_PARTICLES:g}, got {count:g}")
        if law.arrivals.stranded:
            warn_stranded(law.arrivals.stranded)
            return _shaped_like(counts, lambda flat: np.full(len(flat), np.inf))
        return _shaped_like(counts, law.fastest)

    def outcomes(self, start: Start | None = None) -> "xr.Dataset":
        """Where the particles end.

        Returns
        -------
        xarray.Dataset
            The probabilities `at_target[node]` over the targets, `on_edge[edge]` over all edges,
            and `stranded`, of never ending. Together they sum to one.
        """
        import xarray as xr

        source, system, problem = self._source(start), self._moments.system, self._problem
        load = source.load(problem.rates)
        concentration = system.solve(load.nodes[0])
        at_target = (load.nodes[0] + system.inflow(concentration))[problem.targets]
        on_edge = problem.rates * (load.edges[0] + system.mass(concentration))
        return xr.Dataset(
            {
                "at_target": ("node", at_target.clip(max=1), units(None)),
                "on_edge": ("edge", on_edge.clip(max=1), units(None)),
                "stranded": ((), min(source.share(self._stranded), 1.0), units(None)),
            },
            coords={"node": self._net.node_ids[problem.targets], "edge": self._net.edge_ids},
            attrs=self._attributes(start=describe(start)),
        )

    def by_node(self) -> "xr.Dataset":
        """`mfpt[node]` and `variance[node]`, for a start on each node."""
        return self._table("node", self._net.node_ids, self._moments.at_nodes(2), self._stranded)

    def by_edge(self) -> "xr.Dataset":
        """`mfpt[edge]` and `variance[edge]`, for a uniform start along each edge."""
        stranded = self._stranded[self._net._ends[:, 0]]
        return self._table("edge", self._net.edge_ids, self._moments.on_edges(2), stranded)

    def __repr__(self) -> str:
        targets, reactive = len(self._problem.targets), np.count_nonzero(self._problem.rates)
        return f"FirstPassage({self._net!r}, {targets=}, reactive_edges={reactive}, D={self._D:g})"

    @cached_property
    def _moments(self) -> Moments:
        fixed = self._problem.is_target | self._stranded
        return Moments(System(tubes_of(self._net, self._D), self._problem.rates, fixed))

    def _source(self, start: Start | None) -> Source:
        return source_of(self._net, start, self._D)

    def _law(self, start: Start | None) -> Law:
        if not (isinstance(start, Start | None) and start in self._laws):
            law = Law(Arrivals(self._source(start), self._problem))
            self._laws = dict([*self._laws.items(), (start, law)][-_REMEMBERED_LAWS:])
        return self._laws[start]

    def _warn_if_stranded(self, source: Source) -> bool:
        share = source.share(self._stranded) if self._stranded.any() else 0.0
        if share:
            warn_stranded(share)
        return share > 0

    def _table(self, kind: str, ids: Any, terms: Floats, stranded: Bools) -> "xr.Dataset":
        import xarray as xr

        if stranded.any():
            warn_stranded(float(stranded.mean()), f"of the {kind}s cannot reach any target")
        mean, variance = np.where(stranded, np.inf, [terms[0], _variance(terms)])
        return xr.Dataset(
            {
                "mfpt": (kind, mean, units(None, time=1)),
                "variance": (kind, variance, units(None, time=2)),
            },
            coords={kind: ids},
            attrs=self._attributes(),
        )

    def _attributes(self, **more: Any) -> dict[str, Any]:
        return attributes(**self._problem.parameters(), **more)


def _numbers(name: str, values: ArrayLike) -> Floats:
    array = floats(name, values)
    if np.isnan(array).any():
        raise ValueError(f"{name} must hold numbers and no NaN, got {show(values)}")
    return array


def _shaped_like(values: Floats, function: Callable[[Floats], Floats]) -> Any:
    """Apply a function of flat arrays; one number gives a float."""
    result = function(values.ravel()).reshape(values.shape)
    return result if values.ndim else float(result)


def _variance(terms: Floats) -> Floats:
    # Without drift the spread of a first-passage time is never far below its mean, so this
    # difference of two fully accurate numbers loses a digit or two at most.
    return 2 * terms[1] - terms[0] ** 2

"""The concentration along the edges over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from netdiff._checks import Floats, positive, time_axis
from netdiff._provenance import attributes, units
from netdiff.analytic.contours import invert
from netdiff.analytic.kernels.elimination import Numbers
from netdiff.analytic.meshes import Mesh, cut, even_points
from netdiff.analytic.sources import Source
from netdiff.analytic.system import System, tubes_of
from netdiff.network.core import Network
from netdiff.network.problem import Problem, state_problem
from netdiff.network.starts import Start, describe, place

if TYPE_CHECKING:
    import xarray as xr

_MOST_VALUES = 500_000_000  # floats held at once


def concentration(
    net: Network,
    times: ArrayLike,
    *,
    start: Start | None,
    targets: Any = (),
    rates: Any = None,
    D: float = 1.0,
    spacing: float | None = None,
) -> "xr.Dataset":
    """Where a particle is at each time, if it has not yet been absorbed.

    Parameters
    ----------
    net : Network
    times : one time or a list, in any order; 0 and inf are allowed
    start : Start, or None for uniform
    targets, rates, D
        As for `FirstPassage`, but nothing need absorb.
    spacing : float, optional
        The greatest distance between the points where the density is given. It has no effect on
        accuracy. By default there are about eight points to an edge, and 1000 at least.

    Returns
    -------
    xarray.Dataset
        `density[time, point]` is probability per unit length, and `mass[time, edge]` its exact
        integral along each edge. Each point has a `point_edge`, a `distance` from that edge's first
        node and, if the network has them, a `position[point, axis]`. The points of an edge are
        consecutive, ascend, and include both ends. Mass that starts on nodes without edges stays
        there, and is given as `isolated`.

    Notes
    -----
    The density is the inverse transform of the solution of (s + rate) c - D c'' = c(x, 0). At time
    zero, a start on a node or point shows as a peak one cell wide that holds its mass.

    Examples
    --------
    >>> import netdiff as nd
    >>> net = nd.Network([(0, 1), (1, 2)], [1.0, 3.0])
    >>> nd.concentration(net, [0, 100], start=nd.at_nodes(0)).mass.values.round(9).tolist()
    [[1.0, 0.0], [0.25, 0.75]]
    """
    import xarray as xr

    problem = state_problem(net, targets=targets, rates=rates, D=D, required=False)
    times, D, placement = time_axis(times, inf=True), positive("D", D), place(start, net)
    if spacing is None:
        spacing = net.total_length / max(1000, min(8 * net.n_edges, 10**6))
    cells = np.ceil(net.lengths / positive("spacing", spacing) * (1 - 1e-12))
    if (points := cells.sum() + net.n_edges) * (len(times) + 100) > _MOST_VALUES:
        raise ValueError(
            f"spacing={spacing:g} gives {points:.3g} points at each of {len(times)} times, which "
            "is too many; use a wider spacing or fewer times"
        )
    mesh = cut(tubes_of(net, D), *even_points(cells.astype(np.int64)))
    source = Source(mesh.tubes, mesh.lay(placement, net.lengths))
    density, mass = _evolve(mesh, source, problem, times)

    length = units(net.units, length=1)
    result = xr.Dataset(
        {
            "density": (("time", "point"), density, units(net.units, length=-1)),
            "mass": (("time", "edge"), mass, units(None)),
        },
        coords={
            "time": ("time", times, units(None, time=1)),
            "edge": net.edge_ids,
            "point_edge": ("point", net.edge_ids[mesh.point_edges]),
            "distance": ("point", mesh.point_fractions * net.lengths[mesh.point_edges], length),
        },
        attrs=attributes(**problem.parameters(), start=describe(start), spacing=spacing),
    )
    if net.positions is not None:
        positions = net._geometry.locate(mesh.point_edges, mesh.point_fractions)
        result["position"] = (("point", "axis"), positions, length)
    if isolated := placement.nodes[(net.degrees == 0) & ~problem.is_target].sum():
        result["isolated"] = ((), isolated, units(None))
    return result


def _evolve(mesh: Mesh, source: Source, problem: Problem, times: Floats) -> tuple[Floats, Floats]:
    """The density at the mesh's points and the mass on the original edges."""
    tubes, rates = mesh.tubes, problem.rates[mesh.parents]
    fixed = tubes.isolated
    fixed[problem.targets] = True
    first_cells = np.searchsorted(mesh.parents, np.arange(len(problem.rates)))

    def transform(s: complex) -> Numbers:
        system = System(tubes, rates + s, fixed)
        load = source.load(system.q, response=system.response.as_series())
        level = system.solve(load.nodes[0])
        mass = np.add.reduceat(load.edges[0] + system.mass(level), first_cells)
        return np.concatenate([level, mass])

    crossing = tubes.lengths.sum() ** 2 / tubes.D
    values = invert(transform, times.clip(1e-100 * crossing, 1e100 * crossing)).clip(min=0)
    level, mass = np.split(values, [tubes.n_nodes], axis=1)
    if np.any(gone := times == np.inf):
        drained = problem.drained[tubes.ends[first_cells, 0]]
        level[np.ix_(gone, mesh.point_nodes[drained[mesh.point_edges]])] = 0
        mass[np.ix_(gone, drained)] = 0
    areas = tubes.areas[first_cells][mesh.point_edges]
    density = level[:, mesh.point_nodes] * areas
    if source.concentration is None and np.any(times == 0):
        spread = (source.placement.edges / tubes.lengths)[first_cells][mesh.point_edges]
        density[times == 0] = spread + (_peaks(source) * ~fixed)[mesh.point_nodes] * areas
    return density, mass.clip(max=1)


def _peaks(source: Source) -> Floats:
    """Node concentrations whose linear interpolation holds the start's point masses."""
    tubes, (masses, _, point, _) = source.tubes, source.placement
    if point is not None:
        cell, fraction = point[0], point[1] / tubes.lengths[point[0]]
        masses = np.zeros(tubes.n_nodes)
        np.add.at(masses, tubes.ends[cell], [1 - fraction, fraction])
    return np.divide(
        masses, tubes.node_volumes, out=np.zeros_like(masses), where=masses * ~tubes.isolated > 0
    )

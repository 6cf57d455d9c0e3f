"""The mean squared displacement in space."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from netdiff._checks import Floats, Ints, positive, time_axis, warn
from netdiff._provenance import attributes, units
from netdiff.analytic.contours import invert
from netdiff.analytic.kernels.elimination import Numbers
from netdiff.analytic.meshes import Mesh, cut
from netdiff.analytic.sources import Source
from netdiff.analytic.system import System, Tubes, tubes_of
from netdiff.network.core import Network, require_network
from netdiff.network.paths import last_not_above, ranges
from netdiff.network.starts import Placement, Start, describe, place
from netdiff.network.topology import components

if TYPE_CHECKING:
    import xarray as xr

_GAUSS_POINTS, _PANEL_RATIO = 8, 3.0  # of the quadrature over a matured start


def msd(
    net: Network, times: ArrayLike, *, start: Start | None = None, D: float = 1.0
) -> "xr.DataArray":
    """The mean squared Euclidean distance of a particle from where it started.

    Parameters
    ----------
    net : Network
        It needs positions. Particles follow its curved paths.
    times : one time or a list, in any order; 0 and inf are allowed
    start : Start, or None for uniform
        A matured particle is measured from where it is at the end of its delay.
    D : float
        The diffusivity.

    Returns
    -------
    xarray.DataArray over `time`

    Notes
    -----
    The position X is linear between the corners of the paths. With c the concentration and
    J_i = D sum(area dX/dx) over the segments that leave corner i,

        d MSD / dt = 2 D <|dX/dx|^2> + 2 sum_i J_i . <(X_i - X(0)) c_i>.

    The averages take one solve for the start and one for each coordinate, whatever the start.

    Examples
    --------
    >>> import netdiff as nd
    >>> line = nd.Network([(0, 1)], positions=[(0, 0), (6, 0)])
    >>> nd.msd(line, [0, 1000]).values.round(6).tolist()
    [0.0, 6.0]
    """
    import xarray as xr

    net, D = require_network(net), positive("D", D)
    times, placement = time_axis(times, inf=True), place(start, net)
    tubes, corners = tubes_of(net, D), _corners(net)
    # Nothing changes after equilibrium, while rounding errors would go on growing.
    capped, values = times.clip(max=40 * _relaxation_time(tubes)), np.zeros(len(times))
    if np.any(moving := capped > 0):
        if placement.maturation_rate < math.inf:
            finest = math.sqrt(D * min(capped[moving].min(), 1 / placement.maturation_rate))
            mesh, placement = _as_point_masses(tubes, corners, placement, finest)
        else:
            mesh = cut(tubes, *corners)
            placement = mesh.lay(placement, net.lengths)
        t = capped[moving].clip(min=1e-100 * net.total_length**2 / D)
        values[moving], free = invert(_transform(net, mesh, placement), t).T
        if np.any(1e-15 * free > 1e-4 * values[moving]):
            warn(
                "the late values of this MSD may be wrong by over 0.01%, because some edges are "
                "far shorter than their drawing, or far thinner than the rest; see "
                "net.merge_short_edges"
            )
    return xr.DataArray(
        values.clip(min=0),
        coords={"time": ("time", times, units(None, time=1))},
        name="msd",
        attrs=attributes(D=D, start=describe(start)) | units(net.units, length=2),
    )


def _transform(net: Network, mesh: Mesh, placement: Placement) -> Callable[[complex], Numbers]:
    """The transforms of the MSD and of its first term, the displacement on straight tubes."""
    tubes, source = mesh.tubes, Source(mesh.tubes, placement)
    tail, fixed = tubes.ends[:, 0], tubes.isolated
    places = np.zeros((tubes.n_nodes, net._geometry.points.shape[1]))
    places[mesh.point_nodes] = net._geometry.locate(mesh.point_edges, mesh.point_fractions)
    slopes = _slopes(net, mesh)
    steps, flux = slopes * tubes.lengths[:, None], tubes.D * tubes.areas[:, None] * slopes
    kinks = np.array([tubes.gather(axis, -axis) for axis in flux.T.copy()])
    speeds = 2 * tubes.D * (slopes**2).sum(axis=1)

    # Measure from the centre of the start. For one node or point, X(0) is then zero.
    origin = placement.nodes @ places + placement.edges @ (places[tail] + steps / 2)
    if placement.point is not None:
        cell, distance = placement.point
        origin = places[tail[cell]] + distance * slopes[cell]
    places -= origin
    middles, density = places[tail] + steps / 2, placement.edges / tubes.lengths
    outward = (kinks * places.T).sum(axis=0)

    def transform(s: complex) -> Numbers:
        system = System(tubes, np.full(len(tail), s), fixed)
        load = source.load(system.q, response=system.response.as_series())
        level = system.solve(load.nodes[0])
        free = speeds @ (load.edges[0] + system.mass(level))
        bent = outward @ level
        # The same start weighted by a coordinate, which is linear along each segment.
        _, _, half, dwell = system.response
        for axis, kink in enumerate(kinks):
            even = density * half * middles[:, axis]
            odd = density * tubes.D * dwell / (2 * half) * slopes[:, axis]
            weighted = tubes.gather(even - odd, even + odd) + placement.nodes * places[:, axis]
            bent -= kink @ system.solve(weighted)
        return np.array([free + 2 * bent, free]) / s

    return transform


def _corners(net: Network) -> tuple[Ints, Floats]:
    """The edge and fraction of each distinct point of the paths."""
    paths = net._geometry
    return _distinct(np.repeat(np.arange(net.n_edges), paths.counts), paths.fractions)


def _distinct(edges: Ints, fractions: Floats) -> tuple[Ints, Floats]:
    new = np.append(True, (np.diff(fractions) > 0) | (np.diff(edges) > 0))
    return edges[new], fractions[new]


def _slopes(net: Network, mesh: Mesh) -> Floats:
    """dX/dx on each cell, from the whole path segment that it is part of."""
    paths, edges = net._geometry, mesh.parents
    begins = mesh.point_fractions[:-1][np.diff(mesh.point_edges) == 0]
    row = last_not_above(
        paths.fractions, begins, paths.offsets[edges], paths.offsets[edges + 1] - 1
    )
    lengths = (paths.fractions[row + 1] - paths.fractions[row]) * net.lengths[edges]
    return (paths.points[row + 1] - paths.points[row]) / lengths[:, None]


def _relaxation_time(tubes: Tubes) -> float:
    """An upper bound: the longest mean time to one chosen node of each component."""
    fixed = np.zeros(tubes.n_nodes, dtype=bool)
    by_volume = np.argsort(-tubes.node_volumes)
    labels = components(tubes.n_nodes, tubes.ends)[by_volume]
    fixed[by_volume[np.unique(labels, return_index=True)[1]]] = True
    times = System(tubes, np.zeros(len(tubes.ends)), fixed).solve(tubes.node_volumes)
    return float(times.max() + tubes.lengths.max() ** 2 / (8 * tubes.D))


def _as_point_masses(
    tubes: Tubes, corners: tuple[Ints, Floats], placement: Placement, finest: float
) -> tuple[Mesh, Placement]:
    """A matured start as masses on Gauss points, in panels that shrink to `finest` at corners."""
    edges, fractions = corners
    if placement.point is not None:
        edge, distance = placement.point
        edges, fractions = (
            np.append(edges, edge),
            np.append(fractions, distance / tubes.lengths[edge]),
        )
        order = np.lexsort((fractions, edges))
        edges, fractions = _distinct(edges[order], fractions[order])
    segments = np.flatnonzero(np.diff(edges) == 0)
    widths = np.diff(fractions)[segments]
    ratio = (widths * tubes.lengths[edges[segments]] / finest).clip(1, 1e9)
    depth = 1 + np.ceil(np.log(ratio) / math.log(_PANEL_RATIO)).astype(np.int64)

    # The panels of half a segment, as shares of the segment; the last one touches the corner.
    segment, level = np.repeat(np.arange(len(depth)), depth), ranges(np.zeros_like(depth), depth)
    outer = 0.5 / _PANEL_RATIO**level
    inner = np.where(level == depth[segment] - 1, 0.0, outer / _PANEL_RATIO)
    x, w = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    offsets = widths[segment, None] * (inner[:, None] + np.outer(outer - inner, (x + 1) / 2))
    weights = np.outer(widths[segment] * (outer - inner), w / 2).ravel()
    row = np.repeat(segments[segment], _GAUSS_POINTS)
    at = np.concatenate(
        [fractions, fractions[row] + offsets.ravel(), fractions[row + 1] - offsets.ravel()]
    )
    on = np.concatenate([edges, edges[row], edges[row]])
    weights = np.concatenate([np.zeros(len(edges)), weights, weights])
    points, index = np.unique(on + 1j * at, return_inverse=True)  # sorts by edge, then fraction

    mesh = cut(tubes, points.real.astype(np.int64), points.imag)
    matured = Source(mesh.tubes, mesh.lay(placement, tubes.lengths)).concentration
    assert matured is not None
    volumes = weights * (tubes.areas * tubes.lengths)[on]
    n_nodes = mesh.tubes.n_nodes
    masses = np.bincount(mesh.point_nodes[index], volumes, n_nodes) * matured[:n_nodes]
    return mesh, Placement(masses, np.zeros(len(mesh.parents)), None, math.inf)

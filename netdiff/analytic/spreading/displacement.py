"""The mean squared displacement in space."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from netdiff._checks import Floats, Ints, Numbers, time_axis
from netdiff._provenance import attributes, units
from netdiff._spelling import python
from netdiff._warnings import warn
from netdiff.analytic.inversion.choice import invert
from netdiff.analytic.inversion.lines import witnesses
from netdiff.analytic.inversion.sampling import working
from netdiff.analytic.kernels.edges import Response
from netdiff.analytic.kernels.series import series
from netdiff.analytic.meshes import Mesh, mesh_of, with_ends
from netdiff.analytic.moments import relaxation_time
from netdiff.analytic.sources import Source
from netdiff.analytic.system import System, tubes_of
from netdiff.network.core import Network
from netdiff.network.molecule import Molecule
from netdiff.network.paths import last_not_above
from netdiff.network.problem import Problem, state_problem
from netdiff.network.regions import Region
from netdiff.network.starts import Placement, Start, describe, place

if TYPE_CHECKING:
    import xarray as xr


def msd(
    net: Network,
    times: ArrayLike,
    *,
    start: Start | Region | None = None,
    D: Any = None,
    velocities: Any = None,
    molecule: Molecule | None = None,
) -> "xr.DataArray":
    """The mean squared Euclidean distance of a particle from where it started.

    Parameters
    ----------
    net : Network
        It needs positions. Particles follow its curved paths. One in a reservoir is at its node.
    times : one time or a list, in any order; 0 and inf are allowed
    start : Start, a region that the network is cut along, or None for uniform
        A matured particle is measured from where it is at the end of its delay.
    D, velocities, molecule
        As for `FirstPassage`, but nothing may remove the molecule.

    Returns
    -------
    xarray.DataArray over `time`

    Notes
    -----
    The position X is linear between the corners of the paths. From a start x, let g be the mean
    displacement and u the mean squared one, as transforms times s. With L = D d^2/dx^2 + v d/dx,

        (s - L) g = v X',    (s - L) u = 2 D |X'|^2 + X' . (2 v g + 4 D g'),

    and the corners add sources of their own. That takes one solve for each coordinate and one
    more, whatever the start.

    Examples
    --------
    >>> import netdiff as nd
    >>> line = nd.Network([(0, 1)], positions=[(0, 0), (6, 0)])
    >>> nd.msd(line, [0, 1000]).values.round(6).tolist()
    [0.0, 6.0]
    """
    import xarray as xr

    problem = state_problem(net, D=D, velocities=velocities, molecule=molecule)
    times, placement = time_axis(times, inf=True), place(start, net)
    with working("msd"):
        if molecule is None:
            values = _OneState(problem, placement).at(times)
        else:
            from netdiff.analytic.states.displacement import StateDisplacement

            values = StateDisplacement(problem, placement).at(times)
    used = {k: x for k, x in problem.parameters().items() if k in ("D", "velocities", "molecule")}
    return xr.DataArray(
        values.clip(min=0),
        coords={"time": ("time", times, units(None, time=1))},
        name="msd",
        attrs=attributes(**used, start=describe(start)) | units(net.units, length=2),
    )


class Displacement:
    """The equations for g and u, on cells that are straight. Arrays are over (end, ..., cell).

    `D` has the shape of a value on the cells, and `apply` multiplies such values by a response.
    """

    def __init__(self, net: Network, mesh: Mesh, D: Floats, apply: Callable[..., Numbers]) -> None:
        self.tubes, self.D, self.apply = mesh.tubes, D, apply
        self.slopes, jumps = _drawing(net, mesh)
        self.jumps = np.expand_dims(jumps, tuple(range(2, 1 + D.ndim))) * np.ones_like(D)
        velocities = self.tubes.edges.velocities
        self.v = np.zeros_like(D) + (0 if velocities is None else velocities)
        self.squares = (self.slopes**2).sum(axis=0)
        self.outward = np.array([[D * x, -D * x] for x in self.slopes])  # D X', from each end
        self.extent = float(np.linalg.norm(np.ptp(net._geometry.points, axis=0)))
        # On a cell, the source of u is `even`, and `edgewise` times the profile of each end,
        # and `humped` times that of a uniform source.
        self.even, self.humped = 2 * D * self.squares, 2 * self.v**2 * self.squares

    def solution(self, now: Any, later: Any, solve: Callable[[Numbers], Numbers]) -> list[Numbers]:
        """u at the nodes and at the ends of the cells, `edgewise`, and each g at the nodes.

        `now` and `later` are the first two terms of the response. `solve` gives the backward
        solution for a load at the ends of the cells.
        """
        apply, areas, loose = self.apply, self.tubes.areas, self.jumps.any()
        # `steps` is u at an end less u at its node.
        edgewise, kinks, steps = np.zeros((3, 2, *self.D.shape), now.link.dtype)
        means = []
        for slope, outward, jumps in zip(self.slopes, self.outward, self.jumps, strict=True):
            pushed = apply(now.half, self.v * slope)
            at_nodes = solve(areas * (outward + pushed - (self._flux(now, jumps) if loose else 0)))
            g = self._at_ends(at_nodes) - jumps
            leaving = self._flux(now, g) + pushed  # D g', from an end
            edgewise += 4 / self.D * outward * leaving + 2 * self.v * slope * g
            kinks += 2 * outward * g
            if loose:
                kinks += 2 * jumps * (leaving + outward)
                steps -= jumps * (jumps + 2 * g)
            means.append(at_nodes.ravel())

        load = kinks + apply(now.half, self.even) + self._flux(later, edgewise)
        load += apply(later.half, self.humped)
        u = solve(areas * (load + self._flux(now, steps) if loose else load))
        return [u, self._at_ends(u) + steps, edgewise, *means]

    def witnessed(self, transforms: Any, means: list[Numbers], size: complex) -> Numbers:
        """The transforms, and with flow the witnesses of g, whose errors count against `size`."""
        if not self.tubes.flows:
            return np.array(transforms)
        seen = witnesses(*means) / np.sqrt(self.tubes.n_nodes)
        seen[0] = size
        return np.append(transforms, seen)

    def _at_ends(self, values: Numbers) -> Numbers:
        return np.array([values.take(nodes, axis=-1) for nodes in self.tubes.ends.T])

    def _flux(self, response: Response, values: Numbers) -> Numbers:
        """D times the slope, from each end, of the backward solution with those end values."""
        return self.apply(response.back, values) + self.apply(response.link, values[::-1])


class _OneState(Displacement):
    def __init__(self, problem: Problem, placement: Placement) -> None:
        net, self._uncut = problem.net, tubes_of(problem)
        mesh = mesh_of(self._uncut, *corners(net))
        super().__init__(net, mesh, mesh.tubes.edges.D, np.multiply)
        self.source = Source(mesh.tubes, mesh.lay(placement, net.lengths))
        self.fixed, volumes = self.tubes.isolated, self.tubes.areas * self.tubes.lengths
        self.speed = (self.even * volumes).sum() / self.tubes.node_volumes.sum()
        # With flow, this error builds up in unit time, where drift and diffusion cancel.
        self.rounding = 1e-14 * (self.D * self.squares + np.abs(self.v) * self.extent).max()

    def at(self, times: Floats) -> Floats:
        # Nothing changes after equilibrium, while rounding errors would go on growing.
        capped, values = np.fmin(times, 40 * relaxation_time(self._uncut)), np.zeros(len(times))
        if not np.any(moving := capped > 0):
            return values
        t = capped[moving].clip(min=1e-60 * self._uncut.crossing_time)
        latest = 1e-4 * self.extent**2 / self.rounding if self.tubes.flows else np.inf
        if t.max() > latest:
            raise ValueError(
                f"times: the velocities trap particles for so long that the MSD at {times.max():g} "
                f"is lost to rounding; stay below {latest:.1e}"
            )
        values[moving], free = invert(self._transform, self.tubes, t).T
        if np.any((1e-15 * free > 1e-4 * values[moving]) & (values[moving] != 0)):
            warn(
                "the late values of this MSD may be wrong by over 0.01%, because some edges are "
                "far shorter than their drawing, or far thinner than the rest; see "
                + python("net.merge_short_edges")
            )
        return values

    def _transform(self, s: complex) -> Numbers:
        """The transforms of the MSD and of what it would be on straight tubes without end."""
        tubes, system = self.tubes, System(self.tubes, s, self.fixed)
        response = series(tubes.edges, system.q, 2)
        u, at_ends, edgewise, *means = self.solution(
            response.terms(0),
            response.terms(1),
            lambda load: system.solve(tubes.gather(*load), backward=True),
        )
        left = self.source.leave(system.q, response)
        to_ends, stay = left[:2], left[2]
        total = (self.source.on_nodes * u).sum() + (to_ends[:, 0] * at_ends).sum()
        total += (stay[0] * self.even + stay[1] * self.humped).sum()
        total += (to_ends[:, 1] * edgewise).sum()
        size = self.extent + 1e10 * self.rounding / (self.extent * s) if tubes.flows else 0
        return self.witnessed([total, self.speed / s], means, size) / s


def corners(net: Network) -> tuple[Ints, Floats]:
    """The edge and fraction of each distinct point of the paths."""
    paths = net._geometry
    return with_ends(net.n_edges, np.repeat(np.arange(net.n_edges), paths.counts), paths.fractions)


def _drawing(net: Network, mesh: Mesh) -> tuple[Floats, Floats]:
    """dX/dx on each cell, and how far its ends lie from their nodes, as they may at a reservoir."""
    paths, edges = net._geometry, mesh.parents
    first = np.flatnonzero(np.diff(mesh.point_edges) == 0)
    fractions = mesh.point_fractions[[first, first + 1]]
    row = last_not_above(
        paths.fractions, fractions[0], paths.offsets[edges], paths.offsets[edges + 1] - 1
    )
    per_fraction = (paths.points[row + 1] - paths.points[row]).T
    per_fraction = per_fraction / (paths.fractions[row + 1] - paths.fractions[row])
    beyond = fractions - paths.fractions[row]
    at_ends = paths.points[row].T[:, None] + per_fraction[:, None] * beyond
    places = np.empty((len(at_ends), mesh.tubes.n_nodes))
    places[:, mesh.tubes.ends.T] = at_ends
    places[:, : net.n_nodes] = np.asarray(net.positions).T
    jumps = at_ends - places[:, mesh.tubes.ends.T]
    jumps[np.abs(jumps) <= 1e-14 * np.abs(places).max()] = 0
    return per_fraction / net.lengths[edges], jumps

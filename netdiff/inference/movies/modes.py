"""Diffusion on a network as a sum of decaying modes, so that any D and any spot cost little.

Tubes are cut into finite volumes. Those that the light can reach are all kept. The rest of the
network only answers to what crosses into it, and a few shapes describe that answer: its exact
responses at several rates of decay (a rational Krylov space). So the number of modes depends on the
spot, and not on the size of the picture.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from netdiff._checks import Bools, Floats, Ints
from netdiff.analytic.meshes import even_points
from netdiff.network.core import Network
from netdiff.network.paths import offsets_of

# Beyond the picture, each tube that leaves it feeds a wedge of a network like the one within. An
# isotropic network has pi / 2 of length per area for each tube that crosses a unit line, and
# conducts with a little less than half of that length.
_WEDGE_VOLUME, _WEDGE_CONDUCTANCE = np.pi / 2, 0.6


class Cells(NamedTuple):
    """Finite volumes around points on the tubes. The network's own nodes come first."""

    positions: Floats  # (x, y); NaN beyond the picture
    volumes: Floats
    links: Ints  # pairs of cells
    conductances: Floats  # for D = 1

    @property
    def laplacian(self) -> sparse.csc_array:
        n = len(self.volumes)
        links = sparse.coo_array((self.conductances, tuple(self.links.T)), shape=(n, n))
        links = links + links.T
        return (sparse.diags_array(links.sum(axis=0)) - links).tocsc()


class Samples(NamedTuple):
    """Points on the tubes, close enough to draw them."""

    positions: Floats
    edges: Ints
    lengths: Floats  # of the stretch that each stands for
    from_cells: sparse.csr_array  # interpolates a concentration


def cut_into_cells(net: Network, areas: Floats, size: float, fine: float) -> tuple[Cells, Samples]:
    """Cells no longer than `size`, and samples no further apart than `fine`."""
    counts = np.ceil(net.lengths / size).astype(np.int64)
    edges, fractions = even_points(counts)
    first = offsets_of(counts + 1)
    cell = net.n_nodes + np.arange(len(edges)) - 2 * edges - 1
    cell[first[:-1]], cell[first[1:] - 1] = net._ends.T
    assert net.positions is not None
    positions = np.vstack([net.positions[:, :2], np.zeros(((counts - 1).sum(), 2))])
    positions[cell] = net._geometry.locate(edges, fractions)[:, :2]
    starts = np.flatnonzero(edges[1:] == edges[:-1])
    links, parents = np.column_stack([cell[starts], cell[starts + 1]]), edges[starts]
    step = (net.lengths / counts)[parents]
    held = np.bincount(links.ravel(), np.repeat(areas[parents] * step / 2, 2), len(positions))
    volumes = np.where(held > 0, held, 1e-9 * held.max())  # a node without tubes

    parts = int(np.ceil(size / fine))
    link = np.repeat(np.arange(len(links)), parts)
    along = np.tile((np.arange(parts) + 0.5) / parts, len(links))
    on = parents[link]
    points = net._geometry.locate(on, fractions[starts][link] + along / counts[on])[:, :2]
    entries = np.column_stack([1 - along, along]).ravel()
    where = np.repeat(np.arange(len(link)), 2), links[link].ravel()
    matrix = sparse.csr_array((entries, where), shape=(len(link), len(positions)))
    cells = Cells(positions, volumes, links, areas[parents] / step)
    return cells, Samples(points, on, step[link] / parts, matrix)


def continued(cells: Cells, exits: Ints, centre: Floats, size: float) -> Cells:
    """Add the rest of the cell beyond each of the `exits`, as a wedge that widens from `centre`."""
    depths = np.append(0, size * 1.5 ** np.arange(1, 18))
    start = np.linalg.norm(cells.positions[exits] - centre, axis=1)[:, None] + 10 * size
    widths = 1 + (depths[1:] + depths[:-1]) / 2 / start
    new = len(cells.volumes) + np.arange(widths.size).reshape(widths.shape)
    links = np.column_stack([np.column_stack([exits, new[:, :-1]]).ravel(), new.ravel()])
    halves = np.repeat(_WEDGE_VOLUME * widths * np.diff(depths) / 2, 2)
    volumes = np.bincount(links.ravel(), halves, len(cells.volumes) + new.size).astype(float)
    volumes[: len(cells.volumes)] += cells.volumes
    return Cells(
        np.vstack([cells.positions, np.full((new.size, 2), np.nan)]),
        volumes,
        np.vstack([cells.links, links]),
        np.append(cells.conductances, _WEDGE_CONDUCTANCE * widths / np.diff(depths)),
    )


def find_modes(cells: Cells, lit: Ints, shortest: float, longest: float) -> tuple[Floats, Floats]:
    """Rates of decay for D = 1, and shapes (cell, mode) that are orthonormal in the volumes.

    They describe any start within the `lit` cells, and its spreading over distances from `shortest`
    to `longest`.
    """
    root = np.sqrt(cells.volumes)
    scaled = sparse.diags_array(1 / root)
    matrix = (scaled @ cells.laplacian @ scaled).tocsr()
    dark: Bools = np.ones(len(root), bool)
    dark[lit] = False
    outer, across = matrix[dark][:, dark].tocsc(), matrix[dark][:, lit]
    loads = across[:, np.unique(across.indices)].toarray()
    shapes = np.zeros((dark.sum(), 0))
    if loads.size:
        distances = np.geomspace(shortest, longest, 1 + int(np.log(longest / shortest) / 0.9))
        identity = sparse.eye_array(dark.sum(), format="csc")
        shapes = np.hstack([splu(outer + identity / d**2).solve(loads) for d in distances])
        shapes /= np.linalg.norm(shapes, axis=0)
        sizes, mixes = linalg.eigh(shapes.T @ shapes)
        shapes = shapes @ (mixes[:, sizes > 1e-7] / np.sqrt(sizes[sizes > 1e-7]))
    coupling = across.T @ shapes
    small = np.block(
        [[matrix[lit][:, lit].toarray(), coupling], [coupling.T, shapes.T @ (outer @ shapes)]]
    )
    rates, vectors = linalg.eigh(small, driver="evd", overwrite_a=True)
    modes = np.empty((len(root), len(rates)))
    modes[lit], modes[dark] = vectors[: len(lit)], shapes @ vectors[len(lit) :]
    return rates.clip(0), modes / root[:, None]

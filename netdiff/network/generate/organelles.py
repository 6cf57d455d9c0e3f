"""Random networks like organelles, in um: the edges of a Voronoi tessellation, some broken."""

import math

import numpy as np

from netdiff._checks import Floats, Ints, Seed, positive, seed_or_new, whole
from netdiff.network.core import Network
from netdiff.network.generate.disorder import removable
from netdiff.network.paths import Paths
from netdiff.network.topology import representatives

# These constants were chosen to give the statistics quoted in the two docstrings.
ER_CORNERS_PER_NODE = 0.815
ER_LOOPS_PER_NODE = 0.2
ER_RESOLUTION = 0.1  # shortest wall, in units of the spacing of the foam's cells
MITO_NODES, MITO_NODES_STD = 34, 12
MITO_CELLS_PER_NODE = 0.51
MITO_BROKEN_PER_NODE, MITO_BROKEN_STD = 0.295, 0.10
MITO_RADIUS, MITO_RADIUS_STD = 2.09, 0.16  # um; relative
MITO_RESOLUTION = 0.08  # shortest wall, in cell radii
STUB = (0.25, 0.75)  # the share of a broken wall that remains


def er_like(*, seed: Seed, n_nodes: int = 680, mean_length: float = 0.88) -> Network:
    """A connected planar network in a disc, like the peripheral endoplasmic reticulum.

    Parameters
    ----------
    seed : int, numpy Generator or SeedSequence
    n_nodes : int
        The rough number of nodes, at least 30.
    mean_length : float
        The mean edge length in um, which is met exactly.

    Notes
    -----
    The default resembles the periphery of a COS7 cell: about 720 um of tube, 136 loops, dead ends
    at 18% of the nodes, and a length-weighted mean edge length of 1.25 um. Edges are straight
    and do not cross.

    Examples
    --------
    >>> net = er_like(seed=1)
    >>> net.n_components, net.n_loops
    (1, 136)
    """
    from scipy.spatial import Voronoi

    n_nodes = whole("n_nodes", n_nodes, minimum=30)
    mean_length = positive("mean_length", mean_length)
    rng = np.random.default_rng(seed_or_new(seed))

    # One cell per unit area makes two corners per unit area. The margin keeps the rim ordinary.
    n_corners = round(ER_CORNERS_PER_NODE * n_nodes)
    side = 2 * math.sqrt(n_corners / (2 * math.pi)) + 8
    foam = Voronoi(rng.uniform(-side / 2, side / 2, (round(side**2), 2)))
    central = np.argsort(np.linalg.norm(foam.vertices, axis=1))[:n_corners]
    walls = np.array(foam.ridge_vertices)
    walls = walls[np.isin(walls, central).all(axis=1)]
    net = Network(walls, positions=foam.vertices).largest_component()
    net = _resolved(net, ER_RESOLUTION)
    net = _broken(net, net.n_loops - round(ER_LOOPS_PER_NODE * n_nodes), ER_RESOLUTION, rng)
    net = _subdivided(net, n_nodes - net.n_nodes, ER_RESOLUTION, rng)
    return _redrawn(net, mean_length / net.lengths.mean())


def mito_like(*, seed: Seed, n_nodes: int | None = None) -> Network:
    """A connected network of curved tubes in 3D, like the mitochondria of a budding yeast cell.

    Parameters
    ----------
    seed : int, numpy Generator or SeedSequence
    n_nodes : int, optional
        The rough number of nodes, at least 8. By default it varies from seed to seed, as it does
        from cell to cell.

    Notes
    -----
    The tubes lie on a sphere of about 2 um radius, the cell's cortex. Over many seeds the networks
    resemble those of wild-type cells (mean and standard deviation): 34 +- 12 nodes, 54 +- 16 um of
    tube, a mean edge of 1.35 +- 0.28 um, 8.7 +- 5 loops, and dead ends at 32 +- 10% of the nodes.

    Examples
    --------
    >>> net = mito_like(seed=1)
    >>> net.n_components, net.positions.shape[1], net.units
    (1, 3, 'um')
    """
    from scipy.spatial import ConvexHull

    rng = np.random.default_rng(seed_or_new(seed))
    drawn = max(8, round(_gamma(MITO_NODES, MITO_NODES_STD, rng)))
    n_nodes = drawn if n_nodes is None else whole("n_nodes", n_nodes, minimum=8)
    size = n_nodes / MITO_NODES

    # On a sphere, the corners of the foam are the normals of the hull of the cells' centres.
    hull = ConvexHull(_on_sphere(rng.normal(size=(round(MITO_CELLS_PER_NODE * n_nodes) + 2, 3))))
    walls = np.column_stack([np.arange(hull.neighbors.size) // 3, hull.neighbors.ravel()])
    net = Network(walls[walls[:, 0] < walls[:, 1]], positions=hull.equations[:, :3])
    resolution = MITO_RESOLUTION / math.sqrt(max(size, 1.0))
    net = _resolved(net, resolution)
    broken = n_nodes * _gamma(MITO_BROKEN_PER_NODE, MITO_BROKEN_STD, rng)
    net = _broken(net, max(1, round(broken)), resolution, rng)

    radius = MITO_RADIUS * size**0.15 * _gamma(1.0, MITO_RADIUS_STD, rng)
    return _renumbered(_wrapped_on_sphere(net, radius).simplified())


def _resolved(net: Network, resolution: float) -> Network:
    """The foam in which corners that are closer than `resolution` are one."""
    merged_into = representatives(net.n_nodes, net._ends[net.lengths < resolution])
    corners, row = np.unique(merged_into, return_inverse=True)
    return _redrawn(Network(row[net._ends], net.lengths, positions=net._coordinates[corners]))


def _broken(net: Network, count: int, resolution: float, rng: np.random.Generator) -> Network:
    """Open up to `count` loops, each by shrinking one wall back to a dead end."""
    cut = removable(net, _shuffled(net, resolution, rng))[: max(count, 0)]
    ends, positions = _cut_short(net, cut, rng)
    return Network(ends[: net.n_edges], positions=positions)


def _subdivided(net: Network, count: int, resolution: float, rng: np.random.Generator) -> Network:
    """Put a plain node on up to `count` walls, as tracing a micrograph does."""
    ends, positions = _cut_short(net, _shuffled(net, resolution, rng)[: max(count, 0)], rng)
    return Network(ends, positions=positions)


def _shuffled(net: Network, resolution: float, rng: np.random.Generator) -> Ints:
    """The edges in random order, but last those whose stub might be shorter than `resolution`."""
    order = rng.permutation(net.n_edges)
    return order[np.argsort(net.lengths[order] * STUB[0] < resolution, kind="stable")]


def _cut_short(net: Network, cut: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """Ends and positions with a new node on each edge of `cut`. The far parts come last."""
    ends, new = net._ends.copy(), net.n_nodes + np.arange(cut.size)
    near, far = rng.permuted(ends[cut], axis=1).T
    share = rng.uniform(*STUB, (cut.size, 1))
    tips = (1 - share) * net._coordinates[near] + share * net._coordinates[far]
    ends[cut] = np.column_stack([near, new])
    return np.vstack([ends, np.column_stack([new, far])]), np.vstack([net._coordinates, tips])


def _redrawn(net: Network, scale: float = 1.0) -> Network:
    """Straight edges as long as they look, one for each pair of neighbours, with new ids."""
    pairs: Ints = np.unique(np.sort(net._ends, axis=1), axis=0)
    return Network(
        pairs[pairs[:, 0] != pairs[:, 1]], positions=scale * net._coordinates, units="um"
    )


def _wrapped_on_sphere(net: Network, radius: float, n_points: int = 17) -> Network:
    """Project straight edges outwards onto great circles."""
    edges = np.repeat(np.arange(net.n_edges), n_points)
    chords = net._geometry.locate(edges, np.tile(np.linspace(0, 1, n_points), net.n_edges))
    positions = radius * _on_sphere(net._coordinates)
    arcs = Paths.through(radius * _on_sphere(chords), n_points * np.arange(net.n_edges + 1))
    return Network(net._ends, positions=positions, paths=arcs.pinned(positions, net._ends))


def _renumbered(net: Network) -> Network:
    return Network(net._ends, positions=net.positions, paths=net._curves, units="um")


def _on_sphere(points: Floats) -> Floats:
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _gamma(mean: float, std: float, rng: np.random.Generator) -> float:
    """A positive random number with the given mean and standard deviation."""
    return rng.gamma((mean / std) ** 2, std**2 / mean)

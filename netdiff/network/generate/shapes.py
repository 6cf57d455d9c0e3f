"""Regular networks in the plane."""

import math

import numpy as np
from numpy.typing import ArrayLike

from netdiff._checks import Floats, floats, positive, show, whole
from netdiff._spelling import python
from netdiff.network.core import Network
from netdiff.network.paths import Paths

POINTS_PER_CIRCLE = 720  # the drawn ring then strays from a circle by 1e-5 of its radius
MAX_LATTICE_EDGES = 10**8


def line(length: float, n_edges: int = 1) -> Network:
    """A straight tube of the given `length` along x, cut into `n_edges` equal edges.

    Node 0 is at the origin and node `n_edges` at the far end. Edge i joins nodes i and i + 1.

    Examples
    --------
    >>> line(3.0, n_edges=2).positions.tolist()
    [[0.0, 0.0], [1.5, 0.0], [3.0, 0.0]]
    """
    length, n_edges = positive("length", length), whole("n_edges", n_edges)
    x, first = np.linspace(0.0, length, n_edges + 1), np.arange(n_edges)
    return Network(
        np.column_stack([first, first + 1]),
        length / n_edges,
        positions=np.column_stack([x, np.zeros_like(x)]),
    )


def ring(length: float, n_edges: int = 1) -> Network:
    """A circle of circumference `length` about the origin, cut into `n_edges` equal arcs.

    Edge i runs anticlockwise from node i to the next. A single edge is a self-loop.

    Examples
    --------
    >>> ring(6.0, n_edges=3).edges.tolist()
    [[0, 1], [1, 2], [2, 0]]
    """
    length, n_edges = positive("length", length), whole("n_edges", n_edges)
    steps, first = math.ceil(POINTS_PER_CIRCLE / n_edges), np.arange(n_edges)
    circle = length / (2 * math.pi) * _directions(n_edges * steps)
    rows = (steps * first[:, None] + np.arange(steps + 1)) % len(circle)
    return Network(
        np.column_stack([first, np.roll(first, -1)]),
        length / n_edges,
        positions=circle[::steps],
        paths=Paths.through(circle[rows.ravel()], (steps + 1) * np.arange(n_edges + 1)),
    )


def star(lengths: ArrayLike) -> Network:
    """Straight arms of the given `lengths`, at equal angles.

    Edge i runs from the hub, node 0, to the tip, node i + 1.

    Examples
    --------
    >>> star([0.7, 1.3, 0.4]).degrees.tolist()
    [3, 1, 1, 1]
    """
    arms = floats("lengths", lengths)
    if arms.ndim != 1 or arms.size == 0:
        raise ValueError(f"lengths must be a list with one length per arm, got {show(lengths)}")
    if not (valid := np.isfinite(arms) & (arms > 0)).all():
        bad = valid.argmin()
        positive(f"lengths[{bad}]", arms[bad])
    tips = np.arange(1, arms.size + 1)
    return Network(
        np.column_stack([np.zeros_like(tips), tips]),
        arms,
        positions=np.vstack([np.zeros(2), arms[:, None] * _directions(arms.size)]),
    )


def honeycomb(edge_length: float, outer_radius: float, inner_radius: float = 0.0) -> Network:
    """The part of a hexagonal lattice that lies in a disc or an annulus.

    One hexagon is centred on the origin. An edge is kept if both its nodes are between
    `inner_radius` and `outer_radius` from there, so the rims have some dead ends. A disc that is
    n cells across has ``outer_radius = n * edge_length * sqrt(3) / 2``.

    Examples
    --------
    >>> honeycomb(1.0, outer_radius=1.0)
    Network(nodes=6, edges=6, components=1, loops=1, total_length=6)
    """
    edge_length = positive("edge_length", edge_length)
    outer = positive("outer_radius", outer_radius) / edge_length
    inner = positive("inner_radius", inner_radius, zero=True) / edge_length
    if inner >= outer:
        raise ValueError(
            python(
                f"inner_radius={show(inner_radius)} must be below outer_radius={show(outer_radius)}"
            )
        )
    if 2 * math.pi / math.sqrt(3) * outer * outer > MAX_LATTICE_EDGES:
        raise ValueError(
            python(
                f"outer_radius={show(outer_radius)} with edge_length={show(edge_length)} makes "
                f"more than {MAX_LATTICE_EDGES:.0e} edges; give both in the same unit"
            )
        )

    # Rows of zigzags. Every other node is a peak, with an upright edge to the row above.
    rows, columns = math.ceil(outer / 1.5) + 1, math.ceil(outer / math.sqrt(0.75))
    row, column = np.mgrid[-rows : rows + 1, -columns : columns + 1]
    peak = (row + column) % 2 == 0
    x, y = math.sqrt(0.75) * column, 1.5 * row + np.where(peak, 1.0, 0.5)
    radius = np.hypot(x, y)
    inside = (inner * (1 - 1e-12) <= radius) & (radius <= outer * (1 + 1e-12))
    zigzag = inside[:, :-1] & inside[:, 1:]
    upright = inside[:-1] & inside[1:] & peak[:-1]
    site = np.arange(row.size).reshape(row.shape)
    tails = np.concatenate([site[:, :-1][zigzag], site[:-1][upright]])
    heads = np.concatenate([site[:, 1:][zigzag], site[1:][upright]])

    if tails.size:
        used = np.zeros(site.size, dtype=bool)
        used[tails] = used[heads] = True
        net = Network(
            (np.cumsum(used) - 1)[np.column_stack([tails, heads])],
            edge_length,
            positions=edge_length * np.column_stack([x.ravel()[used], y.ravel()[used]]),
        )
        if net.n_components == 1:
            return net
    raise ValueError(
        python(
            f"no connected lattice with edge_length={show(edge_length)} fits between "
            f"inner_radius={show(inner_radius)} and outer_radius={show(outer_radius)}; widen the "
            "band or shorten the edges"
        )
    )


def _directions(count: int) -> Floats:
    """Unit vectors at equal angles, the first along x."""
    angle = 2 * math.pi * np.arange(count) / count
    return np.column_stack([np.cos(angle), np.sin(angle)])

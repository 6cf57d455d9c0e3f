"""The exact propagator between the sites of neighbouring edges, for any D and lag in a range.

With a = sqrt(s), the Laplace transform of the density at y on edge f, from x on edge e, is the free
wave exp(-a |x - y|) / 2a if e is f, plus

    sum over the ends p of e and q of f of exp(-a x_p) S_pq exp(-a y_q),

where x_p is the distance from x to the end p. S holds every path through the junctions, and does
not depend on D or on time. Since all edges have one spacing, the propagator from site i to site j
is then a function of i + j plus a function of j - i. Those two are what is tabulated.
"""

import math
from functools import partial

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from netdiff._checks import Floats, Ints, Numbers, require_memory
from netdiff.analytic.inversion.contours import hyperbola
from netdiff.analytic.kernels.edges import TAIL, Edges, respond
from netdiff.inference.tracks.kernels import AT_ONCE, Moves, invert_rows
from netdiff.inference.tracks.sites import JoinedNetworks, Quadrature
from netdiff.inference.tracks.switching import Spreads
from netdiff.network.paths import offsets_of, ranges

REACH = 5.0  # paths longer than this many r.m.s. steps are neglected
_DIGITS = 14.0  # the error of the inversion is exp(-14), or 1e-6
_SHORTEST = 1e-3  # in spacings; shorter edges would lose digits, and are taken to be this long
_TILE = 24, 200  # the fewest and the most edges whose neighbourhood is solved at once
_TABULATED = 1.2  # times the reach, since the sites of two edges do not line up
_EXAGGERATED = 0.95  # the quantile of chord over length by which the reach is drawn longer
_PROBES = 50  # edges, around which the nodes are counted


class Propagator:
    """Tables for `wanted` rows of (edge, edge, lag class), while D t stays between two limits.

    Row r has 2 m entries from `offsets[r]` on, where m + 1 is the number of sites on its two edges:
    the function of i + j, and then that of j - i from its lowest value on. They are per volume.
    """

    def __init__(
        self,
        joined: JoinedNetworks,
        sites: Quadrature,
        wanted: Ints,
        earliest: float,
        latest: float,
    ) -> None:
        self.contour = hyperbola(latest, latest / earliest, _DIGITS)
        roots, reach = np.sqrt(self.contour.s), REACH * math.sqrt(2 * latest)
        first, second, classes = wanted.T
        _, unique, pair = np.unique(first << 32 | second, return_index=True, return_inverse=True)
        self.offsets = offsets_of(2 * (sites.counts[first] + sites.counts[second] - 1))
        require_memory(
            24.0 * self.offsets[-1] + 256.0 * len(unique) * len(roots),
            "the propagator between neighbouring edges",
            "merge the short edges of the network, or fit a part of the cell",
        )
        lengths = np.maximum(joined.lengths, _SHORTEST * sites.spacing)
        e, f = first[unique], second[unique]
        scattering = _scattering(joined._replace(lengths=lengths), e, f, roots, reach)
        margins = sites.margins[e] + sites.margins[f]
        scattering *= np.exp(-margins[:, None] * roots)[:, None, None]

        n_distances = math.ceil(_TABULATED * reach / sites.spacing) + 1
        self.distances = sites.spacing * np.arange(n_distances)
        waves = np.exp(-roots[:, None] * self.distances)
        rows, waves = np.column_stack([pair, classes]), np.stack([waves.real, waves.imag])
        free = np.where(first == second, 1 / joined.areas[first], 0.0)
        self._invert = partial(invert_rows, rows, self.offsets, scattering, free, waves)

    def moves(self, spreads: Spreads, shares: Floats) -> Moves:
        """The entries of all rows for each pair of states, given their equilibrium shares."""
        decays = self.contour.weights * np.exp(spreads.values[..., None] * self.contour.s)
        distances, widths = self.distances, np.sqrt(2 * spreads.values)[..., None]
        gaussians = np.exp(-0.5 * (distances / widths) ** 2) / (math.sqrt(2 * np.pi) * widths)
        reaches = np.count_nonzero(distances <= _TABULATED * REACH * widths.max(axis=1), axis=1)
        tables = np.empty((len(shares), len(shares), self.offsets[-1] + AT_ONCE))
        for old, new in zip(*np.triu_indices(len(shares)), strict=True):
            weights, free = (
                (spreads.weights[old, new, :, None] @ x)[:, 0] for x in (decays, gaussians)
            )
            tables[old, new] = self._invert(weights, free, reaches)
            if old != new:  # by detailed balance
                tables[new, old] = tables[old, new] * (shares[old] / shares[new])
        return Moves(tables, np.ascontiguousarray(spreads.stays))


def _scattering(joined: JoinedNetworks, e: Ints, f: Ints, roots: Numbers, reach: float) -> Numbers:
    """S for the pairs of edges e and f, with shape (pairs, 2, 2, contour points)."""

    def unmixed(values: Numbers, edges: Ints) -> Numbers:
        """From values at the two ends of an edge, on axis 1, to the waves that leave these ends."""
        distinct, which = np.unique(edges, return_inverse=True)
        exponents = (joined.lengths[distinct, None] * roots)[:, None, None]
        waves = values - np.exp(-exponents)[which] * values[:, ::-1]
        waves *= (-1 / np.expm1(-2 * exponents))[which]
        return waves

    result = unmixed(_between_nodes(joined, e, f, roots, reach).swapaxes(1, 2), f).swapaxes(1, 2)
    same = np.flatnonzero(e == f)
    for end in range(2):  # the free wave is counted apart
        result[same, end, end] -= 1 / (2 * roots * joined.areas[e[same], None])
    return np.ascontiguousarray(unmixed(result, e))


def _between_nodes(
    joined: JoinedNetworks, e: Ints, f: Ints, roots: Numbers, reach: float
) -> Numbers:
    """The Green's function from each end of the edges e, which are sorted, to each end of f.

    Within the times of interest nothing gets further than `reach`. So the node equations are solved
    for one small neighbourhood at a time, and the work is linear in the size of the network.
    """
    result = np.zeros((len(e), 2, 2, len(roots)), np.complex128)
    if not len(e):
        return result
    sources, firsts, counts = np.unique(e, return_index=True, return_counts=True)
    chords = np.linalg.norm(np.diff(joined.nodes[joined.ends], axis=1)[:, 0], axis=1)
    reach *= max(1.0, float(np.quantile(chords / joined.lengths, _EXAGGERATED)))
    tree, tails = KDTree(joined.nodes), joined.nodes[joined.ends[sources, 0]]
    probes = tails[:: len(tails) // _PROBES + 1]
    crowd = tree.query_ball_point(probes, reach, return_length=True).mean()
    half_edges = np.argsort(joined.ends.ravel(), kind="stable")
    degrees = np.bincount(joined.ends.ravel(), minlength=len(joined.nodes))
    first_halves = offsets_of(degrees)

    order = KDTree(tails).indices  # neighbours in this order are neighbours in space
    for tile in np.array_split(order, math.ceil(len(order) / np.clip(crowd, *_TILE))):
        starts = np.unique(joined.ends[sources[tile]])
        nodes = np.unique(np.concatenate(tree.query_ball_point(joined.nodes[starts], reach)))
        nodes = nodes[degrees[nodes] > 0]
        halves = half_edges[ranges(first_halves[nodes], degrees[nodes])]
        green = _solve(joined, nodes, halves, starts, roots)
        pairs = ranges(firsts[tile], counts[tile])
        columns = np.searchsorted(starts, joined.ends[e[pairs]])
        rows = pd.Index(nodes).get_indexer(joined.ends[f[pairs]].ravel())  # -1 if not among them
        result[pairs] = green[rows.reshape(-1, 1, 2), columns[:, :, None]]
    return result


def _solve(
    joined: JoinedNetworks, nodes: Ints, halves: Ints, starts: Ints, roots: Numbers
) -> Numbers:
    """The Green's function over (node, start, contour point), where all other nodes absorb.

    `halves` are the edge ends at `nodes`, with 2 e and 2 e + 1 for edge e. A last row holds zeros.
    """
    here, there = map(pd.Index(nodes).get_indexer, joined.ends.ravel()[[halves, halves ^ 1]])
    lengths, inside = np.tile(joined.lengths[halves // 2], len(roots)), there >= 0
    response = respond(Edges(lengths, np.ones_like(lengths), None), (roots**2).repeat(len(halves)))
    back, link = (
        -joined.areas[halves // 2] * each[TAIL].reshape(len(roots), -1)
        for each in (response.back, response.link)
    )
    values = np.hstack([back, link[:, inside]])
    blocks = len(nodes) * np.arange(len(roots))[:, None]  # one for each contour point
    rows, columns = (blocks + np.append(here, each[inside]) for each in (here, there))
    matrix = scipy.sparse.csc_array((values.ravel(), (rows.ravel(), columns.ravel())))
    loads = np.tile(nodes[:, None] == starts, (len(roots), 1)).astype(np.complex128)
    factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, panel_size=1)
    green = factor.solve(loads).reshape(len(roots), len(nodes), len(starts)).transpose(1, 2, 0)
    return np.concatenate([green, np.zeros_like(green[:1])])

"""The likelihood of tracks from finite volumes and scipy's sparse matrices.

It shares no code with `netdiff.inference`, and so also serves the tests as an independent check.
"""

import math

import numpy as np
import scipy.sparse as sparse
from scipy.spatial import KDTree

import netdiff as nd
from netdiff._checks import Floats

KEEP, FALSE_RANGE = 0.8, 3.0  # the model of false points, as docs/method/tracks.md gives it
NEGLIGIBLE = 1e-5  # smaller transition probabilities are dropped; 1e-4 would lose accuracy


class FiniteVolumeLikelihood:
    """For `points` of shape (tracks, frames, 2), with no frame missed."""

    def __init__(self, net: nd.Network, points: Floats, error: float, spacing: float) -> None:
        # Each edge is cut into equal cells, and a volume is centred on each node and each cut.
        counts = np.ceil(net.lengths / spacing).astype(np.int64)
        edges = np.repeat(np.arange(net.n_edges), counts)
        places = np.arange(len(edges)) - np.repeat(np.cumsum(counts) - counts, counts)
        is_cut = places > 0
        tails = np.where(is_cut, net.n_nodes + np.cumsum(is_cut) - 1, net._ends[edges, 0])
        heads = np.where(places == counts[edges] - 1, net._ends[edges, 1], np.roll(tails, -1))
        cuts = net._geometry.locate(edges[is_cut], (places / counts[edges])[is_cut])
        sites = np.vstack([np.asarray(net.positions), cuts])
        widths, areas = (net.lengths / counts)[edges], net._areas[edges]
        self.lengths, self.volumes = (
            np.bincount(np.append(tails, heads), np.tile(each / 2, 2), len(sites))
            for each in (widths, widths * areas)
        )
        links = sparse.csr_array((areas / widths, (tails, heads)), (len(sites),) * 2)
        links = links + links.T
        inverse = sparse.diags_array(1 / np.maximum(self.volumes, 1e-300))
        self.rates = (inverse @ (links - sparse.diags_array(links.sum(axis=1)))).tocsr()

        self.steps = np.linalg.norm(np.diff(points, axis=1), axis=2)
        self.seen, tree = [], KDTree(sites)
        for frame in points.transpose(1, 0, 2):
            near = KDTree(frame).sparse_distance_matrix(tree, 5.5 * error, output_type="ndarray")
            density = np.exp(-0.5 * (near["v"] / error) ** 2) / (2 * np.pi * error**2)
            shape = (len(frame), len(sites))
            self.seen.append(sparse.csr_array((density, (near["i"], near["j"])), shape))

    def transitions(self, spread: float) -> sparse.csr_array:
        """The matrix exponential for D t = `spread`, by scaling and squaring."""
        squarings = max(math.ceil(math.log2(-2 * spread * self.rates.diagonal().min())), 0)
        small = self.rates * (spread / 2**squarings)
        matrix = identity = sparse.eye_array(small.shape[0], format="csr")
        for order in range(6, 0, -1):
            matrix = identity + small @ matrix / order
        for left in range(squarings, 0, -1):
            matrix.data[np.abs(matrix.data) < NEGLIGIBLE / 2**left] = 0
            matrix.eliminate_zeros()
            matrix = matrix @ matrix
        matrix.data[matrix.data < NEGLIGIBLE] = 0
        matrix.eliminate_zeros()
        return matrix

    def terms(self, spread: float, outliers: float) -> Floats:
        """The log-likelihood of each point but the first of a track, given those before it."""
        matrix, scale = self.transitions(spread), FALSE_RANGE * np.median(self.steps)
        false = scale**2 / np.pi / (scale**2 + self.steps**2) ** 2
        terms = np.zeros_like(false)

        def picked_up(seen: sparse.csr_array, free: Floats) -> tuple[sparse.csr_array, Floats]:
            length, volume = seen @ self.lengths, seen @ self.volumes
            on_tube = length * scale / (length * scale + outliers)
            shares = sparse.diags_array(free * on_tube / (volume + 1e-300)) @ seen
            return shares @ sparse.diags_array(self.volumes), free * (1 - on_tube)

        found, lost = picked_up(self.seen[0], np.ones(len(terms)))
        waiting = 0 * found
        for n, seen in enumerate(self.seen[1:]):
            moved = found @ matrix
            # Molecules wait so rarely that most of their sites are negligible.
            waiting.data[waiting.data < 1e-3 * NEGLIGIBLE] = 0
            waiting.eliminate_zeros()
            true = (1 - outliers) * (moved.multiply(seen) + (waiting @ matrix).multiply(seen))
            stray = (outliers * (1 - lost) + lost) * false[:, n]
            density = true.sum(axis=1) + stray
            waiting = sparse.diags_array(KEEP * outliers * false[:, n] / density) @ moved
            restarted, lost = picked_up(seen, stray / density - waiting.sum(axis=1))
            found = sparse.diags_array(1 / density) @ true + restarted
            terms[:, n] = np.log(density)
        return terms

"""Simulated pictures of known networks, and the scores of a tracing."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

import netdiff as nd


def along(net: nd.Network, step: float) -> tuple[Any, Any, Any]:
    """Points about `step` apart on the network, their edges, and the length of each."""
    counts = np.ceil(net.lengths / step).astype(int)
    edges = np.repeat(np.arange(net.n_edges), counts)
    fractions = np.concatenate([(np.arange(n) + 0.5) / n for n in counts])
    return net._geometry.locate(edges, fractions), edges, (net.lengths / counts)[edges]


def photographed(
    net: nd.Network,
    *,
    pixel: Any = 0.08,
    blur: Any = 0.13,
    photons: float = 1000.0,
    uneven: float = 0.2,
    thickness: float = 0.0,
    dark: float = 3.0,
    seed: int = 0,
) -> tuple[Any, nd.Network]:
    """The photons in each pixel, and the network as it lies in the picture, with its radii.

    `pixel` and `blur` have x first. A um of tube gives `photons`, times a cross-section whose
    logarithm scatters by `uneven`. Tubes spread across as solid ones of median radius `thickness`.
    """
    assert net.positions is not None
    rng, dimension = np.random.default_rng(seed), net.positions.shape[1]
    pixel, blur = (np.broadcast_to(x, dimension) for x in (pixel, blur))
    areas, margin = rng.lognormal(0, uneven, net.n_edges), 6 * blur + 2 * thickness
    shift = margin - net._geometry.points.min(axis=0)
    paths = None if net.paths is None else [path + shift for path in net.paths]
    net = nd.Network(
        net._ends, positions=net.positions + shift, paths=paths, radii=0.05 * areas**0.5
    )
    points, edges, lengths = along(net, pixel.min() / (200 if thickness else 20))
    scatter = rng.normal(size=(len(points), dimension + 3))
    scatter = (scatter / np.linalg.norm(scatter, axis=1, keepdims=True))[:, :dimension]
    points = points + thickness * np.sqrt((dimension + 3) / 4 * areas[edges, None]) * scatter
    shape, fine = np.ceil((points.max(axis=0) + margin) / pixel).astype(int), 9 - 2 * dimension
    bins = [(np.arange(n * fine + 1) / fine - 0.5) * p for n, p in zip(shape, pixel, strict=True)]
    light = np.histogramdd(points, bins, weights=photons * lengths * areas[edges])[0]
    light = gaussian_filter(light.astype(np.float32), fine * blur / pixel)
    light = light.reshape([k for n in shape for k in (n, fine)]).sum(axis=(1, 3, 5)[:dimension])
    return rng.poisson(light.T + dark).astype(float), net


def f1_score(found: Any, true: Any, within: float) -> float:
    """The F1 score of two sets of evenly spaced points on centre lines."""
    precision = np.mean(KDTree(true).query(found)[0] <= within)
    recall = np.mean(KDTree(found).query(true)[0] <= within)
    return float(2 * precision * recall / max(precision + recall, 1e-12))


def search_ratios(found: nd.Network, true: nd.Network, radius: float = 1.0) -> Any:
    """Traced over true mean time to find a disc, for twelve discs all over the network."""
    assert true.positions is not None
    ratios = []
    for centre in true.positions[np.linspace(0, true.n_nodes - 1, 12).astype(int)]:
        disc = nd.disc(centre, radius)
        nets = [net.largest_component().cut(disc) for net in (found, true)]
        times = [float(nd.FirstPassage(net, net.nodes_in(disc)).mean()) for net in nets]
        ratios.append(times[0] / times[1])
    return np.array(ratios)

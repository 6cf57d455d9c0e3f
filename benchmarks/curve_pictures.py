"""How wrong is a fitted D, when the network and the curve both come from pictures?

Particles from the simulator are drawn into frames, with blur and shot noise. The fit is given a
network traced from the frames before the bleach, so it shares nothing with what made the data.
"""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter

import netdiff as nd
from benchmarks.harness import Row, er_network
from netdiff._checks import Bools, Floats

D, RADIUS, SPOTS = 1.5, 1.5, 12
PIXEL, BLUR, PHOTONS = 0.05, 0.1, 2000.0  # um; the Gaussian's sigma in um; per um of tube and frame
TIMES = np.concatenate([np.arange(0, 2, 0.1), np.arange(2, 10, 0.4), np.arange(10, 40, 1.5)])
BEFORE = np.arange(-5, 0) * 0.1


class Camera:
    """Pixels over a network. The first is centred on `origin`."""

    def __init__(self, net: nd.Network) -> None:
        points = net._geometry.points
        self.origin = points.min(axis=0) - 1
        self.shape = tuple(np.ceil((np.ptp(points, axis=0) + 2) / PIXEL).astype(int)[::-1])

    def expose(self, positions: Floats, length: float) -> Floats:
        """The unblurred picture of particles, each as bright as that length of tube."""
        x, y = np.rint((positions - self.origin) / PIXEL).astype(int).T
        counts = np.bincount(y * self.shape[1] + x, minlength=np.prod(self.shape))
        return PHOTONS * length * counts.reshape(self.shape)

    def within(self, centre: Floats, radius: float) -> Bools:
        y, x = np.indices(self.shape) * PIXEL
        return np.hypot(x + self.origin[0] - centre[0], y + self.origin[1] - centre[1]) <= radius


def curves(net: nd.Network, camera: Camera, lit: Floats, centre: Floats, seed: int) -> Floats:
    """The signal in the spot, sharp and blurred. Only the bleached particles need to move."""
    assert net.positions is not None
    reach = np.linalg.norm(net.positions[net._ends] - centre, axis=2).min(axis=1)
    near, n = reach < RADIUS + net.lengths, 100_000
    start, length = nd.on_edges(net.edge_ids[near]), net.lengths[near].sum() / n
    paths = nd.simulate_trajectories(net, TIMES, n=n, start=start, D=D, seed=seed).position.values
    bleached = paths[np.linalg.norm(paths[:, 0] - centre, axis=1) <= RADIUS]
    spot = camera.within(centre, RADIUS)
    window = np.ix_(*(camera.within(centre, RADIUS + 1).any(axis=axis) for axis in (1, 0)))
    dark = [camera.expose(bleached[:, k], length)[window] for k in range(len(TIMES))]
    frames = lit[window] - 0.8 * np.array([0 * dark[0]] * len(BEFORE) + dark)
    both = np.array([frames, gaussian_filter(frames, BLUR / PIXEL, axes=(1, 2))])
    photons = both[..., spot[window]].sum(axis=-1)
    return np.random.default_rng(seed).poisson(photons, photons.shape).astype(float)


def frap_from_pictures() -> Iterator[Row]:
    net, rng, n = er_network()[0], np.random.default_rng(1), 8_000_000
    assert net.positions is not None
    camera = Camera(net)
    everywhere = nd.simulate_trajectories(net, [0], n=n, seed=1).position.values[:, 0]
    lit = camera.expose(everywhere, net.total_length / n)
    picture = gaussian_filter(
        rng.poisson(len(BEFORE) * gaussian_filter(lit, BLUR / PIXEL)) * 1.0, 1
    )
    ridge = len(BEFORE) * PHOTONS * PIXEL**2 / (np.sqrt(2 * np.pi) * np.hypot(BLUR, PIXEL))
    traced = nd.from_mask(picture > ridge / 2, PIXEL).largest_component()

    ratios = np.empty((SPOTS, 2, 2))
    for k, centre in enumerate(rng.choice(net.positions[net.degrees > 2], SPOTS, replace=False)):
        signals = curves(net, camera, lit, centre, seed=k)
        for i, (on, origin) in enumerate(((net, 0), (traced, camera.origin))):
            with warnings.catch_warnings(action="ignore"):  # these misfits are what is measured
                spot, times = nd.disc(centre - origin, RADIUS), np.append(BEFORE, TIMES)
                ratios[k, i] = [
                    nd.fit_frap(on, spot, times, y, sensitivities=False).D / D for y in signals
                ]
    names = ["shot noise alone", "blur", "a traced network", "blur and a traced network"]
    for name, found in zip(names, ratios.reshape(SPOTS, 4).T, strict=True):
        detail = f"from {found.min():.2f} to {found.max():.2f} over {SPOTS} spots"
        yield Row(f"D fitted with {name}", "the true D", np.median(found), "x", detail=detail)


BENCHMARKS = [frap_from_pictures]

"""The light of tubes that crowd into a patch is told from the light of molecules that return."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage, sparse

import netdiff as nd
from netdiff._warnings import withheld
from netdiff.imaging.registration import follow_tubes
from netdiff.inference.movies.measure.events import find_event
from netdiff.inference.movies.model.swelling import by_contrast
from netdiff.synthetic.movies import simulate_movie
from netdiff.synthetic.setups import varied

Y, X = np.indices((128, 128))
PATCH = (Y // 16 * 8 + X // 16).ravel()
POOL = sparse.csr_array((np.ones(PATCH.size), (PATCH, np.arange(PATCH.size))))


def spared(count):
    """A Gaussian bleach after five frames, which spreads."""
    widths = 16.0**2 + 12 * np.arange(count - 5)[:, None, None]
    hit = 0.85 * 16**2 / widths * np.exp(-((X - 72) ** 2 + (Y - 72) ** 2) / (2 * widths))
    return np.concatenate([np.ones((5, *X.shape)), 1 - hit])


def errors(cell, blur):
    """The r.m.s. error of the spared share in the patches, without and with the correction."""
    share, times = spared(len(cell)), np.arange(len(cell), dtype=float)
    frames = np.random.default_rng(0).poisson(cell * share).astype(float)
    event = find_event(frames)
    motion = follow_tubes(frames, times, [range(4, -1, -1), range(4, len(cell))], blur)
    light = np.transpose([POOL @ motion.registered(frames, k, 0).ravel() for k in range(len(cell))])
    true = POOL @ share.reshape(len(cell), -1).T / 16**2
    swelling = by_contrast(light, frames, motion, POOL, event, true[:, 5] < 0.6)
    near = true[:, 5] < 0.9

    def error(values):
        values = values / values[:, :5].mean(axis=1, keepdims=True)
        return np.sqrt(np.mean((values / np.median(values / true, axis=0) - true)[near] ** 2))

    return error(light), None if swelling is None else error(light / swelling)


def mesh_with_crowds(size, photons):
    """A square mesh of tubes, and clouds of unresolved ones that come and go."""
    tubes = ndimage.gaussian_filter(1.0 * ((X % 8 == 3) | (Y % 8 == 3)), 1.2)
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(50, *X.shape)), (4, 9, 9))
    return photons * (tubes + 0.1 * np.exp(size * field / field.std()))


@pytest.mark.parametrize(("photons", "gain"), [(2000, 8), (60, 3)])
def test_crowds_that_come_and_go_are_divided_out(photons, gain):
    plain, corrected = errors(mesh_with_crowds(0.6, photons), 1.2)
    assert corrected < plain / gain


@pytest.mark.parametrize("photons", [2000, 20])
def test_steady_tubes_are_left_alone_despite_a_bleach_and_noise(photons):
    assert errors(mesh_with_crowds(0.0, photons), 1.2)[1] is None


def test_photon_noise_that_light_and_contrast_share_is_not_taken_for_crowding():
    """Within single frames of this movie, contrast explains over a quarter of the variance."""
    with withheld():
        assert nd.fit_movie(simulate_movie(varied("binding", 3000))).corrected_by == "nothing"


def test_contrast_explains_much_of_the_changes_of_real_tubes(data_dir):
    cell = tifffile.imread(data_dir / "pictures" / "er_movie.tif").astype(float)
    plain, corrected = errors((cell - np.percentile(cell, 2)).clip(0) / 10, 1.1)
    assert corrected < 0.75 * plain

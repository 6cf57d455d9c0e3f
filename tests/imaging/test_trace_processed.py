"""Tracing pictures that are not clean: processed ones, swollen tubes, and sheets."""

import warnings

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

import netdiff as nd
from netdiff.imaging.tracing.camera import calibrated
from netdiff.imaging.tracing.hollows import noise_at
from tests.pictures import (
    PROCESSES,
    along,
    f1_score,
    photographed,
    processed,
    swollen_tubes,
    with_sheets,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PIXEL = 0.08


def quietly_traced(*arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return nd.trace(*arguments, full_output=True, **options)


@pytest.fixture(scope="module")
def cell():
    return photographed(nd.generate.er_like(seed=4, n_nodes=90), dark=15)


@pytest.mark.parametrize("kind", PROCESSES)
def test_processing_invents_no_tubes(cell, kind):
    picture, factor = processed(cell[0], kind)
    net = quietly_traced(picture, PIXEL / factor).net
    assert net.total_length == pytest.approx(cell[1].total_length, rel=0.05)
    assert net.n_loops == pytest.approx(cell[1].n_loops, rel=0.3)


@pytest.mark.parametrize("kind", ["shifted", "JPEG", "enlarged", "correlated"])
def test_processed_noise_has_no_tubes(kind):
    picture, _ = processed(np.random.default_rng(0).poisson(20, (80, 80)).astype(float), kind)
    with pytest.raises(ValueError, match="shows no tubes"):
        nd.trace(picture, PIXEL)


def test_noise_is_measured_at_the_scale_of_the_tubes(cell):
    scaled = calibrated(processed(cell[0], "repeated")[0])
    noise = noise_at(scaled, np.full(2, 3.3))
    # Four copies of a pixel mislead as much as independent pixels with four times its variance.
    assert np.median(noise.least) * scaled.gain**2 == pytest.approx(4 * 15, rel=0.35)


@pytest.mark.parametrize("photons", [400, 2e4])
def test_a_dense_mesh_is_not_taken_for_noise(photons):
    net = nd.generate.er_like(seed=1, n_nodes=300, mean_length=0.6)
    picture = photographed(net, photons=photons)[0][40:-40, 40:-40]
    assert noise_at(calibrated(picture), np.full(2, 1.65)) is None


def test_the_thin_black_corners_of_a_turned_picture_are_margins(cell):
    turned = ndimage.rotate(cell[0] + 100, 1.5, order=1, reshape=False)
    assert calibrated(turned).blank[turned == 0].mean() > 0.9


def test_a_shifted_volume():
    optics = {"pixel": (0.1, 0.1, 0.25), "blur": (0.14, 0.14, 0.3), "photons": 4000, "dark": 15}
    picture, true = photographed(nd.generate.mito_like(seed=1), **optics)
    shifted = ndimage.shift(picture, 0.5, order=1, mode="reflect")
    net = nd.trace(shifted, optics["pixel"][::-1])
    assert net.total_length == pytest.approx(true.total_length, rel=0.07)


@pytest.mark.parametrize(("solid", "power"), [(True, 1), (False, 0.5)])
def test_a_swelling_has_one_centre_line_and_a_radius_that_follows_its_light(solid, power):
    picture, centres, radii = swollen_tubes(solid)
    net = nd.trace(picture, 0.05, radius=0.15)
    points, edges, _ = along(net, 0.02)
    assert (net.n_loops, net.n_components, net.degrees.max()) == (0, 5, 2)
    assert f1_score(points, centres, 0.1) > 0.98
    true = 0.15 * (radii[KDTree(centres).query(points)[1]] / 0.15) ** power
    assert np.quantile(abs(net.radii[edges] / true - 1), 0.95) < 0.15
    assert net.radii.max() == pytest.approx(true.max(), rel=0.15)


def test_a_round_swelling_is_left_out_and_marked():
    picture = swollen_tubes(solid=True)[0][:, 10:]
    y, x = np.indices((180, 60))
    blob = 3 + 100 * ndimage.gaussian_filter(1.0 * (np.hypot(x - 30, y - 90) < 10), 1.2)
    picture = np.hstack([np.random.default_rng(0).poisson(blob), picture])
    found = nd.trace(picture, 0.05, full_output=True)
    assert (found.net.n_loops, found.net.n_components) == (0, 5)
    assert np.linalg.norm(found.doubtful - [1.5, 4.5], axis=1).min() < 0.5  # its radius


def test_the_outline_and_the_thickness_of_sheets():
    areas = []
    for seed, density in enumerate((6.4, 8, 12)):
        picture, mask = with_sheets(density, seed)
        found = quietly_traced(picture, PIXEL, radius=0.05)
        areas.append(found.sheet_mask.sum() / mask.sum())
        assert np.sum(found.sheet_mask & mask) > 0.85 * np.sum(found.sheet_mask | mask)
        net = found.with_sheets()
        volume = np.sum((np.pi * net.radii**2 * net.lengths)[net.in_sheet])
        area = nd.morphometry(net).sheet_area.item()
        assert area == pytest.approx(found.sheet_mask.sum() * PIXEL**2)
        assert volume / area == pytest.approx(density * np.pi * 0.05**2, rel=0.12)
    assert np.mean(areas) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_sheet_that_is_only_as_bright_as_the_tubes_is_found(seed):
    picture, mask = with_sheets(1 / (np.sqrt(2 * np.pi) * 0.13), seed)  # the crest of a tube
    found = quietly_traced(picture, PIXEL).sheet_mask
    assert np.sum(found & mask) > 0.8 * np.sum(found | mask)


def test_a_sheet_is_as_thick_as_it_is_bright_and_is_open_at_the_border(cell):
    y, x = np.indices(cell[0].shape)
    sheet, ramp = (x < 70) & (abs(y - 60) < 30), 80 + x
    light = np.random.default_rng(0).poisson(ndimage.gaussian_filter(1.0 * sheet * ramp, 1.6))
    found = quietly_traced(np.where(sheet, 15, cell[0]) + light, PIXEL, radius=0.05)
    net = found.with_sheets()
    flat, across = net.in_sheet, net.positions[net._ends, 0].mean(axis=1) / PIXEL
    thickness = np.pi * net.radii[flat] ** 2 / net._sheet_widths[flat]
    # A um of the usual tube gives 1000 photons.
    expected = (80 + across[flat]) / PIXEL**2 / 1000 * np.pi * 0.05**2
    assert np.quantile(thickness / expected, [0.05, 0.95]) == pytest.approx(1, abs=0.15)
    ends = nd.open_ends(net)[1]
    x, y = net.positions[np.isin(net.node_ids, ends) & net._on_sheet].T / PIXEL
    assert x.max() < 1 and [y.min(), y.max()] == pytest.approx([30, 90], abs=4)

    even = found.with_sheets(0.06, spacing=0.3, mobility=0.5)
    flat = even.in_sheet
    assert np.pi * even.radii[flat] ** 2 / even._sheet_widths[flat] == pytest.approx(0.06)
    with pytest.raises(ValueError, match="radii"):
        found._replace(net=found.net.replace(radii=None)).with_sheets()


def test_a_large_bright_sheet_has_no_hole(cell):
    y, x = np.indices(cell[0].shape)
    sheet = np.hypot(x - 20, y - 20) < 60
    light = np.random.default_rng(0).poisson(200 * ndimage.gaussian_filter(1.0 * sheet, 1.6))
    found = quietly_traced(np.where(sheet, 15, cell[0]) + light, PIXEL)
    assert np.sum(found.sheet_mask != sheet) < 0.05 * sheet.sum()


@pytest.mark.parametrize(("name", "least"), [("sim_mito_0", 0.65), ("sim_mito_5", 0.6)])
def test_real_mitochondria_on_black(data_dir, name, least):
    net = quietly_traced(data_dir / f"pictures/{name}.tif", 1.0, channel=0).net
    true = nd.read(data_dir / f"pictures/{name}_mask.tif", pixel_size=1.0, invert=False)
    assert net.total_length < 1.5 * true.total_length
    assert f1_score(along(net, 0.7)[0], along(true, 0.7)[0], 4) > least


@pytest.mark.slow
def test_real_wide_mitochondria_have_few_loops(data_dir):
    net = quietly_traced(data_dir / "pictures/wide_mito.tif").net
    assert net.n_loops < 15 and net.total_length > 130


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sensitivity"), [("er_faint.png", 1), ("er_jpeg.jpg", 1), ("er_with_sheets.tif", 0.5)]
)
def test_real_meshes_are_not_refused(data_dir, name, sensitivity):
    found = quietly_traced(data_dir / "pictures" / name, 1.0, sensitivity=sensitivity)
    assert 1.8 < found.blur[-1] < 3 and 50 < found.net.n_loops < 400

"""Masks of known geometry and topology, against the networks traced from them."""

import math

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.draw import line_nd
from skimage.measure import euler_number, label

import netdiff as nd
from netdiff.imaging.skeletons import curves

SPACINGS = [(1, 1), (2, 1), (1, 1, 1), (3, 1, 1)]


def sketch(text):
    return np.pad([[char == "#" for char in row] for row in text.split()], 3)


def tube(curve, radius, spacing):
    """The pixels within `radius` of a curve, and those that it runs through."""
    spacing = np.array(spacing, dtype=float)
    curve = curve - curve.min(axis=0) + radius + 2.3 * spacing
    mask = np.zeros(np.ceil((curve.max(axis=0) + radius) / spacing + 3).astype(int), dtype=bool)
    mask[tuple(np.round(curve / spacing).astype(int).T)] = True
    near = np.argwhere(ndimage.maximum_filter(mask, 2 * np.ceil(radius / spacing).astype(int) + 1))
    mask[tuple(near[KDTree(curve).query(near * spacing)[0] <= radius].T)] = True
    return mask


def directions(dimension, count):
    if dimension == 2:
        angle = np.linspace(0, math.pi, count, endpoint=False)
        return np.column_stack([np.sin(angle), np.cos(angle)])
    vectors = np.vstack([np.eye(3), np.random.default_rng(1).normal(size=(count - 3, 3))])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def counts(net):
    return net.n_nodes, net.n_edges, net.n_components, net.n_loops


def thin_line_errors(spacing):
    errors = []
    for direction in directions(len(spacing), 24):
        end = np.round(np.abs(direction) * 80 / spacing).astype(int)
        mask = np.zeros(end + 5, dtype=bool)
        mask[line_nd([2] * len(end), end + 2, endpoint=True)] = True
        errors.append(nd.from_mask(mask, spacing).total_length / np.linalg.norm(end * spacing) - 1)
    return np.abs(errors)


@pytest.mark.parametrize("spacing", [*SPACINGS, (1, 4), (5, 1, 1)])
def test_thin_lines_at_any_angle_have_their_length(spacing):
    assert thin_line_errors(spacing).max() < 0.01


def test_the_staircase_would_be_noticed(monkeypatch):
    monkeypatch.setattr(curves, "SMOOTHING", 0.0)
    assert thin_line_errors((1, 1)).max() > 0.07


@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("radius", [0, 4])
def test_tubes_at_any_angle_have_their_length_and_radius(spacing, radius):
    for direction in directions(len(spacing), 7):
        mask = tube(np.linspace(0, 200, 1500)[:, None] * direction, radius, spacing)
        net = nd.from_mask(mask, spacing, radii=True, invert=False)
        assert counts(net) == (2, 1, 1, 0)
        assert net.total_length == pytest.approx(200, rel=0.02)
        assert net.radii[0] == pytest.approx(max(radius, 0.5), abs=0.5 * max(spacing))


@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (3, 1, 1)])
@pytest.mark.parametrize("radius", [1.5, 3])
def test_radii_do_not_run_low(spacing, radius):
    lines = [np.linspace(0, 50, 150)[:, None] * way for way in directions(len(spacing), 7)]
    masks = [tube(line, radius, spacing) for line in lines]
    radii = [nd.from_mask(mask, spacing, radii=True, invert=False).radii[0] for mask in masks]
    assert np.mean(radii) == pytest.approx(radius, abs=0.15)


@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("radius", [0, 4])
def test_a_circle_is_one_self_loop_of_the_right_length(spacing, radius):
    angle = np.linspace(0, 2 * math.pi, 2000)
    plane = np.eye(2) if len(spacing) == 2 else np.array([[0.6, 0.8, 0], [0, 0, 1]])
    circle = 25 * np.column_stack([np.cos(angle), np.sin(angle)]) @ plane
    net = nd.from_mask(tube(circle, radius, spacing), spacing)
    assert counts(net) == (1, 1, 1, 1)
    assert net.total_length == pytest.approx(50 * math.pi, rel=0.02)


@pytest.mark.parametrize("width", range(1, 7))
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_square_bar_of_any_width_is_one_edge(width, dimension):
    bar = np.pad(np.ones((*[width] * (dimension - 1), 60), dtype=bool), 6)
    for axis in range(dimension):
        net = nd.from_mask(np.moveaxis(bar, -1, axis), 1, radii=True)
        assert net.n_edges == 1 and 58 - width <= net.total_length <= 61
        assert net.radii[0] == pytest.approx(width / 2, abs=0.3)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("shape", [(36, 41), (11, 12, 13)])
def test_noise_keeps_its_components_and_loops_however_it_is_turned(shape, seed):
    rng = np.random.default_rng(seed)
    noise = ndimage.gaussian_filter(rng.normal(size=shape), seed / 8)
    mask = noise > np.quantile(noise, 0.5 if len(shape) == 2 else 0.75)
    if len(shape) == 3:
        mask = ndimage.binary_fill_holes(mask)
    pieces = label(mask).max()
    for turned in (mask, mask.T, np.rot90(mask), np.rot90(mask, 2)):
        net = nd.from_mask(turned, 1, invert=False, prune=3 * (seed % 2))
        assert (net.n_components, net.n_loops) == (pieces, pieces - euler_number(mask))


@pytest.mark.parametrize(
    ("picture", "expected"),
    [
        (".#. #.# .#.", (1, 1, 1, 1)),
        ("##", (2, 1, 1, 0)),
        ("#####..#", (3, 1, 2, 0)),  # a lone pixel stays, as a node
        ("...#... ...#... ...#... ####### ...#... ...#... ...#...", (5, 4, 1, 0)),
        ("...#.... ...#.... ...#.... ######## ....#... ....#... ....#...", (5, 4, 1, 0)),
        ("#....# .#..#. ..##.. ..##.. .#..#. #....#", (5, 4, 1, 0)),
        ("...#... ...#... ...#... ###.### ...#... ...#... ...#...", (8, 8, 1, 1)),
        ("...###... ####.#### ...###...", (4, 4, 1, 1)),
    ],
)
def test_small_skeletons(picture, expected):
    for turns in range(4):
        assert counts(nd.from_mask(np.rot90(sketch(picture), turns), 1)) == expected


def test_a_row_of_touching_junctions_keeps_its_length():
    comb = np.zeros((15, 40), dtype=bool)
    comb[7] = comb[2:7, 4:36:2] = comb[8:13, 5:36:2] = True
    net = nd.from_mask(comb, 1)
    assert np.count_nonzero(net.degrees == 1) == 34 and net.n_loops == 0
    assert net.total_length > 39 + 32 * 4


def test_positions_are_x_first_and_pixel_sizes_follow_the_array():
    volume = np.zeros((9, 10, 12), dtype=bool)
    volume[1:8, 3, 5] = True
    for pixel_size in [(0.5, 0.2, 0.1), {"x": 0.1, "y": 0.2, "z": 0.5}]:
        net = nd.from_mask(volume, pixel_size, units="um")
        np.testing.assert_allclose(net.positions, [(0.5, 0.6, 0.5), (0.5, 0.6, 3.5)])
        assert net.units == "um"
    with pytest.warns(UserWarning, match=r"read as \(z, y, x\)"):
        nd.from_mask(volume, (0.1, 0.1, 0.5))


def test_pruning_takes_short_side_branches_and_nothing_else():
    mask = np.zeros((40, 60), dtype=bool)
    mask[20, 2:58] = mask[16:20, 15] = mask[20:35, 30] = mask[2, 2:5] = True
    assert sorted(nd.from_mask(mask, 0.5).lengths) == pytest.approx([1, 2, 6.5, 7, 7.5, 13.5])
    assert sorted(nd.from_mask(mask, 0.5, prune=3).lengths) == pytest.approx([1, 7, 13.5, 14])
    assert counts(nd.from_mask(mask, 0.5, prune=1e3)) == (4, 2, 2, 0)


@pytest.mark.parametrize("depth", [3, 10, 30])
def test_deep_voxels_keep_the_side_branches_in_a_plane(depth):
    comb = np.zeros((30, 60), dtype=bool)
    comb[9:12, 3:57] = comb[3:12, 14:17] = comb[9:19, 40:43] = True
    flat, deep = nd.from_mask(comb, 1), nd.from_mask(np.pad([comb], 2), (depth, 1, 1))
    assert flat.n_edges == 5 and deep.lengths == pytest.approx(flat.lengths, abs=0.01)


def test_deep_voxels_give_a_slanting_tube_no_side_branches():
    for direction in directions(3, 9)[3:]:
        mask = tube(np.linspace(0, 80, 200)[:, None] * direction, 4, (10, 1, 1))
        assert nd.from_mask(mask, (10, 1, 1)).n_edges == 1


def test_a_tube_that_leaves_the_image_reaches_the_border():
    mask = np.zeros((30, 50), dtype=bool)
    mask[10:19] = True
    net = nd.from_mask(mask, 1, radii=True)
    assert net.total_length == pytest.approx(49, abs=0.3)
    assert net.radii[0] == pytest.approx(4.5, abs=0.3)


def test_a_bubble_in_a_tube_is_filled():
    bar = np.pad(np.ones((5, 5, 40), dtype=bool), 4)
    bar[6, 6, 20] = False
    with pytest.warns(UserWarning, match="filled 1 closed"):
        assert counts(nd.from_mask(bar, 1)) == (2, 1, 1, 0)


def test_a_drawn_network_gives_back_its_search_times():
    truth = nd.generate.jitter(nd.generate.honeycomb(30, 100), 6, seed=1)
    curve = np.vstack([np.linspace(*truth.positions[ends], 100) for ends in truth.edges])
    net = nd.from_mask(tube(curve, 2.5, (1, 1)), 1).simplified()
    assert net.n_loops == truth.n_loops
    assert net.total_length == pytest.approx(truth.total_length, rel=0.02)
    mean_search = [float(nd.global_mfpt(each).mean()) for each in (net, truth.simplified())]
    assert mean_search[0] == pytest.approx(mean_search[1], rel=0.04)


def test_which_pixels_are_tube():
    cross = sketch("..#.. ..#.. ##### ..#.. ..#..")
    labels = cross * np.arange(1, 12)
    for array, options in [
        (cross + 1, {}),
        (cross * 0.5, {}),
        (~cross, {"invert": True}),
        (labels, {"threshold": 0}),
        (-labels, {"threshold": -0.5, "invert": True}),
    ]:
        assert nd.from_mask(array, 1, **options).total_length == pytest.approx(8)
    with pytest.warns(UserWarning, match="lengths are in pixels"):
        assert nd.from_mask(cross).units == "pixel"


def test_near_half_coverage_the_connected_part_is_the_network():
    grid = np.logical_or.outer(*[np.arange(103) % 10 < 3] * 2)
    assert 0.5 < grid.mean() < 0.6 and nd.from_mask(grid, 1).n_loops == 100
    with pytest.raises(ValueError, match="invert=True"):
        nd.from_mask(~grid, 1)


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (np.zeros((9, 9)), {}, "is empty"),
        (sketch("#"), {}, "only specks"),
        (np.ones((9, 9)), {"invert": False}, "no background"),
        (~sketch("####"), {}, "invert=True.*invert=False"),
        (np.arange(81).reshape(9, 9), {}, "81 grey levels.*threshold="),
        (np.full((9, 9), np.nan), {}, "NaN"),
        (np.arange(243).reshape(9, 9, 3), {}, "colour"),
        (np.zeros((2, 2, 9, 9)), {}, r"shape \(2, 2, 9, 9\)"),
        ("mask.tif", {}, "nd.read"),
        (sketch("####"), {"pixel_size": 0}, "pixel_size must be positive"),
        (sketch("####"), {"pixel_size": (1, 1, 1)}, r"each of \(y, x\)"),
        (sketch("####"), {"pixel_size": {"x": 1, "z": 1}}, r"each of \(y, x\)"),
        (sketch("####"), {"prune": -1}, "prune"),
        (sketch("####"), {"invert": "no"}, "invert must be True or False"),
    ],
)
def test_what_is_not_a_mask_is_refused(array, options, message):
    with pytest.raises(ValueError, match=message):
        nd.from_mask(array, **{"pixel_size": 1} | options)


def test_the_size_of_a_pixel_only_scales_the_network():
    from scipy.ndimage import gaussian_filter

    mask = np.abs(gaussian_filter(np.random.default_rng(1).normal(size=(200, 200)), 7)) < 0.012
    sizes = (1.0, 0.024195525, 0.0242, 0.1, 24.2)
    first, *others = (nd.from_mask(mask, size, radii=True, invert=False) for size in sizes)
    for size, net in zip(sizes[1:], others, strict=True):
        np.testing.assert_array_equal(net.edges, first.edges)
        for name in ("lengths", "positions", "radii"):
            np.testing.assert_allclose(getattr(net, name), size * getattr(first, name), rtol=1e-9)
    with pytest.warns(UserWarning, match="less than one pixel"):
        nd.from_mask(mask, 1.0, prune=0.15, invert=False)

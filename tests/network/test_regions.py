import functools
import math
import operator

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import netdiff as nd
from netdiff.network.crossings import cut as cut_with_parents
from netdiff.network.regions import Ellipse, Polygon, area

line, ring = nd.generate.line, nd.generate.ring


def length_in(net, region):
    return net.lengths[np.isin(net.edge_ids, net.edges_in(region))].sum()


def wiggly(rng, dimension):
    """Curved edges, loops among them, whose lengths are not their arcs."""
    return nd.Network(
        np.vstack([[[0, 0]], rng.integers(0, 6, (7, 2))]),
        rng.uniform(1, 3, 8),
        positions=rng.normal(size=(6, dimension)),
        radii=rng.choice([1, 2], 8),
        paths=[rng.normal(size=(rng.integers(2, 9), dimension)) for _ in range(8)],
    )


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_a_cut_changes_no_physics_and_parts_inside_from_outside(seed, dimension):
    rng = np.random.default_rng(seed)
    net, mask = wiggly(rng, dimension), rng.random((4, 5)) < 0.5
    mask[0, 0] = True
    centre = 0.3 * rng.normal(size=dimension)
    ball, slab = nd.disc(centre, 1.4), nd.box(-0.5, 0.4)
    pixels = nd.mask_region(mask, {"x": 0.3, "y": 0.5})
    region = (ball - slab) | (pixels & nd.box((-9, -9), (1, 9)))

    def inside(p):
        column, row = np.round(p[:, :2] / [0.3, 0.5]).astype(int).T + 99
        in_slab = (p[:, 0] >= -0.5) & (p[:, 0] <= 0.4)
        in_pixels = np.pad(mask, 99)[row, column] & (p[:, 0] <= 1)
        return (np.linalg.norm(p - centre, axis=1) <= 1.4) & ~in_slab | in_pixels

    cut, parents, before = cut_with_parents(net, [region])
    edges, shares = np.arange(cut.n_edges).repeat(40), rng.random(40 * cut.n_edges)
    points = cut._geometry.locate(edges, shares)
    old = (before[edges] + shares * cut.lengths[edges]) / net.lengths[parents[edges]]
    np.testing.assert_allclose(points, net._geometry.locate(parents[edges], old), atol=1e-9)
    wrong = inside(points) != np.isin(cut.edge_ids, cut.edges_in(region))[edges]
    assert cut.lengths[edges] @ wrong / 40 < 1e-3 * net.total_length
    assert cut.cut(region).n_edges == cut.n_edges
    times = [nd.FirstPassage(each, [0], rates=0.1).var() for each in (net, cut)]
    assert times[1] == pytest.approx(times[0], rel=1e-9)


def test_cuts_fall_on_the_boundary_of_a_self_loop_and_of_an_edge_that_crosses_often():
    half = nd.box((-9, -9), (0, 9))
    assert length_in(ring(6.0).cut(half), half) == pytest.approx(3, rel=1e-12)
    stripes = nd.mask_region([np.arange(100) % 2], 0.1)
    cut = line(10.0).cut(stripes)
    np.testing.assert_allclose(cut.positions[2:, 0], 0.05 + 0.1 * np.arange(100))
    assert (cut.n_edges, cut.paths, length_in(cut, stripes)) == (101, None, pytest.approx(5))


def test_a_mask_has_the_coordinates_of_from_mask(tmp_path):
    tube, size = np.zeros((5, 9, 30), bool), {"x": 0.1, "y": 0.2, "z": 0.5}
    tube[3, 6] = True
    net, part = nd.from_mask(tube, size), np.zeros_like(tube)
    part[3, 6, 10:14] = True
    Image.fromarray(part[3]).save(file := tmp_path / "part.png")
    for arguments in [(part, size), (255 * part[3], (0.2, 0.1)), (file, (0.2, 0.1))]:
        region = nd.mask_region(*arguments)
        assert sorted(net.cut(region).positions[2:, 0]) == pytest.approx([0.95, 1.35])


@pytest.mark.parametrize("miss", [0, 1e-15, -1e-15, 1e-11, -1e-11, 1e-6, -1e-6])
def test_a_boundary_next_to_a_node_leaves_no_sliver_and_the_node_stands_for_it(miss):
    net, region = line(10.0, 10), nd.disc((5, 0), 2 + miss)
    cut = net.cut(region)
    assert cut.n_edges == 10
    assert cut.nodes_in(region).tolist() == [3, 4, 5, 6, 7]
    assert cut.edges_in(region).tolist() == [3, 4, 5, 6]


@pytest.mark.parametrize("region", [nd.disc((5, 1), 1), nd.disc((5, 1), 1 + 1e-12)])
def test_a_tangent_cuts_nothing(region):
    net = line(10.0).cut(region)
    assert (net.n_edges, net.edges_in(region).size, net.nodes_in(region).size) == (1, 0, 0)


def test_boundaries_that_nearly_meet_share_a_node_and_every_region_can_then_be_asked():
    a, b, tiny = nd.box(-1, 2.5), nd.box(2.5 + 1e-7, 7), nd.disc((8, 0), 1e-5)
    cut = line(10.0).cut(a, b, tiny)
    assert cut.n_edges == 5
    lengths = [length_in(cut, each) for each in (a, b, a | b, tiny, a | tiny)]
    assert lengths == pytest.approx([2.5, 4.5, 7, 2e-5, 2.50002])
    assert line(10.0).cut(a | b).n_edges == 2


def test_combinations_include_their_boundary_but_no_seam():
    net, a, b = line(10.0, 10), nd.box(2, 4), nd.box(4, 6)
    assert net.nodes_in(a & b).tolist() == [4]
    assert net.nodes_in(nd.box(1, 7) - (a | b)).tolist() == [1, 2, 6, 7]
    many = functools.reduce(operator.or_, [nd.box(k / 100, (k + 1) / 100) for k in range(400)])
    assert net.edges_in(many).tolist() == [0, 1, 2, 3]


def test_a_cut_edge_gives_up_its_id_and_the_others_keep_theirs():
    net = nd.Network(
        [("a", "b"), ("b", "c")], positions={"a": 0, "b": 1, "c": 3}, edge_ids=["x", "y"]
    )
    region = nd.box(2, 9)
    with pytest.raises(ValueError, match=r"edge 'y' lies partly in box.*net\.cut\(region\)"):
        net.edges_in(region)
    cut = net.cut(region)
    assert cut.edges.tolist() == [["a", "b"], ["b", "split1"], ["split1", "c"]]
    assert cut.edge_ids.tolist() == ["x", "split1", "split2"]
    with pytest.raises(ValueError, match="edge 'y' was cut into pieces"):
        nd.FirstPassage(cut, rates={"y": 1})


def test_the_nearest_node_has_a_tube():
    net = nd.Network([(0, 2)], positions=[(0, 0), (1, 0), (3, 0)])
    assert (net.nearest_node((1.2, 0)), net.nearest_node([1.6, 5])) == (0, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: line(3).cut(nd.disc((9, 9), 1)), "x from 8 to 10, y from 8.*x from 0 to 3"),
        (lambda: line(3).nodes_in(nd.box(0, 1) & nd.box(2, 3)), "misses.*spans nothing"),
        (lambda: line(3).edges_in(nd.disc((0, 0, 0), 1)), "3 coordinates, but the network has 2"),
        (lambda: line(3).cut([0, 1]), "must be a region"),
        (lambda: nd.Network([(0, 1)], 1).cut(nd.box(0, 1)), "no node coordinates"),
        (lambda: line(3).nearest_node((1, 2, 3)), "3 coordinates"),
        (lambda: nd.disc((0, math.nan), 1), "centre must be one point"),
        (lambda: nd.disc((0, 0), 0), "radius must be positive"),
        (lambda: nd.box((0, 1), (1, 0)), "lowest and the highest"),
        (lambda: nd.box(0, 1) | 3, r"what follows \|"),
        (lambda: nd.mask_region([[0, 1, 2]], 1), "mask == 2"),
        (lambda: nd.mask_region([[0, 0]], 1), "empty"),
        (lambda: line(3).with_reservoir(0, 1), r"replace\(radii="),
        (lambda: line(3).replace(radii=1).with_reservoir(0, -1), "volume must be"),
        (lambda: line(3).replace(radii=1).with_reservoir(0, 1, access=math.inf), "access must"),
        (lambda: line(3).replace(radii=1).with_reservoir([], 1), "holds no node"),
        (lambda: line(3).replace(radii=1).with_reservoir([0, 1], 1), "holds every tube"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_region_becomes_one_node_and_its_tubes_stay_where_they_were():
    net = nd.generate.star([3.0, 3.0, 0.5]).replace(radii=0.1, volumes={3: 0.5}, labels={0: "R1"})
    sheet, node = net.with_reservoir(nd.disc((0, 0), 1), 2.0, access=0.25)
    assert (sheet.node_ids.tolist(), sheet.edge_ids.tolist()) == ([1, 2, node], [0, 1])
    assert sheet.edges.tolist() == [[node, 1], [node, 2]]
    assert (sheet.volumes.tolist(), sheet.labels.tolist()) == ([0, 0, 2.5], ["", "", "R1"])
    np.testing.assert_allclose(sheet.lengths, 2.25)
    np.testing.assert_allclose(np.linalg.norm(sheet.paths, axis=2), [[1, 1, 3]] * 2, rtol=1e-5)
    for edited in (sheet.simplified(), sheet.largest_component(), sheet.merge_short_edges(1.0)):
        np.testing.assert_array_equal(edited.paths, sheet.paths)
    assert sheet.split_edge(0, 1.125)[0].positions[-1] == pytest.approx([1.875, 0])
    assert sheet.nodes_in(nd.box(0.9, 4)).tolist() == [1, node]
    with pytest.raises(ValueError, match="node 0 became part of a reservoir"):
        nd.FirstPassage(sheet, [0])


def test_a_sheet_at_the_end_of_a_tube_gives_the_closed_form():
    net, node = line(10.0, 3).replace(radii=0.05).with_reservoir(nd.box(8, 11), 0.4, access=0.1)
    exact = 8.1**2 / 2 + 0.4 * 8.1 / (math.pi * 0.05**2)
    assert nd.FirstPassage(net, 0).mean(nd.at_nodes(node)) == pytest.approx(exact, rel=1e-12)


def test_a_tube_that_leaves_a_reservoir_and_returns_is_kept():
    rim = nd.box(2, 3) | nd.box(6, 7)
    net, node = line(10.0).replace(radii=1).with_reservoir(rim, 1.0, access=0.5)
    assert net.edges.tolist() == [[0, node], [node, node], [node, 1]]
    np.testing.assert_allclose(net.lengths, [2.5, 4, 3.5])
    assert node in net.nodes_in(rim) and 0 not in net.edge_ids


def test_named_nodes_become_a_reservoir_and_a_single_one_keeps_its_id():
    net = line(4.0, 4).replace(radii=1, labels=["", "P1", "R1", "R1", ""])
    single, node = net.with_reservoir(2, 1.0, access=0.5)
    assert (
        node,
        single.lengths.tolist(),
    ) == (2, [1, 1.5, 1.5, 1])
    with pytest.warns(UserWarning, match=r"labels lost there are \['P1'\]"):
        merged, node = net.with_reservoir([1, 2, 3], 1.0)
    assert merged.edges.tolist() == [[0, node], [node, 4]]
    assert (merged.positions[-1].tolist(), merged.labels[-1]) == ([2, 0], "R1")


@pytest.mark.parametrize("ending", ["nc", "net", "graphml", "csv", "networkx"])
def test_tubes_that_end_at_the_rim_of_reservoirs_are_stored_so(tmp_path, ending):
    """Between two reservoirs, nothing but the order of its points tells which way a path runs."""
    net, _ = line(10.0).replace(radii=0.1).with_reservoir(nd.box(1, 2) | nd.box(7, 9), 1, access=1)
    net, _ = net.with_reservoir(nd.box(3, 4), 2.0)
    net, _ = net.with_reservoir([1], 3.0)
    if ending == "networkx":
        found = nd.Network.from_networkx(net.to_networkx())
    else:
        net.write(path := tmp_path / f"sheets.{ending}")
        found = nd.read(path, radii=True)
    np.testing.assert_array_equal(found.edges, net.edges)
    np.testing.assert_array_equal(found.paths, net.paths)
    np.testing.assert_array_equal(found.lengths, net.lengths)
    assert dict(zip(found.node_ids, found.volumes, strict=True)) == dict(
        zip(net.node_ids, net.volumes, strict=True)
    )


def path_length_in(region, *path):
    net = nd.Network([(0, 1)], positions=[path[0], path[-1]], paths=[path]).cut(region)
    return net.lengths[np.isin(net.edge_ids, net.edges_in(region))].sum()


@pytest.mark.parametrize("size", [0.1, 0.07, 0.16, 1 / 3])
def test_a_bend_on_the_border_of_a_pixel_is_a_crossing(size):
    for count in range(1, 8):
        region = nd.mask_region(np.ones((1, count), bool), size)
        path = [(9, 0), (round((count - 0.5) * size, 15), 0), (-size / 2, 0), (-1, 0)]
        assert path_length_in(region, *path) == pytest.approx(count * size)
        assert path_length_in(region, *path[::-1]) == pytest.approx(count * size)


def test_polygons_with_holes_and_ellipses():
    square = np.array([(-1.0, -1), (1, -1), (1, 1), (-1, 1)])
    frame, oval = Polygon([2 * square, square]), Ellipse(np.array([1.0, 0]), np.array([2.0, 1]))
    assert path_length_in(frame, (-3, 0), (3, 0)) == pytest.approx(2)
    assert path_length_in(frame, (-3, -3), (-1, -1), (3, 3)) == pytest.approx(2 * math.sqrt(2))
    assert path_length_in(frame, (-3, 2), (3, 2)) == pytest.approx(4)  # along a side
    assert path_length_in(oval, (-3, 0.6), (4, 0.6)) == pytest.approx(3.2)
    assert [area(frame), area(oval)] == pytest.approx([12, 2 * math.pi], rel=1e-3)

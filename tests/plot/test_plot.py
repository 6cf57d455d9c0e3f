import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba
from PIL import Image
from scipy.spatial.distance import pdist

import netdiff as nd
from netdiff.plot.animation import save_animation
from netdiff.plot.canvas import INFINITE_COLOR

TRIANGLE = nd.Network(
    [("a", "b"), ("b", "c"), ("c", "a")],
    positions={"a": (0, 0), "b": (4, 0), "c": (0, 3)},
    edge_ids=[30, 10, 20],
    units="um",
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def colored(ax):
    (artist,) = (each for each in ax.collections if each.get_array() is not None)
    return artist


def color_at(ax, point):
    """The colour that the rendered picture has at a point of the network's plane."""
    ax.figure.canvas.draw()
    picture = np.asarray(ax.figure.canvas.buffer_rgba())[::-1] / 255
    column, row = ax.transData.transform(point).astype(int)
    return pytest.approx(tuple(picture[row, column]), abs=0.03)


def test_labelled_values_go_by_id_not_by_order():
    times = nd.FirstPassage(TRIANGLE, "a").by_edge()["mfpt"]
    shuffled = times.sortby("edge")
    for values in (times, shuffled, shuffled.to_series(), shuffled.to_series().to_dict()):
        ax = nd.plot.network(TRIANGLE, values, linewidth=6)
        np.testing.assert_allclose(colored(ax).get_array(), times)
    viridis = plt.get_cmap("viridis")
    assert color_at(ax, (2, 1.5)) == viridis(1.0) and color_at(ax, (0, 1.5)) == viridis(0.0)
    assert ax.get_xlabel() == "x (µm)"


def test_node_values_are_dots_and_missing_ones_are_left_out():
    dots = colored(nd.plot.network(TRIANGLE, {"c": 1.0, "b": 2.0}))
    assert isinstance(dots, PathCollection)
    assert dots.get_offsets().tolist() == [[4, 0], [0, 3]] and dots.get_array().tolist() == [2, 1]


def test_values_that_fit_nodes_and_edges_need_a_word():
    ring = nd.generate.ring(3, 3)
    for values in ([1, 2, 3], {0: 1.0}):
        with pytest.raises(ValueError, match="on='node' or on='edge'"):
            nd.plot.network(ring, values)
        assert isinstance(colored(nd.plot.network(ring, values, on="edge")), LineCollection)
        assert isinstance(colored(nd.plot.network(ring, values, on="node")), PathCollection)


@pytest.mark.parametrize("norm", [None, "log"])
def test_infinite_values_have_their_own_colour(norm):
    ax = nd.plot.network(TRIANGLE, [np.inf, 2, 5], on="edge", norm=norm, linewidth=6)
    assert colored(ax).get_clim() == (2, 5)
    assert color_at(ax, (2, 0)) == to_rgba(INFINITE_COLOR)
    ax = nd.plot.network(TRIANGLE, [np.inf] * 3, on="edge", norm=norm, linewidth=6)
    assert color_at(ax, (0, 1.5)) == to_rgba(INFINITE_COLOR)


def test_curved_paths_targets_and_labels():
    ring = nd.generate.ring(2 * np.pi, 2)
    _, given = plt.subplots()
    ax = nd.plot.network(ring, ax=given, targets=1, labels=[0], color="red", linewidth=6)
    assert ax is given and color_at(ax, (0.6, 0.8)) == to_rgba("red")
    (stars,) = (each for each in ax.collections if each.get_label() == "target")
    np.testing.assert_allclose(stars.get_offsets(), [(-1, 0)], atol=1e-12)
    assert [text.get_text() for text in ax.texts] == ["0"]


def test_a_3d_network_fills_a_3d_view_or_is_projected():
    net = nd.generate.mito_like(seed=1)
    ax = nd.plot.network(net, net.lengths, on="edge", targets=0, labels=True)
    ax.figure.canvas.draw()
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()])
    assert np.all((low - 1e-9 <= net.positions) & (net.positions <= high + 1e-9))
    flat = nd.plot.network(net, ax=plt.subplots()[1])
    np.testing.assert_allclose(flat.collections[0].get_segments()[0], net.paths[0][:, :2])


def test_parallel_edges_and_self_loops_can_be_told_apart(knot):
    for net in (knot, nd.Network(knot.edges, knot.lengths)):
        curves = nd.plot.network(net).collections[0].get_segments()
        middles = [(curve[len(curve) // 2] + curve[(len(curve) - 1) // 2]) / 2 for curve in curves]
        assert len(curves) == 6 and pdist(middles).min() > 0.05
        assert np.ptp(curves[3], axis=0).min() > 0.5


@pytest.mark.parametrize("radius", [6, 20])
def test_a_layout_recovers_the_shape_of_a_lattice(radius):
    lattice = nd.generate.honeycomb(1, radius)
    pieces = np.vstack([lattice.edges, [[-1, -2]]])
    net = nd.Network(pieces, 1.0, node_ids=[*lattice.node_ids, -1, -2, -3])
    drawn = np.array(colored(nd.plot.network(net, net.degrees)).get_offsets())
    assert np.corrcoef(pdist(drawn[:-3]), pdist(lattice.positions))[0, 1] > 0.95
    assert pdist(drawn).min() > 0.05


def test_the_network_lies_on_its_image(tmp_path):
    mask = np.zeros((30, 50), dtype=np.uint8)
    mask[4:9, 5:45] = 255
    Image.fromarray(mask).save(tmp_path / "mask.png")
    net = nd.from_mask(mask, (0.2, 0.1))
    for image in (mask, tmp_path / "mask.png"):
        ax = nd.plot.network(net, image=image, pixel_size=(0.2, 0.1), color="k", linewidth=6)
        assert ax.images[0].get_extent() == pytest.approx([-0.05, 4.95, 5.9, -0.1])
        assert color_at(ax, (2.5, 1.2)) == to_rgba("k") and color_at(ax, (2.5, 1.55)) == to_rgba(
            "w"
        )
        assert color_at(ax, (2.5, 4.6)) != to_rgba("w")
    with pytest.raises(ValueError, match="pixel_size="):
        nd.plot.network(net, image=mask)


def test_trajectories_show_the_simulated_positions_until_absorption():
    run = nd.simulate_trajectories(TRIANGLE, np.linspace(0, 20, 30), n=9, targets="a", seed=1)
    assert np.isnan(run["position"]).any()
    tracks = nd.plot.trajectories(TRIANGLE, run, particles=[2, 5], targets="a").lines[::2]
    for track, position in zip(tracks, run["position"][[2, 5]], strict=True):
        np.testing.assert_allclose(track.get_xydata(), position.dropna("time"))
    assert len(nd.plot.trajectories(TRIANGLE, run, particles=None).lines) == 18


def test_a_track_passes_through_reservoirs():
    net, node = TRIANGLE.replace(radii=0.1).with_reservoir(nd.disc((0, 0), 1), 0.3)
    run = nd.simulate_trajectories(net, np.linspace(0, 40, 30), n=1, seed=1)
    assert 0 < (run["node"] == node).sum() < 30
    np.testing.assert_allclose(
        nd.plot.trajectories(net, run).lines[0].get_xydata(), run.position[0]
    )


def test_concentration_is_drawn_where_it_is():
    line = nd.Network([(1, 0), (1, 2)], positions=[(0, 0), (4, 0), (10, 0)])
    spread = nd.concentration(line, [0.1, 0.2], start=nd.at_point(0, 1.0), spacing=0.02)
    for ax, time in [
        (nd.plot.concentration(line, spread, 0.1), 0.1),
        (nd.plot.concentration(line, spread.sel(time=0.1), norm="log"), 0.1),
        (nd.plot.concentration(line, spread), 0.2),
    ]:
        x = np.mean(colored(ax).get_segments(), axis=1)[:, 0]
        gaussian = np.exp(-((x - 3) ** 2) / (4 * time)) / np.sqrt(4 * np.pi * time)
        np.testing.assert_allclose(colored(ax).get_array(), gaussian, atol=1e-3)
    with pytest.raises(ValueError, match=r"time=5 is not among.*\[0.1, 0.2\]"):
        nd.plot.concentration(line, spread, 5)
    with pytest.raises(ValueError, match="network that it was computed on"):
        nd.plot.concentration(nd.generate.line(1, 2), spread)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"values": [1, 2]}, "3 nodes and 3 edges"),
        ({"values": {"a": 1, "z": 2}}, "no node 'z'"),
        ({"values": [1, 2, 3], "on": "tube"}, "'tube'"),
        ({"values": {"a": 1}, "norm": "cubic"}, "'cubic'"),
        ({"targets": "z"}, "targets: there is no node 'z'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        nd.plot.network(TRIANGLE, **options)


def test_the_wrong_result_is_named():
    table = nd.FirstPassage(TRIANGLE, "a").by_node()
    with pytest.raises(ValueError, match="choose one of its variables.*mfpt"):
        nd.plot.network(TRIANGLE, table)
    with pytest.raises(ValueError, match="labelled by node"):
        nd.plot.network(TRIANGLE, table["mfpt"], on="edge")
    with pytest.raises(ValueError, match="nd.simulate_trajectories"):
        nd.plot.trajectories(TRIANGLE, table)


def drawn(ax, label):
    (artist,) = (each for each in ax.collections if each.get_label() == label)
    return artist


def test_the_outline_of_a_region_is_its_boundary():
    ring = nd.disc((2, 0), 1.5) - nd.disc((2, 0), 0.5)
    points = np.vstack(drawn(nd.plot.network(TRIANGLE, regions=ring), "region").get_segments())
    radii = np.linalg.norm(points - (2, 0), axis=1)
    assert set(radii.round(3)) == {0.5, 1.5} and np.ptp(points, axis=0) == pytest.approx(3, 1e-3)
    ax = nd.plot.network(TRIANGLE, regions=[nd.box(1, np.inf)])
    np.testing.assert_allclose(np.vstack(drawn(ax, "region").get_segments())[:, 0], 1, atol=1e-3)


def test_a_ball_is_outlined_in_3d_and_by_its_shadow():
    net, ball = nd.generate.mito_like(seed=1), nd.disc((0, 0, 1), 1)
    nd.plot.network(net, regions=ball, velocities=1.0).figure.canvas.draw()
    flat = nd.plot.network(net, regions=ball, ax=plt.subplots()[1])
    radii = np.linalg.norm(np.vstack(drawn(flat, "region").get_segments()), axis=1)
    np.testing.assert_allclose(radii, 1, atol=1e-3)


@pytest.mark.parametrize("velocity", [2.0, -2.0])
def test_arrows_point_with_the_flow(velocity):
    ax = nd.plot.network(TRIANGLE, velocities={30: velocity})
    barbs = np.array(drawn(ax, "flow").get_segments())
    assert barbs.shape == (2, 2, 2) and np.all(np.diff(barbs[..., 0]) * velocity > 0)
    np.testing.assert_allclose(barbs.mean(axis=(0, 1)), (2, 0), atol=1e-12)


def test_a_reservoir_has_the_colour_of_its_value():
    net, node = TRIANGLE.replace(radii=0.1).with_reservoir(nd.disc((0, 0), 1), 0.5)
    place, viridis = net.positions[-1], plt.get_cmap("viridis")
    assert color_at(nd.plot.network(net, {node: 2, "b": 1, "c": 3}), place) == viridis(0.5)
    ax = nd.plot.network(net, [1, 2, 3], on="edge", reservoirs={node: 5, "b": 9})
    assert color_at(ax, place) == viridis(1.0) and colored(ax).norm.vmax == 5
    mixed = nd.concentration(net, [np.inf], start=nd.at_nodes(node))
    ax = nd.plot.concentration(net, mixed, vmax=2 * mixed["density"].max().item(), linewidth=6)
    assert color_at(ax, place) == viridis(0.5) and color_at(ax, (2, 0)) == viridis(0.5)
    held = nd.transport(net, [np.inf], held={"b": 3.0})
    ax = nd.plot.concentration(net, held, np.inf, vmax=12, linewidth=6)
    assert color_at(ax, place) == viridis(0.25) and color_at(ax, (2, 0)) == viridis(0.25)


def test_a_reservoir_has_the_colour_of_its_tubes_if_all_values_are_equal():
    net, node = TRIANGLE.replace(radii=0.1).with_reservoir(nd.disc((0, 0), 1), 0.5)
    empty = nd.transport(net, [1.0], held={"b": 0.0})
    for ax in (
        nd.plot.network(net, [2, 2, 2], on="edge", reservoirs={node: 2}, linewidth=6),
        nd.plot.concentration(net, empty, linewidth=6),
    ):
        assert color_at(ax, net.positions[-1]) == color_at(ax, (2, 0)).expected


def test_each_species_is_drawn_by_its_name():
    timeline, viridis = nd.Timeline([TRIANGLE] * 2, [0, 1]), plt.get_cmap("viridis")
    found = nd.reaction_diffusion(timeline, {"A": 1, "B": 0}, [], [0, 2], initial={"A": 1, "B": 3})
    ax = nd.plot.concentration(timeline, found, species="B", vmax=5, linewidth=6)
    assert color_at(ax, (2, 0)) == viridis(0.6)
    assert ax.child_axes[0].get_ylabel() == "concentration of B"
    nd.plot.animate(timeline, found, species="A", ax=(ax := plt.subplots()[1])).to_jshtml()
    assert colored(ax).norm.vmax == pytest.approx(1)
    with pytest.raises(ValueError, match=r"one of the result's species \['A', 'B'\]"):
        nd.plot.concentration(TRIANGLE, found)


def test_results_are_drawn_on_a_network_from_a_table_of_nodes():
    nodes = pd.DataFrame({"id": [2, 0, 1], "x": [7.0, 0, 3]})
    net = nd.Network([(0, 1), (1, 2)], positions=nodes[["x"]], node_ids=nodes.id)
    ax = nd.plot.catchment(net, nd.FirstPassage(net, [2, 0]).catchment())
    assert drawn(ax, "target").get_offsets()[:, 0].tolist() == [7, 0]
    dots = colored(nd.plot.network(net, nodes.x))
    assert dots.get_array().tolist() == dots.get_offsets()[:, 0].tolist()


def test_a_catchment_map_has_the_colours_of_the_likeliest_targets():
    line = nd.generate.line(10.0)
    result = nd.FirstPassage(line, [1, 0]).catchment().sortby("node", ascending=False)
    ax = nd.plot.catchment(line, result, linewidth=6)
    first, second = drawn(ax, "target").get_facecolor()
    assert [text.get_text() for text in ax.get_legend().texts] == ["1", "0"]
    grey = np.array(to_rgba("0.88"))
    assert color_at(ax, (8, 0)) == tuple(0.8 * first + 0.2 * grey)
    assert color_at(ax, (4, 0)) == tuple(0.6 * second + 0.4 * grey)


def mask_of_an_f(shift=0):
    mask = np.zeros((40, 30), dtype=bool)
    mask[5:35, 5 + shift] = mask[5, 5 + shift : 25] = mask[18, 5 + shift : 18] = True
    return mask


def test_a_network_from_an_image_is_drawn_the_same_way_up():
    net = nd.from_mask(mask_of_an_f(), 0.1)
    for ax in (
        nd.plot.network(net),
        nd.plot.network(net, image=mask_of_an_f(), pixel_size=0.1),
        nd.plot.network(net, ax=nd.plot.network(net)),
        nd.plot.concentration(net, nd.concentration(net, [1.0], start=None)),
    ):
        assert ax.yaxis_inverted() and not ax.xaxis_inverted()
    assert not nd.plot.network(net.replace(y_down=False)).yaxis_inverted()


@pytest.mark.filterwarnings("ignore::netdiff.NetdiffWarning")
def test_tracks_on_a_movie_are_upright_and_its_two_networks_are_named():
    frames = [nd.from_mask(mask_of_an_f(shift), 0.1) for shift in (0, 2)]
    movie = nd.Timeline(frames, [0, 1], carry="nearest")
    ax = nd.plot.trajectories(movie, nd.simulate_trajectories(movie, [0, 1.5], n=2, seed=1))
    assert ax.yaxis_inverted()
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "network at t = 0",
        "network at t = 1.5",
    ]


def test_open_ends_do_not_look_like_targets():
    ax = nd.plot.network(TRIANGLE, targets="a", open_nodes="b")
    marks = {each.get_label(): each for each in ax.collections}
    assert marks["open end"].get_offsets().tolist() == [[4, 0]]
    assert color_at(ax, (4, 0)) == to_rgba("white") and color_at(ax, (0, 0)) != to_rgba("white")


def test_colour_bars_are_labelled_in_words():
    def label(ax):
        return ax.child_axes[0].get_ylabel()

    times = nd.FirstPassage(TRIANGLE, "a").by_edge().mfpt
    assert label(nd.plot.network(TRIANGLE, times)) == "mean first-passage time"
    density = nd.concentration(TRIANGLE, [1.0], start=None)
    assert label(nd.plot.concentration(TRIANGLE, density)) == "probability density (µm⁻¹)"


def test_an_animated_concentration_keeps_one_colour_scale(tmp_path):
    result = nd.concentration(TRIANGLE, [5, 0.2, 1], start=nd.at_nodes("a"))
    ax = plt.figure(dpi=30).add_subplot()
    movie = nd.plot.animate(TRIANGLE, result, tmp_path / "pulse.gif", ax=ax)
    assert Image.open(tmp_path / "pulse.gif").n_frames == 3 and ax.get_title() == "t = 5"
    assert colored(ax).get_clim()[1] == pytest.approx(result.density.max().item(), rel=0.02)
    assert colored(ax).get_array().max() == pytest.approx(result.density[0].max().item(), rel=0.02)
    with pytest.raises(ValueError, match="must be .gif, .html or .mp4"):
        save_animation(movie, tmp_path / "pulse.png")


def test_animated_particles_move_with_their_network(tmp_path):
    moved = nd.generate.jitter(TRIANGLE, 1.0, seed=1)
    timeline = nd.Timeline([TRIANGLE, moved], [0, 1])
    run = nd.simulate_trajectories(timeline, [0, 2], n=20, targets="a", seed=1)
    ax = plt.figure(dpi=30).add_subplot()
    movie = nd.plot.animate(timeline, run, ax=ax)
    for column, net in enumerate(timeline.networks):
        tubes, dots = ax.collections
        alive = run.position[:, column].dropna("particle")
        np.testing.assert_allclose(dots.get_offsets(), alive)
        np.testing.assert_allclose(tubes.get_segments(), net.positions[net._ends])
        save_animation(movie, tmp_path / "particles.html")
    assert 0 < len(alive) < 20

import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import netdiff as nd
from tests.kmc.means import assert_mean

THETA = [(0, 1), (1, 2), (1, 2), (2, 3), (3, 1), (3, 4), (2, 2)]
CASES = {
    "equal": (np.ones(7), None, None),
    "nearly equal": (1 + 1e-7 * np.arange(7), None, nd.at_nodes(0)),
    "1000 to 1": ([1, 0.8, 1.2, 1e-3, 1, 0.6, 1], {0: 4.0}, nd.at_point(0, 0.25)),
    "reactive": ([1, 0.3, 2, 0.5, 1, 0.6, 1], {1: 300.0, 2: 1.5, 6: 0.01}, nd.on_edges([2, 6])),
    "matured": ([1, 0.3, 2, 0.5, 1, 0.6, 1], None, nd.matured(nd.at_nodes(4), 3.0)),
}


@pytest.mark.parametrize("name", CASES)
def test_mean_and_variance_agree_with_the_exact_engine(name):
    lengths, rates, start = CASES[name]
    net = nd.Network(THETA, lengths)
    exact = nd.FirstPassage(net, [4], rates=rates, D=2.5)
    run = nd.simulate_first_passage(net, [4], n=10**6, start=start, rates=rates, D=2.5, seed=1)
    assert_mean(run.time, exact.mean(start))
    assert_mean((run.time - exact.mean(start)) ** 2, exact.var(start))


def test_where_particles_end_agrees_with_the_exact_engine(knot):
    problem = {"targets": [3, 0], "rates": {2: 4.0, 3: 0.5, 5: 0.2}, "D": 0.4}
    run = nd.simulate_first_passage(knot, n=400_000, seed=1, **problem)
    exact = nd.FirstPassage(knot, **problem).outcomes()
    for node in (3, 0):
        assert_mean(run.node == node, exact.at_target.sel(node=node).item())
    for edge in (2, 3, 5):
        assert_mean(run.edge == edge, exact.on_edge.sel(edge=edge).item())
    assert np.all((run.node == -1) != (run.edge == -1))
    assert np.all(run.position[run.node == 3] == knot.positions[3])


@pytest.mark.parametrize("rate", [1e-2, 3.0, 1e12])
def test_a_uniform_rate_gives_exponential_times_and_uniform_places(knot, rate):
    run = nd.simulate_first_passage(knot, rates=rate, n=20_000, seed=1)
    assert stats.kstest(run.time * rate, "expon").pvalue > 1e-3
    assert stats.kstest(volume_fraction(knot, run), "uniform").pvalue > 1e-3


def volume_fraction(net, run):
    """Places as numbers that are uniform on (0, 1) at equilibrium; edge ids count from 0."""
    areas = net.radii**2
    before = np.cumsum(areas * net.lengths) - areas * net.lengths
    edge = run.edge.values
    return (before[edge] + areas[edge] * run.distance.values) / (areas @ net.lengths)


def test_snapshots_keep_a_uniform_start_uniform(knot):
    run = nd.simulate_trajectories(knot, [1e-4, 0.01, 0.3, 0.31, 2], n=200_000, seed=1)
    for column in volume_fraction(knot, run).T:
        assert stats.kstest(column, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("rates", [None, {1: 2.0, 5: 1.0}])
def test_the_law_of_a_snapshot_does_not_depend_on_earlier_ones(knot, rates):
    options = {"n": 60_000, "start": nd.at_nodes(1), "rates": rates}
    once, often = (
        nd.simulate_trajectories(knot, times, seed=len(times), **options).isel(time=-1)
        for times in ([0.4], np.linspace(0, 0.4, 12))
    )
    fractions = [np.nan_to_num(volume_fraction(knot, run), nan=-1) for run in (once, often)]
    assert stats.ks_2samp(*fractions).pvalue > 1e-3


def test_snapshots_on_a_chain_of_mixed_directions_follow_the_reflected_gaussian():
    net = nd.Network([(1, 0), (1, 2), (3, 2), (3, 4)], positions=[0, 0.1, 0.45, 0.5, 1])
    run = nd.simulate_trajectories(
        net, [0.05, 0], n=200_000, start=nd.at_point(2, 0.02), seed=1, D=2
    )
    np.testing.assert_allclose(run.position.sel(time=0), 0.48)
    k = np.pi * np.arange(1, 30)[:, None]

    def cdf(x):
        return x + 2 * (np.cos(k * 0.48) * np.sin(k * x) / k * np.exp(-0.1 * k**2)).sum(axis=0)

    assert stats.kstest(run.position.sel(time=0.05, axis=0), cdf).pvalue > 1e-3


def test_positions_follow_curved_paths():
    angle = np.linspace(0, 2 * np.pi, 400)
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    net = nd.Network([(0, 0)], positions=[(1, 0)], paths=[circle])
    position = nd.simulate_trajectories(net, [0.5], n=50_000, start=nd.at_nodes(0), seed=1).position
    np.testing.assert_allclose(np.linalg.norm(position, axis=-1), 1, atol=1e-4)
    assert_mean(position.values[:, 0, 0], np.exp(-0.5))


def test_absorbed_particles_vanish_from_later_snapshots(knot):
    run = nd.simulate_trajectories(knot, [0.1, 1, 3], n=2000, targets=[3], seed=1)
    gone = run.end_time <= run.time
    assert 0 < gone.mean() < 1
    assert np.all((run.edge == -1) == gone)
    assert np.all(run.position.isnull() == gone)


def test_slow_maturation_ends_and_is_uniform_within_the_component():
    net = nd.Network([(0, 1), (2, 3), (3, 4)], [1, 1, 2], radii=[1, 2, 1])
    start = nd.matured(nd.at_nodes([0, 2], [1, 3]), 1e-12)
    edge = nd.simulate_trajectories(net, 0, n=50_000, start=start, seed=1).edge.values.ravel()
    for index, share in enumerate([1 / 4, 1 / 2, 1 / 4]):
        assert_mean(edge == index, share)


def test_a_seed_gives_the_same_numbers_at_any_thread_count(knot):
    start = nd.matured(None, 2.0)
    for simulate in (
        lambda **k: nd.simulate_first_passage(knot, [3], n=999, rates=0.3, start=start, **k),
        lambda **k: nd.simulate_trajectories(knot, [0.1, 1], n=999, **k),
        lambda **k: nd.simulate_encounters(knot, n=999, **k),
        lambda **k: nd.simulate_reactions(knot, {"A": nd.Species(9)}, "2A -> A", 1, runs=99, **k),
    ):
        unseeded = simulate(threads=1)
        xr.testing.assert_identical(unseeded, simulate(threads=3, seed=unseeded.seed))
        assert not unseeded.equals(simulate(threads=1))


def test_results_can_be_saved_with_string_ids(tmp_path):
    net = nd.Network([("a", "b")], [1], edge_ids=["tube"], units="um")
    run = nd.simulate_first_passage(net, "b", n=200, rates=2.0, seed=2**70)
    run.to_netcdf(tmp_path / "run.nc")
    again = xr.load_dataset(tmp_path / "run.nc")
    assert set(zip(again.node.values, again.edge.values, strict=True)) == {("b", ""), ("", "tube")}
    assert again.distance.units == "um"
    assert nd.simulate_first_passage(net, "b", n=200, rates=2.0, seed=again.seed).equals(run)


def test_particles_that_cannot_be_absorbed_get_inf_and_one_warning():
    net = nd.Network([(0, 1), (2, 3)], [1, 1], positions=np.arange(6.0))
    with pytest.warns(UserWarning, match=r"largest_component\(\)") as caught:
        run = nd.simulate_first_passage(net, [0, 5], n=6000, start=nd.at_nodes(), seed=1)
    assert len(caught) == 1
    assert_mean(np.isinf(run.time), 3 / 6)
    assert_mean(run.time == 0, 2 / 6)
    assert set(run.node.values) == {-1, 0, 5}
    lone = nd.simulate_trajectories(net, [0, 5], n=2, start=nd.at_nodes(4), seed=1)
    assert np.all(lone.position == 4)


def test_a_piece_too_small_to_be_sampled_still_gives_the_warning():
    net = nd.Network([(0, 1), (2, 3)], [1, 1e-5])
    with pytest.warns(UserWarning, match="0.001% of the start"):
        assert np.isfinite(nd.simulate_first_passage(net, [0], n=10, seed=1).time).all()
    with pytest.warns(UserWarning, match="0.002% of the pairs"):
        assert np.isfinite(nd.simulate_encounters(net, n=10, seed=1).time).all()


def test_max_time_censors(knot):
    full, cut = (
        nd.simulate_first_passage(knot, [3], n=5000, seed=1, max_time=limit).time.values
        for limit in (np.inf, 1.0)
    )
    np.testing.assert_array_equal(cut, np.where(full <= 1, full, np.inf))


def test_a_vanishing_edge_is_refused_unless_it_is_harmless():
    edges = [(0, 1), (0, 2), (0, 3), (3, 4), (3, 5)]
    net = nd.Network(edges, [1, 1, 1e-9, 1, 1])
    with pytest.raises(ValueError, match=r"edge 2 .*merge_short_edges"):
        nd.simulate_first_passage(net, [1], n=10)
    in_a_chain = nd.Network([(0, 1), (1, 2), (2, 3)], [1, 1e-9, 1])
    assert_mean(nd.simulate_first_passage(in_a_chain, [0], n=9999, seed=1).time, 4 / 3)
    before_a_target = nd.simulate_first_passage(net, [3], n=9999, seed=1)
    assert_mean(before_a_target.time, 1 / 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be a whole number of at least 1, got 0"),
        ({"n": 2.5}, "got 2.5"),
        ({"D": -1}, "D must be positive and finite, got -1"),
        ({"targets": [9]}, "no node 9"),
        ({"targets": []}, "nothing absorbs"),
        ({"rates": {1: -2}}, "edge 1 .* got -2"),
        ({"rates": 1e300}, "rates / D reaches 1e.300"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"max_time": np.nan}, "max_time"),
        ({"start": 3}, r"nd.at_nodes\(3\)"),
    ],
)
def test_bad_arguments_are_named(knot, options, message):
    with pytest.raises(ValueError, match=message):
        nd.simulate_first_passage(knot, **({"targets": [3], "n": 5} | options))


@pytest.mark.parametrize(
    "call",
    [
        "nd.simulate_trajectories(net, [1e15], n=1, progress=True)",
        "nd.simulate_reactions(net, {'A': nd.Species(1, start=nd.at_nodes(0)), "
        "'B': nd.Species(1, start=nd.at_nodes(3))}, 'A + B -> 0', [1e15], progress=True)",
    ],
)
def test_an_endless_run_shows_progress_and_stops_on_ctrl_c(call):
    program = (
        "import signal, netdiff as nd; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"net = nd.Network([(0, 1), (1, 2), (2, 3)], 1.0, radii=[1, 1e-7, 1]); {call}"
    )
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE) as process:
        try:
            shown = b""
            while not shown.endswith((b"particles:", b"runs:")) and process.poll() is None:
                shown += process.stderr.read(1)
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            process.kill()

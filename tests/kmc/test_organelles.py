"""Single particles among reservoirs, imperfect targets, unequal D and flows, by closed forms."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import netdiff as nd
from netdiff.kmc.jobs import Workers
from netdiff.kmc.walkers.kernel_network import KernelNetwork
from netdiff.kmc.walkers.tables import Tables
from netdiff.network.problem import state_problem
from tests.kmc.means import assert_mean

L, D, AREA = 2.0, 0.7, np.pi * 0.1**2
FORK = [(0, 1), (1, 2), (1, 3), (3, 4), (3, 5)]


def tube(volume=0.0):
    return nd.Network([(0, 1)], [L], radii=0.1, volumes={0: volume}, positions=[0, L])


def times_from_0(net, *targets, **physics):
    physics = {"D": D, "n": 200_000, "start": nd.at_nodes(0), "seed": 1} | physics
    return nd.simulate_first_passage(net, targets, **physics).time.values


@pytest.mark.parametrize("volume", [1e-12, 0.05, 1e12])
def test_a_reservoir_at_the_closed_end(volume):
    assert_mean(times_from_0(tube(volume), 1), L**2 / (2 * D) + volume * L / (AREA * D))


@pytest.mark.parametrize("kappa", [0.02, 1.5, 1e12, np.inf])
def test_an_imperfect_target(kappa):
    assert_mean(times_from_0(tube(), reactivity={1: kappa}), L**2 / (2 * D) + L / kappa)


@pytest.mark.parametrize("peclet", [-10, -2, 1e-4, 0.4, 20, 33, 1e9])
def test_a_drift_along_a_chain_of_mixed_directions(peclet):
    v, net = peclet * D / L, nd.Network([(1, 0), (1, 2), (3, 2)], [0.5, 1, 0.5])
    exact = L / v + D / v**2 * np.expm1(-peclet)
    assert_mean(times_from_0(net, 3, velocities=[-v, v, -v]), exact)


def test_two_diffusivities_in_series():
    net = nd.Network([(0, 1), (1, 2)], [1, 0.3])
    assert_mean(times_from_0(net, 2, D=[20, 0.2]), 1 / 40 + (0.3 + 0.3**2 / 2) / 0.2)


@pytest.mark.parametrize("v", [30.0, 1e4])
def test_arrival_downstream_is_an_inverse_gaussian(v):
    net = nd.Network([(0, 1), (1, 2), (2, 3)], [3, 0.4, 0.6], radii=[1, 1 + 1e-12, 1])
    times = times_from_0(net, 3, velocities=v, start=nd.at_point(0, 2.0))
    shape = L**2 / (2 * D)
    assert stats.kstest(times, stats.invgauss(L / v / shape, scale=shape).cdf).pvalue > 1e-3


@pytest.mark.parametrize(("v", "t"), [(2.0, 0.05), (25.0, 0.06), (3e3, 1e-3)])
def test_snapshots_on_a_ring_follow_a_wrapped_gaussian(v, t):
    lengths = np.array([0.2, 0.7, 0.1])
    net = nd.Network([(0, 1), (1, 2), (2, 0)], lengths, radii=1 + 1e-12 * np.arange(3))
    options = {"n": 40_000, "start": nd.at_nodes(0), "seed": 1}
    run = nd.simulate_trajectories(net, [t / 3, t], velocities=v, D=D, **options).isel(time=1)
    moved = (np.cumsum(lengths) - lengths)[run.edge] + run.distance.values - v * t
    turns = np.arange(-3, 4)[:, None]
    below = special.ndtr(((moved + 0.5) % 1 - 0.5 + turns) / np.sqrt(2 * D * t))
    ranks = (below - special.ndtr((turns - 0.5) / np.sqrt(2 * D * t))).sum(axis=0)
    assert stats.kstest(ranks, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("start", [None, nd.matured(nd.at_nodes(3), 1e-9), nd.matured(None, 3.0)])
def test_reservoirs_hold_their_share_of_the_volume_at_any_D(knot, start):
    net = knot.replace(volumes={2: 9.0, 4: 2.0})
    physics = {"D": [1, 0.02, 3, 0.5, 1, 20], "start": start}
    run = nd.simulate_trajectories(net, [0, 0.3], n=40_000, seed=1, **physics).isel(time=1)
    volumes = np.append(np.pi * net.radii**2 * net.lengths, [9, 2])
    counts = [np.sum(run.edge == edge) for edge in range(6)] + [
        np.sum(run.node == i) for i in (2, 4)
    ]
    assert stats.chisquare(counts, 40_000 * volumes / volumes.sum()).pvalue > 1e-3
    inside = run.node.values >= 0
    along = run.distance.values[~inside] / net.lengths[run.edge.values[~inside]]
    assert stats.kstest(along, "uniform").pvalue > 1e-3
    assert np.isnan(run.distance[inside]).all()
    np.testing.assert_allclose(run.position[inside], net.positions[run.node[inside]], atol=1e-12)


def test_one_rate_acts_in_reservoirs_and_rates_per_edge_do_not():
    net = nd.Network(
        [(0, 1)], [L], radii=0.1, volumes={0: 2 * AREA * L, 2: AREA * L}, node_ids=[0, 1, 2]
    )
    run = nd.simulate_first_passage(net, rates=3.0, n=50_000, seed=1)
    assert stats.kstest(3 * run.time, "expon").pvalue > 1e-3
    assert_mean(run.node == 0, 1 / 2)
    assert_mean(run.node == 2, 1 / 4)
    assert run.reacted.all() and np.all((run.node == -1) != (run.edge == -1))
    with pytest.warns(UserWarning, match="does not act inside the reservoirs"):
        assert np.all(nd.simulate_first_passage(tube(1.0), rates=[3.0], n=999, seed=1).node == -1)


@pytest.mark.parametrize("changing", [False, True])
def test_a_reservoir_has_its_own_rate(changing):
    net, physics = tube(AREA * L), {"rates": [0.5], "reservoir_rates": {0: 4.0}}
    where = nd.Timeline([net, net.replace(), net], [0, 0.1, 0.3]) if changing else net
    run, exact = (
        nd.simulate_first_passage(where, n=20_000, seed=1, **physics),
        nd.FirstPassage(net, **physics),
    )
    assert_mean(run.time, exact.mean())
    assert_mean(run.node == 0, exact.outcomes().in_reservoir.item())


def test_capture_and_reaction_in_one_reservoir_are_told_apart():
    physics = {"rates": 1e-3, "reactivity": {0: 3e3 / AREA}, "start": nd.at_nodes(0)}
    run = nd.simulate_first_passage(tube(1e6), n=50_000, seed=1, **physics)
    assert_mean(run.reacted, 1 / 4)


def test_a_search_against_a_strong_flow_is_refused_or_warned_of():
    net, upstream = nd.Network(FORK, 1.0), {"targets": [0], "n": 10, "seed": 1}
    with pytest.raises(ValueError, match="never end.*max_time"):
        nd.simulate_first_passage(net, velocities=40, **upstream)
    given_up = nd.simulate_first_passage(net, velocities=40, max_time=5, **upstream)
    assert np.isinf(given_up.time).any()
    for v in (20, 1e4):
        with pytest.warns(UserWarning, match="flow traps.*max_time"):
            run = nd.simulate_first_passage(tube(), velocities=v, start=nd.at_nodes(1), **upstream)
        assert np.all(run.time > 1e9)
    with pytest.raises(ValueError, match="mature"):
        nd.simulate_trajectories(net, 0, n=1, velocities=1, start=nd.matured(None, 1e-12))


def test_a_trap_that_particles_do_not_reach_is_passed_in_silence():
    net = nd.Network([(0, 1), (1, 2), (2, 3), (3, 4), (3, 5)], 1.0)
    assert_mean(times_from_0(net, 1, velocities=90, D=1), 1 / 90 - 1 / 90**2)


@pytest.mark.parametrize(
    ("lengths", "radii", "D", "remedy"),
    [
        ([1, 1e-5, 1], [1, 100, 1], 1, "merge_short_edges"),
        ([1, 1e-5, 1], 1, [1, 1e4, 1], "merge_short_edges"),
        ([1, 1, 1], [1, 1e4, 1], 1, "with_reservoir"),
    ],
)
def test_endless_bouncing_counts_radii_and_D(lengths, radii, D, remedy):
    net = nd.Network([(0, 1), (1, 2), (2, 3)], lengths, radii=radii)
    with pytest.raises(ValueError, match=f"edge 1 .*{remedy}"):
        nd.simulate_first_passage(net, [3], n=9, D=D)
    assert np.all(nd.simulate_trajectories(net, [1e-6], n=9, D=D).edge >= 0)


def test_a_thin_side_branch_is_no_cause_of_bouncing():
    net = nd.Network(FORK[:3], 1.0, radii=[1, 1, 1e-5])
    assert_mean(times_from_0(net, 2, D=1), 2.0)


def test_a_change_costs_tables_only_for_the_nodes_that_it_touches():
    net, tables, workers = nd.generate.er_like(seed=1), Tables(), Workers(1, False)
    edge = np.flatnonzero((net.degrees[net._ends] == 3).all(axis=1))[0]
    made = []
    for v in (0, 5, -5, 5, 0):
        problem = state_problem(net, velocities={net.edge_ids[edge]: v})
        pooled = KernelNetwork(net, workers, problem, tables=tables).tubes
        made.append(tables.made)
    assert np.diff(made).tolist() == [2, 2, 0, 0]
    alone = KernelNetwork(net, workers).tubes
    np.testing.assert_array_equal(*(t.dwell["bins"][t.nodes["table"]] for t in (pooled, alone)))


def test_a_full_pool_forgets_only_the_tables_that_are_not_in_use(monkeypatch):
    monkeypatch.setattr("netdiff.kmc.walkers.tables.ROOM", 8)
    net, tables, workers = nd.Network(FORK, np.arange(1, 6)), Tables(), Workers(1, False)
    for v in range(1, 12):
        problem = state_problem(net, velocities={0: v})
        both = [KernelNetwork(net, workers, problem, tables=pool).tubes for pool in (tables, None)]
        np.testing.assert_array_equal(*(t.dwell["bins"][t.nodes["table"]] for t in both))
    assert len(both[0].dwell) <= 14 and tables.made == 6 + 2 * 10


def test_a_particle_depends_on_neither_the_threads_nor_the_others(knot):
    net = knot.replace(volumes={2: 1.0})
    physics = {"velocities": [3, -2, 1, 4, 0, -6], "reactivity": {4: 0.5}, "seed": 3}
    few, many = (
        nd.simulate_trajectories(
            net, [0.2, 0.1], n=n, threads=k, start=nd.matured(None, 2), **physics
        )
        for n, k in ((5000, 1), (6000, 3))
    )
    xr.testing.assert_equal(few, many.isel(particle=slice(5000)))


@pytest.mark.parametrize(("n", "times"), [(300_000, 1), (2000, 200)])
def test_trajectories_need_little_memory_beside_their_result(knot, n, times):
    nd.simulate_trajectories(knot, 0, n=1)
    tracemalloc.start()
    run = nd.simulate_trajectories(knot, np.linspace(0, 1e-4, times), n=n, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * run.nbytes


@pytest.mark.parametrize("n", [1e12, 1e20])
def test_a_result_that_cannot_fit_is_refused(knot, n):
    for simulate in (
        lambda: nd.simulate_first_passage(knot, [3], n=n),
        lambda: nd.simulate_trajectories(knot, [1, 2], n=n),
        lambda: nd.simulate_encounters(knot, n=n),
        lambda: nd.simulate_reactions(knot, {"A": nd.Species(n)}, "2A -> A", 1),
        lambda: nd.simulate_reactions(knot, {"A": nd.Species(2)}, "2A -> A", 1, runs=n),
    ):
        with pytest.raises(ValueError, match="would need .*B of memory.*fewer"):
            simulate()


@pytest.mark.parametrize(
    ("physics", "message"),
    [
        ({"velocities": 1e15}, r"velocities \* length / D reaches"),
        ({"reactivity": {0: 1e80}}, "reactivity / D reaches"),
        ({"targets": (), "reactivity": {0: 1e-14}}, "so little absorbs.*max_time"),
        ({"velocities": np.nan}, "velocities"),
        ({"D": [0.0]}, "D"),
    ],
)
def test_bad_physics_is_named(physics, message):
    with pytest.raises(ValueError, match=message):
        nd.simulate_first_passage(tube(), n=5, **({"targets": [1]} | physics))

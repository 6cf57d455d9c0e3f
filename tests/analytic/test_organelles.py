"""Reservoirs, imperfect targets, D per edge, and who is caught where."""

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdiff as nd
from tests.analytic.oracles import (
    STARTS,
    close,
    load_case,
    physics,
    precise_moments,
    precise_survival,
    tangles,
)

pytestmark = pytest.mark.filterwarnings("error")
L, D, AREA = 3.0, 0.7, np.pi * 0.05**2
TUBE, CLOSED_END = nd.Network([(0, 1), (1, 2)], [1.0, 2.0], radii=0.05), nd.at_nodes(0)
DECADES = 10.0 ** np.arange(-12, 13, 4)


def test_reference_cases(outlook):
    for case in outlook["first_passage"]:
        search = nd.FirstPassage(load_case(case, None), case["targets"], **physics(case))
        start = nd.at_nodes(case["start"])
        names = ("mean_uniform", "variance_uniform", "mean_from_start", "variance_from_start")
        found = [search.mean(), search.var(), search.mean(start), search.var(start)]
        close(found, [case[name] for name in names], 1e-6)
        ending = [case["probability_of_target"], case["mean_given_target"]]
        ends, catchment = (
            search.outcomes(start).sel(node=3),
            search.catchment().sel(node=0, target=3),
        )
        close([ends.at_target, ends.time_at_target], ending, 1e-6)
        close([catchment.probability, catchment.mfpt], ending, 1e-6)
        close(search.sf(case["times"], start), case["survival_from_start"], 0, 1e-4)


@pytest.mark.parametrize("volume", DECADES)
def test_a_reservoir_at_the_closed_end(volume):
    net, delay = TUBE.replace(volumes={0: volume}), volume * L / (AREA * D)
    search, mean = nd.FirstPassage(net, 2, D=D), L**2 / (2 * D) + delay
    close(search.mean(CLOSED_END), mean, 1e-12)
    uniform = (volume * mean + AREA * L * (L**2 / (3 * D) + delay / 2)) / (volume + AREA * L)
    close([search.mean(), search.fastest(1)], uniform, 1e-9)
    into_it = AREA * L / (volume + AREA * L) * L**2 / (3 * D)
    close(nd.global_mfpt(net, D=D)[[0, 2]], [into_it, uniform], 1e-10)
    inside = nd.FirstPassage(net, 0, D=D)
    close([inside.mean(), inside.sf(0)], [into_it, AREA * L / (volume + AREA * L)], 1e-10)


@pytest.mark.parametrize("kappa", [*DECADES, np.inf])
def test_an_imperfect_target(kappa):
    search, mean = nd.FirstPassage(TUBE, reactivity={2: kappa}, D=D), L**2 / (2 * D) + L / kappa
    ends, catchment = search.outcomes(CLOSED_END), search.catchment()
    close([search.mean(CLOSED_END), ends.time_at_target[0], catchment.mfpt[0, 0]], mean, 1e-12)
    close([*ends.at_target, *catchment.probability[:, 0]], 1, 1e-12)
    close(search.fastest(1, CLOSED_END), mean, 1e-9)
    close(search.pdf(0), kappa / L, 1e-9)


def test_two_diffusivities_in_series():
    search = nd.FirstPassage(TUBE, 2, D={1: 1e-3, 0: 5.0})
    close(search.mean(CLOSED_END), 1 / 10 + (2 + 2) / 1e-3, 1e-12)
    close(nd.global_mfpt(TUBE, D=[5.0, 1e-3])[2], search.mean(), 1e-12)
    close(nd.concentration(TUBE, np.inf, start=CLOSED_END, D=[5.0, 1e-3]).density, 1 / L, 1e-12)


def test_times_given_the_ending():
    search = nd.FirstPassage(TUBE, [2, 0], D=D)
    catchment, x = search.catchment(), np.array([1.0, 3.0])
    assert catchment.target.values.tolist() == [2, 0]
    close(catchment.probability.sel(target=2), [0, 1 / 3, 1], 1e-12)
    close(catchment.mfpt.sel(target=2)[1:], (L**2 - x**2) / (6 * D), 1e-12)
    assert np.isnan(catchment.mfpt.sel(target=2, node=0))
    ends = search.outcomes(nd.at_point(1, 0.5))
    close(ends.time_at_target, (L**2 - 1.5**2) / (6 * D), 1e-12)


@settings(max_examples=30)
@given(tangles(), st.sampled_from(STARTS), st.data())
def test_moments_against_250_digits(problem, start, data):
    net, targets, rates = problem

    def draw(count, *values):
        return np.array([data.draw(st.sampled_from(values)) for _ in range(count)])

    net = net.replace(volumes=draw(net.n_nodes, 0.0, 1.0, 1e-12, 1e12))
    D, kappa = draw(net.n_edges, 2.5, 1e-3), draw(net.n_nodes, 0.0, 0.0, 1.0, 1e-12, 1e12)
    kappa[targets] = 0
    v = draw(net.n_edges, 0, 1e-12, 1, -3, 12, -8) * D / net.lengths * data.draw(st.booleans())
    search = nd.FirstPassage(
        net, targets, rates=rates, reservoir_rates=0, D=D, reactivity=kappa, velocities=v
    )
    expected = precise_moments(net, targets, rates, D, start, 3, velocities=v, kappa=kappa)
    close([search.moment(k, start) for k in (1, 2, 3)], expected, 1e-11, 1e-200)
    ends = search.outcomes(start)
    close(ends.at_target.sum() + ends.on_edge.sum(), 1, 1e-11)


@pytest.mark.parametrize("velocities", [0.0, [3, -2, 1.5, 4, 0, -6]])
@pytest.mark.parametrize("start", STARTS[::3] + STARTS[4:5])
def test_everything_at_once(knot, start, velocities):
    net, D = knot.replace(volumes={2: 40, 3: 2, 4: 10}), [2.5, 1, 0.3, 2.5, 4, 1]
    kappa, options = np.array([0, 0, 0, 0, 0.7]), {"D": D, "velocities": velocities}
    search = nd.FirstPassage(net, 3, reactivity=kappa, **options)
    with mp.workdps(20):
        expected = mp.invertlaplace(
            lambda s: precise_survival(net, [3], 0.0, D, start, s, velocities, kappa),
            0.2,
        )
    close(search.sf(0.2, start), expected, 1e-9)
    spread = nd.concentration(net, [0, 0.2], start=start, targets=3, reactivity=kappa, **options)
    close(spread.mass.sum("edge") + spread.stored.sum("node"), search.sf([0, 0.2], start), 1e-9)
    ends, catchment = search.outcomes(start), search.catchment()
    close(ends.at_target @ ends.time_at_target, search.mean(start), 1e-12)
    close((catchment.probability * catchment.mfpt).sum("target"), search.by_node().mfpt, 1e-12)
    close(search.by_edge().mfpt[5], search.mean(nd.on_edges(5)), 1e-12)


def test_only_a_single_rate_acts_in_reservoirs():
    net = nd.Network([(0, 1)], 1.0, radii=1, node_ids=[0, 1, 2], volumes={1: np.pi, 2: 2 * np.pi})
    search = nd.FirstPassage(net, rates=2.0)
    close([search.mean(), search.sf(1.0), search.pdf(0)], [0.5, np.exp(-2), 2], 1e-10)
    close(search.outcomes().in_reservoir, [0.25, 0.5], 1e-12)
    close(search.sf(1.0, nd.at_nodes(2)), np.exp(-2), 1e-10)
    by_edge = nd.FirstPassage(net, rates=[2.0], reservoir_rates=0).outcomes()
    close([by_edge.stranded, by_edge.on_edge[0], by_edge.in_reservoir.sum()], [0.5, 0.5, 0], 1e-12)
    with pytest.warns(UserWarning, match="several components"):
        assert np.isinf(nd.global_mfpt(net)).all()


def test_the_uniform_start_stays_uniform(knot):
    net = knot.replace(volumes={2: 1e6, 4: 1e-3})
    for start in (None, nd.matured(None, 3.0)):
        found = nd.concentration(net, [0, 0.1, np.inf], start=start, D=[1, 2, 3, 4, 5, 1e3])
        total = net.volumes.sum() + np.pi * net.radii**2 @ net.lengths
        close(found.stored * total, [[1e6, 1e-3]] * 3, 1e-10)
        close(found.density * total / (np.pi * net.radii[found.point_edge] ** 2), 1, 1e-10)

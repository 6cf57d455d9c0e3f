import numpy as np
import pytest
from scipy import stats

import netdiff as nd
from tests.analytic.oracles import load_case
from tests.public_data import REFERENCE


def assert_within_errors(times, exact, precision, exact_to=0.0):
    """The standard error is below `precision`, and the mean within 3.5 of them."""
    error = stats.sem(times)
    assert error < precision * exact
    assert abs(float(times.mean()) - exact) < 3.5 * np.hypot(error, exact_to * exact)


def test_two_walkers_on_a_line():
    times = nd.simulate_encounters(nd.generate.line(3.0, 7), n=2_500_000, D=2.0, seed=1).time
    assert float(times.mean()) == pytest.approx(0.0702885 * 9 / 2, rel=3e-3)


@pytest.mark.parametrize("D", [(1, 1), (3, 0.01), (0, 2)])
def test_on_a_ring_the_separation_diffuses_with_the_sum(D):
    ring = nd.Network([(0, 1), (1, 0)], [1.5, 0.5])
    run = nd.simulate_encounters(ring, n=100_000, D=D, seed=1, start=(nd.at_nodes(0), None))
    k = np.pi / 2 * np.arange(1, 400, 2)
    for t in (0.003, 0.05, 0.4):
        survival = (2 / k**2 * np.exp(-(k**2) * sum(D) * t)).sum()
        assert stats.binomtest(int((run.time > t).sum()), 100_000, survival).pvalue > 1e-3


def test_the_place_of_meeting_is_where_the_centre_of_diffusion_has_got_to():
    starts, D = (nd.at_point(0, 500.0), nd.at_point(0, 501.0)), (2.0, 0.3)
    run = nd.simulate_encounters(
        nd.generate.line(1000.0), n=50_000, start=starts, D=D, max_time=100, seed=1
    ).dropna("pair")
    centre, D_centre = 500 + D[0] / sum(D), D[0] * D[1] / sum(D)
    scaled = (run.distance - centre) / np.sqrt(2 * D_centre * run.time)
    assert stats.kstest(scaled, "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    "index",
    [
        pytest.param(index, marks=[pytest.mark.slow] * ("file" in case))
        for index, case in enumerate(REFERENCE["encounter"])
    ],
)
def test_the_reference_cases(data_dir, index):
    case = REFERENCE["encounter"][index]
    net = load_case(case, data_dir)
    n, precision = (5000, 0.02) if net.n_nodes > 200 else (200_000, 0.003)
    times = nd.simulate_encounters(net, n=n, D=case["D"], seed=index).time
    assert_within_errors(times, case["mean"], precision, exact_to=1e-3)


@pytest.mark.parametrize("D", [(1.0, 1.0), (2.0, 0.3)])
def test_radii_against_the_exact_engine(knot, D):
    times = nd.simulate_encounters(knot, n=200_000, D=D, seed=1).time
    assert_within_errors(times, nd.encounter_time(knot, D=D, rtol=1e-3), 0.004, exact_to=1e-3)


@pytest.mark.parametrize("node", [1, 2, 3])
def test_a_particle_at_rest_is_a_target(knot, node):
    run = nd.simulate_encounters(knot, n=50_000, start=(None, nd.at_nodes(node)), D=(2, 0), seed=1)
    exact, levels = nd.FirstPassage(knot, [node], D=2), np.linspace(0, 1, 21)
    seen = np.histogram(run.time, exact.ppf(levels))[0]
    assert stats.chisquare(seen).pvalue > 1e-3
    np.testing.assert_allclose(run.position - knot.positions[node], 0, atol=1e-9)


def test_crowding_a_junction_does_not_stall_and_has_no_scale():
    """Far from the ends, shrinking the start a thousandfold shrinks the times a millionfold."""
    star = nd.generate.star([1.0] * 6)
    near, nearer = (
        nd.simulate_encounters(
            star, n=20_000, start=(nd.at_nodes(0), nd.at_point(1, gap)), seed=seed
        ).time
        / gap**2
        for seed, gap in enumerate([1e-4, 1e-7])
    )
    assert stats.ks_2samp(near.clip(max=1e6), nearer.clip(max=1e6)).pvalue > 1e-3


def test_the_same_place_is_a_meeting_and_other_components_are_never_met():
    net = nd.Network([(0, 1), (2, 3)], [1, 1], node_ids=range(5))
    for start in (nd.at_nodes(1), nd.at_point(1, 0.3), nd.at_nodes(4)):
        assert np.all(nd.simulate_encounters(net, n=5, start=start, seed=1).time == 0)
    with pytest.warns(UserWarning, match="largest_component"):
        run = nd.simulate_encounters(net, n=4000, seed=1)
    assert float(np.isinf(run.time).mean()) == pytest.approx(0.5, abs=0.03)
    assert np.all((run.edge == -1) == np.isinf(run.time))


def test_max_time_censors(knot):
    full, cut = (
        nd.simulate_encounters(knot, n=3000, seed=1, max_time=limit).time.values
        for limit in (np.inf, 0.3)
    )
    np.testing.assert_array_equal(cut, np.where(full <= 0.3, full, np.inf))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"D": (0, 0)}, "neither particle moves"),
        ({"D": (1, -1)}, r"D\[1\] .* got -1"),
        ({"D": (1, 2, 3)}, "a pair of numbers"),
        ({"start": (None,)}, "start must be a pair"),
    ],
)
def test_bad_arguments_are_named(knot, options, message):
    with pytest.raises(ValueError, match=message):
        nd.simulate_encounters(knot, n=5, **options)

"""The laws of single steps, against high-precision inversions of the paper's transforms."""

import mpmath as mp
import numba
import numpy as np
import pytest
from scipy import stats

import netdiff as nd
from netdiff.kmc.jobs import Workers
from netdiff.kmc.samplers import dwell, neighbourhood, quantiles, segment
from netdiff.kmc.samplers.streams import STREAM, Purpose, bits, make_key, restart
from netdiff.kmc.walkers.track import Track
from netdiff.network.problem import state_problem

STARS = {  # lengths, radii, rates
    "dead end": ([1.3], 1, 0),
    "equal": ([1, 1, 1], 1, 0),
    "nearly equal": ([1, 1 + 1e-9, 1 - 1e-6], 1, 0),
    "unequal": ([0.7, 1.3, 0.4], 1, 0),
    "1000 to 1": ([1e-3, 1, 0.8], 1, 0),
    "10^6 to 1": ([1e-6, 1, 0.8], 1, 0),
    "degree 10": (np.geomspace(0.05, 3, 10), 1, 0),
    "thin and long": ([0.1, 0.1, 9], [1, 1, 0.15], 0),
    "thin and short": ([0.01, 1, 1.5], [0.2, 1, 1], 0),
    "reactive": ([0.7, 1.3, 0.4], [1, 2, 1], [30, 0, 0.5]),
    "extreme rates": ([0.7, 1.3, 0.4], 1, [1e12, 0, 1e-12]),
}


class Star:
    """The neighbourhood of node 0, for the simulator and for mpmath."""

    def __init__(self, lengths, radii, rates):
        arms = [(0, k + 1) for k in range(len(lengths))]
        net = nd.Network(arms, lengths, radii=radii)
        problem = state_problem(net, targets=net.node_ids[1:], rates=rates, required=True)
        self.tubes = Track(net, Workers(1, False), problem).tubes
        self.arms = list(zip(net.lengths, net.radii**2, problem.rates, strict=True))

    def admittance(self, s):
        return sum(a * mp.sqrt(s + k) * mp.coth(mp.sqrt(s + k) * x) for x, a, k in self.arms)

    def dwell_cdf(self, t):
        return invert(lambda s: self.admittance(mp.mpf(10) ** -60) / self.admittance(s) / s, t)

    def mass_within(self, arm, distance, t):
        length, area, rate = self.arms[arm]

        def transform(s):
            alpha = mp.sqrt(s + rate)
            shape = mp.cosh(alpha * length) - mp.cosh(alpha * (length - distance))
            return area * shape / (alpha * mp.sinh(alpha * length) * self.admittance(s))

        return float(invert(transform, t))


def invert(transform, t):
    with mp.workdps(25):
        return mp.invertlaplace(transform, t, method="talbot", degree=36)


def stream(seed=1):
    return np.zeros(1, STREAM), make_key(seed, Purpose.MOTION)


@numba.njit
def as_bits(upper, w):
    return np.uint64(w * 2.0**65) & ~np.uint64(1) | np.uint64(upper)


@numba.njit
def dwell_quantiles(tubes, upper, tails):
    return np.array([dwell.dwell_time(tubes, 0, as_bits(upper, w)) for w in tails])


@numba.njit
def solved_quantiles(tubes, upper, tails):
    return np.array([dwell.solve_dwell_time(tubes, 0, upper, w) for w in tails])


@numba.njit
def table_quantiles(table, upper, tails):
    return np.array([quantiles.quantile(table, as_bits(upper, w)) for w in tails])


@pytest.mark.parametrize("name", STARS)
def test_dwell_times_are_right_to_1e_6_and_have_true_tails(name):
    star = Star(*STARS[name])
    for upper in (0, 1):
        tails = np.array([0.49, 0.26, 0.07, 4e-3, 3e-5, 1e-8])
        times = dwell_quantiles(star.tubes, upper, tails)
        exact = np.array([float(abs(upper - star.dwell_cdf(t))) for t in times])
        assert np.abs(exact - tails).max() < 3e-7
        np.testing.assert_allclose(exact, tails, rtol=2e-3)


def test_every_bin_of_many_random_nodes_agrees_with_the_solver():
    rng = np.random.default_rng(1)
    tails = np.exp(rng.uniform(np.log(2.0**-17), np.log(0.49), 300))
    for _ in range(60):
        n = rng.choice([1, 3, 4, 8])
        rates = 10 ** rng.uniform(-3, 6, n) * (rng.random(n) < 0.2)
        star = Star(10 ** rng.uniform(-3, 0, n), 10 ** rng.uniform(-1, 0, n), rates)
        for upper in (0, 1):
            margin = np.minimum(4e-7, 0.02 * tails)
            one, other = (solved_quantiles(star.tubes, upper, tails + m) for m in (-margin, margin))
            tabulated = dwell_quantiles(star.tubes, upper, tails)
            assert np.all((tabulated - one) * (tabulated - other) < 0)


@pytest.mark.parametrize(
    ("table", "transform"),
    [(segment.EXIT, mp.sech), (segment.CROSSING, lambda alpha: alpha / mp.sinh(alpha))],
)
def test_the_universal_laws_hold_to_the_ends_of_both_tails(table, transform):
    tails = np.array([0.4999, 0.376, 0.25, 0.011, 1e-6, 1e-11, 2.0**-54])
    for upper in (0, 1):
        with mp.workdps(50):
            exact = [
                float(abs(upper - mp.invertlaplace(lambda s: transform(mp.sqrt(s)) / s, t)))
                for t in table_quantiles(table, upper, tails)
            ]
        drawn = [quantiles.side_and_tail.py_func(np.uint64(as_bits(upper, w)))[1] for w in tails]
        np.testing.assert_allclose(exact, drawn, rtol=1e-7)


@pytest.mark.parametrize("name", ["equal", "unequal", "1000 to 1"])
def test_dwell_plus_crossing_is_the_flux_of_the_paper(name):
    """The two tabulated laws, convolved by quadrature, against the unfactorised transform."""
    star = Star(*STARS[name])
    knots, weights = np.polynomial.legendre.leggauss(300)
    tails = quantiles.tail_probabilities(70, knots)
    weights = np.outer(np.ptp(quantiles.tail_probabilities(70, np.array([-1, 1])), 1) / 2, weights)
    dwells = np.concatenate([dwell_quantiles(star.tubes, up, tails.ravel()) for up in (0, 1)])
    fine = np.geomspace(1e-15, 0.4999999, 400_000)
    crossings = [table_quantiles(segment.CROSSING, up, fine) for up in (0, 1)]
    grid, cdf = np.append(crossings[0], crossings[1][::-1]), np.append(fine, 1 - fine[::-1])
    conductance = sum(area / length for length, area, _ in star.arms)
    for length, _, _ in star.arms:

        def flux(s, length=length):
            z = mp.sqrt(s) * length
            return z / mp.sinh(z) * conductance / star.admittance(s) / s

        for t in length**2 * np.array([0.03, 0.2, 1.0]):
            sampled = np.tile(weights.ravel(), 2) @ np.interp((t - dwells) / length**2, grid, cdf)
            assert sampled == pytest.approx(float(invert(flux, t)), abs=1e-6)


@numba.njit
def no_passage_draws(tubes, t, n, by_rejection, streams, key):
    rng, draws = streams[0], np.empty((n, 2))
    restart(rng, key, 0)
    for i in range(n):
        if by_rejection:
            arm, distance = neighbourhood.by_rejection(tubes, rng, 0, t)
        else:
            arm, distance = neighbourhood.by_inversion(tubes, rng, 0, t)
        draws[i, 0], draws[i, 1] = tubes.arms[arm].edge, distance
    return draws


@pytest.mark.parametrize(
    ("name", "t", "by_rejection"),
    [
        ("unequal", 0.004, False),
        ("unequal", 0.3, True),
        ("unequal", 3.0, False),
        ("thin and short", 0.05, True),
        ("1000 to 1", 0.02, False),
        ("reactive", 0.2, False),
    ],
)
def test_no_passage_positions_on_a_node(name, t, by_rejection):
    star, n = Star(*STARS[name]), 300_000 if by_rejection else 60_000
    arm, distance = no_passage_draws(star.tubes, t, n, by_rejection, *stream()).T
    seen, expected = [], []
    for k, (length, _, _) in enumerate(star.arms):
        cuts = np.append(np.linspace(0, min(length, 3 * t**0.5), 5)[:-1], length)
        seen += np.histogram(distance[arm == k], cuts)[0].tolist()
        expected += np.diff([0] + [star.mass_within(k, x, t) for x in cuts[1:]]).tolist()
    expected = n * np.array(expected) / sum(expected)
    assert sum(seen) == n
    assert stats.chisquare(seen, expected).pvalue > 1e-3


@numba.njit
def segment_draws(t, z, n, streams, key):
    rng, draws = streams[0], np.empty((n, 3))
    restart(rng, key, 0)
    for i in range(n):
        draws[i] = (segment.displacement(rng, 2.0, 4 * t) / 2, *segment.fatal_excursion(rng, z))
    return draws.T


@pytest.mark.parametrize(("t", "z"), [(0.01, 0.3), (0.24, 1.99), (0.26, 2.01), (5.0, 40.0)])
def test_positions_on_a_segment_and_fatal_excursions(t, z):
    x, duration, end = segment_draws(t, z, 400_000, *stream())
    k = np.pi / 2 * np.arange(1, 60, 2)[:, None]
    decay = np.exp(-(k**2) * t) / k

    def position_cdf(x):
        return 0.5 + (decay * np.sin(k * x)).sum(0) / (2 * (decay * np.sin(k)).sum())

    assert stats.kstest(x, position_cdf).pvalue > 1e-3
    assert (
        stats.kstest(end, lambda y: 1 - (np.cosh(z * (1 - y)) - 1) / (np.cosh(z) - 1)).pvalue > 1e-3
    )
    for s in (z * z + 1) * np.array([0.3, 3, 30]):  # the transform is tanh(alpha / 2) / alpha
        alpha, damped = np.sqrt(s + z * z), np.exp(-s * duration)
        exact = np.tanh(alpha / 2) / alpha / (np.tanh(z / 2) / z)
        assert abs(damped.mean() - exact) < 4 * stats.sem(damped)


@numba.njit
def raw_bits(streams, n):
    return [bits(streams[0]) for _ in range(n)]


def test_the_generator_is_xoshiro256_plus_plus():
    state, mask, expected = [1, 2, 3, 4], 2**64 - 1, []
    streams = np.zeros(1, STREAM)
    streams["state"] = state

    def rotate(x, by):
        return (x << by | x >> (64 - by)) & mask

    for _ in range(20):
        expected.append((rotate((state[0] + state[3]) & mask, 23) + state[0]) & mask)
        shifted = state[1] << 17 & mask
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            state[target] ^= state[source]
        state[2], state[3] = state[2] ^ shifted, rotate(state[3], 45)
    assert expected[0] == 41943041
    assert raw_bits(streams, 20) == expected

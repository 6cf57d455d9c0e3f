"""The laws of single steps, against high-precision inversions of the paper's transforms."""

import itertools

import mpmath as mp
import numba
import numpy as np
import pytest
from scipy import integrate, stats

import netdiff as nd
from netdiff.kmc.jobs import Workers
from netdiff.kmc.samplers import dwell, neighbourhood, quantiles, segment, trips
from netdiff.kmc.samplers.streams import (
    STREAM,
    Purpose,
    another,
    bits,
    make_key,
    restart,
)
from netdiff.kmc.walkers.kernel_network import KernelNetwork
from netdiff.kmc.walkers.layout import terms_of_trips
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
    "reservoir": ([0.7, 1.3, 0.4], 1, 0, 0, 2.0),
    "tiny reservoir": ([0.7, 1.3, 0.4], 1, 0, 0, 1e-6),
    "vast reservoir": ([0.7, 1.3, 0.4], 1, 0, 0, 1e12),
    "imperfect target": ([0.7, 1.3, 0.4], 1, 0, 0, 0, 3.0),
    "nearly perfect target": ([0.7, 1.3], 1, 0, 0, 0, 1e12),
    "flow": ([0.7, 1.3, 0.4], [1, 2, 1], 0, [9, -6, 0]),
    "torrent": ([0.7, 1.3], 1, 0, [1e6, -3e5]),
    "trap": ([0.7, 1.3], 1, 0, [-40, -30]),
    "everything": ([0.7, 1.3, 0.4], [1, 2, 1], [3, 0.5, 0], [-5, 4, 12], 0.5, 0.4),
}


class Star:
    """The neighbourhood of node 0, for the simulator and for mpmath."""

    def __init__(self, lengths, radii, rates, velocities=0, volume=0, kappa=0):
        arms = [(0, k + 1) for k in range(len(lengths))]
        net = nd.Network(arms, lengths, radii=radii, volumes={0: np.pi * volume})
        physics = {"rates": rates, "velocities": velocities, "reactivity": {0: kappa}}
        physics["reservoir_rates"] = 0 if np.ndim(rates) else None
        problem = state_problem(net, targets=net.node_ids[1:], **physics)
        self.tubes = KernelNetwork(net, Workers(1, False), problem).tubes
        columns = net.lengths, net.radii**2, problem.rates, problem.velocities / 2
        self.arms = [[mp.mpf(x) for x in arm] for arm in zip(*columns, strict=True)]
        self.volume, self.uptake = volume, kappa * (net.radii**2).sum()

    @mp.workdps(50)  # an inflow makes it cancel
    def admittance(self, s):
        total = self.volume * s + self.uptake
        for length, area, rate, drift in self.arms:
            alpha = mp.sqrt(s + rate + drift**2)
            total += area * (alpha * mp.coth(alpha * length) + drift)
        return total

    def dwell_cdf(self, t):
        at_zero = self.admittance(mp.mpf(10) ** -60)
        return invert(lambda s: at_zero / self.admittance(s) / s, t)

    def mass_within(self, arm, distance, t):
        """By the paper's no-passage law, which knows nothing of dwells and trips."""
        length, area, rate, drift = self.arms[arm]

        def transform(s):
            alpha = mp.sqrt(s + rate + drift**2)
            shape = sum(
                mp.exp(a * length) * mp.expm1((drift - a) * distance) / (drift - a) * a / alpha
                for a in (alpha, -alpha)
            )
            return area * shape / (2 * mp.sinh(alpha * length) * self.admittance(s))

        return float(invert(transform, t))

    def mass_on_node(self, t):
        return float(invert(lambda s: self.volume / self.admittance(s), t))


def invert(transform, t):
    with mp.workdps(25):
        return mp.invertlaplace(transform, t, method="talbot", degree=24)


def stream(seed=1):
    return np.zeros(1, STREAM), make_key(seed, Purpose.MOTION)


@numba.njit
def as_bits(upper, w):
    octave = int(-np.log2(w) - 1 - 1e-12)
    half, x = divmod(w * 2.0 ** (octave + 3) - 2, 1)
    within = np.uint64(np.int64((2 * x - 1) * 2.0**63)) >> np.uint64(3)
    return (np.uint64(4 + 2 * half + upper) << np.uint64(61) | within) >> np.uint64(octave)


@numba.njit
def drawn_tail(upper, w):
    return quantiles.side_and_tail(as_bits(upper, w))[1]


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
    for _ in range(90):
        n = rng.choice([1, 3, 4, 8])
        rates = 10 ** rng.uniform(-3, 6, n) * (rng.random(n) < 0.2)
        flows = rng.normal(0, 20, n) * (rng.random() < 0.3)
        volume, kappa = 10 ** rng.uniform(-4, 4, 2) * (rng.random(2) < 0.25)
        lengths, radii = 10 ** rng.uniform(-3, 0, n), 10 ** rng.uniform(-1, 0, n)
        star = Star(lengths, radii, rates, flows, volume, kappa)
        for upper in (0, 1):
            margin = np.minimum(4e-7, 0.02 * tails)
            one, other = (solved_quantiles(star.tubes, upper, tails + m) for m in (-margin, margin))
            tabulated = dwell_quantiles(star.tubes, upper, tails)
            assert np.all((tabulated - one) * (tabulated - other) < 0)


CROSSING = trips.crossing_tables(trips.RUNGS)["bins"]


def crossing_transform(z):
    """Of the crossing time, as a function of sqrt(s)."""
    return lambda root: mp.sinc(1j * z) / mp.sinc(1j * mp.sqrt(root**2 + z**2))


@pytest.mark.parametrize(
    ("table", "transform"),
    [
        (segment.EXIT, mp.sech),
        *[(CROSSING[rung], crossing_transform(rung * trips.RUNG_SPACING)) for rung in (0, 63)],
    ],
)
def test_the_universal_laws_hold_to_the_ends_of_both_tails(table, transform):
    tails = np.array([0.4999, 0.376, 0.251, 0.011, 1e-6, 1e-11, 6e-17])
    for upper in (0, 1):
        with mp.workdps(50):
            exact = [
                float(abs(upper - mp.invertlaplace(lambda s: transform(mp.sqrt(s)) / s, t)))
                for t in table_quantiles(table, upper, tails)
            ]
        drawn = [drawn_tail(upper, w) for w in tails]
        np.testing.assert_allclose(exact, drawn, rtol=1e-7)


@pytest.mark.parametrize("name", ["equal", "unequal", "1000 to 1"])
def test_dwell_plus_crossing_is_the_flux_of_the_paper(name):
    """The two tabulated laws, convolved by quadrature, against the unfactorised transform."""
    star = Star(*STARS[name])
    knots, weights = np.polynomial.legendre.leggauss(100)
    bins = np.arange(0, 140, 2)[:, None]
    tails = quantiles.tail_probability(bins, knots)
    weights = np.outer(np.ptp(quantiles.tail_probability(bins, np.array([-1, 1])), 1) / 2, weights)
    dwells = np.concatenate([dwell_quantiles(star.tubes, up, tails.ravel()) for up in (0, 1)])
    fine = np.geomspace(1e-15, 0.4999999, 400_000)
    crossings = [table_quantiles(CROSSING[0], up, fine) for up in (0, 1)]
    grid, cdf = np.append(crossings[0], crossings[1][::-1]), np.append(fine, 1 - fine[::-1])
    conductance = sum(area / length for length, area, *_ in star.arms)
    for length in STARS[name][0]:

        def flux(s, length=length):
            z = mp.sqrt(s) * length
            return z / mp.sinh(z) * conductance / star.admittance(s) / s

        for t in length**2 * np.array([0.03, 0.2, 1.0]):
            sampled = np.tile(weights.ravel(), 2) @ np.interp((t - dwells) / length**2, grid, cdf)
            assert sampled == pytest.approx(float(invert(flux, t)), abs=1e-6)


@numba.njit
def no_passage_draws(tubes, t, n, streams, key):
    rng, draws = streams[0], np.empty((n, 2))
    restart(rng, key, 0)
    for i in range(n):
        while not tubes.nodes[0].plain:
            hop = neighbourhood.complete_hop(tubes, rng, 0, bits(rng), np.nan)
            if hop.dwell + hop.trip > t:
                draws[i, 0], draws[i, 1] = neighbourhood.place_in_hop(tubes, rng, 0, hop, t)
                break
        else:
            draws[i, 0], draws[i, 1] = neighbourhood.no_passage(tubes, rng, 0, t)
    return draws


@pytest.mark.parametrize(
    ("name", "t", "n"),
    [
        ("unequal", 0.004, 300_000),
        ("unequal", 0.3, 300_000),
        ("unequal", 1.2, 20_000),
        ("thin and short", 0.05, 300_000),
        ("1000 to 1", 0.02, 20_000),
        ("reactive", 0.2, 40_000),
        ("reservoir", 2.0, 40_000),
        ("flow", 0.06, 40_000),
        ("trap", 1e7, 20_000),
        ("everything", 0.1, 60_000),
    ],
)
def test_no_passage_positions_on_a_node(name, t, n):
    star = Star(*STARS[name])
    arm, distance = no_passage_draws(star.tubes, t, n, *stream()).T
    seen, expected = ([np.sum(distance == 0)], [star.mass_on_node(t)]) if star.volume else ([], [])
    for k, length in enumerate(STARS[name][0]):
        reach = 0.1 if name == "trap" else min(length, 3 * t**0.5)
        cuts = np.append(np.linspace(1e-300, reach, 5)[:-1], length)
        seen += np.histogram(distance[arm == k], cuts)[0].tolist()
        expected += np.diff([0] + [star.mass_within(k, x, t) for x in cuts[1:]]).tolist()
    expected = n * np.array(expected) / sum(expected)
    assert sum(seen) == n
    assert stats.chisquare(seen, expected).pvalue > 1e-3


@numba.njit
def segment_draws(t, drift, rate, n, tables, streams, key):
    """A no-passage position, an exit's time and side, a fatal trip's time and end, a crossing."""
    rng, draws, z = streams[0], np.empty((n, 6)), np.sqrt(drift**2 + rate)
    restart(rng, key, 0)
    for row in draws:
        row[0] = segment.drifted(rng, 2.0, 4 * t, drift / 2) / 2
        row[1], row[2] = segment.leave_segment(rng, 1.0, drift)
        row[3], row[4] = trips.fatal_trip(rng, drift, rate)
        row[5], rung = trips.swift_crossing_time(rng, z), int(z / trips.RUNG_SPACING)
        if rung < trips.RUNGS:
            tilt = z * z - (rung * trips.RUNG_SPACING) ** 2
            _, row[5] = trips.crossing_time(tables[rung], tilt, bits(rng), bits(rng))
    return draws.T


@pytest.mark.parametrize(
    ("t", "drift", "rate"),
    [
        (0.01, 0, 0.09),
        (0.24, 0, 4),
        (0.26, 0, 1e-12),
        (5.0, 0, 1600),
        (0.2, 1.2, 3),
        (0.3, -1.3, 0.5),
        (0.05, 9.99, 1e-3),
        (0.03, -16.1, 2),
    ],
)
def test_the_laws_on_a_segment_and_of_trips(t, drift, rate):
    tables = trips.crossing_tables(trips.RUNGS)
    x, wait, side, fatal, end, crossing = segment_draws(t, drift, rate, 300_000, tables, *stream())
    k, z = np.pi / 2 * np.arange(1, 60, 2)[:, None], np.sqrt(drift**2 + rate)

    def assert_density(samples, low, density):
        grid = np.linspace(low, 1, 20_001)
        cdf = integrate.cumulative_trapezoid(density(grid), initial=0)
        assert stats.kstest(np.interp(samples, grid, cdf / cdf[-1]), "uniform").pvalue > 1e-4

    def assert_transform(times, transform):
        for s in np.array([0.3, 3]) / np.median(times):
            damped = np.exp(-s * times)
            exact = float(mp.re(transform(mp.mpf(s)) / transform(mp.mpf(1e-20))))
            assert abs(damped.mean() - exact) < 4 * stats.sem(damped)

    def unharmed(s, y):
        alpha = mp.sqrt(s + z * z)
        return mp.exp(drift * y) * mp.sinh(alpha * (1 - y)) / mp.sinh(alpha)

    assert_density(x, -1, lambda y: np.exp(drift * y - k * k * t + 1j * k * y).real.sum(0))
    assert_density(end, 0, lambda y: np.exp(drift * y) * np.sinh(z * (1 - y)))
    assert abs(side.mean() - np.tanh(drift)) < 4 * stats.sem(side) + 1e-6
    assert_transform(wait, lambda s: mp.sech(mp.sqrt(s + drift**2)))
    assert_transform(fatal, lambda s: mp.quad(lambda y: unharmed(s, y), [0, 0.1, 1]))
    assert_transform(crossing, lambda s: 1 / mp.sinc(1j * mp.sqrt(s + z * z)))


def test_the_terms_of_trips_hold_over_many_decades():
    sizes = [0, 1e-14, 1e-9, 1e-5, 0.01, 1, 30]
    for drift, rate in itertools.product([*sizes, -1e-6, -0.5, -200], [*sizes[1:], 1e12]):
        found = terms_of_trips(*np.array([[2.0], [3.0], [rate], [drift]]))
        with mp.workdps(60):
            alpha = mp.sqrt(mp.mpf(drift) ** 2 + rate)
            crossing = 3 * alpha * mp.exp(2 * drift) / mp.sinh(2 * alpha)
            fatal = 3 * (alpha * mp.coth(2 * alpha) + drift) - crossing
        np.testing.assert_allclose(np.ravel(found), [float(crossing), float(fatal)], rtol=1e-9)


def test_the_three_numbers_of_a_hop_fill_the_cube_evenly():
    """The lattice has no wide gaps, even given the lowest bits, which pick a column."""
    multiplier = int(another.py_func(np.uint64(1)))
    for modulus in (2**64, 2**62, 2**58):
        basis = [[modulus, 0, 0], [-multiplier, 1, 0], [-(multiplier**2), 0, 1]]
        basis, pairs = np.array(basis, object), list(itertools.permutations(range(3), 2))
        for i, j in pairs * 200:
            square = basis[j] @ basis[j]
            basis[i] -= (2 * (basis[i] @ basis[j]) + square) // (2 * square) * basis[j]
        assert min(row @ row for row in basis) ** 0.5 > 0.3 * modulus ** (1 / 3)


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

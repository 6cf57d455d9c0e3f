"""Where the molecules are that a pulse of light has bleached or switched on.

The light hits a molecule at a rate k(x), and one hit is enough. Every molecule that was hit has a
last hit, and the molecules as a whole stay in equilibrium. So particles are started in proportion
to k(x), at a uniform moment of the pulse, and each is weighted by exp(-integral of k along its
path), the chance that no later hit follows. No particle is spent on the molecules that the light
missed, and the noise is that of a sample with some thousands of molecules per um of tube.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from netdiff._checks import Floats, Ints
from netdiff.kmc import simulate_trajectories
from netdiff.network import on_edges
from netdiff.synthetic.microscope import Beads

AGE_GROWTH = 0.08  # each step between the snapshots of a path is this much longer than the last


def hit_shares(
    beads: Beads,
    dose: Floats,
    times: Floats,
    *,
    D: float,
    duration: float,
    pulses: Sequence[float] = (0.0,),
    mobile_fraction: float = 1.0,
    binding: tuple[float, float] | None = None,
    velocities: Floats | None = None,
    n: int = 30_000,
    seed: int,
) -> Iterator[Floats]:
    """For each time, the share of each bead's molecules that the light has hit.

    Parameters
    ----------
    dose : (n_beads,)
        The mean number of hits that one pulse gives a molecule at rest.
    duration, pulses
        How long each pulse lasts, and the times at which they begin.
    binding : (on rate, off rate), optional
        Mobile molecules stop and go on again at these rates.
    velocities : (n_edges,), optional
        A flow, which must conserve volume.
    """
    rng, begins = np.random.default_rng([seed, 1]), np.array(pulses)

    def exposure(t: Floats) -> Floats:
        """How many pulses have passed by time t."""
        return np.sum([((t - begin) / duration).clip(0, 1) for begin in begins], axis=0)

    # Snapshots are dense at first, and their number does not grow with that of the frames.
    span = np.log1p(3 * max(times.max() - begins.min(), duration) / duration)
    ages = duration / 3 * np.expm1(np.arange(0, span + 2 * AGE_GROWTH, AGE_GROWTH))
    net, hits = beads.net, dose * beads.volumes
    brightest = np.maximum.reduceat(dose, beads.first[:-1])
    start = on_edges(None, net._areas * net.lengths * np.sqrt(brightest))
    run = simulate_trajectories(
        net._with(positions=None, paths=None, node_ids=net.node_ids, edge_ids=None),
        ages,
        n=n,
        start=start,
        D=D,
        velocities=velocities,
        seed=rng,
        threads=1,
        progress=False,
    )
    paths = beads.at(run.edge.values, run.distance.values)
    paths = paths[np.argsort(paths[:, 0], kind="stable")]
    particles, rounding = np.arange(n), rng.random(n)

    def snapshot(age: Floats) -> Ints:
        """One of the two snapshots around each age, at random, which interpolates linearly."""
        return (np.interp(age, ages, np.arange(ages.size)) + rounding).astype(np.int64)

    if binding is not None:
        free = _time_unbound(ages, *binding, n, rng)
        paths = np.column_stack([paths[particles, snapshot(age)] for age in free.T])

    # The particles that start in one bead share its hits, and are spread evenly over the pulses.
    home = paths[:, 0]
    company = np.bincount(home)[home]
    weights = hits[home] / company
    weights *= begins.size * hits.sum() / weights.sum()
    moment = begins.size * (particles - np.searchsorted(home, home) + rng.random(n)) / company
    born = begins[moment.astype(np.int64)] + duration * (moment % 1)

    lit = np.searchsorted(ages, np.ptp(begins) + duration) + 1  # later snapshots are in the dark
    along = dose[paths[:, :lit]]
    later_hits = (along[:, 1:] + along[:, :-1]) / 2 * np.diff(exposure(born[:, None] + ages[:lit]))
    last_hit = np.exp(-np.cumsum(np.pad(later_hits, ((0, 0), (1, 0))), axis=1))
    for time in times:
        now = snapshot(time - born)
        counted = weights * (born < time) * last_hit[particles, now.clip(max=lit - 1)]
        mobile = np.bincount(paths[particles, now], counted, dose.size) / beads.volumes
        yield mobile_fraction * mobile - (1 - mobile_fraction) * np.expm1(-dose * exposure(time))


def _time_unbound(ages: Floats, on: float, off: float, n: int, rng: np.random.Generator) -> Floats:
    """How long each of n molecules, from equilibrium, has been free to move by each age."""
    total = np.zeros((n, ages.size))
    release = rng.exponential(1 / off, (n, 1)) * (rng.random((n, 1)) < on / (on + off))
    while release.min() < ages[-1]:
        spell = rng.exponential(1 / on, (n, 1))
        total += (ages - release).clip(0, spell)
        release += spell + rng.exponential(1 / off, (n, 1))
    return total

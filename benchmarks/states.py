"""Molecules with states: a mean beside one state and finite volumes, and a switch beside a hop."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import netdiff as nd
from benchmarks.harness import Row, er_network, lattice, race
from netdiff.fvm import Mesh, discretise
from netdiff.network.problem import state_problem

ON, OFF, D, SLOW = 3.0, 1.0, 2.5, 0.2
SWITCHES = {("free", "bound"): ON, ("bound", "free"): OFF}
KINDS = {"a state at rest": (0.0, 3), "two moving states": (SLOW, 10)}  # the second D, and a guard


def exact(net: nd.Network, **physics: Any) -> float:
    return nd.FirstPassage(net, net.node_ids[::50], **physics).mean()


def molecule(second: float) -> nd.Molecule:
    return nd.Molecule({"free": D, "bound": second}, SWITCHES, initial="free")


def finite_volumes(net: nd.Network, second: float, spacing: float) -> float:
    """The same mean from two meshes, extrapolated to no spacing."""
    problem = state_problem(net, targets=net.node_ids[::50])
    counts, means = np.ceil(net.lengths / spacing), []
    for finer in (1, 2):
        cells = discretise(problem, Mesh.of(net, 1.001 * net.lengths / (finer * counts)))
        matrix = sparse.kron(np.diag([D, second]), cells.matrix)
        matrix += sparse.kron([[ON, -ON], [-OFF, OFF]], sparse.diags_array(cells.volumes))
        free = ~np.append(cells.absorbs, cells.absorbs & (second > 0))
        times = np.zeros(matrix.shape[0])
        times[free] = spsolve(
            matrix.tocsr()[free][:, free].tocsc(), np.tile(cells.volumes, 2)[free]
        )
        means.append(np.average(times[: len(cells.volumes)], weights=cells.volumes))
    return float(4 * means[1] - means[0]) / 3


def states() -> Iterator[Row]:
    net, small, large = er_network()[0], lattice(10**4), lattice(10**5)
    for kind, (second, limit) in KINDS.items():
        solve = partial(exact, molecule=molecule(second))
        spacings = (
            h
            for h in 1.6 / 2 ** np.arange(0, 9, 0.5)
            if abs(finite_volumes(net, second, h) / solve(net) - 1) < 1e-6
        )
        rival = partial(finite_volumes, net, second, spacing := next(spacings))
        plain, ours, theirs = race(lambda: exact(net, D=D), partial(solve, net), rival, rounds=15)
        work = f"a mean on the ER, with {kind}"
        detail = f"{1e3 * ours:.2f} ms and {1e3 * plain:.2f} ms"
        yield Row(work, "one state", ours / plain, "x its time", at_most=limit, detail=detail)
        beside, detail = "sparse finite volumes, extrapolated to 1e-6", f"cells of {spacing:.2g} um"
        yield Row(work, beside, theirs / ours, "x faster", detail=detail)
        calls = (partial(f, each) for f in (solve, partial(exact, D=D)) for each in (small, large))
        times = race(*calls, rounds=3)
        growth = times[1] / times[0], times[3] / times[2]
        detail = f"{growth[0]:.1f} and {growth[1]:.1f} times"
        work = f"the growth in time from 10^4 to 10^5 nodes, with {kind}"
        yield Row(work, "that for one state", growth[0] / growth[1], "x", at_most=2, detail=detail)


def switches() -> Iterator[Row]:
    """The time that switches add to a search. Hops are counted as at equilibrium."""
    net, n, rate = er_network()[0].simplified(), 4000, 100.0
    targets, uneven = net.node_ids[::50], np.random.default_rng(1).uniform(0.9, 1.1, net.n_edges)
    search = partial(nd.simulate_first_passage, net, targets, seed=1, threads=1, progress=False)
    free_time = nd.FirstPassage(net, targets, D=D).mean()
    hops = free_time * 2 * D * (net._areas / net.lengths).sum() / (net._areas @ net.lengths)
    kinds = {  # the second D, the rate of binding, switches per rate and free time, and a guard
        "uniform binding to a state at rest": (0.0, rate, 2, 5),
        "binding that differs by edge": (0.0, rate * uneven, 2, 20),
        "two moving states": (D, rate, 1, 35),
    }
    for kind, (second, on, per_free_time, limit) in kinds.items():
        rates = {("free", "bound"): on, ("bound", "free"): rate}
        cargo = nd.Molecule({"free": D, "bound": second}, rates, initial="free")
        plain, ours = race(partial(search, n=50 * n, D=D), partial(search, n=n, molecule=cargo))
        hop = plain / (50 * n * hops)
        switch = (ours - plain / 50) / (n * free_time * rate * per_free_time)
        detail = f"{1e9 * switch:.0f} ns and {1e9 * hop:.1f} ns"
        work = f"a switch on the ER, with {kind}"
        yield Row(work, "a hop", switch / hop, "x its time", at_most=limit, detail=detail)


BENCHMARKS = [states, switches]

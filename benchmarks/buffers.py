"""Calcium that refills a buffered ER: `reaction_diffusion` beside scipy's BDF on a plain mesh."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import netdiff as nd
from benchmarks.harness import Row, er_network, in_new_process, lattice, peak_gigabytes, race, timed
from netdiff.fvm import Mesh, discretise
from netdiff.network.problem import state_problem

D = {"Ca": 30.0, "B": 3.0, "CaB": 3.0}  # um^2/s
ON, OFF, SITES, FREE = 1000.0, 200.0, 2.7, 0.5  # mM and s
TIMES = [1, 5, 10]
SAME_MESH = 0.4  # um


def sources(net: nd.Network) -> Any:
    return np.arange(99, net.n_nodes, 300)


def ours(net: nd.Network, **accuracy: float) -> Any:
    """The amounts over (time, species)."""
    binding = nd.Reaction("Ca + B <-> CaB", rate=(ON, OFF))
    held = {"Ca": dict.fromkeys(net.node_ids[sources(net)], FREE)}
    with warnings.catch_warnings(action="ignore"):  # of a coarse mesh
        found = nd.reaction_diffusion(
            net, D, [binding], TIMES, initial={"B": SITES}, held=held, **accuracy
        )
    return found["amount"].sum("edge").values


def by_hand(net: nd.Network, spacing: float) -> Any:
    """The same from one even mesh, with an exact sparse Jacobian and no estimate of the error."""
    cells = discretise(state_problem(net), Mesh.of(net, spacing))
    spreading = sparse.kron(np.diag([*D.values()]), -cells.matrix / cells.volumes[:, None], "csr")
    start, free = np.outer([0, SITES, 0], np.ones(len(cells.volumes))), np.ones(spreading.shape[0])
    start[0, sources(net)], free[sources(net)] = FREE, 0

    def change(_: float, y: Any) -> Any:
        calcium, buffer, bound = y.reshape(3, -1)
        binding = ON * calcium * buffer - OFF * bound
        return free * (spreading @ y + np.concatenate([-binding, -binding, binding]))

    def jacobian(_: float, y: Any) -> Any:
        calcium, buffer, bound = y.reshape(3, -1)
        slopes = [sparse.diags_array(x) for x in (ON * buffer, ON * calcium, 0 * bound - OFF)]
        binding = sparse.kron([[-1], [-1], [1]], sparse.hstack(slopes))
        return (sparse.diags_array(free) @ (spreading + binding)).tocsc()

    span, options = (0, TIMES[-1]), {"jac": jacobian, "rtol": 1e-4, "atol": 1e-6}
    run = solve_ivp(change, span, start.ravel(), "BDF", TIMES, **options)
    return run.y.T.reshape(len(TIMES), 3, -1) @ cells.volumes


def at_size(n_cells: int) -> tuple[float, float]:
    """The seconds, and the gigabytes beyond those of a tiny run, with 6 cells to an edge."""
    ours(lattice(300), spacing=1)
    net, before = lattice(n_cells // 9), peak_gigabytes()
    seconds, _ = timed(ours, net, spacing=net.total_length / net.n_edges / 5)
    return seconds, peak_gigabytes() - before


def buffers() -> Iterator[Row]:
    net = er_network()[0]
    exact = ours(net, spacing=0.02)

    def error(found: Any) -> float:
        return float(abs(found / exact - 1).max())

    cases: list[tuple[str, dict[str, float], float]] = [
        ("with the default mesh", {}, 1),
        (f"with a spacing of {SAME_MESH} um", {"spacing": SAME_MESH}, 0.6),
    ]
    for work, accuracy, guard in cases:
        solve = partial(ours, net, **accuracy)
        allowed = 1.1 * error(solve())
        spacings = SAME_MESH / 2 ** np.arange(-0.5, 4, 0.5)
        spacing = next(h for h in spacings if error(by_hand(net, h)) <= allowed)
        own, theirs = race(solve, partial(by_hand, net, spacing), rounds=2, warm_up=False)
        detail = (
            f"{own:.2f} s, right to {allowed / 1.1:.2%}; the rival's cells are {spacing:.2g} um"
        )
        work, beside = f"10 s of refill on the ER, {work}", "scipy's BDF at the same accuracy"
        yield Row(work, beside, theirs / own, "x faster", at_least=guard, detail=detail)
    small, large = (in_new_process(at_size, n_cells) for n_cells in (10**4, 10**5))
    for k, (what, unit) in enumerate([("time", "s"), ("memory", "GB")]):
        work, detail = f"the {what} of a refill on 10^5 cells", f"{large[k]:.2g} {unit}"
        yield Row(work, "10^4 cells", large[k] / small[k], "x", at_most=20, detail=detail)


BENCHMARKS = [buffers]

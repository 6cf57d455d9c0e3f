"""The exact engine beside dense and sparse library solvers."""

import copy
import json
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import netdiff as nd
from benchmarks.harness import DATA, Row, er_network, in_new_process, lattice, peak_gigabytes, race


def unseen(net: nd.Network) -> nd.Network:
    """The same network without what earlier searches have worked out about it."""
    twin = copy.copy(net)
    for remembered in ("_component", "_areas"):
        vars(twin).pop(remembered, None)
    return twin


def bare_matrix(net: nd.Network) -> Any:
    """The matrix of a search for the first node."""
    (a, b), w = net._ends.T, 1 / net.lengths
    return sparse.csc_array((np.r_[w, w, -w, -w], (np.r_[a, b, a, b], np.r_[a, b, b, a])))[1:, 1:]


def superlu(matrix: Any) -> None:
    options = {"SymmetricMode": True}
    factor = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    factor.solve(np.ones(matrix.shape[0]))


def new_search(net: nd.Network) -> nd.FirstPassage:
    return nd.FirstPassage(unseen(net), net.node_ids[0])


def moments() -> Iterator[Row]:
    net, repeats = er_network()[0], 20
    dense = np.eye(net.n_nodes)
    dense[1:, 1:] = bare_matrix(net).toarray()

    def mean_and_variance() -> None:
        for _ in range(repeats):
            search = new_search(net)
            search.mean()
            search.var()

    ours, inverse = race(mean_and_variance, lambda: np.linalg.inv(dense), rounds=20)
    yield Row(
        "mean and variance on the ER, from a new `FirstPassage`",
        "numpy's dense inverse",
        inverse * repeats / ours,
        "x faster",
        at_least=20,
        detail=f"{1e3 * ours / repeats:.2f} ms and {1e3 * inverse:.1f} ms",
    )


def _memory_of_a_mean(n_nodes: int) -> float:
    new_search(lattice(n_nodes)).mean()
    return peak_gigabytes()


def large_lattice() -> Iterator[Row]:
    new_search(lattice(100)).mean()  # loads the kernels
    net = lattice(10**6)
    rival = partial(superlu, bare_matrix(net))
    ours, theirs = race(lambda: new_search(net).mean(), rival, rounds=1, warm_up=False)
    work, detail = "mean on a lattice of 10^6 nodes", f"{ours:.1f} s and {theirs:.1f} s"
    beside = "SuperLU in symmetric mode on the bare matrix"
    yield Row(work, beside, ours / theirs, "x its time", at_most=1.3, detail=detail)
    yield Row(
        f"memory of the {work}", "", in_new_process(_memory_of_a_mean, 10**6), "GB", at_most=4
    )


def every_target() -> Iterator[Row]:
    net = lattice(10**5)
    every, one = race(lambda: nd.global_mfpt(unseen(net)), lambda: new_search(net).mean(), rounds=3)
    work, detail = "`global_mfpt` at 10^5 nodes", f"{every:.2f} s and {one:.2f} s"
    yield Row(work, "one `FirstPassage` mean", every / one, "x its time", at_most=10, detail=detail)


def distributions() -> Iterator[Row]:
    net = er_network()[0]
    by_node = new_search(net).by_node().mfpt
    start = nd.at_nodes(net.node_ids[by_node.values.argmax()])
    times = np.geomspace(1e-5, 10, 200) * float(by_node.max())
    real_solve, *costs = race(
        partial(superlu, bare_matrix(net)),
        lambda: new_search(net).sf(times, start),
        lambda: new_search(net).cdf(times, start),
        lambda: nd.msd(unseen(net), times),
    )
    works = ("`sf`", "`cdf`, with its early tail,", "`msd` from the uniform start")
    for work, cost in zip(works, costs, strict=True):
        yield Row(
            f"{work} at 200 times over six decades on the ER",
            "one real solve by SuperLU",
            cost / real_solve,
            "x its time",
            at_most=400,
            detail=f"{1e3 * cost:.0f} ms and {1e3 * real_solve:.2f} ms",
        )


def exact_encounters() -> Iterator[Row]:
    path = DATA / "mito" / "yeast_RFP-100914_244_39_756.net"
    yeast = nd.read(path) if path.is_file() else nd.generate.mito_like(seed=1)
    seconds = race(lambda: nd.encounter_time(yeast), rounds=3)[0]
    yield Row("`encounter_time` on a yeast network", "", seconds, "s", at_most=1)

    (net, name), found = er_network(), []
    seconds = race(lambda: found.append(nd.encounter_time(net)), rounds=1, warm_up=False)[0]
    detail = f"{found[0]:.1f}"
    if not math.isnan(expected := _reference_encounter(name)):
        detail += f"; finite volumes give {expected:.1f}"
    yield Row("`encounter_time` on the ER", "", seconds, "s", at_most=60, detail=detail)


def _reference_encounter(name: str) -> float:
    path = DATA.parent / "reference.json"
    cases = json.loads(path.read_text())["encounter"] if path.is_file() else []
    return next((case["mean"] for case in cases if name in case.get("file", "")), math.nan)


BENCHMARKS = [moments, large_lattice, every_target, distributions, exact_encounters]

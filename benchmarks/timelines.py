"""A network that changes ten thousand times."""

import time
from collections.abc import Iterator

import netdiff as nd
from benchmarks.harness import Row, er_network, in_new_process, peak_gigabytes

WORK = "10^4 fissions and fusions on the ER, 1000 particles"


def _remodel() -> tuple[float, float, int, int]:
    net = er_network()[0]
    duration = 1.02e4 / (0.15 * (net.degrees > 2).sum())  # a site switches 0.15 times a second
    nd.simulate_trajectories(net, 1, n=1, seed=1)  # compiles
    begun = time.perf_counter()
    timeline = nd.generate.fission_fusion(
        net, fission_rate=0.1, fusion_rate=0.3, duration=duration, seed=1
    )
    run = nd.simulate_trajectories(timeline, duration, n=1000, seed=1, threads=1, progress=False)
    return time.perf_counter() - begun, peak_gigabytes(), len(timeline) - 1, run.tables_made


def remodelling() -> Iterator[Row]:
    seconds, gigabytes, changes, tables = in_new_process(_remodel)
    detail = f"{changes} changes, and {tables} tables made in all"
    yield Row(WORK, "the clock", seconds, "s", at_most=60, detail=detail)
    yield Row(WORK, "peak memory", gigabytes, "GB", at_most=1)


BENCHMARKS = [remodelling]

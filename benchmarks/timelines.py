"""A network that changes ten thousand times."""

import time
from collections.abc import Iterator

import netdiff as nd
from benchmarks.harness import Row, er_network, in_new_process, peak_gigabytes, race

WORK = "10^4 fissions and fusions on the ER, 1000 particles"


def _remodel() -> tuple[float, float, float, int, int]:
    net = er_network()[0]
    duration = 1.02e4 / (0.15 * (net.degrees > 2).sum())  # a site switches 0.15 times a second
    (set_up,) = race(lambda: nd.simulate_trajectories(net, 1e-3, n=1, seed=1, threads=1))
    begun = time.perf_counter()
    timeline = nd.generate.fission_fusion(
        net, fission_rate=0.1, fusion_rate=0.3, duration=duration, seed=1
    )
    run = nd.simulate_trajectories(timeline, duration, n=1000, seed=1, threads=1, progress=False)
    seconds = time.perf_counter() - begun
    return seconds, set_up, peak_gigabytes(), len(timeline) - 1, run.tables_made


def remodelling() -> Iterator[Row]:
    seconds, set_up, gigabytes, changes, tables = in_new_process(_remodel)
    detail = f"{seconds:.0f} s for {changes} changes, with {tables} tables made in all"
    rival = "setting up the whole network at each change"
    yield Row(WORK, rival, changes * set_up / seconds, "x faster", at_least=2.5, detail=detail)
    yield Row(WORK, "peak memory", gigabytes, "GB", at_most=1)


BENCHMARKS = [remodelling]

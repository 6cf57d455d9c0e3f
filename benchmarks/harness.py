"""What the benchmarks share. A benchmark is a function that yields Rows, listed in its module's
BENCHMARKS; `__main__` prints them."""

import math
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import netdiff as nd
from tests import public_data

Result = TypeVar("Result")
DATA = public_data.folder()


class Row(NamedTuple):
    work: str
    beside: str
    value: float
    unit: str  # "x its time", "x faster", "GB", ...
    at_least: float = -math.inf
    at_most: float = math.inf
    detail: str = ""  # the absolute figures behind the ratio

    @property
    def holds(self) -> bool:
        """NaN stands for a row that cannot be measured here, such as one whose rival is missing."""
        return math.isnan(self.value) or self.at_least <= self.value <= self.at_most


def er_network() -> tuple[nd.Network, str]:
    """The measured ER network and its name, or a stand-in where the data are absent."""
    path = DATA / "er" / "cos7_cell3.net"
    return (
        (nd.read(path), path.stem) if path.is_file() else (nd.generate.er_like(seed=1), "er_like")
    )


def lattice(n_nodes: int) -> nd.Network:
    """A honeycomb disc of about so many nodes, jittered so that no two edges are alike."""
    radius = math.sqrt(n_nodes * 3 * math.sqrt(3) / 4 / math.pi)
    return nd.generate.jitter(nd.generate.honeycomb(1.0, radius), 0.2, seed=1)


def race(*contenders: Callable[[], Any], rounds: int = 5, warm_up: bool = True) -> list[float]:
    """The best wall time of each, taking turns so that they meet the same load."""
    best = [math.inf] * len(contenders)
    for lap in range(rounds + warm_up):
        for index, contender in enumerate(contenders):
            begun = time.perf_counter()
            contender()
            if lap >= warm_up:
                best[index] = min(best[index], time.perf_counter() - begun)
    return best


def timed(work: Callable[..., Result], *arguments: Any, **options: Any) -> tuple[float, Result]:
    """The processor time of one call, and its result."""
    begun = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - begun, result


def in_new_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a module-level function in a fresh interpreter, so that `peak_gigabytes` is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def peak_gigabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")  # getrusage would count the parent's peak on Linux
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9

"""The search problem in Smoldyn: molecules bound to line panels that are declared neighbours."""

import subprocess
import sys
import tempfile
from collections import defaultdict
from itertools import permutations
from pathlib import Path

import numpy as np

import netdiff as nd
from benchmarks.baselines import Array

# Smoldyn prints from C and keeps global state, so it gets a process of its own.
_RUNNER = """
import sys, time, smoldyn
model = smoldyn.Simulation.fromFile("model.txt", "qt")
begun = time.perf_counter()
model.runSim()
open("seconds.txt", "w").write(str(time.perf_counter() - begun))
"""
STUB = 0.5  # past a target, an edge goes on for this far as a panel on which molecules decay


def smoldyn_search(
    net: nd.Network, targets: Array, step: float, n: int, seed: int, horizon: float
) -> tuple[float, float, float]:
    """The mean first-passage time, its standard error, and the seconds that the steps took."""
    every = max(1, round(horizon / 2e4 / step))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.txt").write_text(_model(net, targets, step, n, seed, horizon, every))
        subprocess.run([sys.executable, "-c", _RUNNER], cwd=folder, check=True, capture_output=True)
        t, alive = np.loadtxt(folder / "alive.txt").T
        seconds = float((folder / "seconds.txt").read_text())
    mean = np.trapezoid(alive / n, t)
    variance = np.trapezoid(2 * t * alive / n, t) - mean**2
    return float(mean), float(np.sqrt(variance / n)), seconds


def _model(
    net: nd.Network, targets: Array, step: float, n: int, seed: int, horizon: float, every: int
) -> str:
    assert net.positions is not None
    where = dict(zip(net.node_ids.tolist(), net.positions, strict=True))
    stubs: list[str] = []
    panels, neighbours, meeting = [], [], defaultdict(list)
    for index, (tail, head) in enumerate(net.edges.tolist()):
        panels.append(f"panel tri {_numbers(where[tail], where[head])} e{index}")
        for own, far in ((tail, head), (head, tail)):
            if own not in targets:
                meeting[own].append(f"e{index}")
                continue
            onward = STUB * (where[own] - where[far]) / np.hypot(*(where[own] - where[far]))
            neighbours.append(f"neighbors e{index} targets:s{len(stubs)}")
            stubs.append(f"panel tri {_numbers(where[own], where[own] + onward)} s{len(stubs)}")
    for group in meeting.values():
        neighbours += [f"neighbors {one} {other}" for one, other in permutations(group, 2)]
    low, high = net.positions.min(axis=0) - 1, net.positions.max(axis=0) + 1
    lines = [
        f"dim 2\nrandom_seed {seed}\nspecies A\ndifc A(all) 1\nboxsize 0.5",
        *(f"boundaries {axis} {low[axis]} {high[axis]}" for axis in range(2)),
        f"time_start 0\ntime_stop {horizon}\ntime_step {step}",
        "start_surface targets\naction all(all) both transmit",
        *stubs,
        "end_surface\nstart_surface tubes\naction all(all) both transmit",
        *panels,
        *neighbours,
        "end_surface\nreaction surface=targets capture A(front) -> 0 1e12",
        f"surface_mol {n} A(front) tubes all all",
        f"output_files alive.txt\noutput_precision 12\ncmd N {every} molcount alive.txt",
        f"cmd N {every} ifno A(all) stop\nend_file\n",
    ]
    return "\n".join(lines)


def _numbers(*points: Array) -> str:
    return " ".join(map(repr, np.concatenate(points).tolist()))

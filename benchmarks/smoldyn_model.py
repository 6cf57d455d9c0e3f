"""Two problems in Smoldyn, with molecules bound to line panels that are declared neighbours."""

import math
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
with open("seconds.txt", "w") as seconds:
    for run in range(int(sys.argv[1])):
        model = smoldyn.Simulation.fromFile(f"model{run}.txt", "qt")
        begun = time.process_time()
        model.runSim()
        print(time.process_time() - begun, file=seconds)
"""
STUB = 0.5  # past a target, an edge goes on for this far as a panel on which molecules decay
BOX = 0.5  # the side of Smoldyn's cells; of 0.5, 1 and 2 this is the quickest

# A walk that is looked at once a step gets this many standard deviations past a barrier unseen,
# so a binding radius of that size stands for contact.
OVERSHOOT = 0.5826


def smoldyn_search(
    net: nd.Network, targets: Array, step: float, n: int, seed: int, horizon: float
) -> tuple[float, float, float]:
    """The mean first-passage time, its standard error, and the seconds that the steps took."""
    every = max(1, round(horizon / 2e4 / step))
    model = [
        *_space(net, step, horizon, BOX),
        *_surfaces(net, targets),
        "reaction surface=targets capture A(front) -> 0 1e12",
        f"surface_mol {n} A(front) tubes all all",
        f"cmd N {every} molcount counts.txt\ncmd N {every} ifno A(all) stop",
    ]
    (counts,), (seconds,) = _run(model, [seed])
    t, alive = counts[:, 0], counts[:, 1] / n
    mean = np.trapezoid(alive, t)
    variance = np.trapezoid(2 * t * alive, t) - mean**2
    return float(mean), float(np.sqrt(variance / n)), float(seconds)


def smoldyn_survivors(
    net: nd.Network, count: int, duration: float, steps: int, runs: int, seed: int
) -> tuple[Array, Array]:
    """For each run of A + B -> 0, how many A are left and the seconds that the steps took."""
    step = duration / steps
    radius = OVERSHOOT * math.sqrt(4 * step)
    model = [
        *_space(net, step, duration - step / 2, max(BOX, radius)),
        *_surfaces(net, np.array([])),
        f"reaction meet A(front) + B(front) -> 0\nbinding_radius meet {radius}",
        *(f"surface_mol {count} {name}(front) tubes all all" for name in "AB"),
        "cmd A molcount counts.txt",
    ]
    counts, seconds = _run(model, list(range(seed * runs, (seed + 1) * runs)))
    return np.array([each[-1, 1] for each in counts]), seconds


def _run(model: list[str], seeds: list[int]) -> tuple[list[Array], Array]:
    """For each seed, the rows of time, A and B that the model wrote, and the seconds taken."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for run, seed in enumerate(seeds):
            lines = [f"random_seed {seed}", *model, "end_file\n"]
            text = "\n".join(lines).replace("counts.txt", f"counts{run}.txt")
            (folder / f"model{run}.txt").write_text(text)
        command = [sys.executable, "-c", _RUNNER, str(len(seeds))]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        counts = [np.loadtxt(folder / f"counts{run}.txt", ndmin=2) for run in range(len(seeds))]
        return counts, np.loadtxt(folder / "seconds.txt", ndmin=1)


def _space(net: nd.Network, step: float, horizon: float, box: float) -> list[str]:
    assert net.positions is not None
    low, high = net.positions.min(axis=0) - 1, net.positions.max(axis=0) + 1
    return [
        f"dim 2\nspecies A B\ndifc all(all) 1\nboxsize {box}",
        *(f"boundaries {axis} {low[axis]} {high[axis]}" for axis in range(2)),
        f"time_start 0\ntime_stop {horizon}\ntime_step {step}",
        "output_files counts.txt\noutput_precision 12",
    ]


def _surfaces(net: nd.Network, targets: Array) -> list[str]:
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
    return (_surface("targets", stubs) if stubs else []) + _surface("tubes", panels + neighbours)


def _surface(name: str, lines: list[str]) -> list[str]:
    return [f"start_surface {name}", "action all(all) both transmit", *lines, "end_surface"]


def _numbers(*points: Array) -> str:
    return " ".join(map(repr, np.concatenate(points).tolist()))

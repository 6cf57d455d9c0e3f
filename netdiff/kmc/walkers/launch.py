"""Runs independent walkers, in the places and times of the user's network."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats
from netdiff.kmc.jobs import Job
from netdiff.kmc.samplers.streams import Key
from netdiff.kmc.walkers.kernel_network import KernelNetwork
from netdiff.kmc.walkers.places import places
from netdiff.kmc.walkers.walker import no_endings, walk


def follow(
    prepared: KernelNetwork, job: Job, key: Key, starts: NDArray[Any], times: Floats
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The snapshots and endings of the job's particles, whose `starts` these are. See `walk`."""
    n = len(starts)
    snapshots, endings = places(np.broadcast_to(-1, (n, times.shape[1])), math.nan), no_endings(n)
    with np.errstate(over="ignore"):
        times = prepared.D * times
    walk(prepared.tubes, job, key, prepared.enter(starts), times, snapshots, endings)
    last = prepared.leave(endings)
    endings["edge"], endings["x"] = last["edge"], last["x"]
    endings["node"] = np.where(endings["node"] < 0, -1, prepared.nodes[endings["node"]])
    endings["time"] /= prepared.D
    return prepared.leave(snapshots), endings

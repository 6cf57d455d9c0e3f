"""Runs independent walkers, in the places and times of the user's network."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Floats
from netdiff.kmc.jobs import Job
from netdiff.kmc.samplers.streams import Key
from netdiff.kmc.walkers.track import Track, places
from netdiff.kmc.walkers.walker import no_endings, walk


def follow(
    track: Track, job: Job, key: Key, starts: NDArray[Any], times: Floats
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The snapshots and endings of the job's particles, whose `starts` these are. See `walk`."""
    n = len(starts)
    snapshots, endings = places(np.broadcast_to(-1, (n, times.shape[1])), math.nan), no_endings(n)
    with np.errstate(over="ignore"):
        times = track.D * times
    walk(track.tubes, job, key, track.enter(starts), times, snapshots, endings)
    last = track.leave(endings)
    endings["edge"], endings["x"] = last["edge"], last["x"]
    endings["node"] = np.where(endings["node"] < 0, -1, track.nodes[endings["node"]])
    endings["time"] /= track.D
    return track.leave(snapshots), endings

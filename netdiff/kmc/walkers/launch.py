"""Runs independent particles on a network that does not change."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from netdiff.kmc.jobs import Job
from netdiff.kmc.samplers.streams import Purpose, make_key
from netdiff.kmc.walkers.kernel_network import KernelNetwork
from netdiff.kmc.walkers.places import node_beside
from netdiff.kmc.walkers.recording import Recorder, Request
from netdiff.kmc.walkers.starts import BLOCK, StartSampler
from netdiff.network.core import Network
from netdiff.network.problem import state_problem, warn_stranded
from netdiff.network.starts import by_component, place


def on_network(net: Network, arguments: dict[str, Any], request: Request) -> xr.Dataset:
    """Either simulation, with the physics in `arguments`. Only a block of particles is held."""
    n, start, seed, workers, times, search = request
    problem, placement = state_problem(net, **arguments, required=search), place(start, net)
    result, duration = Recorder(request, [net], arguments["molecule"]), float(times.max())
    prepared = KernelNetwork(net, workers, problem, duration=duration)
    starts, key = StartSampler(problem, placement, workers, seed), make_key(seed, Purpose.MOTION)

    # This warns even if no particle falls there, since the true mean is infinite.
    share = by_component(placement, net)[np.unique(net._component[~problem.drained])].sum()
    if search and share and problem.states is None:
        warn_stranded(share)
    if prepared.may_be_long(duration):
        prepared.check_length(*starts.outline(), n, duration, search)
    ascending, column = np.unique(times, return_inverse=True)

    def work(job: Job) -> int:
        stranded = 0
        for block in job.blocks(math.ceil(BLOCK / len(times))):
            rows, drawn = np.s_[block.first : block.last], starts.draw(block)
            if search:
                drawn["edge"][~problem.drained[node_beside(net, drawn)]] = -1
            snapshots, endings = prepared.follow(block, key, drawn, ascending[None, :], search)
            result.add_endings(net, rows, endings)
            if search:
                stranded += count_stranded(snapshots, endings)
                continue
            for first in range(0, len(times), BLOCK):
                columns = np.s_[first : first + BLOCK]
                result.add_snapshots(net, (rows, columns), snapshots.take(column[columns], axis=1))
        return stranded

    share = max(share, sum(workers.run(work, n, "particles")) / n)
    if search and share and problem.states is not None:
        warn_stranded(share, states=True)
    return result.dataset(**problem.parameters())


def count_stranded(snapshots: NDArray[Any], endings: NDArray[Any]) -> int:
    """How many particles were given up: they have not ended, and have no last snapshot."""
    return int(np.count_nonzero((snapshots["edge"][:, -1] < 0) & (endings["time"] == math.inf)))

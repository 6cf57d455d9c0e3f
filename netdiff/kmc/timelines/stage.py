"""One network of a timeline, set up for walking."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Bools, Floats
from netdiff.kmc.jobs import Job, Workers
from netdiff.kmc.samplers.streams import Key
from netdiff.kmc.timelines import pace
from netdiff.kmc.timelines.nearest import Strokes
from netdiff.kmc.timelines.physics import Physics
from netdiff.kmc.timelines.target_region import Cut
from netdiff.kmc.walkers.kernel_network import KernelNetwork
from netdiff.kmc.walkers.places import node_beside
from netdiff.kmc.walkers.tables import Tables
from netdiff.network.core import Network
from netdiff.network.timeline import naming

IN_REGION = -2  # the node of an ending in a region
REMEMBERED = 4  # stages, for timelines that return to the same few


class Stage:
    """Its methods take and return places on the user's `net`, even if a target region cuts it."""

    def __init__(
        self, physics: Physics, k: int, net: Network, workers: Workers, **options: Any
    ) -> None:
        self.net, self.problem = net, physics.problem(k, net)
        self._cut = Cut(net, physics.region) if physics.region else None
        self._walked = self._cut.restate(self.problem) if self._cut else self.problem
        swallows = self._cut.inside if self._cut and self.problem.states else None
        self._prepared = KernelNetwork(
            self._walked.net, workers, self._walked, swallows=swallows, **options
        )

    @cached_property
    def strokes(self) -> Strokes:
        return Strokes(self.net._geometry)

    def cost(self, stops: Floats) -> float:
        """Roughly the seconds that it takes to follow one particle through the times `stops`."""
        nodes = self._prepared.tubes.nodes
        rate = self._prepared.D * np.mean(
            1 / np.where(nodes["mean_hop"] > 0, nodes["mean_hop"], np.inf)
        )
        stop = pace.STOP + pace.INVERSION * (1 - nodes["plain"].mean())
        busy = pace.HOP * rate
        if (states := self.problem.states) is not None:
            busy += pace.SWITCH * states.switches.sum(axis=1).max()
        return float(stop * len(stops) + (busy * stops[-1] if busy else 0))

    def diffusivities(self, on_network: NDArray[Any]) -> Floats:
        """The D of each particle, where it is and in its state."""
        each = self.problem.states.each if self.problem.states else [self.problem]
        edge = np.minimum(on_network["edge"], self.net.n_edges - 1)
        found: Floats = np.array([own.D[edge] for own in each])
        return found[on_network["state"], np.arange(len(edge))]

    def follow(
        self, job: Job, key: Key, starts: NDArray[Any], times: Floats, search: bool
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """As in `KernelNetwork`. A region ends particles on an edge or in a reservoir, at no node.

        They end at once if they start inside it, or else when they begin to move there.
        """
        if self._cut is None:
            return self._prepared.follow(job, key, starts, times[None, :], search)
        on_cut = self._cut.enter(starts)
        inside = self._cut.holds(on_cut) & (self._prepared.switching.copies[starts["state"]] >= 0)
        on_cut["edge"][inside] = -1
        snapshots, endings = self._prepared.follow(job, key, on_cut, times[None, :], search)
        last = np.where(inside, starts, self._cut.leave(endings))
        endings["edge"], endings["x"], endings["state"] = last["edge"], last["x"], last["state"]
        endings["time"][inside] = 0.0
        taken = (endings["node"] >= 0) & self._cut.is_target[endings["node"]]
        endings["node"][inside | taken] = IN_REGION
        return self._cut.leave(snapshots), endings

    def stranded(self, on_network: NDArray[Any]) -> Bools:
        """Which places have nothing in their component that would ever end a particle."""
        return ~self._walked.drained[node_beside(self._walked.net, self._enter(on_network))]

    def check_walk(self, on_network: NDArray[Any], duration: float, search: bool) -> None:
        """Refuse, or warn of, a walk from these places that would take too long."""
        if (n := len(on_network)) and self._prepared.may_be_long(duration):
            shares = np.full(n, 1 / n)
            self._prepared.check_length(self._enter(on_network), shares, n, duration, search)

    def _enter(self, on_network: NDArray[Any]) -> NDArray[Any]:
        return self._cut.enter(on_network) if self._cut else on_network


class Stages:
    """Sets up a timeline's networks one at a time. Nodes that stay the same keep their tables."""

    def __init__(self, physics: Physics, workers: Workers, end: float) -> None:
        self._physics, self._workers, self._end = physics, workers, end
        self._recent: dict[Any, Stage] = {}
        self.tables = Tables()

    def __getitem__(self, k: int) -> Stage:
        timeline = self._physics.timeline
        net, flows = timeline.networks[k], timeline._velocities
        horizon = self._end if k == len(timeline) - 1 else min(self._end, timeline.times[-1])
        name = id(net), flows and flows[k].tobytes(), horizon
        if (stage := self._recent.pop(name, None)) is None:
            workers = pace.QuietWorkers(self._workers.threads, pace.TABLE) if k else self._workers
            with naming(k):
                stage = Stage(self._physics, k, net, workers, duration=horizon, tables=self.tables)
        self._recent = dict([*self._recent.items(), (name, stage)][-REMEMBERED:])
        return stage

"""Follows particles through the networks of a timeline."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from netdiff._checks import Floats, Ints, require_memory
from netdiff._progress import progress_bar
from netdiff._warnings import warn
from netdiff.kmc.jobs import Job
from netdiff.kmc.samplers.streams import Purpose, make_key
from netdiff.kmc.timelines.carrying import NearestPoint, carry_by_id
from netdiff.kmc.timelines.jumps import Jumps
from netdiff.kmc.timelines.pace import CARRY_BY_ID, CARRY_TO_NEAREST, QuietWorkers
from netdiff.kmc.timelines.physics import Physics
from netdiff.kmc.timelines.stage import Stage, Stages
from netdiff.kmc.walkers.launch import count_stranded
from netdiff.kmc.walkers.recording import Recorder, Request
from netdiff.kmc.walkers.starts import BLOCK, StartSampler
from netdiff.network.starts import place
from netdiff.network.timeline import Timeline, naming

BYTES_PER_PARTICLE = {"id": 66, "nearest": 146}  # beside the result


def on_timeline(timeline: Timeline, arguments: dict[str, Any], request: Request) -> xr.Dataset:
    """Either simulation, with the physics in `arguments`."""
    physics = Physics(timeline, **arguments, required=request.search)
    networks = [net for _, net in timeline._distinct()]
    result = Recorder(request, networks, arguments["molecule"], region=bool(physics.region))
    result.clear()  # a particle that has ended is not recorded any more
    journey = Journey(physics, request, result)
    journey.run()
    if jumps := journey.jumps:
        result.variables |= jumps.variables(networks[0].units)
    dataset = result.dataset(
        frozen_share=_frozen_share(timeline, result.end_times, request.times.max()),
        **physics.parameters(),
        jump_D=jumps.diffusivity() if jumps else None,
        tables_made=journey.tables_made,  # measures the set-up work
    )
    if not request.search:
        held = np.searchsorted(timeline.times, request.times, "right") - 1
        dataset.coords["network"] = "time", held
    return dataset


def _frozen_share(timeline: Timeline, end_times: Floats, last_time: float) -> float | None:
    """The share of particles that are followed beyond the timeline's duration, with a warning."""
    duration = timeline.duration
    if duration == math.inf:
        return None
    share = float(np.mean(np.minimum(end_times, last_time) > duration * (1 + 1e-9)))
    if share:
        warn(
            f"{100 * share:.3g}% of the particles outlast the timeline, which ends at time "
            f"{duration:g}, and run on in its frozen last frame. Results after that time describe "
            "a network that no longer changes; use a longer timeline, or end the run by then "
            "(with max_time, or earlier times)"
        )
    return share


class Journey:
    """The particles that are left, with their numbers in `who` and their places in `here`."""

    def __init__(self, physics: Physics, request: Request, result: Recorder) -> None:
        self._physics, self._timeline = physics, physics.timeline
        self._request, self._workers, self._result = request, request.workers, result
        n, first = request.n, physics.timeline.networks[0]
        require_memory(
            n * BYTES_PER_PARTICLE[self._timeline.carry],
            f"following {n:,} particles through a timeline",
            "run them in batches with different seeds",
        )
        with naming(0):
            placement = place(request.start, first)
        starts = StartSampler(physics.problem(0, first), placement, self._workers, request.seed)
        self._who, self._here = np.arange(n), starts.draw_all(n, self._workers)
        self.jumps = Jumps(n) if self._timeline.carry == "nearest" else None
        self.tables_made = self._stranded = 0

    def run(self) -> None:
        """Go on to the last of the requested times. A search gives up on stranded particles."""
        search, order = self._request.search, np.argsort(self._request.times, kind="stable")
        times = self._request.times[order]
        begins, stages = self._timeline.times, Stages(self._physics, self._workers, times[-1])
        count = int(np.searchsorted(begins, times[-1], "right"))
        rows = np.append(np.searchsorted(times, begins[:count]), len(times))
        stage = stages[0]
        with progress_bar(count, "networks", self._workers.progress) as bar:
            for k in range(count):
                if k > 0:
                    before, stage = stage, stages[k]
                    self._carry(k, before, stage)
                if gives_up := search and k == len(begins) - 1:
                    stranded = stage.stranded(self._here)
                    self._stranded += int(stranded.sum())
                    self._keep(~stranded)
                # All but the last network have one more snapshot, at the next change.
                stops = np.append(times[rows[k] : rows[k + 1]], begins[k + 1 : min(k + 2, count)])
                columns = order[:0] if search else order[rows[k] : rows[k + 1]]
                self._walk(k, stage, stops - begins[k], columns, gives_up)
                bar.update(1)
                if self._who.size == 0:
                    break
        self.tables_made = stages.tables.made
        self._warn_if_stranded(times[-1])
        if self.jumps:
            self.jumps.warn_if_large(stage.net.units)

    def _walk(self, k: int, stage: Stage, stops: Floats, columns: Ints, gives_up: bool) -> None:
        """Follow the particles through `stops`, the first of which fill the result's `columns`."""
        key, begin = make_key(self._request.seed, Purpose.MOTION, k), self._timeline.times[k]
        who, here = self._who, self._here
        with naming(k):
            stage.check_walk(here, float(stops[-1]), gives_up)

        def work(job: Job) -> int:
            stranded = 0
            for block in job.blocks(math.ceil(BLOCK / len(stops))):
                some = np.s_[block.first : block.last]
                snapshots, endings = stage.follow(block, key, here[some], stops, gives_up)
                endings["time"] += begin
                here[some] = snapshots[:, -1]
                if (ended := endings["time"] < math.inf).any():
                    self._result.add_endings(stage.net, who[some][ended], endings[ended])
                for first in range(0, len(columns), BLOCK):
                    part = np.s_[first : min(first + BLOCK, len(columns))]
                    where = np.ix_(who[some], columns[part])
                    self._result.add_snapshots(stage.net, where, snapshots[:, part])
                stranded += count_stranded(snapshots, endings)
            return stranded

        last = k == len(self._timeline) - 1
        workers = self._workers if last else QuietWorkers(self._workers.threads, stage.cost(stops))
        self._stranded += sum(workers.run(work, len(who), "particles"))
        self._keep(here["edge"] >= 0)

    def _carry(self, k: int, old: Stage, new: Stage) -> None:
        who, here, jumps = self._who, self._here, self.jumps
        nearest = NearestPoint(old, new) if jumps else None
        elapsed = self._timeline.times[k] - self._timeline.times[k - 1]

        def work(job: Job) -> None:
            for block in job.blocks(BLOCK):
                some = np.s_[block.first : block.last]
                if jumps and nearest:
                    there, lengths, across = nearest.carry(here[some])
                    jumps.add(who[some], lengths, across, elapsed, old.diffusivities(here[some]))
                else:
                    there = carry_by_id(old.net, new.net, here[some])
                here["edge"][some], here["x"][some] = there["edge"], there["x"]

        cost = CARRY_TO_NEAREST if nearest else CARRY_BY_ID
        with naming(k):
            QuietWorkers(self._workers.threads, cost).run(work, len(who), "carrying")

    def _warn_if_stranded(self, max_time: float) -> None:
        k, begin = len(self._timeline) - 1, self._timeline.times[-1]
        # A run that merely ends while the last network holds needs no warning.
        valid_until = self._timeline.duration if self._timeline.duration < math.inf else 2 * begin
        if (share := self._stranded / self._request.n) and max_time > valid_until:
            warn(
                f"{100 * share:.3g}% of the particles cannot reach any target "
                f"in networks[{k}], which holds for ever from time {begin:g}; those times are inf. "
                "Use a longer timeline, or a max_time that lies within it."
            )

    def _keep(self, kept: NDArray[Any]) -> None:
        if not kept.all():
            self._who, self._here = self._who[kept], self._here[kept]

"""The job that compiles a simulator once, so that the shards that need it do not all do so."""

from pathlib import Path
from typing import Any

import netdiff as nd


def compile_simulator(job: Any) -> None:
    line = nd.generate.line(1.0, 2)
    match job.wildcards.simulator:
        case "simulate_first_passage":
            nd.simulate_first_passage(line, [0], n=1, seed=0)
        case "simulate_trajectories":
            nd.simulate_trajectories(line, [1.0], n=1, seed=0)
        case "simulate_encounters":
            nd.simulate_encounters(line, n=1, seed=0)
    Path(job.output.done).touch()

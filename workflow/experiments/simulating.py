"""The job that makes a movie of the stand-in experiment."""

import zlib
from dataclasses import replace
from typing import Any

from netdiff.formats import replacing
from netdiff.synthetic.examples import MOVIES
from netdiff.synthetic.microscope import write_ome_tiff
from netdiff.synthetic.movies import simulate_movie


def write_movie(job: Any) -> None:
    """A FRAP movie like that of `netdiff example`, on a network of its own."""
    D, seed = job.params.D, zlib.crc32(f"{job.params.seed} {job.wildcards.movie}".encode())
    setup = replace(MOVIES["frap.ome.tif"], seed=seed, D=D, interval=round(0.3 / D, 2))
    with replacing(job.output.movie) as partial:
        write_ome_tiff(partial, simulate_movie(setup))

"""The job that draws a figure, and the networks that a figure's function receives."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import netdiff as nd
from netdiff.formats import replacing
from workflow.machinery.code import ROOT, load
from workflow.machinery.merge import open_sweep

STYLE = ROOT / "workflow/figures/study.mplstyle"


class Specimen(NamedTuple):
    """A network of the study."""

    name: str
    kind: str
    synthetic: bool
    net: nd.Network


def read_specimens(described: Mapping[str, Mapping[str, Any]]) -> dict[str, Specimen]:
    return {
        name: Specimen(name, entry["kind"], entry["synthetic"], nd.read(entry["file"]))
        for name, entry in described.items()
    }


def draw_figure(job: Any) -> None:
    import matplotlib.style

    matplotlib.style.use(STYLE)
    figure = job.params.figure
    drawn = load(figure["function"])(
        *map(open_sweep, job.input.sweeps),
        networks=read_specimens(job.params.networks),
        **figure["parameters"],
    )
    with replacing(job.output.png) as partial:
        drawn.savefig(partial)
    drawn.set_layout_engine("none")  # keep the layout, which takes longer than the drawing
    with replacing(job.output.pdf) as partial:
        drawn.savefig(partial, metadata={"CreationDate": None})  # equal figures, equal files

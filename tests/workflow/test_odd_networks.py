"""The study on networks unlike its own: tiny, in pieces, or without coordinates."""

import io

import pytest

import netdiff as nd
from workflow.machinery import grids
from workflow.machinery.code import ROOT, load
from workflow.machinery.drawing import Specimen
from workflow.machinery.merge import merge, open_sweep
from workflow.machinery.shards import measure

NETWORKS = {
    "one $edge$": nd.generate.line(2.0),
    "lone loop": nd.generate.ring(3.0),
    "pieces": nd.Network([("a", "b"), ("b", "c"), ("b", "c"), ("b", "d"), ("x", "y")], 1.0),
}


@pytest.mark.parametrize("name", ["density_scaling", "search_heterogeneity", "extreme_arrival"])
def test_figure_is_drawn_and_says_what_it_did(study, plan, name):
    files = {name: f"{number}.nc" for number, name in enumerate(NETWORKS)}
    rows = [f"{name},{file},kind {file}" for name, file in files.items()]
    for label, net in NETWORKS.items():
        net.write(files[label])
    study.write("cells.csv", "\n".join(["name,file,kind", *rows, ""]))
    made = plan((ROOT / "config/small.yaml").read_text() + "networks: cells.csv")

    figure = made.figures[name]
    sweep = made.definition(*figure["sweeps"])
    measure(sweep, grids.shard_range(sweep, 1, 1), files).to_netcdf("shard.nc")
    merge(sweep, ["shard.nc"], study.folder / "sweep.nc", {}, dict.fromkeys(files, "other"))
    specimens = {label: Specimen(label, "other", False, net) for label, net in NETWORKS.items()}
    drawn = load(figure["function"])(
        open_sweep("sweep.nc"), networks=specimens, **figure["parameters"]
    )
    drawn.savefig(io.BytesIO(), dpi=20)
    titles = " ".join(ax.get_title("left") or ax.get_title() for ax in drawn.axes)
    assert "largest component" in titles
    assert "synthetic" not in titles

"""The job that lists where each network and each sweep came from."""

from pathlib import Path
from typing import Any

import xarray as xr

from workflow.machinery.drawing import read_specimens
from workflow.machinery.pages import Table, write_page

WARNED = "Check these warnings first. A sheet gives a reader's options in columns of the same name."


def record_provenance(job: Any) -> None:
    networks = []
    for name, kind, _, net in read_specimens(job.params.networks).values():
        source, credit, checksum = job.params.origins[name]
        size = [net.n_nodes, net.n_loops, f"{net.total_length:.1f}"]
        share = net.largest_component().total_length / net.total_length
        pieces = f"{net.n_components}, {share:.0%} of the length in the largest"
        networks.append(
            [
                name,
                kind,
                *size,
                1 if net.n_components == 1 else pieces,
                source,
                credit,
                checksum[:12],
            ]
        )

    warnings = [
        [name, text]
        for name, file in job.params.warnings.items()
        for text in Path(file).read_text(encoding="utf-8").splitlines()
    ]
    sweeps, versions = [], set()
    for path in job.input.sweeps:
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as sweep:
            sizes = sweep["point_seed"].sizes
            grid = ", ".join(f"{axis} ({size})" for axis, size in sizes.items())
            keys = ("seed", "parameters", "code_checksum")
            sweeps.append([sweep.sweep, sweep.function, grid, *(sweep.attrs[key] for key in keys)])
            versions.add(f"netdiff {sweep.netdiff_version}, {sweep.library_versions}")
            warnings += [[sweep.sweep, t] for t in sweep.attrs.get("warnings", "").splitlines()]

    columns = ["nodes", "loops", "length (µm)", "components", "source", "credit", "SHA-256"]
    write_page(
        job.output,
        "Provenance",
        *((WARNED, Table(["network or sweep", "warning"], warnings)) if warnings else ()),
        "The networks. Where one has several components, the study's sweeps use the largest.",
        Table(["network", "kind", *columns], networks),
        f"The sweeps, computed with {'; and with '.join(sorted(versions))}.",
        Table(["sweep", "function", "grid", "seed", "parameters", "code checksum"], sweeps),
    )

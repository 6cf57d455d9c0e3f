"""The commands that describe, convert and trace networks."""

from argparse import Namespace
from collections import Counter
from typing import TYPE_CHECKING, Any

import netdiff as nd
from netdiff._provenance import attributes, units
from netdiff.cli.drawing import draw_map
from netdiff.cli.inputs import edited, read_network, reservoirs_of, traced
from netdiff.cli.outputs import Report, with_geometry

if TYPE_CHECKING:
    import xarray

DENSITIES = "length_density", "junction_density", "sheet_fraction"


def info(arguments: Namespace) -> Report:
    return _report(read_network(arguments), arguments)


def convert(arguments: Namespace) -> Report:
    net = read_network(arguments)
    net.write(arguments.out, renumber=arguments.renumber)
    return _report(net, arguments)


def trace(arguments: Namespace) -> Report:
    found = traced(arguments)
    net = edited(found.net, arguments, found)
    if arguments.out:
        net.write(arguments.out)
    summary = _report(net, arguments).summary | {
        "blur": found.blur[-1],
        **({"blur_z": found.blur[0]} if len(found.blur) == 3 else {}),
        "open_ends": 0 if net.labels is None else int((net.labels == "border").sum()),
        "sheets": len(found.sheets),
        "light_in_sheets": found.sheet_share,
        "doubtful_places": len(found.doubtful),
    }
    summary.pop("labels", None)
    drawn = found._replace(net=net)
    return Report(summary, picture=lambda: nd.plot.tracing(drawn, labels=arguments.labels))


def _report(net: nd.Network, arguments: Namespace) -> Report:
    """The size of a network, a table of its nodes, and its picture."""

    def statistics(values: Any) -> dict[str, float] | None:
        if values is None or not len(values):
            return None
        return {"min": values.min(), "mean": values.mean(), "max": values.max()}

    def table() -> "xarray.Dataset":
        import xarray

        degrees = xarray.Dataset(
            {"degree": ("node", net.degrees)}, {"node": net.node_ids}, attributes()
        )
        if net.volumes is not None:
            degrees["volume"] = ("node", net.volumes, units(net.units, length=3))
        if net.labels is not None:
            degrees["label"] = ("node", net.labels)
        return with_geometry(degrees, net)

    shape = {name: x.to_numpy()[()] for name, x in nd.morphometry(net).items()}
    tubes = ~net.in_sheet
    summary = {
        "nodes": net.n_nodes,
        "edges": net.n_edges,
        "components": net.n_components,
        "loops": net.n_loops,
        "dead_ends": shape["dead_ends"] + shape["open_ends"],
        "units": net.units,
        "total_length": net.total_length,
        "branches": len(shape["branch_length"]),
        "branch_length": statistics(shape["branch_length"]),
        "junctions": shape["junctions"],
        "edge_length": statistics(net.lengths[tubes]),
        "radius": statistics(None if net.radii is None else net.radii[tubes]),
        "polygon_area": statistics(shape.get("polygon_area")),
        "hull_area": shape.get("area"),
        **{name: shape.get(name) for name in DENSITIES},
        "dimension": None if net.positions is None else net.positions.shape[1],
        **reservoirs_of(net),
    }
    if net.labels is not None:
        counts = Counter(filter(None, net.labels.tolist()))
        summary["labels"] = [{"label": name, "nodes": n} for name, n in counts.most_common()]
    return Report(summary, table, lambda: draw_map(net, arguments))

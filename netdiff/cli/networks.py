"""The commands that describe and convert networks."""

from argparse import Namespace
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

import netdiff as nd
from netdiff._provenance import attributes, units
from netdiff.cli.drawing import draw_map
from netdiff.cli.inputs import read_network, reservoirs_of
from netdiff.cli.outputs import Report, with_geometry

if TYPE_CHECKING:
    import xarray


def info(arguments: Namespace) -> Report:
    return network_report(read_network(arguments), arguments)


def convert(arguments: Namespace) -> Report:
    net = read_network(arguments)
    net.write(arguments.out, renumber=arguments.renumber)
    return network_report(net, arguments)


def network_report(net: nd.Network, arguments: Namespace) -> Report:
    """The size of a network, a table of its nodes, and its picture."""

    def statistics(values: Any) -> dict[str, float] | None:
        return (
            None
            if values is None
            else {"min": values.min(), "mean": values.mean(), "max": values.max()}
        )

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

    summary = {
        "nodes": net.n_nodes,
        "edges": net.n_edges,
        "components": net.n_components,
        "loops": net.n_loops,
        "dead_ends": np.count_nonzero(net.degrees == 1),
        "units": net.units,
        "total_length": net.total_length,
        "edge_length": statistics(net.lengths),
        "radius": statistics(net.radii),
        "dimension": None if net.positions is None else net.positions.shape[1],
        **reservoirs_of(net),
    }
    if net.labels is not None:
        counts = Counter(filter(None, net.labels.tolist()))
        summary["labels"] = [{"label": name, "nodes": n} for name, n in counts.most_common()]
    return Report(summary, table, lambda: draw_map(net, arguments))

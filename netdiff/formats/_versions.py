"""The versions of the files in which netdiff stores a network.

Version 2 adds volumes and labels, and version 3 sheets. A network is stored in the earliest version
that holds it, so that as many releases as possible can read it. The mark `y_axis=down` needs no
version: it only affects plots, and earlier releases ignore it.
"""

from collections.abc import Mapping
from typing import Any

from netdiff._checks import show
from netdiff.network.core import Network

LATEST, LATEST_IN_TEXT = 3, 2
STAMP = "netdiff_format_version"  # the name of the attribute or the column that holds it


def version_of(net: Network) -> int:
    """The earliest version that can hold a network."""
    if net.in_sheet.any():
        return 3
    return 1 if net.volumes is None and net.labels is None else 2


def graph_attributes(net: Network) -> dict[str, Any]:
    """What a graph says of the network as a whole, in networkx and in GraphML."""
    graph = {STAMP: version_of(net), "units": net.units, "y_axis": "down" if net.y_down else None}
    for name, ids in (("node_ids", net.node_ids), ("edge_ids", net.edge_ids)):
        graph[name] = "text" if ids.dtype.kind == "U" else None
    return {name: value for name, value in graph.items() if value}


def has_node_values(attributes: Mapping[str, Any]) -> bool:
    """Whether a graph's `volume` and `label` are netdiff's, and not added by another tool."""
    return int(attributes.get(STAMP, 1)) >= 2


def check_version(where: object, version: Any, latest: int = LATEST_IN_TEXT) -> None:
    """Refuse a file whose format version is newer than this release reads."""
    if not str(version).isdecimal():
        raise ValueError(f"{where}: the format version must be a whole number, got {show(version)}")
    if int(version) > latest:
        raise ValueError(
            f"{where} has format version {version}, which is newer than the version {latest} that "
            "this netdiff reads in such a file; upgrade netdiff"
        )

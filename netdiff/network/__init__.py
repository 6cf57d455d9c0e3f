"""Networks, their edits, and where particles start and end on them."""

from netdiff.network.core import Network
from netdiff.network.starts import Start, at_nodes, at_point, matured, on_edges
from netdiff.network.timeline import Timeline

__all__ = ["Network", "Start", "Timeline", "at_nodes", "at_point", "matured", "on_edges"]

"""Networks, their edits, and where particles start and end on them."""

from netdiff.network.core import Network
from netdiff.network.starts import Start, at_nodes, at_point, matured, on_edges

__all__ = ["Network", "Start", "at_nodes", "at_point", "matured", "on_edges"]

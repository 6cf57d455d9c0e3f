"""Pictures of networks and of results on them. Each function returns the matplotlib Axes."""

from netdiff.plot.catchments import catchment
from netdiff.plot.maps import concentration, network
from netdiff.plot.tracks import trajectories

__all__ = ["catchment", "concentration", "network", "trajectories"]

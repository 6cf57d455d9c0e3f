"""Pictures of networks and of results on them. Each function returns the matplotlib Axes."""

from netdiff.plot.maps import concentration, network, trajectories

__all__ = ["concentration", "network", "trajectories"]

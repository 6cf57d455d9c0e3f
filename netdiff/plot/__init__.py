"""Pictures of networks and of results on them. They are drawn with matplotlib."""

from netdiff.plot.animation import animate
from netdiff.plot.catchments import catchment
from netdiff.plot.concentrations import concentration
from netdiff.plot.fits import fit
from netdiff.plot.maps import network
from netdiff.plot.traced import tracing
from netdiff.plot.tracks import trajectories

__all__ = ["animate", "catchment", "concentration", "fit", "network", "tracing", "trajectories"]

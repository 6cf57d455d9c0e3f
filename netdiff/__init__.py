"""Diffusion and reaction on tubular networks, by the propagator method of Scott et al. (2021).

Names are imported on first use, so that ``import netdiff`` loads neither numba nor matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netdiff._version import __version__

if TYPE_CHECKING:
    from netdiff import plot
    from netdiff.analytic import (
        FirstPassage,
        concentration,
        encounter_time,
        frap,
        global_mfpt,
        msd,
        photoactivation,
        transport,
    )
    from netdiff.formats import from_mask, read, read_timeline
    from netdiff.formats.images.region import mask_region
    from netdiff.inference.curves.recovery import fit_frap
    from netdiff.kmc import (
        Reaction,
        Species,
        simulate_encounters,
        simulate_first_passage,
        simulate_reactions,
        simulate_trajectories,
    )
    from netdiff.network import (
        Network,
        Timeline,
        at_nodes,
        at_point,
        box,
        disc,
        generate,
        matured,
        on_edges,
    )

__all__ = [
    "FirstPassage",
    "Network",
    "Reaction",
    "Species",
    "Timeline",
    "__version__",
    "at_nodes",
    "at_point",
    "box",
    "concentration",
    "disc",
    "encounter_time",
    "fit_frap",
    "frap",
    "from_mask",
    "generate",
    "global_mfpt",
    "mask_region",
    "matured",
    "msd",
    "on_edges",
    "photoactivation",
    "plot",
    "read",
    "read_timeline",
    "simulate_encounters",
    "simulate_first_passage",
    "simulate_reactions",
    "simulate_trajectories",
    "transport",
]

_MODULES = {"generate": "netdiff.network.generate", "plot": "netdiff.plot"}
_MEMBERS = {
    "netdiff.network": (
        "Network",
        "Timeline",
        "at_nodes",
        "at_point",
        "box",
        "disc",
        "matured",
        "on_edges",
    ),
    "netdiff.formats": ("from_mask", "read", "read_timeline"),
    "netdiff.formats.images.region": ("mask_region",),
    "netdiff.analytic": (
        "FirstPassage",
        "concentration",
        "encounter_time",
        "frap",
        "global_mfpt",
        "msd",
        "photoactivation",
        "transport",
    ),
    "netdiff.inference.curves.recovery": ("fit_frap",),
    "netdiff.kmc": (
        "Reaction",
        "Species",
        "simulate_encounters",
        "simulate_first_passage",
        "simulate_reactions",
        "simulate_trajectories",
    ),
}

if not TYPE_CHECKING:  # hidden from type checkers, which then report a misspelt name

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(_MODULES[name])
        for module, members in _MEMBERS.items():
            if name in members:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'netdiff' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

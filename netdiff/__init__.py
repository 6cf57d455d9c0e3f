"""Diffusion and reaction on tubular networks, by the propagator method of Scott et al. (2021).

Names are imported on first use, so that ``import netdiff`` loads neither numba nor matplotlib.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netdiff._version import __version__ as __version__
from netdiff._warnings import NetdiffWarning as NetdiffWarning

# The one list of the names that load on first use. Editors and type checkers take `X as X` to mean
# that X is public, and `_members` reads the same lines when the package is imported.
if TYPE_CHECKING:
    from netdiff import plot as plot
    from netdiff.analytic import FirstPassage as FirstPassage
    from netdiff.analytic import concentration as concentration
    from netdiff.analytic import encounter_time as encounter_time
    from netdiff.analytic import frap as frap
    from netdiff.analytic import global_mfpt as global_mfpt
    from netdiff.analytic import msd as msd
    from netdiff.analytic import photoactivation as photoactivation
    from netdiff.analytic import transport as transport
    from netdiff.formats import read as read
    from netdiff.formats import read_timeline as read_timeline
    from netdiff.formats.images.border import open_ends as open_ends
    from netdiff.formats.images.movies import read_movie as read_movie
    from netdiff.formats.images.region import mask_region as mask_region
    from netdiff.formats.images.trace import trace as trace
    from netdiff.formats.molecules import read_molecule as read_molecule
    from netdiff.formats.roi import read_roi as read_roi
    from netdiff.formats.tables.curves import read_curve as read_curve
    from netdiff.formats.tracks import read_tracks as read_tracks
    from netdiff.fvm.reactions import reaction_diffusion as reaction_diffusion
    from netdiff.imaging.masks import from_mask as from_mask
    from netdiff.inference.curves.recovery import fit_frap as fit_frap
    from netdiff.inference.tracks import fit_tracks as fit_tracks
    from netdiff.kmc import Species as Species
    from netdiff.kmc import simulate_encounters as simulate_encounters
    from netdiff.kmc import simulate_first_passage as simulate_first_passage
    from netdiff.kmc import simulate_reactions as simulate_reactions
    from netdiff.kmc import simulate_trajectories as simulate_trajectories
    from netdiff.movies import fit_movie as fit_movie
    from netdiff.network import Molecule as Molecule
    from netdiff.network import Network as Network
    from netdiff.network import Reaction as Reaction
    from netdiff.network import State as State
    from netdiff.network import Timeline as Timeline
    from netdiff.network import at_nodes as at_nodes
    from netdiff.network import at_point as at_point
    from netdiff.network import box as box
    from netdiff.network import disc as disc
    from netdiff.network import generate as generate
    from netdiff.network import matured as matured
    from netdiff.network import on_edges as on_edges
    from netdiff.network.morphometry import morphometry as morphometry
    from netdiff.synthetic import write_examples as write_examples

_MODULES = {"generate": "netdiff.network.generate", "plot": "netdiff.plot"}


def _members() -> dict[str, list[str]]:
    """The functions and classes in the list above, by the module that they come from."""
    source = ast.parse(Path(__file__).read_bytes())
    listed = next(block.body for block in source.body if isinstance(block, ast.If))
    members: dict[str, list[str]] = {}
    for line in listed:
        if isinstance(line, ast.ImportFrom) and (name := line.names[0].name) not in _MODULES:
            members.setdefault(str(line.module), []).append(name)
    return members


_MEMBERS = _members()

if not TYPE_CHECKING:  # hidden from type checkers, which then report a misspelt name
    __all__ = sorted({"NetdiffWarning", "__version__", *_MODULES}.union(*_MEMBERS.values()))

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(_MODULES[name])
        for module, members in _MEMBERS.items():
            if name in members:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'netdiff' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__

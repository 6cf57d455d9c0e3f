"""What the user asks of independent particles, and the result that is gathered for it."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from netdiff._checks import Floats, require_memory
from netdiff._provenance import attributes, units
from netdiff.kmc.jobs import Workers
from netdiff.kmc.walkers.places import places
from netdiff.kmc.walkers.results import Variables, id_variable, place_variables
from netdiff.kmc.walkers.walker import no_endings
from netdiff.network.core import Network
from netdiff.network.molecule import Molecule
from netdiff.network.regions import Region
from netdiff.network.starts import Start, describe


class Request(NamedTuple):
    """The arguments of either simulation, apart from the network and the physics."""

    n: int
    start: Start | Region | None
    seed: int
    workers: Workers
    times: Floats  # of the snapshots, in the user's order; a search has only its `max_time`
    search: bool  # whether the result is of first passages, and not of trajectories


class Recorder:
    """The variables of a result, filled block by block so that little else is held beside them.

    They serve all the `networks`, whose ids may differ in type. There is a `position` only if
    every network has coordinates. With reservoirs, or with a `region` as the target, a search has
    the variable `reacted`, which tells reactions from captures.
    """

    def __init__(
        self, request: Request, networks: list[Network], molecule: Any, *, region: bool = False
    ) -> None:
        self._request, self._molecule = request, molecule
        self._tells_reactions = region or any(net.volumes is not None for net in networks)
        self._blank = _merged([self._of_nobody(net) for net in networks])
        if any(net.positions is None for net in networks):
            self._blank.pop("position", None)
        times = {} if request.search else {"time": len(request.times)}
        self.variables = _enlarged(self._blank, particle=request.n, **times)
        self.end_times = self.variables["time" if request.search else "end_time"][1]

    def clear(self) -> None:
        """Make every entry blank, for a run that leaves some of them out."""
        self._put(..., self._blank)

    def add_endings(self, net: Network, who: Any, endings: NDArray[Any]) -> None:
        """Record the ENDING on `net` of each particle in `who`."""
        self._put(who, self._of_endings(net, endings))

    def add_snapshots(self, net: Network, where: Any, seen: NDArray[Any]) -> None:
        """Record places on `net`, at the particles and times that `where` selects."""
        self._put(where, self._of_snapshots(net, seen))

    def dataset(self, **parameters: Any) -> xr.Dataset:
        """The result. Its attributes are those of the request, and these `parameters`."""
        n, start, seed, _, times, search = self._request
        max_time = times[0] if search else None
        return xr.Dataset(
            self.variables,
            coords={} if search else {"time": ("time", times, units(None, time=1))},
            attrs=attributes(
                seed=seed, n=n, start=describe(start), max_time=max_time, **parameters
            ),
        )

    def _of_nobody(self, net: Network) -> Variables:
        """The variables of one particle that is nowhere, and has not ended."""
        nowhere = places([[-1]], math.nan, -1)
        seen = {} if self._request.search else self._of_snapshots(net, nowhere)
        return seen | self._of_endings(net, no_endings(1))

    def _of_snapshots(self, net: Network, seen: NDArray[Any]) -> Variables:
        dims = ("particle", "time")
        return place_variables(net, dims, seen) | _states(self._molecule, "state", dims, seen)

    def _of_endings(self, net: Network, endings: NDArray[Any]) -> Variables:
        """When each particle ended and in which state, and for a search also where."""
        dims, node = ("particle",), endings["node"]
        time = dims, endings["time"], units(net.units, time=1)
        if not self._request.search:
            return {"end_time": time} | _states(self._molecule, "end_state", dims, endings)
        variables = {"time": time} | place_variables(net, dims, endings, node=node)
        variables |= _states(self._molecule, "state", dims, endings)
        if self._tells_reactions:
            variables["reacted"] = dims, (node == -1) & (endings["time"] < math.inf), {}
        return variables

    def _put(self, where: Any, block: Variables) -> None:
        for name in block.keys() & self.variables.keys():
            (_, values, own), (_, whole, common) = block[name], self.variables[name]
            if own.get("none") != common.get("none"):
                values = np.where(values == own["none"], common["none"], values.astype(whole.dtype))
            whole[where] = values


def _states(
    molecule: Molecule | None, name: str, dims: tuple[str, ...], records: NDArray[Any]
) -> Variables:
    """The names of the states in PLACE or ENDING records. A plain D has no such variable."""
    if molecule is None:
        return {}
    return {name: id_variable(dims, np.array(list(molecule.states)), records["state"])}


def _merged(blanks: list[Variables]) -> Variables:
    """The variables of all networks. Ids get a type, and a value for `none`, that suit them all."""
    common: Variables = {}
    for blank in blanks:
        for name, (dims, values, attrs) in blank.items():
            _, known, labels = common.setdefault(name, (dims, values, attrs))
            if "none" in attrs:
                nones, kind = (attrs["none"], labels["none"]), np.result_type(values, known)
                none = "" if "" in nones else min(nones)
                common[name] = dims, np.full_like(values, none, kind), {"none": none}
    return common


def _enlarged(blank: Variables, **sizes: int) -> Variables:
    """Room for the variables at these sizes of dimensions. A result that cannot fit is refused."""
    shapes = {
        name: [sizes.get(dim, size) for dim, size in zip(dims, values.shape, strict=True)]
        for name, (dims, values, _) in blank.items()
    }
    what = " at ".join(f"{size:,} {dim}" + "s" * (size != 1) for dim, size in sizes.items())
    fewer = " or ".join(f"{dim}s" for dim in sizes)
    require_memory(
        sum(math.prod(shapes[name]) * values.itemsize for name, (_, values, _) in blank.items()),
        f"the result for {what}",
        f"ask for fewer {fewer}, or run them in batches with different seeds",
    )
    return {
        name: (dims, np.empty(shapes[name], values.dtype), attrs)
        for name, (dims, values, attrs) in blank.items()
    }

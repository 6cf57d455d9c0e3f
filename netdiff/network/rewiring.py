"""Many networks that differ only in the nodes at which some tubes end."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from netdiff._checks import Ints
from netdiff._spelling import python
from netdiff.network.core import Network
from netdiff.network.edits import subnetwork
from netdiff.network.ids import IdArray
from netdiff.network.paths import padded

JOINED = NO_HOST = -1
_FUSED = python(
    "is a tip that has fused with another tube here. To keep a tip free, as a target must be, give "
    "it a label before fission_fusion, with net.replace(labels={node: 'kept'})"
)


class Rewirings(Sequence[Network]):
    """A list of networks, each made from `whole` when it is asked for.

    From network `steps[i]` on, the site `sites[i]` has lost the end `loose[i]`, or is JOINED.
    Edge e has the ends 2e and 2e + 1. Sites count from 0, and each has an entry for step 0.
    A loose end gets a node of its own, whose id belongs to the site, unless it has fused with the
    node `hosts[i]`. A site may also be a tip, whose node is gone while its end has a host.
    """

    _hosts: Ints | None = None

    def __init__(
        self, whole: Network, steps: Ints, sites: Ints, loose: Ints, hosts: Ints | None = None
    ) -> None:
        self.whole, self._length = whole, int(steps.max(initial=0)) + 1
        order = np.lexsort((steps, sites))
        self._keys, self._loose = (sites * self._length + steps)[order], loose[order]
        self._hosts = None if hosts is None else hosts[order]
        self._tips = whole._nodes.unused(int(sites.max(initial=-1)) + 1, "tip")

    def __len__(self) -> int:
        return self._length

    @overload
    def __getitem__(self, k: int) -> Network: ...
    @overload
    def __getitem__(self, k: slice) -> list[Network]: ...
    def __getitem__(self, k: int | slice) -> Network | list[Network]:
        steps = range(self._length)[k]
        return list(map(self._at, steps)) if isinstance(steps, range) else self._at(steps)

    def __repr__(self) -> str:
        return f"<{len(self)} rewirings of {self.whole}>"

    def _at(self, step: int) -> Network:
        wanted = np.arange(len(self._tips)) * self._length + step
        rows = np.searchsorted(self._keys, wanted, "right") - 1
        loose = self._loose[rows]
        hosts = np.full(len(rows), NO_HOST) if self._hosts is None else self._hosts[rows]
        free, fused = (loose != JOINED) & (hosts == NO_HOST), hosts != NO_HOST
        return _fused(
            _broken(self.whole, loose[free], self._tips[free]), loose[fused], hosts[fused]
        )


def _fused(net: Network, moved: Ints, hosts: Ints) -> Network:
    """The network in which each `moved` end is at its host. Its tube is drawn where it was."""
    if moved.size == 0:
        return net
    ends, into = net._ends.flatten(), np.arange(net.n_nodes)
    is_tip = net.degrees[ends[moved]] == 1
    into[ends[moved[is_tip]]], ends[moved] = hosts[is_tip], hosts
    while (into[into] != into).any():  # a host may be a tip that has fused itself
        into = into[into]
    kept = np.flatnonzero(into == np.arange(net.n_nodes))
    every = np.arange(net.n_edges)
    return subnetwork(net, kept, every, _FUSED, into[ends].reshape(-1, 2), paths=net._geometry)


def _broken(net: Network, loose: Ints, tips: IdArray) -> Network:
    """The network in which each `loose` end has a new node, at the end of its path."""
    if loose.size == 0:
        return net
    node_ids, ends = np.concatenate([net.node_ids, tips]), net._ends.flatten()
    ends[loose] = net.n_nodes + np.arange(len(loose))
    changes = {"edges": node_ids[ends].reshape(-1, 2), "node_ids": node_ids}
    if net.positions is not None:
        places = net._geometry.points[net._geometry.end_rows.flat[loose]]
        changes["positions"] = np.vstack([net.positions, places])
    size = len(node_ids)
    return net._with(**changes, volumes=padded(net.volumes, size), labels=padded(net.labels, size))

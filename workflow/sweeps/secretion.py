"""The export of a cargo that is made in the middle of the ER, folds, and docks at exit sites."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.linalg import expm

import netdiff as nd
from workflow.sweeps.shared import central_node, log_times, quantity, relative_areas, searchable

STEPS = ["folding", "diffusion", "exit sites"]


class Pathway(NamedTuple):
    """A cargo moves at `unfolded_D` until it folds, and then at `D`. It docks on the tubes that are
    exit sites. Once docked it is at rest, until it is exported or comes off again."""

    net: nd.Network
    sites: Any  # whether each edge is one
    D: float
    unfolded_D: float
    export_rate: float
    undocking_rate: float

    @classmethod
    def on(cls, network: nd.Network, seed: int, target_share: float, **cargo: float) -> "Pathway":
        net = searchable(network).replace(volumes=None)
        count = max(1, round(target_share * net.n_edges))
        return cls(net, np.random.default_rng(seed).permutation(net.n_edges) < count, **cargo)

    @property
    def source(self) -> Any:
        """The central node, which stands for the ER at the nucleus."""
        return self.net.node_ids[central_node(self.net)]

    def search(self, folding_time: float, docking_rate: float) -> nd.FirstPassage:
        docked = nd.State(0, rates=self.export_rate)
        cargo = nd.Molecule(
            {"unfolded": self.unfolded_D, "folded": self.D, "docked": docked},
            {
                ("unfolded", "folded"): 1 / folding_time,
                ("folded", "docked"): docking_rate * self.sites,
                ("docked", "folded"): self.undocking_rate,
            },
            initial="unfolded",
        )
        return nd.FirstPassage(self.net, molecule=cargo)

    def well_mixed(self, folding_time: float, docking_rate: float) -> Any:
        """The generator over the three states, if diffusion took no time."""
        volumes = self.net.lengths * relative_areas(self.net)
        fold, dock = 1 / folding_time, docking_rate * np.average(self.sites, weights=volumes)
        off = self.undocking_rate
        return np.array([[-fold, fold, 0], [0, -dock, dock], [0, off, -off - self.export_rate]])


def export_times(
    seed: int,
    network: nd.Network,
    D: float,
    unfolded_D: float,
    export_rate: float,
    undocking_rate: float,
    target_share: float,
    folding_times: Sequence[float],
    docking_rates: Sequence[float],
) -> xr.Dataset:
    """The mean time until export, in three parts, with `target_share` of the tubes as exit sites.

    `Pathway` describes the cargo. Folding and the exit sites take the time that they would in a
    well-mixed ER, and the rest is due to diffusion. That rest can be negative, if the cargo happens
    to be made beside an exit site.
    """
    cargo = dict(D=D, unfolded_D=unfolded_D, export_rate=export_rate, undocking_rate=undocking_rate)
    pathway, parts = Pathway.on(network, seed, target_share, **cargo), []
    start, axes = nd.at_nodes(pathway.source), (sorted(folding_times), sorted(docking_rates))
    for folding, docking in product(*axes):
        mixed = np.linalg.solve(-pathway.well_mixed(folding, docking), np.ones(3))
        parts.append([folding, pathway.search(folding, docking).mean(start) - mixed[0], mixed[1]])
    dims = "folding_time", "docking_rate", "step"
    return xr.Dataset(
        {"mean_time": quantity(np.reshape(parts, (*map(len, axes), 3)), "s", *dims)},
        {
            "folding_time": quantity(axes[0], "s", "folding_time"),
            "docking_rate": quantity(axes[1], "s^-1", "docking_rate"),
            "step": STEPS,
        },
    )


def export_curves(
    seed: int,
    network: nd.Network,
    D: float,
    unfolded_D: float,
    export_rate: float,
    undocking_rate: float,
    target_share: float,
    cases: Sequence[Sequence[float]],
    time_range: Sequence[float],
    steps: int,
) -> xr.Dataset:
    """The exported share over time, on the network and if it were well mixed.

    Each of the `cases` is a folding time and a docking rate. The rest is as in `export_times`.
    """
    cargo = dict(D=D, unfolded_D=unfolded_D, export_rate=export_rate, undocking_rate=undocking_rate)
    pathway = Pathway.on(network, seed, target_share, **cargo)
    times = log_times(time_range, steps)
    start = nd.at_nodes(pathway.source)
    exported = [pathway.search(*case).cdf(times, start) for case in cases]
    left = [expm(times[:, None, None] * pathway.well_mixed(*case))[:, 0] for case in cases]
    return xr.Dataset(
        {
            "exported": quantity(exported, "1", "case", "time"),
            "well_mixed": quantity(1 - np.sum(left, axis=2), "1", "case", "time"),
            "folding_time": quantity([case[0] for case in cases], "s", "case"),
            "docking_rate": quantity([case[1] for case in cases], "s^-1", "case"),
            "is_site": quantity(pathway.sites, "1", "row"),
            "source": str(pathway.source),
        },
        {"time": quantity(times, "s", "time")},
    )

"""Calcium that leaves the ER through a channel and comes back, with and without its buffer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

import netdiff as nd
from workflow.sweeps.shared import first_reached, log_times, quantity, random_targets, searchable

IONS = 602_214.076  # in 1 um^3 at 1 mM


def release_and_refill(
    seed: int,
    network: nd.Network,
    radii: Sequence[float],
    D: float,
    D_buffer: float,
    buffer: float,
    on_rate: float,
    off_rate: float,
    free: float,
    conductance: float,
    open_for: float,
    contact_share: float,
    time_range: Sequence[float],
    steps: int,
) -> xr.Dataset:
    """Two experiments for each radius of the tubes, with a `buffer` of so many sites and without.

    Concentrations are in mM. The ER is full at `free` calcium, and a channel at a random node opens
    for `open_for`, and is then closed for twice as long. `level` is the lowest free calcium, and
    `map` that on each edge at closing. In the other experiment an empty ER fills from a bath at
    `free`, through one edge at each of `contact_share` of the nodes. `filled` is its mean free
    calcium over that of the bath. The channel and each contact have the same `conductance`,
    whatever the radius. The network's own radii and volumes are ignored.
    """
    rng, shape = np.random.default_rng(seed), searchable(network)
    contacts = random_targets(shape, contact_share, rng)
    entries = np.bincount(
        [(shape.edges == node).any(axis=1).argmax() for node in contacts], minlength=shape.n_edges
    )
    site = rng.choice(shape.node_ids).item()
    binding = nd.Reaction("Ca + B <-> CaB", rate=(on_rate, off_rate))
    clock = np.linspace(0, 3 * open_for, 3 * int(steps) + 1)
    late = log_times(time_range, 3 * steps)
    bound = free / (free + off_rate / on_rate)

    def experiments(radius: float, total: float) -> xr.Dataset:
        net, area = shape.replace(radii=radius, volumes=None), np.pi * radius**2

        def solve(calcium: Any, times: Any, initial: Any, **more: Any) -> xr.Dataset:
            species = {"Ca": calcium, "B": D_buffer, "CaB": D_buffer}
            return nd.reaction_diffusion(net, species, binding, times, initial=initial, **more)

        channel = nd.State(D, reactivity={site: conductance / area / (net.edges == site).sum()})
        full = {"Ca": free, "B": total * (1 - bound), "CaB": total * bound}
        opened = solve(channel, clock[: int(steps) + 1], full)
        closed = solve(D, clock[1 : 2 * int(steps) + 1], opened.isel(time=-1))
        rates = entries * conductance / (area * net.lengths)
        refill = solve(
            nd.State(D, rates=rates), late, {"B": total}, production={"Ca": rates * free}
        )
        opened, closed, refill = (run.sel(species="Ca") for run in (opened, closed, refill))
        filled = refill["amount"].sum("edge").values / (area * net.lengths.sum() * free)
        removed = np.pad(opened["removed"].sel(node=site), (0, closed.sizes["time"]), "edge")
        lowest = np.hstack([run["concentration"].min("point") for run in (opened, closed)])
        return xr.Dataset(
            {
                "released": quantity(IONS * removed, "1", "time"),
                "level": quantity(lowest, "mM", "time"),
                "map": quantity(opened["amount"].values[-1] / (area * net.lengths), "mM", "row"),
                "filled": quantity(filled, "1", "refill_time"),
                "half_time": quantity(first_reached(late, filled, 0.5), "s"),
            }
        )

    runs = [[experiments(radius, total) for total in (buffer, 0.0)] for radius in radii]
    found = xr.combine_nested(runs, ["radius", "buffer"], combine_attrs="override")
    return found.assign(site=str(site)).assign_coords(
        radius=quantity(list(radii), "um", "radius"),
        buffer=quantity([buffer, 0.0], "mM", "buffer"),
        time=quantity(clock, "s", "time"),
        refill_time=quantity(late, "s", "refill_time"),
    )

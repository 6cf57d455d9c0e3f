"""The state of many particles, and the search for each one's nearest reaction partner.

Every particle is filed under its species and its site, as the interval that its domain covers.
A site is an edge, or a node; on a node the interval runs from 0 to the domain's radius.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Ints
from netdiff._jit import inline, int64
from netdiff.kmc.crowds import intervals
from netdiff.kmc.crowds.agenda import APPOINTMENT
from netdiff.kmc.crowds.census import TALLY
from netdiff.kmc.crowds.domains import CONTACT, PARTICLE, POINT, fair_share, largest_radius
from netdiff.kmc.crowds.scheme import Chemistry
from netdiff.kmc.samplers.tubes import Record, Tubes, arms_of

# A domain is burst if it leaves a neighbour less than this fraction of its fair share of the gap.
CRAMPED = 0.4

EVENT = np.dtype([("run", "i8"), ("reaction", "i8"), ("time", "f8"), ("edge", "i8"), ("x", "f8")])
LEDGER = np.dtype(
    [
        (name, "i8")
        for name in ("run", "used", "free", "waiting", "events", "steps", "levels", "status")
    ]
    + [("epoch", "f8"), ("now", "f8")]  # the time is their sum
)
FINE, NO_ROOM_FOR_MOLECULES, NO_ROOM_FOR_EVENTS, ENDLESS = range(4)

# What `find_neighbours` finds: the nearest partner and the gap to its domain, how far the particle
# may go, a domain that is too close, and a particle that it touches. The three indices may be -1.
VIEW = np.dtype(
    [("nearest", "i8"), ("gap", "f8"), ("room", "f8"), ("intruder", "i8"), ("touched", "i8")]
)


class Crowd(NamedTuple):
    molecules: NDArray[Any]
    covers: NDArray[Any]  # the interval of each molecule
    roots: NDArray[np.int32]  # of the interval sets, by site and then species
    agenda: NDArray[Any]
    free: Ints  # a stack of records to use again
    waiting: Ints  # a stack of molecules that need a domain
    events: NDArray[Any]
    ledger: NDArray[Any]  # one LEDGER: the clock, and how full each array is
    views: NDArray[Any]  # two VIEW, as scratch space
    piece: Ints  # the connected piece that each edge lies in
    census: NDArray[Any]  # a TALLY for each piece and species


def empty_crowd(tubes: Tubes, piece: Ints, n_species: int, molecules: int, events: int) -> Crowd:
    """A Crowd with room for so many molecules and events."""
    return Crowd(
        molecules=np.zeros(molecules, PARTICLE),
        covers=np.zeros(molecules, intervals.INTERVAL),
        roots=np.full((len(tubes.edges) + len(tubes.nodes)) * n_species, -1, np.int32),
        agenda=np.zeros(molecules, APPOINTMENT),
        free=np.zeros(molecules, np.int64),
        waiting=np.zeros(molecules, np.int64),
        events=np.zeros(events, EVENT),
        ledger=np.zeros(1, LEDGER),
        views=np.zeros(2, VIEW),
        piece=piece,
        census=np.zeros((piece.max() + 1, n_species), TALLY),
    )


@inline
def register(tubes: Tubes, chemistry: Chemistry, crowd: Crowd, i: int) -> None:
    p = crowd.molecules[i]
    if p.node >= 0:
        site, low, high = len(tubes.edges) + p.node, 0.0, p.radius
    else:
        site, low, high = p.edge, p.x - p.radius, p.x + p.radius
    which = site * len(chemistry.D) + p.species
    crowd.ledger[0].levels += intervals.insert(crowd.covers, crowd.roots, which, i, low, high)


@inline
def unregister(crowd: Crowd, i: int) -> None:
    if crowd.covers[i].set >= 0:
        intervals.remove(crowd.covers, crowd.roots, i)
        crowd.covers[i].set = -1


@inline
def find_neighbours(
    tubes: Tubes, chemistry: Chemistry, crowd: Crowd, p: Record, view: Record
) -> None:
    """Fill `view` with the partners on p's own edge and its two nodes, or on its node's arms.

    No domain of p can reach further than that. p itself must not be registered.
    """
    view.nearest = view.intruder = view.touched = -1
    view.gap, view.room = math.inf, largest_radius(tubes, p)
    n_species = len(chemistry.D)
    for species in range(n_species):
        if chemistry.on_contact[p.species, species] < 0:
            continue
        at_nodes = len(tubes.edges) * n_species + species
        if p.node < 0:
            tube = tubes.edges[p.edge]
            guard = CONTACT * tube.length
            _look_along(crowd, p.edge * n_species + species, p.x, guard, p, view)
            _look_at(crowd, at_nodes + tube.tail * n_species, p.x, guard, p, view)
            _look_at(crowd, at_nodes + tube.head * n_species, tube.length - p.x, guard, p, view)
            continue
        _look_at(crowd, at_nodes + p.node * n_species, 0.0, 0.0, p, view)
        for index in arms_of(tubes, p.node):
            arm = tubes.arms[index]
            x, guard = 0.0 if arm.from_tail else arm.length, CONTACT * arm.length
            _look_along(crowd, arm.edge * n_species + species, x, guard, p, view)
            _look_at(crowd, at_nodes + arm.far * n_species, arm.length, guard, p, view)


@inline
def _look_along(crowd: Crowd, which: int, x: float, guard: float, p: Record, view: Record) -> None:
    """Consider the nearest domain on either side of x, on an edge."""
    for j in intervals.around(crowd.covers, int64(crowd.roots[which]), x):
        if j >= 0:
            _notice(crowd.molecules[j], j, abs(crowd.molecules[j].x - x), guard, p, view)


@inline
def _look_at(
    crowd: Crowd, which: int, distance: float, guard: float, p: Record, view: Record
) -> None:
    """Consider the largest domain around a node."""
    if crowd.roots[which] >= 0:
        j = int64(crowd.covers[crowd.roots[which]].highest)
        _notice(crowd.molecules[j], j, distance, guard, p, view)


@inline
def _notice(q: Record, j: int, distance: float, guard: float, p: Record, view: Record) -> None:
    gap, due = distance - q.radius, fair_share(p, q) * distance
    # A particle at rest needs no room, and any number of domains may end on it.
    needed = max(guard, CRAMPED * min(due, view.room)) if p.D > 0 else -guard / 2
    if q.kind == POINT and gap <= guard:
        view.touched = j
    elif q.kind != POINT and gap <= needed:
        view.intruder = j
    if view.nearest < 0 or gap < view.gap:
        view.nearest, view.gap = j, gap
    view.room = min(view.room, gap, due)

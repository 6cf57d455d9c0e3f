"""Many particles that react: the asynchronous event loop.

The earliest event is taken from the agenda: an exit from a domain, or a first-order reaction. The
particles that it moves burst any domain that is too close, react if they touch a partner, and get
new domains. Particles whose domains were burst take the room that is left and burst no others, so
an event affects only its neighbours.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Ints
from netdiff._jit import helper, inline, int64, kernel
from netdiff._llvm import is_raised
from netdiff.kmc.crowds import agenda
from netdiff.kmc.crowds.census import take_census
from netdiff.kmc.crowds.crowd import (
    ENDLESS,
    FINE,
    NO_ROOM_FOR_EVENTS,
    NO_ROOM_FOR_MOLECULES,
    Crowd,
    find_neighbours,
    register,
    unregister,
)
from netdiff.kmc.crowds.domains import (
    PAIR,
    POINT,
    burst,
    close_pair,
    leave,
    open_alone,
    open_segment,
    put,
    try_pair,
)
from netdiff.kmc.crowds.scheme import Chemistry
from netdiff.kmc.jobs import Job
from netdiff.kmc.samplers.streams import Key, Stream, exponential, restart, uniform
from netdiff.kmc.samplers.tubes import Tubes

Flag = bool | np.bool_  # numba compiles a function anew for a plain True and a plain False

INSTANT_REACTIONS = 1000  # per molecule, before a cascade that takes no time is called endless
CENSUS_INTERVAL = 16  # events per molecule


@kernel
def react(
    tubes: Tubes,
    chemistry: Chemistry,
    crowd: Crowd,
    job: Job,
    key: Key,
    species: Ints,
    starts: NDArray[Any],
    end: float,
    epoch_length: float,
) -> None:
    """Run each row of `starts` until the time `end`, or until `ledger.status` reports a failure.

    The clock starts again from zero once it passes `epoch_length`, so that after a long wait it
    still resolves short steps.
    """
    rng, ledger = job.streams[0], crowd.ledger[0]
    for run in range(job.first, job.last):
        restart(rng, key, run)
        ledger.run, ledger.epoch, ledger.now, ledger.used, ledger.free = run, 0.0, 0.0, 0, 0
        for k in range(len(species)):
            _create(tubes, chemistry, crowd, rng, species[k], starts[run, k].edge, starts[run, k].x)
        next_census = ledger.steps
        while True:
            _settle(tubes, chemistry, crowd, rng)
            if ledger.status != FINE or is_raised(job.stop):
                return
            if ledger.steps >= next_census:
                _drop_inert(chemistry, crowd, end - ledger.epoch)
                next_census = ledger.steps + CENSUS_INTERVAL * ledger.used
            if ledger.used == 0 or ledger.epoch + crowd.agenda[0].time > end:
                break
            if crowd.agenda[0].time > epoch_length:
                _begin_epoch(crowd, crowd.agenda[0].time)
            _next_event(tubes, chemistry, crowd, rng)
            job.done[0] = run - job.first + ((ledger.epoch + ledger.now) / end if end > 0 else 0)
        for i in range(ledger.used):
            if crowd.covers[i].set >= 0:
                crowd.roots[crowd.covers[i].set] = -1
        job.done[0] = run - job.first + 1


@helper
def _drop_inert(chemistry: Chemistry, crowd: Crowd, end: float) -> None:
    """Drop the molecules that cannot react before `end`. Counts follow from the reactions alone."""
    used = crowd.ledger[0].used
    take_census(chemistry, crowd.molecules[:used], crowd.piece, end, crowd.census)
    for i in range(used):
        p = crowd.molecules[i]
        if p.species < 0 or p.expires <= end:
            continue
        if not crowd.census[crowd.piece[p.edge], p.species].meets:
            unregister(crowd, i)
            _discard(crowd, i)


@helper
def _begin_epoch(crowd: Crowd, at: float) -> None:
    crowd.ledger[0].epoch += at
    for i in range(crowd.ledger[0].used):
        crowd.molecules[i].opened -= at
        crowd.molecules[i].expires -= at
        crowd.agenda[i].time -= at


@inline
def _next_event(tubes: Tubes, chemistry: Chemistry, crowd: Crowd, rng: Stream) -> None:
    ledger, i = crowd.ledger[0], int64(crowd.agenda[0].particle)
    ledger.now, ledger.steps = crowd.agenda[0].time, ledger.steps + 1
    p = crowd.molecules[i]
    exits = p.opened + p.duration <= p.expires
    _close(tubes, chemistry, crowd, rng, i, exits)
    _enqueue(crowd, i, exits)  # it is handled next, so it need not be registered
    if exits:
        return
    left, reaction = uniform(rng) * chemistry.decay[p.species], -1
    for k in range(len(chemistry.rates)):
        if chemistry.reactants[k, 0] == p.species and chemistry.rates[k] > 0 and left > 0:
            left, reaction = left - chemistry.rates[k], k
    _react(tubes, chemistry, crowd, rng, reaction, i)


@inline
def _close(
    tubes: Tubes, chemistry: Chemistry, crowd: Crowd, rng: Stream, i: int, exits: Flag
) -> None:
    """End the domain of molecule i by its exit or by a burst, and unregister it."""
    p = crowd.molecules[i]
    # A domain whose time is up is left even when it is burst. Otherwise one that is too brief for
    # the clock to resolve could be burst for ever, after no time and with no effect.
    over = exits or p.opened + p.duration <= crowd.ledger[0].now
    elapsed = p.duration if over else crowd.ledger[0].now - p.opened
    if p.kind == PAIR:
        close_pair(tubes, rng, p, crowd.molecules[p.partner], elapsed)
        unregister(crowd, int64(p.partner))
        register(tubes, chemistry, crowd, int64(p.partner))
        _enqueue(crowd, int64(p.partner), exits)
    elif over:
        leave(tubes, rng, p)
    else:
        burst(tubes, rng, p, elapsed)
    unregister(crowd, i)


@inline
def _enqueue(crowd: Crowd, i: int, may_burst: Flag) -> None:
    ledger, p = crowd.ledger[0], crowd.molecules[i]
    p.may_burst = may_burst
    if not p.waiting:
        p.waiting, crowd.waiting[ledger.waiting] = True, i
        ledger.waiting += 1


@inline
def _settle(tubes: Tubes, chemistry: Chemistry, crowd: Crowd, rng: Stream) -> None:
    """Let every waiting molecule react or take a domain."""
    ledger = crowd.ledger[0]
    limit = ledger.events + INSTANT_REACTIONS * ledger.used
    while ledger.waiting > 0 and ledger.status == FINE:
        ledger.waiting -= 1
        i = crowd.waiting[ledger.waiting]
        p = crowd.molecules[i]
        p.waiting = False
        if p.species >= 0 and p.kind == POINT:
            _react_or_enclose(tubes, chemistry, crowd, rng, i)
        if ledger.events > limit:
            ledger.status = ENDLESS


@inline
def _react_or_enclose(
    tubes: Tubes, chemistry: Chemistry, crowd: Crowd, rng: Stream, i: int
) -> None:
    p, view, now = crowd.molecules[i], crowd.views[0], crowd.ledger[0].now
    unregister(crowd, i)
    while True:
        find_neighbours(tubes, chemistry, crowd, p, view)
        if view.intruder < 0 or not p.may_burst:
            break
        _close(tubes, chemistry, crowd, rng, view.intruder, np.False_)
        register(tubes, chemistry, crowd, view.intruder)
        _enqueue(crowd, view.intruder, np.False_)

    if view.touched >= 0:
        reaction = chemistry.on_contact[p.species, crowd.molecules[view.touched].species]
        unregister(crowd, view.touched)
        _discard(crowd, view.touched)
        _react(tubes, chemistry, crowd, rng, reaction, i)
        return
    if view.nearest < 0:
        open_alone(tubes, rng, p, now)
    elif not _join(tubes, chemistry, crowd, rng, i, view.nearest):
        open_segment(tubes, rng, p, view.room, now)
    _publish(tubes, chemistry, crowd, i)


@inline
def _join(tubes: Tubes, chemistry: Chemistry, crowd: Crowd, rng: Stream, i: int, j: int) -> bool:
    """Give molecules i and j a joint domain, if both are waiting on one edge and that is faster."""
    p, q, view = crowd.molecules[i], crowd.molecules[j], crowd.views[1]
    if q.kind != POINT or p.node >= 0 or q.node >= 0 or p.D == 0 or q.D == 0:
        return False
    unregister(crowd, j)
    room_p = room_q = 0.0
    for k in (i, j):  # a loop, so that the search is compiled only once
        find_neighbours(tubes, chemistry, crowd, crowd.molecules[k], view)
        room_p, room_q = room_q, view.room
    if not try_pair(rng, p, q, room_p, room_q, crowd.ledger[0].now):
        register(tubes, chemistry, crowd, j)
        return False
    p.partner, q.partner = j, i
    _publish(tubes, chemistry, crowd, j)
    return True


@inline
def _publish(tubes: Tubes, chemistry: Chemistry, crowd: Crowd, i: int) -> None:
    """Make the new domain of molecule i known to its neighbours and to the agenda."""
    p = crowd.molecules[i]
    register(tubes, chemistry, crowd, i)
    agenda.reschedule(crowd.agenda, crowd.ledger[0].used, i, min(p.opened + p.duration, p.expires))


@helper
def _react(
    tubes: Tubes, chemistry: Chemistry, crowd: Crowd, rng: Stream, reaction: int, i: int
) -> None:
    """Record a reaction at molecule i, which is not registered, and replace it by the products."""
    ledger, edge, x = crowd.ledger[0], crowd.molecules[i].edge, crowd.molecules[i].x
    if ledger.events == len(crowd.events):
        ledger.status = NO_ROOM_FOR_EVENTS
        return
    event = crowd.events[ledger.events]
    event.run, event.reaction, event.time = ledger.run, reaction, ledger.epoch + ledger.now
    event.edge, event.x = edge, x
    ledger.events += 1
    _discard(crowd, i)
    for k in range(2):
        if chemistry.products[reaction, k] >= 0:
            _create(tubes, chemistry, crowd, rng, chemistry.products[reaction, k], edge, x)


@inline
def _discard(crowd: Crowd, i: int) -> None:
    ledger = crowd.ledger[0]
    crowd.molecules[i].species, crowd.free[ledger.free] = -1, i
    ledger.free += 1
    agenda.reschedule(crowd.agenda, ledger.used, i, math.inf)


@helper
def _create(
    tubes: Tubes, chemistry: Chemistry, crowd: Crowd, rng: Stream, species: int, edge: int, x: float
) -> None:
    ledger = crowd.ledger[0]
    if ledger.free > 0:
        ledger.free -= 1
        i = crowd.free[ledger.free]
    elif ledger.used < len(crowd.molecules):
        i, ledger.used = ledger.used, ledger.used + 1
        agenda.append(crowd.agenda, i)
    else:
        ledger.status = NO_ROOM_FOR_MOLECULES
        return
    p = crowd.molecules[i]
    put(tubes, p, edge, x)
    on_a_tube = tubes.edges[edge].length > 0  # and not on an isolated node
    p.species, p.D = species, chemistry.D[species] * on_a_tube
    p.expires = ledger.now + exponential(rng) / chemistry.decay[species]
    register(tubes, chemistry, crowd, i)
    _enqueue(crowd, i, np.True_)

"""Which molecules can still take part in a reaction. The others need not be moved.

The answer is found for each connected piece of the network, from the species that are there and
those that they could ever make. When in doubt, a molecule is kept.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from netdiff._checks import Ints
from netdiff._jit import helper, inline
from netdiff.kmc.crowds.scheme import Chemistry

# One species in one piece.
TALLY = np.dtype(
    [
        ("count", "i8"),
        ("decays", "?"),  # whether one of them decays before the run ends
        ("made", "?"),  # whether a reaction could make more
        ("meets", "?"),  # whether one could react on contact
    ],
    align=True,
)


@helper
def take_census(
    chemistry: Chemistry, molecules: NDArray[Any], piece: Ints, end: float, census: NDArray[Any]
) -> None:
    """Fill census[piece, species] for the pieces that hold any of the `molecules`."""
    for p in molecules:
        if p.species >= 0:
            for tally in census[piece[p.edge]]:
                tally.count, tally.decays, tally.made, tally.meets = 0, False, False, False
    for p in molecules:
        if p.species >= 0:
            tally = census[piece[p.edge], p.species]
            tally.count += 1
            tally.decays |= p.expires <= end
    for p in molecules:
        if p.species >= 0 and not census[piece[p.edge], p.species].meets:
            _mark_possible_reactions(chemistry, census[piece[p.edge]])


@inline
def _mark_possible_reactions(chemistry: Chemistry, tallies: NDArray[Any]) -> None:
    """Follow every reaction that could happen in a piece, until no new species appears."""
    news = True
    while news:
        news = False
        for k in range(len(chemistry.rates)):
            a, b = chemistry.reactants[k, 0], chemistry.reactants[k, 1]
            if b >= 0 and _could_meet(chemistry, tallies, a, b):
                tallies[a].meets = tallies[b].meets = True
            elif not (chemistry.rates[k] > 0 and (tallies[a].decays or tallies[a].made)):
                continue
            for product in chemistry.products[k]:
                if product >= 0 and not tallies[product].made:
                    tallies[product].made = news = True


@inline
def _could_meet(chemistry: Chemistry, tallies: NDArray[Any], a: int, b: int) -> bool:
    """Two species at rest meet only if one is made on top of the other."""
    one, other = tallies[a], tallies[b]
    present = (one.made or one.count > 0) and (other.made or other.count > (a == b))
    return present and (one.made or other.made or chemistry.D[a] + chemistry.D[b] > 0)

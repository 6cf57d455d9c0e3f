"""The species and reactions as the kernels take them. `chemistry.py` makes this from the user's."""

from typing import NamedTuple

from netdiff._checks import Floats, Ints


class Chemistry(NamedTuple):
    """Species and reactions by index; -1 is none."""

    D: Floats  # [species]
    on_contact: Ints  # [species, species] -> reaction
    reactants: Ints  # [reaction, 2]
    products: Ints  # [reaction, 2]
    rates: Floats  # [reaction]; zero for those on contact
    decay: Floats  # [species]: the sum of its first-order rates

"""How far D would move under three common faults that leave no trace in the residuals."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from netdiff._bleach_frame import duration_option
from netdiff._checks import Floats
from netdiff._warnings import withheld
from netdiff.inference.curves.fitting import Scan
from netdiff.inference.curves.models import Recovery
from netdiff.network.core import Network

_FADING = 0.05
_OFFSETS = {"nm": 100.0, "mm": 1e-4, "m": 1e-7, "pixel": 1.0}  # in any other unit it is 0.1


def changes_of_D(model: Recovery, scan: Scan, *, may_fade: bool) -> dict[str, float]:
    """The relative change of the D of a scan, if each fault were present and were corrected."""
    D, times, signal = scan.D, scan.times, scan.signal
    step = np.diff(np.unique(times))[0]
    faded = (1 - _FADING) ** ((times - times.min()) / np.ptp(times))
    found = {"fading": model.scan(times, signal / faded).D} if may_fade else {}
    found["delay"] = model.scan(times + step, signal).D
    moved = []
    for offset in _offset(model.net) * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):
        # A small spot may then miss the tubes. Any warning was given for the spot itself.
        with suppress(ValueError), withheld():
            beside = Recovery(_shifted(model.net, -offset), model.spot, model.open_nodes)
            moved.append(beside.scan(times, signal).D)
    found["position"] = max(moved, key=lambda other: abs(other - D), default=math.nan)
    return {f"D_change_{name}": other / D - 1 for name, other in found.items()}


def sensitivity_sentence(changes: Mapping[str, float], net: Network, duration: float) -> str:
    faults = {
        "D_change_fading": f"{_FADING:.0%} of acquisition photobleaching",
        "D_change_delay": "one frame of delay after the bleach",
        "D_change_position": f"an error of {_offset(net):g} {net.units or 'length units'} in the "
        "spot's position",
    }
    listed = ", ".join(f"{x:+z.0%} for {faults[name]}" for name, x in changes.items() if x == x)
    instant = (
        " The bleach was taken to be instant; if it was not, D is too low, so give "
        f"{duration_option()}."
    )
    return f"D would change by {listed}. D_error includes none of these." + instant * (not duration)


def _offset(net: Network) -> float:
    return _OFFSETS.get(net.units or "", 0.1)


def _shifted(net: Network, offset: Floats) -> Network:
    """The network moved along x and y."""
    assert net.positions is not None
    paths, dimension = net._geometry, net.positions.shape[1]
    shift = np.append(offset, np.zeros(dimension))[:dimension]
    paths = paths._replace(points=paths.points + shift)
    return net._with(positions=net.positions + shift, paths=paths)

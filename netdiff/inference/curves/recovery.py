"""The diffusivity, from a measured recovery after photobleaching."""

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from netdiff._checks import Floats, positive, show
from netdiff._provenance import attributes, units
from netdiff._spelling import option, python
from netdiff._warnings import as_text, recorded, warn
from netdiff.analytic.inversion.sampling import working
from netdiff.inference.curves.fitting import Residuals, Scan, Solution
from netdiff.inference.curves.measured import Measured, measured, warn_if_reference_is_bleached
from netdiff.inference.curves.models import Recovery, open_option, scan_on_membrane
from netdiff.inference.curves.sensitivities import changes_of_D, sensitivity_sentence
from netdiff.network.core import Network
from netdiff.network.molecule import takes_no_molecule
from netdiff.network.regions import Disc, Region, box, require_region

_ROUGH = 0.25  # a larger relative error of D gets a warning
_SLIVER = 0.2  # so does a curve that shows only this share of the recovery, at either end
_TOO_SHORT = "the curve is too short, or the recovery too slow"
_TOO_FAST = "the frames are too slow: most of the recovery is over before the first of them"


@takes_no_molecule("it fits one D, and frap predicts the curve of a molecule")
def fit_frap(
    net: Network,
    region: Region,
    times: ArrayLike,
    signal: ArrayLike,
    *,
    open_nodes: Any = (),
    background: ArrayLike | None = None,
    reference: ArrayLike | None = None,
    reference_region: Region | str | None = None,
    duration: float = 0.0,
    sensitivities: bool = True,
) -> xr.Dataset:
    """The diffusivity that explains a recovery curve on this network. It needs no first guess.

    If you have the movie, use `fit_movie`. A curve shows neither the blur nor the soft edge of the
    spot, which can make this D too low by a quarter.

    Parameters
    ----------
    net : Network
        It needs positions.
    region : a region, such as `disc` or `read_roi` gives
        What was bleached, and where the signal was measured.
    times : (n,)
        Since the end of the bleach, in any order. Frames before the bleach have negative times
        and set `level`. Without any, the curve must be scaled so that the level was 1.
    signal : (n,)
        The mean brightness of the region, in any unit. NaN marks a missing value.
    open_nodes : node ids, optional
        Where tubes leave the picture for the rest of the cell; see `open_ends`.
    background : a number or (n,), optional
        The mean brightness where there is no cell.
    reference : a number or (n,), optional
        The mean brightness of another region, which shows the acquisition photobleaching. The fit
        is to (signal - background) / (reference - background).
    reference_region : a region or "all", optional
        Where the reference was measured, if the bleach dims it too. "all" is the whole of `net`.
        Without `reference`, this says that `signal` is such a ratio already.
    duration : float
        The light was on for this long, up to time 0, and bleached at a constant rate. Subtract
        the background when you give this, since the rate is found from the depth of the bleach.
    sensitivities : bool
        False leaves out the three `D_change_*`, which take most of the time.

    Returns
    -------
    xarray.Dataset
        - `D` and its standard error `D_error`. D +- 1.96 D_error is the 95% interval for the noise
          alone. For a disc, `D_flat` is the result for a flat membrane, with time counted from the
          middle of the bleach.
        - `mobile_fraction`; `depth`, the share of the spot's fluorescence that is gone at time 0;
          and `level`, the corrected signal before the bleach.
        - `signal[time]`, corrected, and `fitted[time]`, which is NaN for frames during the bleach.
        - The relative change of D if a fault were present and you corrected it: `D_change_fading`
          for 5% of acquisition photobleaching over the curve (only without a reference),
          `D_change_delay` for a bleach that ended one frame earlier, and `D_change_position`, the
          largest for a spot that lies 0.1 um (or one pixel, in a network in pixels) off along x or
          y. `D_error` includes none of them. ``attrs["sensitivity"]`` says this in a sentence.

    Raises
    ------
    ValueError
        If the curve does not determine D, or its bleach is evidently not at time 0. A curve that
        determines D poorly or does not fit gets a warning, which is kept in ``attrs["warnings"]``.

    Notes
    -----
    For an instant bleach the model is signal = level (1 - depth (1 - mobile_fraction frap(D t))).
    With `duration`, mobile molecules diffuse while they are bleached. With `reference_region`, the
    signal is divided by the same model's prediction for that region. The spot's edge is sharp.

    Examples
    --------
    >>> import netdiff as nd
    >>> net, spot, t = nd.generate.line(10.0), nd.disc((5, 0), 1.0), [-1, 0, 1, 2, 4, 8, 16, 32]
    >>> round(nd.fit_frap(net, spot, t, 200 + 300 * nd.frap(net, spot, t, D=0.4)).D.item(), 4)
    0.4
    """
    require_region("region", region)
    duration, dimmed = positive("duration", duration, zero=True), _region(reference_region)
    with recorded() as notes, working("fit_frap"):
        curve = measured(times, signal, background, reference, duration)
        if dimmed is None:
            warn_if_reference_is_bleached(curve)
        unsaid = isinstance(open_nodes, tuple) and not open_nodes
        if unsaid and net.labels is not None and "border" in net.labels:
            warn(
                "tubes leave the picture, and were taken to end there; if they go on, pass the ids "
                f"from {python('net, ids = nd.open_ends(net)')} as {open_option()}, and "
                "otherwise an empty list"
            )
        model = Recovery(net, region, open_nodes, dimmed)
        fit, scan, found = _fit(model, curve, duration)

    if isinstance(region, Disc) and region._low.size == 2:
        flat = scan_on_membrane(region._radius, scan.times, curve.signal[curve.after])
        found["D_flat"] = math.nan if any(flat.ends_allowed()) else flat.D
    sentence = None
    if sensitivities:
        may_fade = curve.reference is None and dimmed is None
        changes = changes_of_D(model, scan, may_fade=may_fade)
        found, sentence = found | changes, sensitivity_sentence(changes, net, duration)

    fitted = np.where(curve.times < 0, found["level"], fit.predict(curve.times.clip(min=0)))
    fitted[curve.during] = np.nan
    unit = dict.fromkeys(("D", "D_error", "D_flat"), units(net.units, length=2, time=-1))
    unit["level"] = {}
    return xr.Dataset(
        {name: ((), value, unit.get(name, units(None))) for name, value in found.items()}
        | {"signal": ("time", curve.signal), "fitted": ("time", fitted)},
        coords={"time": ("time", curve.times, units(None, time=1))},
        attrs=attributes(
            **model.experiment.parameters | {"D": None, "continuous": None},
            fit="curve",
            duration=duration,
            reference_region=repr(reference_region) if dimmed else None,
            sensitivity=sentence,
            warnings=as_text(notes),
        ),
    )


def _region(given: Any) -> Region | None:
    if not isinstance(given, str):
        return None if given is None else require_region("reference_region", given)
    if given != "all":
        raise ValueError(f"reference_region must be a region or 'all', got {show(given)}")
    return box([-np.inf], [np.inf])


def _fit(
    model: Recovery, curve: Measured, duration: float
) -> tuple[Solution, Scan, dict[str, float]]:
    times, signal = curve.times[curve.after], curve.signal[curve.after]
    if model.overlaps[1:].sum() > 0.9:
        raise ValueError(
            f"{option('reference_region')} lies almost wholly in the bleached region, so the ratio "
            "shows no recovery; give the region in which the reference was measured"
        )
    scan = model.scan(times + duration / 2, signal)
    _require_recovery(scan)
    level = _level(curve, scan) if curve.before.any() else 1.0
    lost, unknown = level - scan.offset, None
    if not curve.before.any() and (lost <= 0 or scan.gain > 1.5 * lost):
        unknown = "no frame has a negative time"
    elif level <= 0 or lost <= 0:
        unknown = "the bleach did not lower the signal"
    elif not curve.before.any() and curve.reference is not None:
        warn(
            "no frame has a negative time, so the spot is taken to have been as bright as the "
            "reference before the bleach; depth and mobile_fraction depend on that"
        )

    if duration or len(model.overlaps) > 1:
        if unknown:
            raise ValueError(
                f"the depth of the bleach is unknown, since {unknown}, and it is needed to model a "
                "duration or a reference region; include the frames before the bleach"
            )
        fit, depth, mobile = model.refine(scan, times, signal, level, duration)
        scan = model.as_instant(fit, scan, times)
    elif unknown:
        warn(f"depth and mobile_fraction are unknown, since {unknown}; D does not depend on them")
        fit, depth, mobile = scan.solution(), math.nan, math.nan
    else:
        fit, depth, mobile = scan.solution(), lost / level, scan.gain / lost

    error = _relative_error(fit, scan, times, signal)
    if count := scan.dark_frames():
        warn(
            f"the curve fits far better if the recovery starts {count} frame(s) later, so D is in "
            "doubt. If the frames before that were taken during the bleach, with the detector off, "
            "mark their values as missing and count time from the next one"
        )
    if mobile > 1.1 + 2 * error:
        warn(
            f"mobile_fraction is {mobile:.2f}: more recovers than this network can supply, so D is "
            "in doubt. If tubes leave the picture, name their ends with "
            f"{open_option()}"
        )
    found = {"D": fit.D, "D_error": fit.D * error, "mobile_fraction": mobile}
    return fit, scan, found | {"depth": depth, "level": level}


def _level(curve: Measured, scan: Scan) -> float:
    """The mean before the bleach, without single frames that are flashed or dark."""
    times, values = curve.times[curve.before], curve.signal[curve.before]
    odd = np.abs(values - np.median(values)) > max(scan.gain / 2, 10 * scan.noise)
    if odd.all() or not odd.any():
        return float(values.mean())
    warn(
        f"{odd.sum()} frame(s) before the bleach, such as that at time {times[odd][0]:g}, are far "
        "from the level of the others, and were left out"
    )
    return float(values[~odd].mean())


def _require_recovery(scan: Scan) -> None:
    """Refuse a curve that does not determine D."""
    if scan.is_flat():
        raise ValueError(
            "the curve is flat within its noise, so it does not determine D: the recovery is too "
            "slow for so short a curve, or over before the first frame, or nothing is mobile"
        )
    if scan.gain < 0:
        raise ValueError(
            "the curve is falling, but a recovery rises. Check that it is that of the bleached "
            f"spot, and correct it for acquisition photobleaching with {option('reference')}. For "
            "a photoactivation, fit 1 minus the signal"
        )
    small, large = scan.ends_allowed()
    if small and large:
        raise ValueError("the curve is too noisy or too short to determine D; record more frames")
    if small or large:
        remedy = "record for longer, or bleach a smaller spot" if small else "image faster"
        raise ValueError(f"{_TOO_SHORT if small else _TOO_FAST}, so D is not determined; {remedy}")


def _relative_error(fit: Solution, scan: Scan, times: Floats, signal: Floats) -> float:
    """The relative standard error of D, with a warning if D is in doubt."""
    residuals = Residuals(fit, times, signal)
    error = residuals.relative_error(scan)
    if (misfit := residuals.misfit()) is not None:
        warn(
            f"the residuals are not noise: they {misfit[0]}. The model does not describe this "
            "curve, so D may be far off, and D_error is widened. Check the time and the duration "
            "of the bleach, the spot, the reference, and whether tubes leave the picture"
        )
        return error * misfit[1]
    # A small part of the recovery would depend on the finest details of the network.
    seen = np.array([scan.times[scan.times > 0].min(), scan.times.max(), np.inf])
    first, last, plateau = scan.shape(scan.D * seen)
    if error > _ROUGH or last < _SLIVER * plateau or first > (1 - _SLIVER) * plateau:
        warn(
            f"{_TOO_FAST if first > plateau - last else _TOO_SHORT}, so D is in doubt: the frames "
            f"span {first / plateau:.0%} to {last / plateau:.0%} of the recovery, and the noise "
            f"alone leaves an error of {error:.0%}"
        )
    return error

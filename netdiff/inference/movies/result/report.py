"""The Dataset that a fit returns. It holds all that is needed to draw the fit."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from netdiff._checks import Floats
from netdiff.inference.movies.measure.events import signed_distance
from netdiff.inference.movies.model.clock import widening
from netdiff.inference.movies.model.diffusion import OFF, ON
from netdiff.inference.movies.model.parameters import Parameters
from netdiff.inference.movies.model.patches import pooling
from netdiff.inference.movies.result.findings import Fit

if TYPE_CHECKING:
    import xarray as xr

CORE = 1 / 3  # of the spot's depth: the innermost ring ends this far inside the outline
RINGS = np.array([0, 0.5, 1.25, 2.5])  # radii beyond the outline, at which the other rings end

Numbers = dict[str, tuple[Any, str, str]]  # the value, the unit and the meaning


def dataset_of(fit: Fit, snapshots: int) -> "xr.Dataset":
    """The numbers, the pictures and the curves."""
    import xarray as xr

    movie, p, profile = fit.movie, fit.p, fit.profile()
    inside = profile >= min(0.5, profile.max())
    centre, radius = movie.as_disc(inside)
    (x, y), schedule = centre + movie.origin, fit.clock.schedule
    periods = fit.clock.periods(p).clip(max=movie.times[-1])
    first = (
        schedule.first_after
        if not schedule.is_long
        else np.searchsorted(movie.times, periods[0, 0])
    )
    drift = (fit.view.motion.drift + movie.jumps) * movie.spacing
    numbers = _fitted(fit) | {
        "fading": (-np.expm1(-p.fading), "1", "acquisition photobleaching in each frame"),
        "first_frame": (movie.numbers[first], "1", "first frame after the light, from 0"),
        "duration": (np.ptp(periods[0]), "s", "time for which the light was first on"),
        "blur": (fit.tubing.blur.mean(), "um", "standard deviation of a tube's image"),
        "background": (fit.view.background[inside].mean(), "1", "grey level away from the tubes"),
        "spot_x": (x, "um", "centre of the spot"),
        "spot_y": (y, "um", "centre of the spot"),
        "spot_radius": (radius, "um", "radius of a disc as large as the spot"),
        "half_time": (fit.half_time(), "s", "half-time of the recovery"),
        "drift": (np.hypot(*drift.T).max(), "um", "largest shift of the whole picture"),
        "wander": (fit.wander(), "um", "rms motion of the tubes along one axis in 1 s"),
    }
    variables: dict[str, Any] = {
        name: ((), value, {"units": unit, "long_name": meaning})
        for name, (value, unit, meaning) in numbers.items()
    }
    cells, flat = fit.geometry.cells, fit.geometry.in_sheet
    ends = fit.geometry.positions[cells.links[~flat]] + movie.origin
    weights = cells.conductances[~flat] * np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    variables |= {
        "picture": (("y", "x"), (fit.view.picture + fit.view.offset).astype(np.float32)),
        "spot": (("y", "x"), profile.astype(np.float32)),
        "sheet": (("y", "x"), fit.tubing.sheets),
        "tube_x": (("segment", "end"), ends[..., 0], {"units": "um"}),
        "tube_y": (("segment", "end"), ends[..., 1], {"units": "um"}),
        "tube_weight": ("segment", weights / np.median(weights)),
    }
    zero, since = (periods[0, 1], "ended") if schedule.is_pulse else (periods[0, 0], "came on")
    times = movie.times - zero
    shown = [schedule.last_before, *(first + widening(len(times) - 1 - first, snapshots - 2))]
    distances = signed_distance(inside, movie.spacing)
    data, model = _snapshots(fit, shown)
    edges, ring_data, ring_model = _rings(fit, distances, radius)
    variables |= {
        "data": (("snapshot", "y", "x"), data),
        "model": (("snapshot", "y", "x"), model),
        "ring_data": (("ring", "time"), ring_data),
        "ring_model": (("ring", "time"), ring_model),
        "light_start": ("period", periods[:, 0], {"units": "s"}),
        "light_end": ("period", periods[:, 1], {"units": "s"}),
    }
    coords = {
        "y": ("y", movie.origin[1] + movie.spacing[0] * np.arange(movie.shape[0]), {"units": "um"}),
        "x": ("x", movie.origin[0] + movie.spacing[1] * np.arange(movie.shape[1]), {"units": "um"}),
        "time": ("time", times, {"units": "s", "long_name": f"time since the light {since}"}),
        "stamp": ("time", movie.times, {"units": "s", "long_name": "the movie's own time"}),
        "snapshot_frame": ("snapshot", movie.numbers[shown]),
        "snapshot_time": ("snapshot", times[shown], {"units": "s"}),
        "ring_inner": ("ring", edges[0], {"units": "um"}),
        "ring_outer": ("ring", edges[1], {"units": "um"}),
    }
    return xr.Dataset(variables, coords)


def _fitted(fit: Fit) -> Numbers:
    """The quantities that have an error. Binding that does not show leaves only a bound on D."""
    diffusion, per_second = fit.estimate.model.diffusion, "s^-1"
    quantities: dict[str, tuple[Callable[[Parameters], Any], str, str]] = {
        "D": (diffusion.free_D, "um^2 s^-1", "diffusivity along the tubes"),
        "mobile_fraction": (lambda p: p.mobile, "1", "share of the molecules that move"),
    }
    if fit.geometry.in_sheet.any():
        meaning = "1 for a sheet, and 0.5 for a tangle"
        quantities["sheet_mobility"] = lambda p: np.exp(p.log_mobility), "1", meaning

    def rate(switch: tuple[str, str]) -> Callable[[Parameters], Any]:
        return lambda p: diffusion.molecule(p).switches.get(switch, np.nan)

    binding: dict[str, tuple[Callable[[Parameters], Any], str, str]] = {
        "on_rate": (rate(ON), per_second, "rate of binding"),
        "off_rate": (rate(OFF), per_second, "rate of release"),
        "bound_fraction": (lambda p: expit(p.log_binding), "1", "of the mobile molecules"),
    }
    if fit.binding:
        quantities |= binding
        quantities["D_effective"] = lambda p: p.D, "um^2 s^-1", "D times the free share"
    numbers, unseen = {}, fit.binding and not diffusion.binds
    for name, (function, unit, meaning) in quantities.items():
        value, error = fit.estimate.derived(function)
        if unseen and name in ("D", *binding):
            value, error = value if name == "D" else np.nan, np.inf
        meaning_of_error = "standard error of D" if name == "D" else "its standard error"
        numbers[name] = np.clip(value, 0, 1) if unit == "1" else value, unit, meaning
        numbers[f"{name}_error"] = error, unit, meaning_of_error
    return numbers


def _converted(fit: Fit) -> Floats:
    """The converted share (cell, frame), scaled as it shows."""
    every = sparse.eye_array(len(fit.geometry.positions), format="csr")
    return fit.p.contrast * fit.estimate.model.converted(fit.p, every) * (fit.clock.numbers > 0)


def _registered(fit: Fit, frame: int) -> Floats:
    return fit.view.motion.registered(fit.movie.frames, frame, fit.view.background).ravel()


def _snapshots(fit: Fit, frames: list[int]) -> tuple[Floats, Floats]:
    """Registered frames, and the traced tubes drawn with the fitted concentration."""
    drawing, model = fit.geometry.drawing, fit.estimate.model
    tubes = drawing.sum(axis=1)
    drawn = fit.patches.pool @ tubes
    before, response = (values.sum() / drawn.sum() for values in (model.before, model.response))
    if fit.event.sign < 0 and fit.movie.structure is fit.movie.frames:
        unlit = fit.view.picture.ravel()  # which has the haze between the tubes too
        effect = -unlit / (tubes + 1e-6 * tubes.max())
    else:
        unlit, effect = before * tubes, np.full(len(tubes), response)
    light = unlit + effect * (drawing @ _converted(fit)[:, frames]).T
    light *= np.exp(-fit.p.fading * model.clock.numbers[frames])[:, None]
    data = np.array([_registered(fit, frame) for frame in frames])
    data, light = (
        (values.reshape(-1, *fit.movie.shape) + fit.view.background).astype(np.float32)
        for values in (data, light)
    )
    return data, light


def _rings(fit: Fit, distances: Floats, radius: float) -> tuple[Floats, Floats, Floats]:
    """The limits of the rings, and the measured and fitted light of the patches in each."""
    patches, p, model = fit.patches, fit.p, fit.estimate.model
    limits = np.array([distances.min(), CORE * distances.min(), *(RINGS * radius)])
    at = fit.outline._replace(distances=distances).distance(fit.movie, patches.centres)
    ring = np.searchsorted(limits[1:], at)
    members = np.flatnonzero(ring < len(limits) - 1)
    used, groups = np.unique(ring[members], return_inverse=True)
    pool = pooling(groups, members, len(used), len(ring))
    every = model.clock._replace(bins=sparse.eye_array(len(model.clock.times)))
    light, closed = (each._replace(clock=every).light(p) for each in (model, fit.estimate.closed))
    light += fit.estimate.solution.values[model.n_parameters] * (closed - light)
    data, light = pool @ patches.light, pool @ light
    if fit.event.sign < 0:
        unit = (pool @ model.before)[:, None]
    else:
        unit = (pool @ model.response)[:, None]
        unit = unit * (light / unit).max()
    data, light = (np.where(model.clock.used, values / unit, np.nan) for values in (data, light))
    return np.array([limits[used], limits[used + 1]]), data, light

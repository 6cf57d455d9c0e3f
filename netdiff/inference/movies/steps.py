"""The steps from a movie to D, in order."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from netdiff._checks import number, positive, show, whole
from netdiff._provenance import attributes
from netdiff._spelling import option
from netdiff._warnings import withheld
from netdiff.analytic.blas import one_blas_thread
from netdiff.imaging.tracing import Tracing
from netdiff.inference.movies.measure.outline import Outline
from netdiff.inference.movies.measure.pulse import Pulse, find_pulse
from netdiff.inference.movies.measure.recording import Recording, recording_of
from netdiff.inference.movies.measure.schedule import find_schedule
from netdiff.inference.movies.measure.tubing import given_tubing, traced_tubing, tracing_of
from netdiff.inference.movies.measure.view import View, later_views, steady_view
from netdiff.inference.movies.model.clock import Clock
from netdiff.inference.movies.model.geometry import Geometry
from netdiff.inference.movies.model.patches import pool_light
from netdiff.inference.movies.result.checks import check_fit
from netdiff.inference.movies.result.findings import Fit
from netdiff.inference.movies.result.report import dataset_of
from netdiff.inference.movies.solve.estimate import estimate, shows_binding
from netdiff.inference.movies.solve.links import doubtful_links
from netdiff.inference.movies.solve.start import first_guess
from netdiff.network.core import Network
from netdiff.network.regions import Region

if TYPE_CHECKING:
    import xarray as xr

MOST_FADING = 0.1  # in each frame; more would leave nothing to fit, and is likely a percentage


@one_blas_thread()  # with more, the fit is slower, and rounding moves D by half a percent
def fit_frames(
    movie: Any,
    *,
    channel: Any,
    structure: Any,
    net: Network | None,
    region: Region | None,
    light: Any,
    binding: bool,
    fading: float | None,
    first_frame: int | None,
    duration: float | None,
    blur: float | None,
    background: float | None,
    snapshots: int,
) -> "xr.Dataset":
    """Fit a DataArray. `nd.fit_movie` explains the arguments and the result."""
    snapshots = whole("snapshots", snapshots, minimum=3)
    blur = None if blur is None else positive("blur", blur)
    background = None if background is None else number("background", background)
    if not isinstance(binding, bool | np.bool_):
        raise ValueError(
            f"binding must be True or False, since its rates are fitted, got {show(binding)}"
        )
    if fading is not None and not (fading := positive("fading", fading, zero=True)) < MOST_FADING:
        raise ValueError(
            f"{option('fading', fading)} is the share of the light that each frame takes, such as "
            "0.001 for 0.1%"
        )
    recording = recording_of(movie, channel, structure)

    pulse = find_pulse(recording, region, light, first_frame, duration)
    view = steady_view(recording, pulse.event, blur, background)
    network = (
        _tracing(recording, pulse, view, blur)
        if net is None
        else given_tubing(recording, view, net, blur)
    )
    for is_last in (False, True):
        outline = Outline.of(recording, pulse)
        tubing = traced_tubing(network, outline.radius) if isinstance(network, Tracing) else network
        view = view._replace(motion=view.motion.filled_in(tubing.sheets))
        geometry = Geometry.of(recording, tubing, outline)
        patches = pool_light(recording, pulse, view, outline, geometry, tubing.blur)
        schedule = find_schedule(recording, pulse, *patches.converted(recording, outline))
        if is_last or schedule.last_before >= pulse.event.last_before:
            break
        pulse = pulse.begun_after(schedule.last_before, recording)
    clock = Clock.of(recording.times, schedule)

    guess = partial(first_guess, recording, outline, geometry, fading=fading)
    doubtful = doubtful_links(geometry, tubing.blur.mean()) if net is None else None
    readings = _readings(recording, pulse, view, outline, blur) if net is None else []
    found = estimate(geometry, patches, clock, guess, doubtful, binding, readings)
    if binding and not shows_binding(found, patches):
        found = estimate(geometry, patches, clock, guess, doubtful, False, readings)

    fitted = Fit(recording, pulse.event, view, tubing, outline, geometry, patches, found, binding)
    check_fit(fitted)
    result = dataset_of(fitted, snapshots)
    result.attrs = attributes(
        fit="movie",
        experiment="frap" if pulse.event.sign < 0 else "photoactivation",
        source=recording.metadata.get("source"),
        channel=channel,
        structure=structure,
        network="traced" if net is None else "given",
        region=None if region is None else repr(region),
    )
    return result


def _readings(
    movie: Recording, pulse: Pulse, view: View, outline: Outline, blur: float | None
) -> list[Geometry]:
    """The network as it is traced from each later picture that shows tubes."""
    with withheld():
        found = [tracing_of(movie, each, blur) for each in later_views(movie, pulse.event, view)]
    return [Geometry.of(movie, traced_tubing(x, outline.radius), outline) for x in found if x]


def _tracing(movie: Recording, pulse: Pulse, view: View, blur: float | None) -> Tracing:
    """The traced picture, or else an error that says why there is none."""
    if not view.shows_volume:
        raise ValueError(
            f"{movie.name} shows photoactivation, and no tubes before it; name the channel "
            f"that shows every tube with {option('structure')}, or give the network with "
            + option("net", flag="--network")
        )
    if traced := tracing_of(movie, view, blur):
        return traced
    alone = movie.structure[view.reference] - view.offset
    if tracing_of(movie, view._replace(picture=alone), blur):
        raise ValueError(
            f"the tubes in {movie.name} move too fast to follow: they show in a single "
            "frame, but not in the mean of the registered frames; record faster"
        )
    raise ValueError(
        f"{movie.name} shows no network: no thin bright tubes stand out, so there is no D "
        f"along tubes to fit. The light was found: {pulse.described(movie)}"
    )

"""The steps from a movie to D, in order."""

from typing import TYPE_CHECKING, Any

import numpy as np

from netdiff._checks import number, positive, recorded, whole
from netdiff._provenance import attributes
from netdiff.inference.movies.events import find_event, find_spot, signed_distance
from netdiff.inference.movies.problem import Outline, estimate, set_up, timing_prior
from netdiff.inference.movies.links import doubtful_links
from netdiff.inference.movies.recording import recording_of
from netdiff.inference.movies.report import Fit, dataset_of
from netdiff.inference.movies.scene import steady_view, traced_scene

if TYPE_CHECKING:
    import xarray as xr


def fit(
    movie: Any,
    *,
    channel=None,
    structure=None,
    net=None,
    region=None,
    first_frame=None,
    duration=None,
    blur=None,
    background=None,
    snapshots=6,
) -> "xr.Dataset":
    with recorded() as messages:
        recording = recording_of(movie, channel, structure)
        event = find_event(recording.frames, first_frame)
        if event is None:
            raise ValueError(f"{recording.name} shows no bleach")
        spot = find_spot(recording.frames, recording.structure, event)
        outline = Outline.of(recording, signed_distance(spot, recording.spacing), False)
        view = steady_view(recording, event, blur, background)
        scene = traced_scene(recording, view, blur)
        first = event.first_after + (event.first_after > event.last_before + 1)
        setup = set_up(recording, event, first, view, scene, outline)
        changes = doubtful_links(setup.cells, setup.lit, float(scene.blur.mean()))
        found = estimate(
            recording,
            setup,
            outline,
            timing_prior(recording.times, event, first, duration),
            changes,
        )
        found = found._replace(errors=np.hypot(found.errors[0], found.errors[2]))
        result = dataset_of(Fit(recording, event, view, scene, outline, setup, found), snapshots)
    result.attrs = attributes(
        fit="movie",
        experiment="frap" if event.sign < 0 else "photoactivation",
        warnings="\n".join(messages),
        source=recording.metadata.get("source"),
    )
    return result

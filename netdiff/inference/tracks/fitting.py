"""`fit_tracks`: from a table of tracks and a network to D."""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from netdiff._checks import Floats, floats, positive, show, whole
from netdiff._progress import available_threads, progress_bar
from netdiff._provenance import attributes, units
from netdiff._spelling import option
from netdiff._warnings import as_text, recorded, warn
from netdiff.analytic.blas import one_blas_thread
from netdiff.inference.tracks import diagnostics, estimates, places
from netdiff.inference.tracks.alignment import align, not_on_network
from netdiff.inference.tracks.choice import checked_states, fit_states
from netdiff.inference.tracks.likelihood import Acquisition, Parameters
from netdiff.inference.tracks.maximum import Maximum
from netdiff.inference.tracks.objective import FINEST_ERROR, Objective
from netdiff.inference.tracks.stretches import prepare
from netdiff.network.core import Network
from netdiff.network.molecule import takes_no_molecule
from netdiff.network.regions import Region
from netdiff.network.timeline import Timeline

_KEPT, _RUN = 20_000, 64  # about so many points are stored for the plot, in runs of this length
_EVALUATIONS = 40  # of the likelihood, in a usual fit
_MOST_FALSE = 0.6  # of the points; with more, the tracks are not on this network
_DOUBTFUL, _WRONG = 1.5, 5.0  # factors between a stated localisation error and the scatter
_HARMLESS = 1 / 20  # steps: a smaller difference between the two does not matter
# The squared median step is about _ALONG times the variance along a tube, plus _NOISE times the
# summed squares of the localisation errors. The median of a squared Gaussian is 0.455.
_ALONG, _NOISE = 0.46, 1.45
_LEAST_VARIANCE, _FIRST_OUTLIERS = 1 / 3, 0.005  # of that sum, and of the points, to start with


@takes_no_molecule("it fits the states to the tracks, and Molecule.from_fit gives them")
def fit_tracks(
    net: Network | Timeline,
    tracks: pd.DataFrame,
    *,
    states: int | str = 1,
    regions: Mapping[str, Region] | None = None,
    localisation_error: ArrayLike | None = None,
    exposure: float = 0.0,
    max_step: float | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Fit D along the tubes to single-particle tracks, by maximum likelihood.

    A step may pass any number of junctions, and frames may be missed. The localisation error, a
    shift between the tracks and the network, and a share of false points are fitted as well.
    Molecules may switch between states, such as free and bound, and regions may differ in D.

    Parameters
    ----------
    net : Network or Timeline
        With coordinates in 2D or 3D, and without reservoirs. Radii are used if it has them. On a
        timeline, each stretch of a track uses the network of its time, so both must count time from
        the same moment. Steps that begin in a sheet or could reach one are left out.
    tracks : DataFrame
        With the columns `track`, `time`, `x`, `y` and in 3D `z`, in any order of rows, as from
        `read_tracks`. Positions are in the coordinates of the network.
    states : 1, 2, 3 or "auto"
        The number of states, of which the slowest may be at rest. Their rates are the same
        everywhere. "auto" adds a state only if the network's own faults cannot account for it.
    regions : {name: region}, optional
        Each gets a D of its own. They are in the coordinates of the network, and may not overlap.
        With states, a region changes the D of all of them by one factor.
    localisation_error : a number, or one for each axis, optional
        The standard deviation of a coordinate about the centre line of the tube. By default it is
        fitted, in 3D separately along z.
    exposure : float
        The time for which each frame gathers light, to allow for motion blur.
    max_step : float, optional
        The longest step that the tracker links: TrackMate's linking distance, or trackpy's
        `search_range`, in the unit of the network.
    threads : int, optional
        By default NUMBA_NUM_THREADS, or else every core. The result does not depend on it.
    progress : bool, optional
        By default a bar appears after two seconds, in a terminal or a notebook.

    Returns
    -------
    Dataset
        `D`, of the fastest state and outside the regions, and its standard error `D_error`. That
        includes `D_network_error`, which is mostly from the `misplacement`, the r.m.s. distance of
        the centre lines from the tubes that the points outline. `localisation_error`, and in 3D
        `localisation_error_z`; `offset` over `axis`, which is the tracks' position minus the
        network's; `outlier_fraction`, the share of false points; and `D_flat`, from the slope of
        the mean squared displacement between one and two frames, which ignores the network.
        `attrs["warnings"]` keeps the warnings.

        Unless `states` is 1, there are `state_D`, `state_share` and `dwell_time` over `state`, with
        the fastest first, and each with `NAME_error`. `dwell_time_low` and `dwell_time_high` bound
        a 95% interval, which has an open end if the time is under a frame or outlasts the tracks.
        `switch_rate` is over (`state`, `to_state`); `Molecule.from_fit` makes a molecule of it.
        `state_probability` is over (`row` of `tracks`, `state`), and NaN for a point not used.

        With regions there are `region_D` and `region_D_error` over `region`. With sheets there is
        `near_sheet_fraction`, the share of the steps that were left out.

        For `plot.fit` there are `log_likelihood` over `trial_D`, the measured and the model's
        densities over `step_length`, the `centre_lines`, and a sample of the `points` less the
        offset, with `first_point` and `false_point`.

    Raises
    ------
    ValueError
        If the tracks do not lie on the network. It says if a flip or a scale would mend that.

    Warns
    -----
    NetdiffWarning
        If the model does not describe the steps, if long steps seem to be cut off, if the motion
        blur contradicts `exposure`, if many points lie off the network, if a dwell time is only a
        bound, or if the tracks show fewer states than were asked for. If the molecules seem to be
        at rest, `D` is an upper limit and `D_error` equals it.

    Notes
    -----
    The true positions are a Markov chain whose transition density is the propagator of the network,
    and each is seen with a Gaussian error. The forward algorithm sums over them.

    Examples
    --------
    >>> import netdiff as nd
    >>> from netdiff.synthetic.tracks import simulate_tracks
    >>> net = nd.generate.honeycomb(1.0, 3.0)
    >>> fit = nd.fit_tracks(net, simulate_tracks(net, D=2.0, n_tracks=200, seed=1))
    >>> bool(abs(fit.D - 2.0) < 3 * fit.D_error < 0.2)
    True
    """
    exposure = positive("exposure", exposure, zero=True)
    limit = math.inf if max_step is None else positive("max_step", max_step, inf=True)
    threads = available_threads() if threads is None else whole("threads", threads)
    wanted, regions = checked_states(states), places.checked_regions(regions)
    with (
        recorded() as notes,
        one_blas_thread(),
        ThreadPoolExecutor(threads) as pool,
        progress_bar(_EVALUATIONS, "fitting", progress) as bar,
    ):
        whole_nets, every = prepare(net, tracks, exposure, limit)
        given = _given_errors(localisation_error, every.points.shape[1])
        nets = [places.tubes_of(each) for each in whole_nets]
        offset, scatter = align(nets, places.clear_of_sheets(whole_nets, every, 0.0))
        stretches = places.clear_of_sheets(whole_nets, every, offset)
        region_shares = places.shares_of_regions(regions, stretches, offset)
        is_step = stretches.lags > 0
        inner_share = np.count_nonzero(is_step & np.roll(is_step, 1)) / np.count_nonzero(is_step)
        step = stretches.median_step
        acquisition = Acquisition(stretches.interval, exposure, limit, step, inner_share)

        scatter = np.maximum(scatter, FINEST_ERROR * step)
        known = None if given is None else _checked(given, scatter, step)
        start = _first_guess(acquisition, scatter if known is None else known, offset)
        start = start._replace(ratios=(1.0,) * len(region_shares))
        joined = places.joined_with_regions(nets, regions)

        def tick() -> None:
            bar.total = max(bar.total, bar.n + 2)
            bar.update()

        best = fit_states(
            Objective(joined, stretches, acquisition, known, pool, tick), start, wanted
        )
        if np.mean(best.is_false) > _MOST_FALSE:
            raise not_on_network(nets[0], stretches.points)
        mean_D = diagnostics.mean_diffusivity(best.parameters, region_shares)
        steps = diagnostics.step_lengths(best, mean_D)
        diagnostics.warn_of_misfit(best, steps, mean_D)
        found = estimates.of_D(best, list(regions), nets[0].units)
        if wanted != 1:
            found = found.merge(estimates.of_states(best, steps, tracks, nets[0].units))

    p, busiest = best.parameters, int(np.bincount(stretches.networks).argmax())
    errors = p.errors if given is None else given
    length, diffusivity = units(nets[0].units, length=1), units(nets[0].units, length=2, time=-1)
    width = steps.bins[1]
    variables = {
        "localisation_error": ((), errors[0], length),
        **({"localisation_error_z": ((), errors[2], length)} if len(errors) == 3 else {}),
        "offset": ("axis", p.offset, length),
        "outlier_fraction": ((), p.outliers),
        "D_flat": ((), diagnostics.flat_diffusivity(stretches, acquisition, p.errors), diffusivity),
        "log_likelihood": ("trial_D", best.profile),
        "measured_steps": ("step_length", steps.measured.sum(axis=0) / width),
        "model_steps": ("step_length", steps.predicted.sum(axis=0) / width),
        **_map(whole_nets[busiest], regions, best, busiest),
    }
    if stretches is not every:
        used = np.count_nonzero(stretches.fitted) / np.count_nonzero(every.lags)
        variables["near_sheet_fraction"] = ((), 1 - used)
    coords = {
        "axis": list("xyz"[: len(errors)]),
        "trial_D": ("trial_D", best.trial_D, diffusivity),
        "step_length": ("step_length", steps.bins[1:] - width / 2, length),
    }
    attrs = attributes(
        fit="tracks",
        n_points=len(is_step),
        n_tracks=int(np.count_nonzero(~is_step)),
        interval=stretches.interval,
        exposure=exposure,
        max_step=None if max_step is None else limit,
        length_unit=nets[0].units,
        warnings=as_text(notes),
    )
    return found.assign(variables).assign_coords(coords).assign_attrs(attrs)


def _given_errors(given: Any, dimension: int) -> Floats | None:
    if given is None:
        return None
    errors = np.atleast_1d(floats("localisation_error", given))
    if errors.shape not in ((1,), (dimension,)) or errors[0] != errors[:2][-1]:
        raise ValueError(
            f"localisation_error must be a number, or one for each of the {dimension} axes with x "
            f"and y alike, got {show(given)}"
        )
    return np.resize([positive("localisation_error", x, zero=True) for x in errors], dimension)


def _checked(given: Floats, scatter: Floats, step: float) -> Floats:
    """The given localisation errors, if they agree with the scatter about the tubes."""
    known = np.maximum(given, FINEST_ERROR * step)
    ratio = math.sqrt(np.sum(known**2) / np.sum(scatter**2))
    if not 1 / _DOUBTFUL < ratio < _DOUBTFUL and abs(ratio - 1) * scatter.max() > _HARMLESS * step:
        message = (
            f"the points scatter about the tubes by roughly {scatter[0]:.2g}, and the given "
            f"localisation error is {given[0]:.2g}; leave {option('localisation_error')} out to "
            "fit it, since it includes the errors of the network"
        )
        if not 1 / _WRONG < ratio < _WRONG:
            raise ValueError(message)
        warn(message)
    return known


def _first_guess(acquisition: Acquisition, errors: Floats, offset: Floats) -> Parameters:
    noise = np.sum(errors**2)
    variance = max((acquisition.median_step**2 - _NOISE * noise) / _ALONG, _LEAST_VARIANCE * noise)
    return Parameters(variance / (2 * acquisition.step_time), errors, offset, _FIRST_OUTLIERS)


def _map(net: Network, regions: dict[str, Region], best: Maximum, network: int) -> dict[str, Any]:
    """The variables from which the tracks can be drawn on the network."""
    stretches = best.objective.stretches
    rows = np.flatnonzero(stretches.networks == network)
    every = math.ceil(len(rows) / _KEPT)
    rows = rows[np.arange(len(rows)) // _RUN % every == 0]
    kept, paths = stretches.take(rows), net._geometry
    lines = np.insert(paths.points[:, : kept.points.shape[1]], paths.offsets[1:], np.nan, axis=0)
    points, length = kept.points - best.parameters.offset, units(net.units, length=1)
    variables: dict[str, Any] = {
        "centre_lines": (("vertex", "axis"), lines, length),
        "points": (("point", "axis"), points, length),
        "first_point": ("point", kept.lags == 0),
        "false_point": ("point", best.is_false[rows]),
    }
    if len(best.parameters.initial) > 1:
        variables["slow_probability"] = "point", 1 - best.posterior.states[rows, 0]
    if regions:
        variables["in_region"] = (
            ("region", "point"),
            [x._contains(points) for x in regions.values()],
        )
    return variables

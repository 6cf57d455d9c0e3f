"""The public `fit_movie`, which opens a file and hands its pixels to `inference.movies`."""

from typing import TYPE_CHECKING, Any

from netdiff._spelling import option
from netdiff._warnings import as_text, recorded
from netdiff.formats.images.movies import read_movie
from netdiff.imaging.axes import is_labelled
from netdiff.inference.movies import fit_frames
from netdiff.network.core import Network
from netdiff.network.molecule import takes_no_molecule
from netdiff.network.regions import Region

if TYPE_CHECKING:
    import xarray as xr


@takes_no_molecule("it fits what moves to the movie, and frap predicts the curve of a molecule")
def fit_movie(
    movie: Any,
    *,
    channel: Any = None,
    structure: Any = None,
    net: Network | None = None,
    region: Region | None = None,
    light: Any = None,
    binding: bool = False,
    fading: float | None = None,
    first_frame: int | None = None,
    duration: float | None = None,
    blur: float | None = None,
    background: float | None = None,
    snapshots: int = 6,
    series: Any = None,
    pixel_size: Any = None,
    interval: float | None = None,
    axes: str | None = None,
) -> "xr.Dataset":
    """Fit D and the mobile fraction to a FRAP, FLIP or photoactivation movie of a network.

    The fit finds when and where the light fell, follows the stage's drift and the tubes' own
    motion, traces the tubes and sheets, and fits diffusion in them to the light all over the
    picture. The light may be one pulse, a train of equal pulses at one place, or left on.
    Whatever is left as None is taken from the file's record of the bleach, or else found from the
    frames. Read the warnings, and look at `nd.plot.fit(result)`, before you trust the numbers.

    Parameters
    ----------
    movie : a path, or a DataArray as `read_movie` gives
        One plane, with at least one frame before the light. Time may have any origin.
    channel : int, optional
        The channel that is bleached or activated, from 0. It is needed only if the light
        changes several channels.
    structure : int, optional
        A channel that shows every tube, for tracing and for following their motion and their
        brightness. For photoactivation, it is found if just one other channel shows tubes.
    net : Network, optional
        The network as it lies just before the light, in um and in the movie's coordinates. If it
        has no radii, its tubes are weighed by their brightness.
    region : from `disc`, `box`, `mask_region` or `read_roi`, optional
        Where the light was aimed. The softness of its edge is still fitted, and so is any
        departure from it that the frames clearly show.
    light : (start, end), or a list of these, optional
        The periods with the light on, in seconds on the clock of the movie's time stamps. The last
        may end at `inf`. The light is taken to be equally strong in all of them. A bleach that is
        too faint to be found needs both this and `region`.
    binding : bool
        Whether to fit a bound state at rest, with the same rates everywhere.
    fading : float, optional
        The share of the light that acquisition photobleaching takes in each frame.
    first_frame : int, optional
        The first frame after the first pulse, counted from 0.
    duration : float, optional
        For how many seconds each pulse lasted.
    blur : float, optional
        The standard deviation of a tube's image, in um.
    background : float, optional
        The grey level of `channel` where there is no tube.
    snapshots : int
        How many frames of the data and of the model the result keeps, for drawing.
    series, pixel_size, interval, axes : optional
        For a path: as in `read_movie`.

    Returns
    -------
    xarray.Dataset
        `D` in um^2/s and `mobile_fraction`, with the standard errors `D_error` and
        `mobile_fraction_error`, which include the errors of tracing and motion.

        With sheets, `sheet_mobility`, from 0.5 for a tangle of tubes to 1 for a sheet.

        With `binding`, `D` is that of the free state. There are also `on_rate` and `off_rate` per
        second, the `bound_fraction` of the mobile molecules, and `D_effective`, the mean over both
        states. Each of these has its `NAME_error`. If the movie shows no binding, the rates are
        NaN, and `D` is a lower bound whose error is infinite.

        What was found: `light_start` and `light_end` over `period`; `first_frame`, the first after
        a pulse or else the first with the light on; `duration`, `fading`, `blur`, `background`,
        `spot_x`, `spot_y`, `spot_radius`, `half_time` after one pulse, `drift` and `wander`.

        For drawing, with the tubes where they were just before the light: the traced `picture`;
        the light's profile `spot`; the network as `tube_x`, `tube_y`, `tube_weight` and `sheet`;
        frames of `data` and `model`; and the light in rings, `ring_data` and `ring_model`.

        `attrs["warnings"]` has one line for each warning.

    Raises
    ------
    ValueError
        If the movie is a volume; if it shows no bleach, unlike pulses or no network; if its frames
        alternate between channels; or if it contradicts an argument.

    Warns
    -----
    NetdiffWarning
        For haze in the spot, saturation, lost focus, motion too fast to follow, a recovery too
        fast or too slow for the frames, residuals that diffusion does not explain, and rates of
        binding that the movie leaves open.
    """
    reading = {"series": series, "pixel_size": pixel_size, "interval": interval, "axes": axes}
    reading = {name: value for name, value in reading.items() if value is not None}
    if reading and is_labelled(movie):
        raise ValueError(
            f"{option(next(iter(reading)))} is for reading a file; a DataArray is described by its "
            "own dimensions and coordinates, in s and um"
        )
    with recorded() as notes:
        if not hasattr(movie, "shape"):
            movie = read_movie(movie, **reading)
        result = fit_frames(
            movie,
            channel=channel,
            structure=structure,
            net=net,
            region=region,
            light=light,
            binding=binding,
            fading=fading,
            first_frame=first_frame,
            duration=duration,
            blur=blur,
            background=background,
            snapshots=snapshots,
        )
    result.attrs["warnings"] = as_text(notes)
    return result

"""The page that shows a fit of D beside its data."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_PAGES = {"curve": "curves", "movie": "movies", "tracks": "track_fits"}


def fit(result: "xarray.Dataset", *, figure: "Figure | None" = None, **options: Any) -> "Figure":
    """Draw one page with the data, the model, the residuals and the warnings of a fit.

    Parameters
    ----------
    result : Dataset
        From `nd.fit_movie`, `nd.fit_frap` or `nd.fit_tracks`, or loaded from its NetCDF file.
    figure : matplotlib Figure, optional
        An empty figure to draw on; by default a new one.
    **options
        For a movie, `movie="fit.gif"` also writes data, model and residual side by side as an
        animation, with a frame for each of the fit's `snapshots`. For a curve, `net` adds a map
        of that network, and takes the options of `network`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    page = _PAGES.get(getattr(result, "attrs", {}).get("fit", ""))
    if page is None:
        raise ValueError(
            "result is not a fit; pass the whole Dataset that fit_movie, fit_frap or fit_tracks "
            "returned"
        )
    return import_module(f"netdiff.plot.{page}").draw(result, figure, **options)

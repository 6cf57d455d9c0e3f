"""A network coloured by a concentration, which varies along each tube."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from netdiff._checks import Floats, Ints, number, show
from netdiff._spelling import python
from netdiff.network.core import Network
from netdiff.network.labelled import values_by_id
from netdiff.network.paths import Paths
from netdiff.network.timeline import Timeline
from netdiff.plot.canvas import Canvas, Scene, color_scale
from netdiff.plot.captions import caption, time_label
from netdiff.plot.values import require_variables

if TYPE_CHECKING:
    import xarray


def concentration(
    net: Network | Timeline,
    result: "xarray.Dataset",
    time: float | None = None,
    *,
    species: str | None = None,
    cmap: Any = "viridis",
    norm: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool | str = True,
    **options: Any,
) -> Axes:
    """Colour the tubes by a result of `concentration`, `transport` or `reaction_diffusion`.

    A molecule's states are summed. For one of them, pass `result.sel(state=name)`.
    If the result is a density per length, a reservoir gets the colour that its tubes would have at
    the reservoir's concentration, and a sheet that of a median tube.

    Parameters
    ----------
    net : Network, or the Timeline of the result
    result : Dataset with `density` or `concentration` over (time, point)
    time : float, optional
        One of the result's times, to three digits. By default the last one in it.
    species : str, optional
        Which to draw, if the result has several.
    cmap, norm, vmin, vmax, colorbar
        As in `network`. By default a linear scale starts at zero and a logarithmic one spans six
        decades at most. To compare panels, give them the same `vmax`.
    **options
        `ax`, `targets`, `open_nodes`, `regions`, `velocities`, `labels`, `image` and its options,
        `color` and `linewidth`; see `network`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _level_name(result)  # refuses any other result
    result = result if "time" in result.dims else result.expand_dims("time")
    times = result["time"].values
    moment = times.size - 1 if time is None else _index_of_time(times, number("time", time))
    colors: dict[str, Any] = dict(cmap=cmap, norm=norm, vmin=vmin, vmax=vmax, colorbar=colorbar)
    canvas, draw = shaded(net, result.isel(time=[moment]), species=species, **colors, **options)
    draw(0)
    canvas.ax.set_title(time_label(times[moment]))
    return canvas.ax


def shaded(
    net: Network | Timeline,
    result: "xarray.Dataset",
    *,
    species: str | None = None,
    cmap: Any = "viridis",
    norm: Any = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool | str = True,
    **options: Any,
) -> Scene:
    """A frame for each time of the result, all on one colour scale."""
    name, result = _level_name(result), _one_species(result, species)
    canvas = Canvas(net._fullest if isinstance(net, Timeline) else net, **options)
    shadings = [_shading(canvas, result.isel(time=k), name) for k in range(result.sizes["time"])]

    shown = np.concatenate([np.append(each.on_pieces, each.in_reservoirs) for each in shadings])
    finite = shown[np.isfinite(shown)]
    if vmin is None and norm in (None, "linear"):
        vmin = 0.0
    elif vmin is None and norm == "log" and finite.any():
        vmin = max(finite.min(), 1e-6 * (vmax or finite.max()))
    scale = color_scale(shown, cmap, norm, vmin, vmax)
    canvas.colorbar(scale, colorbar, caption(result[name]))
    return canvas, lambda k: shadings[k].draw(canvas, scale)


class Shading(NamedTuple):
    """A concentration at one time, ready to draw."""

    pieces: Paths  # short and straight
    edges: Ints
    on_pieces: Floats
    in_reservoirs: Floats  # over all nodes

    def draw(self, canvas: Canvas, scale: dict[str, Any]) -> None:
        values = np.minimum(self.on_pieces, scale["norm"].vmax)
        canvas.lines(self.pieces, self.edges, values, **scale)
        canvas.reservoirs(self.in_reservoirs, scale)


def _one_species(result: "xarray.Dataset", species: str | None) -> "xarray.Dataset":
    """The part of a result to draw. Different species do not add up, as states do."""
    names = np.atleast_1d(result.coords["species"]).tolist() if "species" in result.coords else []
    if species not in names and (species is not None or len(names) > 1):
        raise ValueError(
            python(f"species= must be one of the result's species {names}, got {show(species)}")
        )
    return result.sel(species=species or names[0]) if "species" in result.dims else result


def _level_name(result: "xarray.Dataset") -> str:
    """The variable to draw from a result of `concentration` or `transport`."""
    name = "concentration" if "concentration" in getattr(result, "data_vars", ()) else "density"
    source = python("nd.concentration, nd.transport or nd.reaction_diffusion")
    require_variables(result, [name, "point_edge", "distance", "time"], source)
    return name


def _shading(canvas: Canvas, result: "xarray.Dataset", name: str) -> Shading:
    """The shading by the variable `name`, for a result that holds a single time."""
    net = canvas.net
    if "state" in result.dims:
        result = result.drop_vars("position", errors="ignore").sum("state")
    edges = net._edges.find(result["point_edge"].to_numpy(), "result")
    levels = result[name].values
    if name == "density" and net.in_sheet.any():
        usual = np.median(net._areas if net.in_sheet.all() else net._areas[~net.in_sheet])
        levels = levels * np.where(net.in_sheet, usual / net._areas, 1)[edges]
    pieces = _shaded_pieces(canvas, edges, result["distance"].values, levels)
    return Shading(*pieces, _reservoir_levels(net, result, per_length=name == "density"))


def _reservoir_levels(net: Network, result: "xarray.Dataset", *, per_length: bool) -> Floats:
    """The concentration in each reservoir, or that times its tubes' cross-section. Else NaN."""
    levels = np.full(net.n_nodes, np.nan)
    if net.volumes is None or "stored" not in result:
        return levels
    stored = values_by_id(net._nodes, "result", result["stored"], missing=np.nan)
    np.divide(stored, net.volumes, out=levels, where=net.volumes > 0)
    if per_length:
        summed = np.bincount(net._ends.ravel(), net._areas.repeat(2), net.n_nodes)
        mean = np.where(net.degrees > 0, summed / net.degrees.clip(1), net._areas.mean())
        levels *= mean * net._unit_area
    return levels


def _shaded_pieces(
    canvas: Canvas, edges: Ints, distances: Floats, density: Floats
) -> tuple[Paths, Ints, Floats]:
    """Straight pieces between the result's points and the paths' bends, their edges and density."""
    paths, lengths = canvas.paths, canvas.net.lengths
    canvas.locate(edges, distances)
    # 2 * edge + fraction puts every edge on one axis, with a gap before the next.
    known = 2 * edges + np.minimum(distances / lengths[edges], 1)
    order = np.argsort(known, kind="stable")
    owner = np.repeat(np.arange(canvas.net.n_edges), paths.counts)
    cuts = np.union1d(known, (2 * owner + paths.fractions)[np.isin(owner, edges)])
    edge = (cuts // 2).astype(np.int64)
    rows = np.flatnonzero(edge[1:] == edge[:-1])
    values = np.interp((cuts[rows] + cuts[rows + 1]) / 2, known[order], density[order])
    points = paths.locate(edge, cuts - 2 * edge)
    return Paths.straight(points, rows[:, None] + np.arange(2)), edge[rows], values


def _index_of_time(times: Floats, time: float) -> int:
    close = np.flatnonzero(np.isclose(times, time, rtol=5e-3, atol=0))
    if close.size == 0:
        raise ValueError(python(f"time={time:g} is not among the result's times, {show(times)}"))
    return int(close[0] if np.isinf(time) else close[np.abs(times[close] - time).argmin()])

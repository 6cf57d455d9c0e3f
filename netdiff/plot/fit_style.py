"""What the pages of the three fits share."""

import textwrap
from typing import TYPE_CHECKING, Any

from netdiff.plot.captions import diffusivity_unit

if TYPE_CHECKING:
    import xarray

MEASURED, MODEL = "0.35", "#d55e00"


def fitted_D(result: "xarray.Dataset", length: str | None) -> str:
    """D with its standard error, for a title. `length` is the unit of length, if it is known."""
    return f"D = {result.D:.3g} ± {result.D_error:.2g} {diffusivity_unit(length)}".strip()


def warnings_text(result: "xarray.Dataset", width: int) -> str:
    """The warnings of a fit, each wrapped to `width` characters. It is empty if there are none."""
    lines = result.attrs.get("warnings", "").splitlines()
    return "\n".join(textwrap.fill(f"Warning: {line}", width) for line in lines)


def add_footnote(figure: Any, text: str) -> None:
    """Write small print below the axes of a figure or subfigure."""
    figure.supxlabel(text.replace("$", r"\$"), x=0.02, ha="left", fontsize=8)

"""What the pages of the three fits share."""

import textwrap
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray

MEASURED, MODEL = "0.35", "#d55e00"


def warnings_text(result: "xarray.Dataset", width: int) -> str:
    """The warnings of a fit, each wrapped to `width` characters. It is empty if there are none."""
    lines = result.attrs.get("warnings", "").splitlines()
    return "\n".join(textwrap.fill(f"Warning: {line}", width) for line in lines)


def add_footnote(figure: Any, text: str) -> None:
    """Write small print below the axes of a figure or subfigure."""
    figure.supxlabel(text.replace("$", r"\$"), x=0.02, ha="left", fontsize=8)

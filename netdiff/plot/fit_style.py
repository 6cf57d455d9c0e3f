"""What the pages of the three fits share."""

import textwrap
from typing import Any

import xarray

from netdiff.plot.captions import diffusivity_unit

MEASURED, MODEL = "0.35", "#d55e00"


def with_error(result: xarray.Dataset, name: str, digits: str = ".3g") -> str:
    """A fitted variable and its standard error."""
    return f"{result[name]:{digits}} ± {result[name + '_error']:.2g}"


def fitted_D(result: xarray.Dataset, length: str | None, name: str = "D") -> str:
    """A diffusivity with its error and unit. `length` is the unit of length, if it is known."""
    return f"D = {with_error(result, name)} {diffusivity_unit(length)}".strip()


def warnings_text(result: xarray.Dataset, width: int) -> str:
    """The warnings of a fit, each wrapped to `width` characters. It is empty if there are none."""
    lines = result.attrs.get("warnings", "").splitlines()
    return "\n".join(textwrap.fill(f"Warning: {line}", width) for line in lines)


def add_footnote(figure: Any, text: str) -> None:
    """Write small print below the axes of a figure or subfigure."""
    figure.supxlabel(text.replace("$", r"\$"), x=0.02, ha="left", fontsize=8)

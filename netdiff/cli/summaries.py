"""A command's summary as text or JSON, and the summaries of many files as rows."""

import json
import math
from typing import Any

from netdiff.formats._results import write_results

LISTED = 12  # items of a list in the readable summary
CAPTIONS = {
    "units": "length unit",
    "nearest_nodes": "nearest node",
    "mean": "mean time",
    "std": "standard deviation",
    "median": "median time",
    "reservoirs": "reservoirs at",
    "labels": "labels (nodes)",
    "D_error": "standard error of D",
    "D_flat": "D on a flat membrane",
    "D_network_error": "of that, from the network",
    "depth": "depth of the bleach",
    "level": "level before it",
    "written": "wrote",
}
FIT_UNITS = {  # {} is the unit of length
    **dict.fromkeys(("D", "D_error", "D_network_error", "D_flat"), "{}^2/s"),
    **dict.fromkeys(("duration", "half_time", "interval", "exposure"), "s"),
    **dict.fromkeys(("blur", "spot_x", "spot_y", "spot_radius", "drift", "wander"), "{}"),
    **dict.fromkeys(
        ("localisation_error", "localisation_error_z", "max_step", "misplacement"), "{}"
    ),
}
LINES = {  # for lists that take a line per item
    "nearest_nodes": "{node} at ({position}), {distance} from ({asked})",
    "catchment": "{target} with probability {probability}, after a mean time of {mean}",
}


def as_json(summary: dict[str, Any] | list[dict[str, Any]]) -> str:
    """Strict JSON, which has no inf or NaN: both become null."""
    loose = json.dumps(summary, default=lambda number: number.item())
    return json.dumps(json.loads(loose, parse_constant=lambda _: None), indent=2, allow_nan=False)


def summary_text(summary: dict[str, Any]) -> str:
    rows = []
    for name, value in (_rounded_fit(summary) if "D_error" in summary else summary).items():
        caption = CAPTIONS.get(name, name.replace("_", " "))
        if template := LINES.get(name):
            rows += [
                (caption, template.format(**{k: words(v) for k, v in found.items()}))
                for found in value
            ]
        elif name == "labels":
            rows.append((caption, words([f"{x['label']} ({x['nodes']})" for x in value])))
        elif name.startswith("D_change_") and summary.get("sensitivity"):
            continue  # that sentence gives the same numbers, and says what they mean
        elif value is not None and (text := words(value)):
            rows.append((caption, text))
    width = max(len(caption) for caption, _ in rows)
    return "\n".join(f"{caption:{width}}  {text}" for caption, text in rows)


def _rounded_fit(summary: dict[str, Any]) -> dict[str, Any]:
    """The summary of a fit with four digits, and with units.

    >>> _rounded_fit({"units": "um", "D": 1.23456, "exposure": 0.01, "max_step": None})
    {'units': 'um', 'D': '1.235 um^2/s', 'exposure': '0.01 s', 'max_step': None}
    """
    shown = _rounded(summary)
    for name, unit in FIT_UNITS.items():
        if summary.get("units") and shown.get(name) is not None and math.isfinite(shown[name]):
            shown[name] = f"{words(shown[name])} {unit.format(summary['units'])}"
    return shown


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    return float(f"{value:.4g}") if isinstance(value, float) else value


def words(value: Any) -> str:
    """A value of a summary as readable text."""
    if isinstance(value, dict):
        return ", ".join(f"{name.replace('_', ' ')} {words(item)}" for name, item in value.items())
    if isinstance(value, list):
        more = f", ... ({len(value)} in all)" if len(value) > LISTED else ""
        return ", ".join(map(words, value[:LISTED])) + more
    if isinstance(value, float):
        return "unknown" if math.isnan(value) else f"{value:.7g}"
    return str(value)


def as_rows(summaries: list[dict[str, Any]]) -> str:
    """An aligned table of the single values in each summary."""
    rows = [
        {key: x for key, x in summary.items() if not isinstance(x, dict | list | None)}
        for summary in summaries
    ]
    names = _names_in(rows)
    lines = [[name.replace("_", " ") for name in names]]
    for row in rows:
        cells = [words(row.get(name, "")) for name in names]
        lines.append([row["file"], "failed"] if "error" in row else cells)
    widths = [
        max(len(line[k]) for line in lines if k < len(line)) for k in range(max(map(len, lines)))
    ]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def save_rows(path: str, summaries: list[dict[str, Any]]) -> None:
    """Write a table with all of each summary. A group of values takes a column for each."""
    rows: list[dict[str, Any]] = [{} for _ in summaries]
    for row, summary in zip(rows, summaries, strict=True):
        for name, value in summary.items():
            if isinstance(value, dict):
                row |= {f"{name}_{key}": item for key, item in value.items()}
            elif value is not None:
                row[name] = " | ".join(map(words, value)) if isinstance(value, list) else value
    names = [*_names_in(rows), "error"]
    write_results(path, names, ([row.get(name) for name in names] for row in rows), "utf-8")


def _names_in(rows: list[dict[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row if name != "error"))

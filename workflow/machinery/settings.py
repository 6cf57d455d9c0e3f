"""The configuration, checked against its schema."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from workflow.machinery.errors import StudyError, suggestion

SCHEMA = Path(__file__).parents[1] / "schemas" / "config.schema.yaml"
EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")
TEXT_KEYS = {"networks", "data_dir", "experiments", "results_name", "prefer", "units"}


def checked(config: Mapping[str, Any], schema: Path = SCHEMA) -> dict[str, Any]:
    """A copy of the configuration as plain data, or an error that names the key at fault."""
    plain = _plain(config, ())
    _validate(plain, _read(schema), ())
    return plain


def nested_values(arguments: Iterable[str] | None) -> Iterator[dict[str, Any]]:
    """The lists and mappings of `--config`, parsed as YAML, since Snakemake leaves them text.

    It also takes a name such as 2024_01 for a number, which is undone.
    """
    for argument in arguments or ():
        key, _, text = argument.partition("=")
        text = text.strip("'\" ")
        if key in ("results_name", "control"):
            yield {key: text}
        elif key not in TEXT_KEYS and text.startswith(("{", "[")):
            try:
                yield {key: _without_text_keys(yaml.safe_load(text))}
            except (yaml.YAMLError, ValueError) as error:
                raise StudyError(f"config key {key}: {text!r} is not YAML: {error}") from None


def check_argument(name: str, values: Sequence[Any], key: Sequence[str]) -> None:
    """Check the values of one argument of the study's own sweeps and figures."""
    schema = _read(SCHEMA)
    if rule := schema["$defs"]["arguments"]["properties"].get(name):
        for value in values:
            _validate(value, {**rule, "$defs": schema["$defs"]}, key)


@cache
def _read(schema: Path) -> dict[str, Any]:
    return yaml.safe_load(schema.read_text(encoding="utf-8"))


def _without_text_keys(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {str(k): _without_text_keys(item) for k, item in value.items() if k not in TEXT_KEYS}


def _plain(value: Any, key: tuple[str, ...]) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _plain(item, (*key, str(name))) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, key) for item in value]
    is_text = key == ("control",) or TEXT_KEYS & set(key)  # a sweep may have a `control` too
    if isinstance(value, str) and EXPONENT.fullmatch(value) and not is_text:
        return float(value)  # YAML 1.1 takes 1e-3 for text
    if isinstance(value, float) and math.isnan(value):
        raise StudyError(f"config key {'.'.join(key)}: nan is not a usable number")
    if value is None or isinstance(value, str | int | float):
        return value
    return str(value)  # a date


def _validate(value: Any, schema: dict[str, Any], key: Sequence[str]) -> None:
    errors = list(jsonschema.Draft202012Validator(schema).iter_errors(value))
    if not errors:
        return
    # A misspelt key also leaves a required one missing, and is the more useful of the two.
    error = min(errors, key=lambda error: error.validator != "additionalProperties")
    path = [*key, *(part for part in error.absolute_path if isinstance(part, str))]
    rule: Any = error.schema
    if error.validator == "additionalProperties":
        unknown = next(name for name in error.instance if name not in rule["properties"])
        hint = suggestion(unknown, rule["properties"])
        raise StudyError(f"config key {'.'.join([*path, unknown])} is unknown; {hint}")
    message = error.message
    if "expected" in rule and error.validator != "required":
        message = f"expected {rule['expected']}, got {json.dumps(error.instance)[:80]}"
    raise StudyError(f"config key {'.'.join(path)}: {message}")

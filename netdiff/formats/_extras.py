"""Packages that only some formats and commands need."""

from importlib import import_module
from types import ModuleType

# What the extras of pyproject.toml hold. Naming them works however netdiff itself was installed.
PACKAGES = {
    "images": "pillow scikit-image skan tifffile",
    "matlab": "mat-io",
    "workflow": "jsonschema pooch pyyaml snakemake snakemake-executor-plugin-slurm",
}


class MissingExtraError(ImportError, ValueError):
    """An optional package is needed and is not installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install the `extra` that brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the extra netdiff-propagator[{extra}] ({error}). In the folder of "
            f'netdiff\'s source, run: python -m pip install ".[{extra}]"; or from anywhere: '
            f"python -m pip install {PACKAGES[extra]}"
        ) from error

"""The jobs that download, read and generate networks. All lengths come out in micrometres."""

import inspect
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import netdiff as nd
from workflow.machinery.errors import StudyError
from workflow.machinery.files import sha256, write_text
from workflow.machinery.notices import noted

MICROMETRES = {"um", "µm", "μm", "micron", "microns", "micrometer", "micrometre"}
PAUSES = (1, 4, 15)  # seconds before each further try of a download
WORTH_RETRYING = (408, 425, 429)  # the HTTP client errors that may pass


def download_file(job: Any) -> None:
    import pooch

    url, checksum, path = job.params.url, job.params.sha256, Path(job.output.file)
    for pause in (*PAUSES, None):
        try:
            pooch.retrieve(url, f"sha256:{checksum}", fname=path.name, path=path.parent)
            return
        except Exception as error:  # each protocol has its own
            if pause is None or _is_refusal(error):
                raise StudyError(
                    f"could not download {url} with SHA-256 {checksum}: {error}\nCheck the "
                    "connection and the sheet's row, or pass --config data_dir=FOLDER to use "
                    "files that you have."
                ) from None
            print(f"Trying again in {pause} s after: {error}")
            time.sleep(pause)


def _is_refusal(error: Exception) -> bool:
    """Whether the server has refused permanently, as it does for a missing file."""
    status = getattr(getattr(error, "response", None), "status_code", 0)
    return 400 <= status < 500 and status not in WORTH_RETRYING


def read_network(job: Any) -> None:
    recipe = job.params.recipe
    path, options = Path(recipe["file"]), recipe["options"]
    if recipe["sha256"] and (found := sha256(path)) != recipe["sha256"]:
        raise StudyError(
            f"{path} has SHA-256 {found}, but the sheet asks for {recipe['sha256']}; replace the "
            "file, or correct the sheet"
        )
    try:
        with noted() as warnings:
            net = nd.read(path, **_in_micrometres(options))
    except (ValueError, OSError, ImportError) as error:
        raise StudyError(
            f"{error}\nA sheet gives such options in columns of the same name."
        ) from None
    if net.units is not None and net.units.lower() not in MICROMETRES:
        raise StudyError(
            f"{path} has its lengths in {net.units}, and the study works in um; fill in the "
            "sheet's column pixel_size (for an image) or scale"
        )
    write_text(job.output.warnings, "".join(f"{warning}\n" for warning in warnings))
    _save(net, job.output.network)


def read_movie(recipe: Mapping[str, Any]) -> "nd.Timeline":
    """Every frame of a file, of which `read_network` has read and checked one."""
    options = {name: value for name, value in recipe["options"].items() if name != "frame"}
    return nd.read_timeline(recipe["file"], recipe["frame_interval"], **_in_micrometres(options))


def generate_network(job: Any) -> None:
    recipe = job.params.recipe
    generator, options = getattr(nd.generate, recipe["generator"]), dict(recipe["options"])
    if "seed" in inspect.signature(generator).parameters:
        options["seed"] = recipe["seed"]
    net = generator(**options)
    if recipe["jitter"]:
        net = nd.generate.jitter(net, recipe["jitter"] * net.lengths.min(), seed=recipe["seed"])
    _save(net, job.output.network)


def _in_micrometres(options: Mapping[str, Any]) -> dict[str, Any]:
    converted = "scale" in options or "pixel_size" in options
    return {**options, "units": "um" if converted else None}


def _save(net: nd.Network, path: str) -> None:
    print(net)
    net.write(path)

"""The jobs that download, read and generate networks. Each leaves lengths in micrometres."""

import inspect
from pathlib import Path
from typing import Any

import netdiff as nd
from workflow.machinery.errors import StudyError
from workflow.machinery.files import sha256

MICROMETRES = {"um", "µm", "μm", "micron", "microns", "micrometer", "micrometre"}


def download_file(job: Any) -> None:
    import pooch

    url, checksum, path = job.params.url, job.params.sha256, Path(job.output.file)
    try:
        pooch.retrieve(url, f"sha256:{checksum}", fname=path.name, path=path.parent)
    except Exception as error:  # each protocol has its own
        raise StudyError(
            f"could not download {url} with SHA-256 {checksum}: {error}\nCheck the connection and "
            "the sheet's row, or pass --config data_dir=FOLDER to use files that you have."
        ) from None


def read_network(job: Any) -> None:
    recipe = job.params.recipe
    path, options = Path(recipe["file"]), recipe["options"]
    if recipe["sha256"] and (found := sha256(path)) != recipe["sha256"]:
        raise StudyError(
            f"{path} has SHA-256 {found}, but the sheet asks for {recipe['sha256']}; replace the "
            "file, or correct the sheet"
        )
    try:
        converted = "scale" in options or "pixel_size" in options
        net = nd.read(path, **options, units="um" if converted else None)
    except (ValueError, OSError, ImportError) as error:
        raise StudyError(
            f"{error}\nA sheet gives such options in columns of the same name."
        ) from None
    if net.units is not None and net.units.lower() not in MICROMETRES:
        raise StudyError(
            f"{path} has its lengths in {net.units}, and the study works in um; fill in the "
            "sheet's column pixel_size (for an image) or scale"
        )
    _save(net, job.output.network)


def generate_network(job: Any) -> None:
    recipe = job.params.recipe
    generator, options = getattr(nd.generate, recipe["generator"]), dict(recipe["options"])
    if "seed" in inspect.signature(generator).parameters:
        options["seed"] = recipe["seed"]
    net = generator(**options)
    if recipe["jitter"]:
        net = nd.generate.jitter(net, recipe["jitter"] * net.lengths.min(), seed=recipe["seed"])
    _save(net, job.output.network)


def _save(net: nd.Network, path: str) -> None:
    print(net)
    net.write(path)

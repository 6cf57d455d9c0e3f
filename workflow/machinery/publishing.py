"""The job that copies the measured results to the folder that is committed."""

import shutil
from pathlib import Path
from typing import Any

from netdiff.formats import replacing

MEASURED, PUBLISHED = Path("results/measured"), Path("results/published")


def publish(job: Any) -> None:
    for source in map(Path, job.input.files):
        copy = PUBLISHED / source.relative_to(MEASURED)
        copy.parent.mkdir(parents=True, exist_ok=True)
        with replacing(copy) as partial:
            shutil.copyfile(source, partial)
        print(copy)

"""PNG, PGM and BMP files, which state no pixel size."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from netdiff._extras import require
from netdiff.formats._limits import check_size
from netdiff.formats.images.stacks import Stack, decoding
from netdiff.imaging.pixels import palette_of


def read_picture(file: Path) -> list[Stack]:
    """One plane, or one for each frame of an animation."""
    pillow, sequence = require("PIL.Image", "images"), require("PIL.ImageSequence", "images")
    with decoding(file), pillow.open(file) as image:
        check_size(file, math.prod(image.size) * getattr(image, "n_frames", 1), "bytes")
        return [_plane(page) for page in sequence.Iterator(image)]


def _plane(page: Any) -> Stack:
    pixels = np.array(page.copy())  # the copy raises if the file is truncated; numpy would not
    return Stack(
        pixels, "YXS"[: pixels.ndim], alpha="A" in page.getbands(), palette=palette_of(page)
    )

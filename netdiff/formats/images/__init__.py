"""Image files: from their bytes to arrays with named axes, a pixel size and times.

Each format's module gives a list of `Stack`, and `opening.py` chooses the module. `files.py` takes
single planes or volumes from them, and `movies.py` a whole movie. What is then done with the pixels
is in `netdiff.imaging`.

Arrays and their spacings run (z, y, x), as numpy shows them. Coordinates run (x, y, z). The
packages of the `images` extra are imported on first use.
"""

from netdiff.formats.images.files import load_image
from netdiff.formats.images.networks import read_image
from netdiff.imaging.masks import from_mask
from netdiff.imaging.pixels import as_image

__all__ = ["as_image", "from_mask", "load_image", "read_image"]

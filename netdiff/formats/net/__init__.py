"""The .net format of the Koslover lab: NODE, EDGE and EDGEPATH lines.

In the files that netdiff writes, a comment states the counts, dimension and unit, and VOLUME
lines give the reservoirs.
"""

from netdiff.formats.net.reading import read
from netdiff.formats.net.writing import encode

__all__ = ["encode", "read"]

"""Stack results of unequal shape, by aligning their labels or else by padding at the end.

Stacking points into shards and shards into a sweep gives what stacking the points at once would.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from workflow.machinery.errors import StudyError

Frame = dict[str, Any]  # for each dimension its labels, or its length where it has none


def frame_of(dataset: Any, skip: str = "") -> Frame:
    return {
        dim: storable(dataset.variables[dim].values, dim) if dim in dataset.variables else size
        for dim, size in dataset.sizes.items()
        if dim != skip
    }


def storable(values: Any, name: str) -> NDArray[Any]:
    """An array of real numbers, of true and false, or of text."""
    array = np.asarray(values)
    if array.dtype.kind in "OT" and not any(item is None for item in array.flat):
        array = np.array(array.tolist())
    if array.dtype.kind not in "biufU":
        raise StudyError(f"{name!r} must hold real numbers or text, got {values!r:.80}")
    return array.astype(np.float32) if array.dtype == np.float16 else array


def common_frame(frames: Iterable[Frame]) -> Frame:
    """Labels that are the same everywhere keep their order; others become their sorted union."""
    common: Frame = {}
    for frame in frames:
        for dim, own in frame.items():
            so_far: Any = common.setdefault(dim, own)
            if isinstance(own, int) != isinstance(so_far, int):
                raise StudyError(f"dimension {dim!r} has labels at some points and not at others")
            if isinstance(own, int):
                common[dim] = max(own, so_far)
            elif not np.array_equal(own, so_far):
                common[dim] = np.union1d(own, so_far)
    return common


def lengths(frame: Frame) -> dict[str, int]:
    return {dim: axis if isinstance(axis, int) else len(axis) for dim, axis in frame.items()}


def common_dtype(name: str, dtypes: Iterable[np.dtype], padded: bool) -> np.dtype:
    distinct = set(dtypes)
    if len({dtype.kind == "U" for dtype in distinct}) > 1:
        raise StudyError(f"{name!r} is text at some points and a number at others")
    dtype = np.result_type(*distinct)
    return np.dtype(float) if padded and dtype.kind in "biu" else dtype


def needs_padding(dims: Iterable[str], own: Frame, common: Mapping[str, int]) -> bool:
    return any(lengths(own)[dim] != common[dim] for dim in dims)


def aligned(
    values: NDArray[Any], dims: tuple[str, ...], own: Frame, common: Frame, dtype: np.dtype
) -> NDArray[Any]:
    """`values`, whose last axes are `dims`, laid out on the common frame. Gaps are NaN or ""."""
    values = values.astype(dtype, copy=False)
    for axis, dim in enumerate(dims, start=values.ndim - len(dims)):
        if np.array_equal(own[dim], common[dim]):
            continue
        if isinstance(own[dim], int):
            places = np.arange(own[dim])
        else:
            places = np.searchsorted(common[dim], own[dim].astype(common[dim].dtype))
            if np.unique(places).size < places.size:
                raise StudyError(f"dimension {dim!r} repeats a label, so points cannot be aligned")
        sizes = (*values.shape[:axis], lengths(common)[dim], *values.shape[axis + 1 :])
        wider = np.full(sizes, np.nan, dtype) if dtype.kind == "f" else np.zeros(sizes, dtype)
        wider[(slice(None),) * axis + (places,)] = values
        values = wider
    return values

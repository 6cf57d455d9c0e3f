"""ImageJ's regions, against the pixels that ImageJ measures."""

import zipfile

import numpy as np
import pytest
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi, roiread, roiwrite
from skimage.measure import points_in_poly

import netdiff as nd
from netdiff.network.regions import area

X, Y = (each.ravel() for each in np.mgrid[-5:200, -5:150])
BOUNDS = {"left": 4, "top": 10, "right": 24, "bottom": 22}


@pytest.fixture
def read(tmp_path):
    def read(roi=None, pixel_size=1, **fields):
        (roi or ImagejRoi(**BOUNDS | fields)).tofile(tmp_path / "a.roi")
        return nd.read_roi(tmp_path / "a.roi", pixel_size)

    return read


CENTRES = np.column_stack([X + 1e-6, Y + 3e-6])  # so that none lies exactly on an outline


def pixels(region, width=1.0, height=1.0):
    return region._contains(CENTRES * [width, height])


def oval(left, top, right, bottom):
    """The pixels that ImageJ counts in an oval."""
    a, b = (right - left) / 2, (bottom - top) / 2
    return np.hypot((X + 0.5 - left - a) / a, (Y + 0.5 - top - b) / b) <= 1


@pytest.mark.parametrize("size", [{"x": 0.16, "y": 0.2}, (0.5, 0.2, 0.16)])
def test_ovals_and_rectangles_hold_the_same_pixels(read, size):
    assert np.array_equal(
        pixels(read(None, size, roitype=ROI_TYPE.OVAL), 0.16, 0.2), oval(**BOUNDS)
    )
    inside = (X >= 4) & (X < 24) & (Y >= 10) & (Y < 22)
    assert np.array_equal(pixels(read(None, size, roitype=ROI_TYPE.RECT), 0.16, 0.2), inside)


def test_a_circle_is_a_disc_half_a_pixel_nearer_to_the_origin(read):
    assert repr(read(None, 0.5, roitype=ROI_TYPE.OVAL, bottom=30)) == "disc([6.75, 9.75], 5.0)"
    exact = {"xd": 4.25, "yd": 10.5, "widthd": 8, "heightd": 8, "version": 228}
    found = read(roitype=ROI_TYPE.OVAL, options=ROI_OPTIONS.SUB_PIXEL_RESOLUTION, **exact)
    assert repr(found) == "disc([7.75, 14.0], 4.0)"


def test_polygons_splines_and_round_corners(read):
    square = ImagejRoi.frompoints([[4, 10], [24, 10], [24, 30], [4, 30]])
    assert np.array_equal(pixels(read(square)), (X >= 4) & (X < 24) & (Y >= 10) & (Y < 30))
    square.options |= ROI_OPTIONS.SPLINE_FIT  # then it is nearly the circle through the corners
    assert area(read(square)) == pytest.approx(200 * np.pi, rel=0.04)
    rounded = read(roitype=ROI_TYPE.RECT, rounded_rect_arc_size=10)
    assert area(rounded) == pytest.approx(240 - 25 * (4 - np.pi), rel=0.003)


def test_a_composite_with_a_hole_and_curves(read):
    frame = [0, 0, 0, 1, 30, 0, 1, 30, 30, 1, 0, 30, 4]
    hole = [0, 5, 5, 2, 15, 25, 25, 5, 4]  # a parabola of width 20 and height 10
    island = [0, 40, 0, 3, 40, 10, 50, 10, 50, 0, 4]
    path = np.array(frame + hole + island, dtype=np.float32)
    found = read(roitype=ROI_TYPE.RECT, shape_roi_size=path.size, multi_coordinates=path)
    assert area(found) == pytest.approx(900 - 400 / 3 + 60, rel=0.003)


def test_choices_and_faults(read, tmp_path):
    rois = [ImagejRoi(roitype=ROI_TYPE.RECT, **BOUNDS | {"right": x}, name=f"r{x}") for x in (5, 6)]
    roiwrite(tmp_path / "set.zip", rois)
    assert area(nd.read_roi(tmp_path / "set.zip", 1, name="r6")) == 24
    with pytest.raises(ValueError, match=r"'r5', 'r6'.*name="):
        nd.read_roi(tmp_path / "set.zip", 1)
    with pytest.raises(ValueError, match="line, which encloses no area"):
        read(roitype=ROI_TYPE.LINE)
    with pytest.raises(ValueError, match="pixel_size must be"):
        read(None, None, roitype=ROI_TYPE.RECT)
    (tmp_path / "a.roi").write_bytes(b"Iout\0")
    with pytest.raises(ValueError, match="damaged"):
        nd.read_roi(tmp_path / "a.roi", 1)


def test_files_that_imagej_wrote(data_dir):
    for path in (data_dir / "rois").glob("*.roi"):
        roi, expected = roiread(path), np.zeros(X.size, dtype=bool)
        for ring in roi.coordinates(multi=True):
            expected ^= points_in_poly(CENTRES + 0.5, ring)
        if roi.roitype == ROI_TYPE.OVAL:
            expected = oval(roi.left, roi.top, roi.right, roi.bottom)
        wrong = pixels(nd.read_roi(path, 0.25), 0.25, 0.25) != expected
        assert expected.any() and not wrong.any(), path.name


def test_a_zip_that_imagej_wrote(data_dir):
    path = data_dir / "rois/rects.zip"
    for roi in roiread(path):
        found = pixels(nd.read_roi(path, 0.25, name=roi.name), 0.25, 0.25)
        assert found.any() and np.array_equal(
            found, points_in_poly(CENTRES + 0.5, roi.coordinates())
        )


def test_regions_of_one_name_in_two_folders_of_a_zip_stay_apart(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "cells.zip", "w") as archive:
        for cell, right in ("a", 24), ("b", 34):
            roi = ImagejRoi(roitype=ROI_TYPE.RECT, **BOUNDS | {"right": right})
            archive.writestr(f"{cell}/spot.roi", roi.tobytes())
    for name in None, "spot":
        with pytest.raises(ValueError, match="'a/spot', 'b/spot'"):
            nd.read_roi(path, 1, name=name)
    assert area(nd.read_roi(path, 1, name="a/spot")) == 20 * 12

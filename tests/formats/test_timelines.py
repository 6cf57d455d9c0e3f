"""Movies of masks, and series of files."""

import numpy as np
import pytest
import tifffile
from PIL import Image

import netdiff as nd
from tests.formats.bars import bar

VOXEL = {"x": 1, "y": 1, "z": 3}


MOVIE = np.array([bar(length) for length in (10, 15, 20, 25, 30)])


def lengths(*arguments, **options):
    timeline = nd.read_timeline(*arguments, **options)
    return pytest.approx([net.total_length for net in timeline.networks])


def save_lines(folder, names):
    """Files whose networks have the lengths 1, 2, 3 and so on."""
    for length, name in enumerate(names, 1):
        nd.generate.line(length).write(folder / name)
    return [folder / name for name in names]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "movie.tif"


def test_the_frames_of_a_movie_are_those_that_read_gives(path):
    tifffile.imwrite(path, 255 - MOVIE, imagej=True, metadata={"axes": "ZYX"})
    options = {"pixel_size": 100, "scale": 1e-3, "units": "um", "invert": True, "radii": True}
    timeline = nd.read_timeline(path, 0.5, **options)
    assert timeline.carry == "nearest" and timeline.times.tolist() == [0, 0.5, 1, 1.5, 2]
    for frame, net in enumerate(timeline.networks):
        expected = nd.read(path, frame=frame, **options)
        assert net.units == "um"
        for name in ("lengths", "positions", "radii"):
            np.testing.assert_array_equal(getattr(net, name), getattr(expected, name))


def test_an_id_means_one_place(path):
    tifffile.imwrite(path, MOVIE[[0, 1, 0, 2, 2]])
    nets = nd.read_timeline(path, 1, pixel_size=1).networks
    assert [net.node_ids.tolist() for net in nets] == [[0, 1], [0, 2], [0, 1], [0, 3], [0, 3]]
    assert [net.edge_ids.tolist() for net in nets] == [[0], [1], [0], [2], [2]]


def test_each_frame_has_its_own_calibration(path):
    with tifffile.TiffWriter(path, ome=True) as tiff:
        for size in (0.1, 0.05):
            tiff.write(bar(30), metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    assert lengths(path, 1) == [3, 1.5]


def test_a_warning_is_given_once(path):
    tifffile.imwrite(path, MOVIE)
    with pytest.warns(UserWarning, match="frame 0 of .* in pixels.*4 more like it") as caught:
        nd.read_timeline(path, 1)
    assert [each.filename for each in caught if each.category is nd.NetdiffWarning] == [__file__]


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"axes": "TYX", "finterval": 2}},
        {"imagej": True, "metadata": {"axes": "TYX", "finterval": 2010, "tunit": "msec"}},
        {"ome": True, "metadata": {"axes": "TYX", "TimeIncrement": 2}},
    ],
)
def test_an_interval_that_is_not_the_files(path, options):
    tifffile.imwrite(path, MOVIE, **options)
    nd.read_timeline(path, 2, pixel_size=1)
    with pytest.warns(UserWarning, match=r"states 2(.01)? s between frames, but interval=1 "):
        assert nd.read_timeline(path, 1, pixel_size=1).times[1] == 1


def test_a_z_stack_is_no_movie(path):
    metadata = {"axes": "ZYX", "unit": "um", "spacing": 3}
    tifffile.imwrite(path, MOVIE, imagej=True, resolution=(1, 1), metadata=metadata)
    for options in ({}, {"pixel_size": VOXEL}):
        with pytest.raises(ValueError, match="one volume.* not a movie"):
            nd.read_timeline(path, 1, **options)
    with pytest.warns(UserWarning, match="no z-stack"):
        assert lengths(path, 1, pixel_size=1) == [10, 15, 20, 25, 30]


def test_movies_of_volumes(tmp_path, path):
    volumes = np.pad(MOVIE[:2, None], [(0, 0), (2, 2), (0, 0), (0, 0)])
    tifffile.imwrite(path, volumes, imagej=True, metadata={"axes": "TZYX"})
    for k, volume in enumerate(volumes):
        tifffile.imwrite(tmp_path / f"t{k}.tif", volume)
    for source in (path, tmp_path / "t*.tif"):
        assert lengths(source, 1, pixel_size=VOXEL) == [10, 15]
    with pytest.raises(ValueError, match="all three sizes"):
        nd.read_timeline(path, 1, pixel_size=1)
    assert lengths(tmp_path / "t*.tif", 1, pixel_size=1, frame=2) == [10, 15]


def test_a_movie_in_parts(tmp_path):
    for k, part in enumerate(np.split(MOVIE, [2])):
        tifffile.imwrite(tmp_path / f"part{k}.tif", part, imagej=True, metadata={"axes": "TYX"})
    assert lengths(tmp_path, 1, pixel_size=1) == [10, 15, 20, 25, 30]


def test_the_files_of_an_ome_set_count_once(tmp_path):
    planes = "".join(
        f'<TiffData FirstT="{k}" IFD="0"><UUID FileName="t{k}.ome.tif">id{k}</UUID></TiffData>'
        for k in range(3)
    )
    sizes = 'SizeX="40" SizeY="20" SizeZ="1" SizeC="1" SizeT="3"'
    image = f'<Image><Pixels DimensionOrder="XYZCT" {sizes}>{planes}</Pixels></Image>'
    for k in range(3):
        xml = f'<?xml version="1.0"?><OME UUID="id{k}">{image}</OME>'
        tifffile.imwrite(tmp_path / f"t{k}.ome.tif", MOVIE[k], description=xml, metadata=None)
    assert lengths(tmp_path, 1, pixel_size=1) == [10, 15, 20]


def test_an_empty_frame_is_named(path):
    tifffile.imwrite(path, MOVIE * np.uint8([1, 1, 1, 0, 1])[:, None, None])
    with pytest.raises(ValueError, match="frame 3 of .*movie.tif is empty"):
        nd.read_timeline(path, 1, pixel_size=1)


@pytest.mark.parametrize(
    "names",
    [
        ["frame_8.net", "frame_9.net", "Frame_10.net"],
        ["t_0.25.nc", "t_0.5.nc", "t_0.75.nc"],
        ["cell1.8.graphml", "cell1.9.graphml", "cell1.10.graphml"],
    ],
)
def test_files_are_taken_in_natural_order(tmp_path, names):
    files = save_lines(tmp_path, names)
    for other in ("notes.txt", f"._{names[0]}"):
        (tmp_path / other).write_text("no network")
    pattern = f"{tmp_path}/*{files[0].suffix}"
    for source in (tmp_path, pattern, files[::-1], set(files), map(str, sorted(files))):
        assert lengths(source, 1) == [1, 2, 3]


def test_a_list_that_is_no_series_keeps_its_order(tmp_path):
    before, after, one, two = save_lines(tmp_path, ["before.nc", "after.net", "1.nc", "2.nc"])
    assert lengths([before, after], 1) == [1, 2]
    assert lengths([one, two, one], 1) == [3, 4, 3]


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["t1.net", "t2.net", "t4.net"], "t4.net follows t2.net"),
        (["t1_c0.net", "t1_c1.net", "t2_c0.net"], "several numbers"),
        (["er_1.net", "er_2.net", "mito_1.net"], "more than a number"),
        (["t1.net"], "the only frame"),
    ],
)
def test_files_that_may_not_be_one_movie(tmp_path, names, message):
    save_lines(tmp_path, names)
    with pytest.warns(UserWarning, match=message):
        nd.read_timeline(tmp_path, 1)


def test_files_from_before_a_bleach_that_would_come_last_are_refused(tmp_path):
    files = save_lines(tmp_path, ["FRAP Pre Series01.net", "FRAP Pb1 Series02.net"])
    with pytest.raises(ValueError, match="does not come first. Begin each name with its number"):
        nd.read_timeline(tmp_path, 1)
    assert lengths(files, 1) == [1, 2]


def test_what_is_no_timeline_is_refused(tmp_path, path):
    Image.fromarray(bar(30)).save(tmp_path / "a.png")
    tifffile.imwrite(path, MOVIE)
    nd.Network([(0, 1)], 1.0).write(bare := tmp_path / "bare.nc")
    for source, options, message in [
        (tmp_path, {}, r"several kinds \(nc, png, tif\)"),
        ([], {}, "a list of files"),
        (path, {"frame": 0}, "use nd.read"),
        (path, {"sheet": "a"}, "does not apply"),
        (path, {"interval": 0}, "interval must be positive"),
        ([bare, bare], {}, "bare.nc has no coordinates"),
    ]:
        with pytest.raises(ValueError, match=message):
            nd.read_timeline(source, **{"interval": 1} | options)
    with pytest.raises(FileNotFoundError, match="no files"):
        nd.read_timeline(tmp_path / "*.vtk", 1)


def test_the_public_movie(data_dir):
    timeline = nd.read_timeline(data_dir / "er/movie_mask.tif", 1.06, pixel_size=0.16)
    assert len(timeline.networks) == 58 and timeline.times[-1] == pytest.approx(57 * 1.06)
    last = nd.read(data_dir / "er/movie_mask.tif", pixel_size=0.16, frame=57)
    np.testing.assert_array_equal(timeline.networks[-1].lengths, last.lengths)

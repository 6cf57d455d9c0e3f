"""Files of tracks, as TrackMate and trackpy write them."""

import numpy as np
import pandas as pd
import pytest

import netdiff as nd

SPOTS = """LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,RADIUS
{}ID3,3,7,1.0,1500,2500,0.0,40.0,2,0.5
ID1,1,7,1.0,1000,2000,0.0,0.0,0,0.5
ID9,9,{},1.0,9000,9000,0.0,20.0,1,0.5
ID2,2,4,1.0,3000,4000,0.0,20.0,1,0.5
"""
MORE_HEADERS = """Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Radius
Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,R
,,,(quality),(nm),(nm),(nm),(msec),,(nm)
"""
EXPECTED = [[4, 0.02, 3, 4], [7, 0, 1, 2], [7, 0.04, 1.5, 2.5]]


@pytest.fixture
def read(tmp_path):
    def from_text(text, **options):
        (tmp_path / "tracks").write_text(text, encoding="utf-8")
        return nd.read_tracks(tmp_path / "tracks", **options)

    return from_text


def session(spots, tracks, kept, unit="micron"):
    """TrackMate's whole model, from {id: (frame, x)} and {track: links}."""
    spots = "".join(
        f'<Spot ID="{n}" FRAME="{frame}" POSITION_T="{frame * 0.5}" POSITION_X="{x}" '
        f'POSITION_Y="1.0" POSITION_Z="0.0" VISIBILITY="{int(x >= 0)}"/>\n'
        for n, (frame, x) in spots.items()
    )
    edge = '<Edge SPOT_SOURCE_ID="{}" SPOT_TARGET_ID="{}"/>'
    tracks = "".join(
        f'<Track TRACK_ID="{n}">{"".join(edge.format(*link) for link in links)}</Track>\n'
        for n, links in tracks.items()
    )
    kept = "".join(f'<TrackID TRACK_ID="{n}"/>' for n in kept)
    return (
        f'<TrackMate><Model spatialunits="{unit}" timeunits="sec"><AllSpots>{spots}</AllSpots>'
        f"<AllTracks>{tracks}</AllTracks><FilteredTracks>{kept}</FilteredTracks></Model>"
        '<Settings><ImageData pixelwidth="0.16"/></Settings></TrackMate>'
    )


def test_four_header_rows_give_the_units(read):
    with pytest.warns(UserWarning, match="1 spots belong to no track"):
        tracks = read(SPOTS.format(MORE_HEADERS, ""))
    assert list(tracks) == ["track", "time", "x", "y"] and tracks.attrs["untracked"] == 1
    np.testing.assert_allclose(tracks, EXPECTED)


@pytest.mark.filterwarnings("ignore:.*no track")
@pytest.mark.parametrize("none", ["None", "-1"])
def test_one_header_row_has_no_units_so_they_are_asked_for(read, none):
    text = SPOTS.format("", none)
    with pytest.raises(ValueError, match="no unit for x.*pixel_size="):
        read(text, interval=0.02)
    with pytest.raises(ValueError, match="interval="):
        read(text, pixel_size=0.001)
    np.testing.assert_allclose(read(text, pixel_size=0.001, interval=0.02), EXPECTED)


def test_a_pixel_size_is_not_applied_twice(read):
    with pytest.raises(ValueError, match="in nm already"):
        read(SPOTS.format(MORE_HEADERS, 1), pixel_size=0.1)
    text = session({1: (0, 2.0), 2: (1, 3.0)}, {0: [(1, 2)]}, [0])
    assert read(text, pixel_size=0.16).x.tolist() == [2, 3]
    assert read(text.replace("micron", "pixel"), pixel_size=0.5).x.tolist() == [1, 1.5]


def test_an_interval_replaces_that_of_the_file_with_a_warning(read):
    with pytest.warns(UserWarning, match="0.02 s apart, and the given 0.5 s"):
        assert read(SPOTS.format(MORE_HEADERS, 1), interval=0.5).time.max() == 1


def test_trackpy_has_y_first_and_the_frame_twice(read):
    linked = pd.DataFrame(
        {"z": [1, 2.0], "y": [10, 20.0], "x": [30, 40.0], "frame": [3, 5], "particle": [0.0, 0.0]}
    )
    text = linked.set_index("frame", drop=False).to_csv()
    tracks = read(text, interval=0.1, pixel_size={"x": 0.1, "y": 0.1, "z": 0.5}, flip_y=5)
    np.testing.assert_allclose(tracks, [[0, 0.3, 3, 4, 0.5], [0, 0.5, 4, 3, 1]])
    with pytest.warns(UserWarning, match="z was scaled like x"):
        read(text, interval=0.1, pixel_size=0.1)


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Track;t_ms;x [µm];y [µm]\n", {}),
        (
            "mol;when (ms);a (um);b (um)\n",
            {"columns": dict(track="mol", time="when", x="a", y="b")},
        ),
        ("track;time;x;y\n", {"pixel_size": 1, "interval": 0.02}),
        ("", {"columns": dict(track=1, frame=2, x=3, y=4), "pixel_size": 1, "interval": 0.001}),
    ],
)
def test_any_table(read, header, options):
    tracks = read(header + "7;40;1,5;2,5\n7;0;1;2\n7;20;3;4\n7;60;NaN;NaN\n", **options)
    np.testing.assert_allclose(tracks, [[7, 0, 1, 2], [7, 0.02, 3, 4], [7, 0.04, 1.5, 2.5]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("track,time,x,y\n1,0,1,1\n1,2,1,2\n", {}, "does not state its times"),
        ("track,time,x,y\n1,0,1,1\n1,2,1,2\n", {"interval": 0.1}, "does not agree"),
        ("track,frame,x,y\n1,0.5,1,1\n", {"interval": 0.1}, "not whole numbers"),
        ("frame,x,y\n0,1,1\n", {}, "no column for track"),
        ("track,frame,x,y\n1,0,1,1\n1,1,oops,1\n", {}, "line 3: 'x' must be a finite number"),
        ("track,frame,x,x,y\n1,0,1,2,1\n", {}, "several columns for x"),
        ("track,frame,x,y\n1,0,1,1\n", {"columns": {"x": "u"}}, "no column 'u'"),
        ("track,frame,x,y\n1,0,1,1\n", {"columns": {"id": "track"}}, "roles"),
        ("track,frame,x,y\n1,0,1,1\n", {"interval": 1, "flip_y": True}, "height"),
        ("<Tracks>\n<particle>\n<detec", {}, "line 3.*truncated"),
        ("<graphml/>", {}, "no tracks of TrackMate"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, pixel_size=1, **options)


def test_a_session_is_filtered_and_cut_where_tracks_split_or_merge(read):
    frames = {1: 0, 2: 1, 3: 2, 4: 3, 5: 2, 6: 3, 7: 4, 8: 5, 20: 0, 21: 1, 30: 0}
    spots = {n: (frame, float(n)) for n, frame in frames.items()} | {31: (0, -1.0)}
    branched = [(2, 1), (2, 3), (3, 4), (2, 5), (5, 6), (4, 7), (6, 7), (7, 8)]
    with pytest.warns(UserWarning, match="no track"), pytest.warns(UserWarning, match="split"):
        tracks = read(session(spots, {5: branched, 6: [(20, 21)]}, [5]))
    assert tracks.groupby("track").x.agg(list).tolist() == [[1, 2], [3, 4], [5, 6], [7, 8]]
    assert tracks.attrs == {"untracked": 3, "branched": 1}
    assert tracks.track[0] == 5 and tracks.time.max() == 2.5


def test_without_links_no_step_is_made_up_between_branches(read):
    spots = [(0, 1), (1, 2), (2, 3), (2, 4), (3, 5), (4, 6)]
    text = "".join(f'<detection t="{t}" x="{x}" y="0" z="0"/>' for t, x in spots)
    head = '<Tracks spaceUnits="µm" frameInterval="20" timeUnits="ms">'
    with pytest.warns(UserWarning, match="1 tracks split or merge"):
        tracks = read(f"{head}<particle>{text}</particle></Tracks>")
    assert tracks.groupby("track").x.agg(list).tolist() == [[1, 2], [3], [4], [5, 6]]
    assert tracks.time.max() == pytest.approx(0.08)
    with pytest.warns(UserWarning, match="split"):
        named = read(
            "track,time (s),x,y\n" + "".join(f"a,{t},{x},0\n" for t, x in spots), pixel_size=1
        )
    assert named.track.unique().tolist() == ["a", "a piece 2", "a piece 3", "a piece 4"]


def test_real_files(data_dir):
    folder = data_dir / "tracks"
    with pytest.warns(UserWarning, match="exactly 1 s apart"):
        simple = nd.read_tracks(folder / "trackmate_simple.xml")
    model = nd.read_tracks(folder / "trackmate_model.xml", pixel_size=0.1, interval=0.5)
    spots = nd.read_tracks(folder / "trackmate_spots.csv", pixel_size=0.1, interval=2)
    sizes = [(len(each), each.track.nunique()) for each in (simple, model, spots)]
    assert sizes == [(1035, 34), (12, 2), (9343, 73)]
    np.testing.assert_allclose(simple.iloc[2], [0, 2, 5.265, 7.995])
    np.testing.assert_allclose(
        spots.query("time == 92").iloc[0], [1, 92, 100.00246, 20.49351], rtol=1e-6
    )


def test_a_unit_at_the_end_of_any_name_for_the_time_is_used(tmp_path):
    path = tmp_path / "tracks.csv"
    path.write_text("track,stamp_ms,x,y\n1,0,0,0\n1,10,1,1\n")
    tracks = nd.read_tracks(path, pixel_size=1, columns={"time": "stamp_ms"})
    assert list(tracks.time) == pytest.approx([0, 0.01])

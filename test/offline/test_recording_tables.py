"""CSV and TUM tracks as people save them."""

from math import atan2, pi

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transfer_estimation.errors import InputError
from transfer_estimation.offline.recording import open_recording

T0, T1 = 1_700_000_000_000_000_000, 1_700_000_000_100_000_000
TRACK = [(T0, 1.5, -2.0), (T1, 1.75, 0.001)]
PLAIN = "t,x,y\n1700000000,1.5,-2\n1700000000.1,1.75,1e-3\n"
TUM = "1700000000.0 1.5 -2 0 0 0 0 1\n1.7000000001e9  1.75\t0.001 0 0 0 0 1\n"


def load(folder, content, name="track.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with open_recording(path) as recording:
        return [message for *_, message in recording.messages(recording.topics)], recording


def track(messages):
    stamps = (m.header.stamp.sec * 10**9 + m.header.stamp.nanosec for m in messages)
    points = (m.point if hasattr(m, "point") else m.pose.pose.position for m in messages)
    return [(stamp, point.x, point.y) for stamp, point in zip(stamps, points, strict=True)]


def with_times(title, first, second):
    return f"{title},x,y\n{first},1.5,-2\n{second},1.75,0.001\n"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", ";").replace(".", ","),
        ("Fahrt über 90°, Montag\n\n" + PLAIN).encode("cp1252"),
        "sep=,\n" + PLAIN.replace("\n", ",\n,,,\n\n"),
        "# " + PLAIN.replace(",", "  ") + "# end\n",
        PLAIN.replace("\n17", "\nt,x,y\n17"),
        '"Y (m)",Note,Time,X [mm]\n-2,"a,\nb",1700000000,1500\n0.001,5" up,1700000000.1,1750',
        "t,x,y\n1700000000.1,1.75,1e-3\n1700000000,1.5,−2\n",
        'time,x,y\n1700000000,"1,5",-2\n"1700000000,1","1,75","0,001"\n',
        "sec,nanosec,x,y\n1700000000,0,1.5,-2\n1700000000,100000000,1.75,0.001\n",
        f"%time,field.header.stamp,field.point.x,field.point.y\n5,{T0},1.5,-2\n6,{T1},1.75,.001\n",
        with_times("stamp", T0, T1),
        with_times("timestamp", T0 // 10**3, T1 // 10**3),
        with_times("time", T0 // 10**6, T1 // 10**6),
        with_times("time", "2023-11-14T22:13:20Z", "2023-11-14T16:43:20.1-05:30"),
        with_times("datetime", "2023-11-14 22:13:20", "2023/11/14 22:13:20.100000000"),
        "t;x;y\ns;mm;m\n1.700.000.000,0;1.500,0;-2\n1 700 000 000,1;1750;0,001\n",
        TUM,
        "# timestamp tx ty tz qx qy qz qw\n" + TUM,
    ],
)
def test_every_form_gives_the_same_track(tmp_path, content):
    messages, recording = load(tmp_path, content)
    assert track(messages) == TRACK
    assert recording.topics == {"/track": ("geometry_msgs/msg/PointStamped", 2)}
    assert not recording.partial


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        ("t,x,y\n", "a header but no rows"),
        ("1,2,3\n", "no header row"),
        ("0,1,2,3,1,0,0,0\n", "order of the quaternion"),
        (b"PK\x03\x04\x14\0\x06\0\x08abcdefgh", "save a spreadsheet as CSV"),
        ("t,x,X,y\n", "both give x"),
        ("t,x [yd],y\n", "unit of column 'x\\[yd\\]'"),
        ("t,x,y\n0,1,2\n1,one,2\n", "line 3: in column 'x', 'one' is not a number"),
        ("t,x,y\n0,1,5,2,5\n", "line 2: 5 values stand under 3 columns"),
        ("t;x;y\n0;1.234.567;2\n", "thousands separators"),
        ("t;x;y\n0;1.234;2,5\n", "one decimal mark"),
        ('t,x,y\n0,"1,234",2\n', "may separate thousands"),
        ("t,x,y,yaw\n0,1,2,90\n", "yaw_deg or yaw_rad"),
        (with_times("t", 0, 100), "title it t_s, t_ms"),
        (with_times("t", "1.7E+18", "1.7E+18"), "rounded the times"),
        (with_times("t", "01/02/2024 10:00", "01/02/2024 10:01"), "line 2: .*day and month"),
        (with_times("t_s", 1, 1e30), "line 3: .*range"),
    ],
)
def test_doubt_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"track.csv: .*{cause}"):
        load(tmp_path, content)


@pytest.mark.parametrize("seconds", [0, 1, 850, 1500, 1_500_000])
def test_nanoseconds_since_a_boot_are_not_taken_for_a_date(tmp_path, seconds):
    stamps = [seconds * 10**9, seconds * 10**9 + 10**7]
    messages, _ = load(tmp_path, with_times("t", *stamps))
    assert [stamp for stamp, _, _ in track(messages)] == stamps


def test_a_title_gives_the_unit(tmp_path):
    messages, _ = load(tmp_path, "t_ms,x,y,Yaw (°)\n0,0,0,0\n100,0,0,90\n")
    turn = messages[1].pose.pose.orientation
    assert track(messages)[1][0] == 10**8
    assert 2 * atan2(turn.z, turn.w) == pytest.approx(pi / 2)


def test_our_own_estimate_keeps_its_covariance(tmp_path):
    head = "t,x,y,z,yaw,vx,vy,var_x,cov_xy,var_y,latitude,longitude\n"
    messages, _ = load(tmp_path, head + "0,1,2,0,0,0,0,4,1,9,48,11\n1,1,2,0,1,0,0,4,1,9,48,11\n")
    assert messages[0].pose.covariance.reshape(6, 6)[:2, :2].tolist() == [[4, 1], [1, 9]]


def test_latitude_and_longitude_become_fixes(tmp_path):
    (fix,), _ = load(tmp_path, "time,lon,lat,alt,sigma\n5,11.5,48.25,500,2\n")
    assert (fix.latitude, fix.longitude, fix.altitude) == (48.25, 11.5, 500)
    assert fix.position_covariance[0] == 4


def test_a_missing_value_is_passed_on_to_be_counted_and_a_cut_row_is_said(tmp_path):
    messages, recording = load(tmp_path, "t,x,y\n0,,N/A\n1,1,2\n2,1")
    assert repr(track(messages)) == "[(0, nan, nan), (1000000000, 1.0, 2.0)]"
    assert recording.partial and "line 4" in recording.notices[0]


def test_rows_without_a_time_are_counted(tmp_path):
    messages, recording = load(tmp_path, PLAIN + "#DIV/0!,1,2\n,1,2\n")
    assert track(messages) == TRACK
    assert recording.partial and "2, from line 4" in recording.notices[0]


def test_several_tracks_by_column_and_by_file(tmp_path):
    load(tmp_path, "t,sensor,x,y\n0,uwb,1,1\n2,/camera/pose,1,1\n")
    load(tmp_path, "1 0 0 0 0 0 0 1\n", "ground truth.tum")
    with open_recording(tmp_path) as recording:
        order = [topic for topic, *_ in recording.raw(recording.usable)]
    assert order == ["/uwb", "/ground_truth", "/camera/pose"]


@settings(max_examples=300)
@given(
    st.sampled_from([PLAIN, TUM, with_times("t", "2023-11-14T22:13:20Z", "2023-11-14T22:13:21Z")]),
    st.integers(0, 70),
    st.text(',;.:-+e9 "\n\r\0#tx', max_size=6) | st.sampled_from(["nan", "inf", "e999", "٣"]),
)
def test_any_edit_gives_a_track_or_a_refusal(tmp_path_factory, sample, place, text):
    try:
        messages, recording = load(
            tmp_path_factory.getbasetemp(), sample[:place] + text + sample[place:]
        )
    except InputError as error:
        assert "track.csv" in str(error)
    else:
        assert len(messages) == recording.topics["/track"].count

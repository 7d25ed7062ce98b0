"""Loggers' own conventions: marks for no fix, GPS weeks, PlotJuggler's header, a phone's axes."""

import json
import re

import numpy as np
import pytest
from input_helpers import NOON, read, save, seconds, table
from transforms3d.euler import euler2mat

from transfer_estimation.errors import InputError

#: `NOON` in GPS time.
WEEK, SECONDS = 2303, 475_218


def fixes(folder, header, rows):
    found, said = read(save(folder, "log.csv", table(header, rows)))
    return found["/log"], said


def kind_of(fix):
    return "none" if fix.status.status == -1 else "2d" if np.isnan(fix.altitude) else "3d"


@pytest.mark.parametrize(
    ("title", "marks", "meant"),
    [
        ("fix_type", (0, 1, 2, 3, 6), "none none 2d 3d 3d"),
        ("fixType", (1, 4), "none 3d"),
        ("Status", (1, 2, 3), "none 2d 3d"),
        ("gps_fix", (1, 3), "none 3d"),
        ("fix_type", ("GPS_FIX_TYPE_NO_FIX", "NO_GPS", "2D", "3D fix"), "none none 2d 3d"),
        # In all of these, 1 is a fix.
        ("fix_type", (0, 1, 2), "none 3d 3d"),
        ("fix", (0, 1, 4, 5), "none 3d 3d 3d"),
        ("quality", (1, 2, 3), "3d 3d 3d"),
        ("status", (-1, 0, 1, 2), "none 3d 3d 3d"),
    ],
)
def test_fix_types_are_told_from_other_codes(tmp_path, title, marks, meant):
    rows = [(t, 48, 11, 500, mark) for t, mark in enumerate(marks)]
    messages, said = fixes(tmp_path, f"t,lat,lon,alt,{title}", rows)
    assert list(map(kind_of, messages)) == meant.split()
    assert ("height of 1 of its fixes" in said) == ("2d" in meant)


def test_naming_a_fix_type_as_a_quality_makes_1_a_fix(tmp_path):
    path = save(tmp_path, "log.csv", table("t,lat,lon,fix_type", [(0, 48, 11, 1), (1, 48, 11, 4)]))
    assert [fix.status.status for fix in read(path, "quality=fix_type")[0]["/log"]] == [0, 0]


@pytest.mark.parametrize(
    ("title", "accuracies", "meant"),
    [
        ("verticalAccuracy", (-1, 0, 3), "2d 2d 3d"),
        ("locationVerticalAccuracy(m)", (3, -1, -1), "3d 2d 2d"),
        ("verticalAccuracy", (0, 0, 0), "3d 3d 3d"),
    ],
)
def test_an_invalid_height_is_dropped_and_counted(tmp_path, title, accuracies, meant):
    rows = [(t, 48, 11, 7, accuracy) for t, accuracy in enumerate(accuracies)]
    messages, said = fixes(tmp_path, f"t,lat,lon,altitude,{title}", rows)
    assert list(map(kind_of, messages)) == meant.split()
    assert ("height of 2 of its fixes" in said) == ("2d" in meant)


@pytest.mark.parametrize(
    ("header", "scale"),
    [("GPS Week,GPS TOW (s)", 1), ("week,iTOW", 1000), ("gps_week,gps_seconds", 1), ("WN,sow", 1)],
)
def test_a_gps_week_and_its_seconds_become_utc(tmp_path, header, scale):
    rows = [(WEEK, (SECONDS + t) * scale, 48, 11) for t in range(3)]
    messages, said = fixes(tmp_path, f"{header},lat,lon", rows)
    assert list(map(seconds, messages)) == [NOON, NOON + 1, NOON + 2] and "to UTC" in said


def test_the_week_may_turn_and_may_be_unknown_at_first(tmp_path):
    rows = [(0, 1), (WEEK, 604_798), (WEEK, 604_799), (WEEK + 1, 0), (WEEK + 1, 1)]
    messages, said = fixes(tmp_path, "week,tow,lat,lon", [(*row, 48, 11) for row in rows])
    assert list(np.diff(list(map(seconds, messages)))) == [1, 1, 1] and "no time" in said


@pytest.mark.parametrize(("title", "time"), [("time", 5), ("gps_time", NOON)])
def test_a_week_is_not_added_to_another_clock(tmp_path, title, time):
    messages, said = fixes(tmp_path, f"week,{title},lat,lon", [(WEEK, time, 48, 11)])
    assert seconds(messages[0]) == time and "not used: 'week'" in said


def test_a_week_that_may_have_wrapped_or_cannot_be_is_named(tmp_path):
    assert "modulo 1024" in fixes(tmp_path, "week,tow,lat,lon", [(WEEK % 1024, 5, 48, 11)])[1]
    for week in ("1e999", "inf", "soon", 9999):
        with pytest.raises(InputError, match="line 3"):
            fixes(tmp_path, "week,tow,lat,lon", [(WEEK, 5, 48, 11), (week, 6, 48, 11)])


def test_a_file_with_no_week_keeps_the_folder_in_seconds_of_the_week(tmp_path):
    times = [SECONDS + t for t in range(3)]
    save(tmp_path, "gnss.csv", table("week,tow,lat,lon", [(WEEK, t, 48, 11) for t in times]))
    save(tmp_path, "wheels.csv", table("tow,speed", [(t, 1) for t in times]))
    found, said = read(tmp_path)
    assert [seconds(each[0]) for each in found.values()] == [SECONDS] * 2 and "UTC" not in said


@pytest.mark.parametrize(
    "fields", [("pose/position/x", "pose/position/y"), ("angular_velocity/z",)]
)
def test_plotjugglers_doubled_header_gives_the_stamp_and_the_frame(tmp_path, fields):
    titles = ["/a/" + each for each in ("header/header/stamp", "header/header/frame_id", *fields)]
    rows = [(NOON + 2 * t, 100.5 + t, "lidar", *[t] * len(fields)) for t in range(3)]
    found, said = read(save(tmp_path, "export.csv", table(",".join(["__time", *titles]), rows)))
    assert [(seconds(m), m.header.frame_id) for m in found["/a"]][2] == (102.5, "lidar")
    assert not said


@pytest.mark.parametrize(
    ("up", "ahead", "words"),
    [
        ((0, 0, 1), (0, 1, 0), "x axis.* top faces"),
        ((0, 0.96, 0.28), (0, 0.28, -0.96), "x axis.* back faces"),
        ((1, 0, 0), (0, 0, -1), "z axis.* back faces"),
    ],
)
def test_a_phones_yaw_is_explained_with_the_mount_that_mends_it(tmp_path, up, ahead, words):
    for name, vector in (("Gyroscope", (0, 0, 0.1)), ("TotalAcceleration", 9.8 * np.array(up))):
        rows = [(NOON + t / 50, *vector) for t in range(20)]
        save(tmp_path, f"{name}.csv", table("time,x,y,z", rows))
    _, said = read(tmp_path)
    mount = json.loads(re.search(words + r".*'sensors.imu.mount=(.*)'", said)[1])
    assert np.allclose(
        euler2mat(*mount[3:]) @ np.transpose([ahead, up]), np.eye(3)[:, ::2], atol=0.02
    )


def test_only_a_phones_single_table_gets_that_notice(tmp_path):
    rows = [(t / 50, 0, 0, 1, 0, 0, 0.1) for t in range(20)]
    for titles, is_phone in (("gFx,gFy,gFz", True), ("ax,ay,az", False)):
        _, said = read(save(tmp_path, "log.csv", table(f"time,{titles},wx,wy,wz", rows)))
        assert ("sensors.log.mount=[0,0,0,0,0,-1.57]" in said) == is_phone

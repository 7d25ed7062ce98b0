"""Tables keep what a bag would, and their doubts are settled or named."""

import numpy as np
import pytest
from input_helpers import NOON, circle, fixes, place, read, save, seconds, table, xyz

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.recording import open_recording

G = 9.80665
TIMES = np.arange(200) / 100


def shaken(mean, sigma=0.2, seed=0):
    return np.random.default_rng(seed).normal(mean, sigma, (len(TIMES), 3)).round(4).tolist()


def vectors(header, values, start=NOON):
    return table(header, [(start + t, *row) for t, row in zip(TIMES, values, strict=True)])


def only(folder, content, *columns, name="log.csv"):
    found, said = read(save(folder, name, content), *columns)
    (messages,) = found.values()
    return messages, said


@pytest.mark.parametrize(
    "title", ["Horizontal Accuracy (m)", "horizontalAccuracy", "AccuracyMeters", "hAcc", "eph"]
)
def test_an_accuracy_becomes_the_covariance(tmp_path, title):
    rows = [(0, 48, 11, 29), (1, 48.1, 11, 4), (2, 48.2, 11, -1)]
    messages, said = only(tmp_path, table(f"t,lat,lon,{title}", rows))
    assert [fix.position_covariance[4] for fix in messages] == [841, 16, 0]
    assert [fix.status.status for fix in messages] == [0, 0, -1]
    assert "standard deviation" in said


@pytest.mark.parametrize(
    ("title", "good", "bad"), [("status", 0, -1), ("fix_quality", 4, 0), ("status", "A", "V")]
)
def test_a_status_marks_the_rows_with_no_fix(tmp_path, title, good, bad):
    rows = [(0, 48, 11, good, "gps"), (1, 48, 11, bad, "gps")]
    messages, _ = only(tmp_path, table(f"t,lat,lon,{title},frame_id", rows))
    assert [(m.status.status, m.header.frame_id) for m in messages] == [(0, "gps"), (-1, "gps")]


@pytest.mark.parametrize("name", ["log.csv", "acceleration.csv"])
def test_fixes_beat_an_x_and_y_that_are_another_thing(tmp_path, name):
    rows = [(t, *xyz, *place(t)[:2]) for t, xyz in enumerate(shaken((0, 0, G))[:30])]
    messages, said = only(tmp_path, table("time,x,y,z,latitude,longitude", rows), name=name)
    assert messages[0].__msgtype__ == kinds.FIX and "'latitude', 'longitude'" in said


def test_an_x_and_y_that_are_the_fixes_again_are_kept(tmp_path):
    rows = [(t, circle(t)[1] + 9, -circle(t)[0], *place(t)[:2]) for t in range(30)]
    messages, said = only(tmp_path, table("t,x,y,lat,lon", rows))
    assert messages[0].point.x == 9 and "the same path" in said


@pytest.mark.parametrize(
    ("name", "header", "mean"),
    [
        ("Accelerometer.csv", "time,x,y,z", (0, 0, 0)),
        ("log.csv", "time,x,y,z", (0.5, G, 0)),
        ("log.csv", "time,x,y,z", (0, 0, 0)),
        ("log.csv", "Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)", (0, 0, G)),
    ],
)
def test_an_acceleration_is_never_a_position(tmp_path, name, header, mean):
    with pytest.raises(InputError, match="--columns x=x,y=y,z=z"):
        only(tmp_path, vectors(header, shaken(mean)), name=name)


def test_a_tag_at_rest_is_a_position(tmp_path):
    assert only(tmp_path, vectors("t,x,y,z", shaken((3, 2, 1))))[0][0].__msgtype__ == kinds.POINT
    messages, _ = only(tmp_path, vectors("t,x,y,z", shaken((0, 0, 0))), "x=x,y=y,z=z")
    assert messages[0].__msgtype__ == kinds.POINT


def test_rows_that_are_labelled_as_an_imus_are_no_position(tmp_path):
    rows = [(t, name, t, 0, 1) for t in range(5) for name in ("uwb", "accelerometer")]
    found, said = read(save(tmp_path, "log.csv", table("t,sensor,x,y,z", rows)))
    assert list(found) == ["/uwb"] and "/accelerometer, which is no position" in said


@pytest.mark.parametrize("course", [lambda t: 90 - 11.5 * t, lambda t: 90 + t % 2])
def test_a_course_under_track_makes_no_sensors(tmp_path, course):
    rows = [(t, *place(t), 1.0, course(t)) for t in range(30)]
    messages, said = only(tmp_path, table("time,lat,lon,alt,speed,track", rows))
    assert len(messages) == 30 and "the course" in said


def test_numbered_tracks_stay_apart(tmp_path):
    rows = [(t, number, t, number) for t in range(5) for number in (1, 2)]
    assert len(read(save(tmp_path, "log.csv", table("t,track,x,y", rows)))[0]) == 2


@pytest.mark.parametrize(
    ("step", "stride", "length"),
    [(100.3, 0.1, 2.9087), (1000, 20, 29), (200_000, 0.2, 5.8), (10.02, 150, 290.58)],
)
def test_the_motion_tells_the_unit_of_time(tmp_path, step, stride, length):
    rows = [(round(n * step, 3), n * stride, 1) for n in range(30)]
    messages, said = only(tmp_path, table("timestamp,x,y", rows))
    assert seconds(messages[-1]) == pytest.approx(length)
    assert ("by its size" in said) == (step != 10.02)


def test_a_time_unit_that_the_motion_leaves_open_is_refused_with_a_cure_that_works(tmp_path):
    content = table("time,x,y", [(n * 10.5, n, 1) for n in range(30)])
    with pytest.raises(InputError, match="--columns 't_ms=time'"):
        only(tmp_path, content)
    assert seconds(only(tmp_path, content, "t_ms=time")[0][2]) == pytest.approx(0.021)


@pytest.mark.parametrize(
    ("header", "spell", "start"),
    [
        ("time", lambda m, s: f"12:{m:02}:{s:02}:000", 43_200),
        ("time", lambda m, s: f"12{m:02}{s:02}.00", 43_200),
        ("time", lambda m, s: f"12{m:02}{s:02}000", 43_200),
        ("date,time", lambda m, s: f"2024-03-01,12:{m:02}:{s:02}", NOON),
    ],
)
def test_times_of_day(tmp_path, header, spell, start):
    rows = [(spell(*divmod(t, 60)), t, 1) for t in range(90)]
    messages, _ = only(tmp_path, table(f"{header},x,y", rows))
    assert [seconds(message) - start for message in messages] == list(range(90))


def test_coordinates_as_integers_are_scaled_and_degrees_with_minutes_refused(tmp_path):
    (fix,), said = only(tmp_path, "t,lat,lon,alt\n1,481234567,111234567,500000\n")
    assert (fix.latitude, fix.longitude) == pytest.approx((48.1234567, 11.1234567))
    assert np.isnan(fix.altitude) and "10⁻⁷ degrees" in said
    with pytest.raises(InputError, match="degrees and minutes"):
        only(tmp_path, "t,lat,lon\n1,4807.038,1131.0\n")


@pytest.mark.parametrize(
    ("header", "turn", "force"),
    [
        ("t,gx,gy,gz,ax,ay,az", 1, 1),
        ("time,gyro_x_dps,gyro_y_dps,gyro_z_dps,accX,accY,accZ", 180 / np.pi, 1 / G),
        ("time,wx,wy,wz,gFx,gFy,gFz", 1, 1 / G),
        (
            "#timestamp [s],"
            + ",".join(f"w_RS_S_{axis} [rad s^-1]" for axis in "xyz")
            + "".join(f",a_RS_S_{axis} [m s^-2]" for axis in "xyz"),
            1,
            1,
        ),
        (
            "loggingTime(txt),"
            + ",".join(f"gyroRotation{axis}(rad/s)" for axis in "XYZ")
            + "".join(f",accelerometerAcceleration{axis}(G)" for axis in "XYZ"),
            1,
            -1 / G,
        ),
    ],
)
def test_imu_columns_make_a_whole_imu_in_si_units(tmp_path, header, turn, force):
    row = [turn * rate for rate in (0.1, 0, 0.2)] + [force * each for each in (0, 0.2, G)]
    messages, _ = only(tmp_path, vectors(header, [row] * len(TIMES)))
    imu = messages[-1]
    assert xyz(imu.angular_velocity) == pytest.approx((0.1, 0, 0.2))
    assert xyz(imu.linear_acceleration) == pytest.approx((0, 0.2, G))
    assert (imu.orientation_covariance[0], imu.linear_acceleration_covariance[0]) == (-1, 0)


def test_a_gyro_that_may_be_in_degrees_costs_only_itself_and_the_cure_works(tmp_path):
    rows = [(t, *place(t)[:2], 1, 2, 30) for t in range(20)]
    path = save(tmp_path, "log.csv", table("t,lat,lon,wx,wy,wz", rows))
    found, said = read(tmp_path)
    cure = said.split("--columns '")[1].split("'")[0]
    assert list(found) == ["/log"] and cure.startswith("log.csv:")
    assert read(path, cure)[0]["/log/imu"][0].angular_velocity.z == pytest.approx(np.pi / 6)


@pytest.mark.parametrize(
    ("header", "speed"),
    [("t,v,omega", 2), ("t,linear.x,angular.z", 2), ("t,speed_kmh,yaw_rate", 7.2)],
)
def test_a_speed_and_a_turn_rate_make_a_twist(tmp_path, header, speed):
    messages, said = only(tmp_path, table(header, [(0, speed, 0.2), (0.1, speed, 0.2)]))
    assert (messages[0].twist.linear.x, messages[0].twist.angular.z) == pytest.approx((2, 0.2))
    assert "straight ahead" in said


def test_a_velocity_by_the_compass_is_in_the_world(tmp_path):
    found, _ = read(save(tmp_path, "gps.csv", "t,lat,lon,vn,ve,vd\n0,48,11,1,2,3\n"))
    (velocity,) = found["/gps/velocity"]
    assert (xyz(velocity.twist.linear), velocity.header.frame_id) == ((2, 1, -3), "map")


@pytest.mark.parametrize("filled", [True, False])
def test_a_slow_fix_beside_a_fast_imu_is_read_once(tmp_path, filled):
    def row(n):
        fix = place(n // 50)[:2] if filled or not n % 50 else ("", "")
        return n / 50, *fix, 0, 0, 0.2, 0, 0.2, G

    content = table("t,lat,lon,gx,gy,gz,ax,ay,az", map(row, range(250)))
    found, said = read(save(tmp_path, "log.csv", content))
    assert [seconds(fix) for fix in found["/log"]] == [0, 1, 2, 3, 4]
    assert len(found["/log/imu"]) == 250 and ("245 times" in said) == filled


def test_a_gyro_and_an_accelerometer_in_alternate_rows_are_joined(tmp_path):
    rows = [
        (n / 100, *((0, 0, 0.2, "", "", "") if n % 2 else ("", "", "", n / 100, 0, G)))
        for n in range(40)
    ]
    messages, _ = only(tmp_path, table("t,gx,gy,gz,ax,ay,az", rows))
    assert [imu.linear_acceleration.x for imu in messages] == [n / 100 for n in range(0, 40, 2)]


def phone(folder, sign=1):
    for name, mean in (("Accelerometer", (0.3, 0, 0)), ("Gravity", (0, 0, G))):
        save(folder, f"{name}.csv", vectors("time,z,y,x", [sign * np.array(mean[::-1])] * 200))
    for name in ("Gyroscope", "GyroscopeUncalibrated", "Magnetometer"):
        save(folder, f"{name}.csv", vectors("time,x,y,z", shaken((0, 0, 0.2), 0), NOON + 0.001))
    save(folder, "Location.csv", fixes(count=3))
    save(folder, "Annotation.csv", "")
    save(folder, "Metadata.csv", f"version,platform\n3,{'ios' if sign < 0 else 'android'}\n")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_phones_files_make_one_imu_and_none_spoils_the_rest(tmp_path, sign):
    phone(tmp_path, sign)
    found, said = read(tmp_path)
    assert list(found) == ["/Location", "/imu"] and len(found["/imu"]) == 200
    assert xyz(found["/imu"][9].linear_acceleration) == pytest.approx((0.3, 0, G))
    assert found["/imu"][9].angular_velocity.z == 0.2
    assert "Magnetometer.csv is skipped" in said and "Annotation.csv is skipped" in said


def test_a_mistake_in_one_file_of_a_folder_is_a_named_loss(tmp_path):
    save(tmp_path, "gps.csv", fixes())
    save(tmp_path, "uwb.csv", "t,x,y\n0,1,2\n1,one,2\n")
    with open_recording(tmp_path) as recording:
        assert recording.usable == ["/gps"] and recording.partial
        with pytest.raises(InputError, match=r"uwb\.csv is skipped: line 3"):
            recording.find("/uwb")


def test_a_euroc_folder_is_read_by_its_sensors_names(tmp_path):
    imu = "#timestamp [s]," + ",".join(f"{q}_RS_S_{axis}" for q in "wa" for axis in "xyz")
    save(tmp_path, "mav0/imu0/data.csv", vectors(imu, [(0, 0, 0.2, 0, 0, G)] * 200))
    places = "#timestamp [s]," + ",".join(f"p_RS_R_{axis} [m]" for axis in "xyz")
    save(tmp_path, "mav0/leica0/data.csv", vectors(places, shaken((0, 0, 1))))
    save(tmp_path, "mav0/cam0/data.csv", "#timestamp [ns],filename\n1,1.png\n")
    assert list(read(tmp_path)[0]) == list(read(tmp_path / "mav0")[0]) == ["/imu0", "/leica0"]


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("Zeit;Ost;Nord;x\n1500;2;3;9\n", "t_ms=Zeit,x=Ost,y=nord"),
        ("7 1500 2000 3\n", "-,t_ms,x [mm],y"),
        ("a,b,c\n1.5,2,3\n", "log.csv:t,x,y"),
    ],
)
def test_columns_can_be_named(tmp_path, content, columns):
    (message,), _ = only(tmp_path, content, columns)
    assert (seconds(message), message.point.x, message.point.y) == (1.5, 2, 3)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("t,latitud,lon", "did you mean latitude"),
        ("t,x=a", "must be names in order"),
        ("x=east", "no header row has all of 'east'"),
        ("t,x,y,z", "the 4 columns"),
        ("other.csv:t,x,y", "not among the files"),
    ],
)
def test_a_wrong_naming_is_refused(tmp_path, columns, cause):
    with pytest.raises(InputError, match=cause):
        only(tmp_path, "t,x,y\n0,1,2\n", columns)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("t,x,y" + ",a" * 10_000 + "\n", "the limit is 10000"),
        ("t,x,y\n" + "1" * 1_000_001, "longer than 1000000"),
        ("lat,lon\n48,11\n", "no column is titled as a time"),
        ("t,lat,longtitude\n0,48,11\n", "latitude but no longitude; give --columns longitude="),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n", "KITTI"),
    ],
    ids=["columns", "line", "timeless", "misspelt", "kitti"],
)
def test_a_refusal_names_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        only(tmp_path, content)

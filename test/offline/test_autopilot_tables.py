"""What `ulog2csv` and `mavlogdump.py` write is read in ROS's axes, or left out with a notice."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_helpers import NOON, circle, follow, place, read, save, seconds, suggestion, table, xyz
from transforms3d.euler import euler2quat
from transforms3d.quaternions import quat2mat

from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables import ned
from transfer_estimation.offline.tables.messages import orientation

G = 9.81
#: Facing north, with the nose 0.2 rad up and the right wing 0.1 rad down; and the same in ROS.
NED_ANGLES, ROS_ANGLES = (0.1, 0.2, 0.0), (0.1, -0.2, np.pi / 2)
NED_QUATERNION = ",".join(map(str, euler2quat(*NED_ANGLES)))
DEGREES = ",".join(map(str, np.degrees(NED_ANGLES)))
Q = "q[0],q[1],q[2],q[3]"
GYRO = "gyro_rad[0],gyro_rad[1],gyro_rad[2]"
FORCE = "accelerometer_m_s2[0],accelerometer_m_s2[1],accelerometer_m_s2[2]"


def px4(folder, topic, header, *rows, step=1_000_000):
    rows = [(20_000_000 + step * count, row) for count, row in enumerate(rows)]
    return save(folder, f"{topic}.csv", table(f"timestamp,{header}", rows))


def dump(folder, header, *rows, name="dump.csv"):
    rows = [(f"{NOON + count / 5:.8f}", row) for count, row in enumerate(rows)]
    return save(folder, name, table(f"timestamp,{header}", rows))


def first_topic(path, *columns):
    found, _ = read(path, *columns)
    return next(iter(found.values()))


def is_turned_as(q, angles):
    return np.allclose(quat2mat([q.w, q.x, q.y, q.z]), quat2mat(euler2quat(*angles)))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.tuples(*[st.floats(-3, 3)] * 3), st.tuples(*[st.floats(-9, 9)] * 3))
def test_turning_a_vector_commutes_with_changing_the_axes(angles, vector):
    expected = ned.world_vector("", *quat2mat(euler2quat(*angles)) @ vector)
    along_the_body = list(ned.body_vector("a", *vector).values())
    for turn in (ned.angles(*angles), ned.quaternion(*euler2quat(*angles))):
        x, y, z, w = orientation(turn)
        assert np.allclose(quat2mat([w, x, y, z]) @ along_the_body, list(expected.values()))


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("a_vehicle_local_position_0", "heading"),
        ("a_estimator_local_position_1", "yaw"),
        ("b", "yaw"),
    ],
)
def test_px4s_local_position_is_turned_and_its_flags_are_kept(tmp_path, name, heading):
    header = f"x,y,z,{heading},eph,epv,xy_valid,z_valid"
    rows = "1,2,-3,0,0.5,2,1,1", "0,0,-3,0,9,2,0,1", "1,2,-3,0,0.5,2,1,0"
    found, said = read(px4(tmp_path, name, header, *rows))
    good, lost, flat = found[f"/{name}"]
    assert xyz(good.pose.pose.position) == (2, 1, 3) and seconds(lost) == 21
    assert is_turned_as(good.pose.pose.orientation, (0, 0, np.pi / 2))
    assert list(good.pose.covariance[:15:7]) == [0.25, 0.25, 4]
    assert np.isnan(lost.pose.pose.position.x) and flat.pose.covariance[14] >= 1e9
    assert "north-east-down" in said and "invalid" in said


@pytest.mark.parametrize(
    ("header", "known", "other"),
    [
        (
            "position[0],position[1],position[2],"
            "position_variance[0],position_variance[1],position_variance[2],pose_frame",
            1,
            0,
        ),
        ("x,y,z,pose_covariance[0],pose_covariance[6],pose_covariance[11],local_frame", 0, 1),
    ],
)
@pytest.mark.parametrize("name", ["a_vehicle_odometry_0", "a_vehicle_visual_odometry_0", "b"])
def test_px4s_odometry_is_turned_unless_its_frame_is_another(tmp_path, name, header, known, other):
    rows = [f"{NED_QUATERNION},1,2,-3,4,5,6,{frame}" for frame in (known, other)]
    good, lost = (each.pose for each in first_topic(px4(tmp_path, name, f"{Q},{header}", *rows)))
    assert xyz(good.pose.position) == (2, 1, 3) and is_turned_as(good.pose.orientation, ROS_ANGLES)
    assert list(good.covariance[:15:7]) == [5, 4, 6] and np.isnan(lost.pose.position.x)


@pytest.mark.parametrize(
    ("header", "where"),
    [
        ("lat,lon,alt,alt_ellipsoid", "480000000,110000000,453000,500000"),
        ("lat,lon,alt,alt_ellipsoid", "480000000,110000000,500000,0"),
        ("latitude_deg,longitude_deg,altitude_msl_m,altitude_ellipsoid_m", "48,11,453,500"),
    ],
)
def test_px4s_receiver_in_old_and_new_fields(tmp_path, header, where):
    header += ",eph,s_variance_m_s,vel_n_m_s,vel_e_m_s,vel_d_m_s,fix_type"
    rows = [f"{where},2,0.3,1,2,-3,{code}" for code in (3, 0, 1, 2, 4, 6, 8)]
    found, _ = read(px4(tmp_path, "gps", header, *rows))
    fix = found["/gps"][0]
    assert (fix.latitude, fix.longitude, fix.altitude) == (48, 11, 500)
    assert fix.position_covariance[0] == 4
    assert [each.status.status for each in found["/gps"]] == [0, -1, -1, -1, 1, 2, -1]
    assert [xyz(each.twist.linear) for each in found["/gps/velocity"]] == [(2, 1, 3)] * 3


@pytest.mark.parametrize("step", [4_000, 1_000_250, 30_000_000])
def test_px4s_times_are_microseconds_at_any_rate(tmp_path, step):
    path = px4(tmp_path, "a_sensor_gyro_0", "x,y,z", *["0.1,0.2,0.3"] * 3, step=step)
    first, second, _ = first_topic(path)
    assert seconds(second) - seconds(first) == pytest.approx(step / 1e6)
    assert xyz(first.angular_velocity) == (0.1, -0.2, -0.3)


def test_px4s_gyro_and_accelerometer_are_joined_without_its_attitude(tmp_path):
    px4(tmp_path, "a_sensor_gyro_0", "x,y,z", *["0.1,0.2,0.3"] * 3)
    px4(tmp_path, "a_sensor_accel_0", "x,y,z", *[f"1,2,{-G}"] * 3)
    px4(tmp_path, "a_vehicle_attitude_0", Q, *[NED_QUATERNION] * 3)
    found, said = read(tmp_path)
    imu = found["/imu"][0]
    assert xyz(imu.linear_acceleration) == (1, -2, G) and imu.orientation_covariance[0] == -1
    assert is_turned_as(found["/a_vehicle_attitude_0"][0].orientation, ROS_ANGLES)
    assert "phone" not in said


def test_a_whole_px4_folder_gives_the_sensors_and_holds_the_estimate_back(tmp_path, capsys):
    times, log = np.arange(40) / 4, tmp_path / "log"
    on_earth = ["{},{},500".format(*place(t)) for t in times]
    local = ["{1},{0},0".format(*circle(t)) for t in times]
    files = {
        "sensor_combined": (f"{GYRO},{FORCE}", [f"0,0,-0.2,0,-0.2,{-G}"] * 40),
        "vehicle_gps_position": ("latitude_deg,longitude_deg,altitude_msl_m", on_earth),
        "vehicle_global_position": ("lat,lon,alt", on_earth),
        "vehicle_local_position": ("x,y,z", local),
        "vehicle_attitude": (Q, [NED_QUATERNION] * 40),
        "sensor_gyro": ("x,y,z", ["0,0,-0.2"] * 40),
        "vehicle_local_position_setpoint": ("x,y,z", local),
        "a_topic_yet_to_come": ("x,y,z", local),
    }
    for topic, (header, rows) in files.items():
        px4(log, f"a_{topic}_0", header, *rows, step=250_000)
    said, words = suggestion(capsys, log)
    assert words[2:-2] == [
        *("--primary", "/a_sensor_combined_0", "--primary", "/a_vehicle_gps_position_0")
    ]
    assert "3 of the files are skipped" in said and said.count("it is the autopilot's own") == 3


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("a_vehicle_local_position_setpoint_0", "x,y,z,yaw"),
        ("a_home_position_0", "x,y,z,yaw"),
        ("renamed", "timestamp_sample,x,y,z"),
        ("VISP", "TimeUS,PX,PY,PZ"),
        ("telemetry", "RAW_IMU.time_usec,RAW_IMU.xgyro,RAW_IMU.ygyro,RAW_IMU.zgyro"),
        ("telemetry", "time_usec,xgyro,ygyro,zgyro"),
    ],
)
def test_a_record_that_is_not_read_is_refused_with_a_way_out(tmp_path, name, header):
    with pytest.raises(InputError, match=r"which is not read; (give the|export)"):
        read(px4(tmp_path, name, header, "1,2,3,4", "2,3,4,5"))


def test_a_users_own_table_is_not_taken_for_px4s(tmp_path):
    rows = [(NOON + 0.5, 1, 2, 3), (NOON + 1.5, 2, 3, 4)]
    save(tmp_path, "a_home_position_0.csv", table("timestamp,x,y,z", rows))
    save(tmp_path, "sensor_data_1.csv", table("timestamp,x,y,z", [(NOON, 1, 2, 3)]))
    found, said = read(tmp_path)
    assert [xyz(each[0].point) for each in found.values()] == [(1, 2, 3)] * 2 and not said


def test_named_columns_are_taken_as_they_are_with_a_warning(tmp_path):
    path = px4(tmp_path, "a_vehicle_local_position_0", "x,y,z", "1,2,-3", "2,2,-3")
    found, said = read(path, "t_us=timestamp")
    assert xyz(found[f"/{path.stem}"][0].point) == (1, 2, -3) and "z axis points down" in said


def test_ardupilots_receivers_are_kept_apart_and_their_status_is_kept(tmp_path):
    header = "TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt,Spd,GCrs,VZ,Yaw,U"
    rows = [f"5,{i},{code},0,0,9,2,48,11,500,2,90,-1,0,1" for i, code in ((0, 3), (0, 1), (1, 6))]
    found, _ = read(dump(tmp_path, header, *rows))
    assert [(seconds(f), f.status.status) for f in found["/dump"]] == [(NOON, 0), (NOON + 0.2, -1)]
    (rtk,), (velocity,) = found["/dump/instance_1"], found["/dump/velocity"]
    assert rtk.status.status == 2 and rtk.position_covariance[0] < 0.01
    assert xyz(velocity.twist.linear) == pytest.approx((2, 0, 1))


def test_ardupilots_imu_attitude_and_filter_are_turned(tmp_path):
    dump(tmp_path, "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ", f"5,0,1,2,3,4,5,{-G}", name="IMU.csv")
    dump(tmp_path, "TimeUS,DesRoll,Roll,Pitch,Yaw", f"5,9,{DEGREES}", name="ATT.csv")
    dump(tmp_path, "TimeUS,Lat,Lng,Alt,RelAlt", "5,48,11,500,2", name="POS.csv")
    rows = [f"5,{core},{DEGREES},1,2,-3" for core in (0, 1)]
    dump(tmp_path, "TimeUS,C,Roll,Pitch,Yaw,PN,PE,PD", *rows, name="XKF1.csv")
    found, said = read(tmp_path)
    (imu,), (attitude,), (pose,), (fix,) = (found[t] for t in ("/IMU", "/ATT", "/XKF1", "/POS"))
    assert (*xyz(imu.angular_velocity), *xyz(imu.linear_acceleration)) == (1, -2, -3, 4, -5, G)
    assert is_turned_as(attitude.orientation, ROS_ANGLES) and fix.altitude == 500
    assert is_turned_as(pose.pose.pose.orientation, ROS_ANGLES)
    assert xyz(pose.pose.pose.position) == (2, 1, 3) and "only the first is read" in said


def test_telemetry_of_several_messages_gives_a_topic_for_each(tmp_path):
    messages = {
        "GPS_RAW_INT": "time_usec fix_type lat lon alt eph vel cog",
        "GLOBAL_POSITION_INT": "time_boot_ms lat lon alt relative_alt hdg",
        "LOCAL_POSITION_NED": "time_boot_ms x y z",
        "VFR_HUD": "alt",
    }
    header = ",".join(f"{name}.{f}" for name, fields in messages.items() for f in fields.split())
    rows = [
        "5,3,480000000,110000000,500000,200,150,18000" + "," * 11,
        "5,1,480000000,110000000,500000,65535,65535,65535" + "," * 11,
        "," * 8 + "5,480000000,110000000,501000,1000,0" + "," * 5,
        "," * 14 + "5,1,2,-3,",
    ]
    found, said = read(dump(tmp_path, header, *rows))
    good, bad = found["/dump/gps_raw_int"]
    assert (good.latitude, good.altitude, good.position_covariance[0]) == (48, 500, 25)
    (velocity,), (point,) = found["/dump/gps_raw_int/velocity"], found["/dump/local_position_ned"]
    assert xyz(velocity.twist.linear) == pytest.approx((0, -1.5, 0)) and bad.status.status == -1
    assert xyz(point.point) == (2, 1, 3) and "VFR_HUD" in said
    assert found["/dump/global_position_int"][0].altitude == 501


def test_a_climb_in_mavlinks_bare_fields_replays_as_a_climb(tmp_path, capsys):
    rows = [(9000 + 250 * n, *circle(n / 4)[::-1], -n / 8) for n in range(25)]
    path = save(tmp_path, "local.csv", table("time_boot_ms,x,y,z", rows))
    end = follow(capsys, path, tmp_path / "out")[0][-1]
    assert [end[name] for name in "txyz"] == pytest.approx([15, *circle(6), 3], abs=0.1)


def test_a_mistake_names_its_line_and_column(tmp_path):
    with pytest.raises(InputError, match="line 3: in column 'y', 'oops' is not a number"):
        read(px4(tmp_path, "a_sensor_gyro_0", "x,y,z", "1,2,3", "1,oops,3"))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("roll,pitch,yaw", ["0.1,0.2,0", "0,0,1"]),
        ("qw,qx,qy,qz", [NED_QUATERNION, "1,0,0,0"]),
    ],
)
def test_any_table_of_north_east_and_down_is_turned(tmp_path, header, rows):
    content = table(f"t,north,east,down,{header}", [(t, 1, 2, -3, r) for t, r in enumerate(rows)])
    pose = first_topic(save(tmp_path, "ins.csv", content))[0].pose.pose
    assert xyz(pose.position) == (2, 1, 3) and is_turned_as(pose.orientation, ROS_ANGLES)


@pytest.mark.parametrize("epoch", [0, NOON - 3600])
def test_telemetry_is_stamped_when_it_was_measured_not_when_it_came(tmp_path, epoch):
    fields = "time_usec fix_type lat lon alt eph cog"
    header = ",".join(["timestamp", *(f"GPS_RAW_INT.{field}" for field in fields.split())])
    sent = [(epoch + 50 + t) * 10**6 for t in range(4)] + [0, 10**6]  # then stale, and restarted
    arrivals = (0.5, 1, 3.9, 4, 5, 6)
    rows = [(NOON + t, own, 3, 48e7, 11e7, 0, 99, 0) for t, own in zip(arrivals, sent, strict=True)]
    messages = first_topic(save(tmp_path, "radio.csv", table(header, rows)))
    stamps = [seconds(fix) - NOON for fix in messages]
    assert stamps == pytest.approx([0, 1, 2, 3, 5, 6], abs=1e-5)


def test_only_one_of_an_autopilots_estimates_is_suggested(tmp_path, capsys):
    times, log = range(20), tmp_path / "log"
    px4(log, "vehicle_global_position_0", "lat,lon", *("{},{}".format(*place(t)) for t in times))
    px4(log, "vehicle_local_position_0", "x,y,z", *("{1},{0},0".format(*circle(t)) for t in times))
    said, words = suggestion(capsys, log)
    assert words[2:-2] == ["--primary", "/vehicle_global_position_0"] and "own estimate." in said


@pytest.mark.parametrize("times", [(20_000_000, 20_250_000), (20.0, 20.25)])
def test_px4s_file_is_still_known_after_pandas_has_saved_it(tmp_path, times):
    rows = [(index, time, 1, 2, -3) for index, time in enumerate(times)]
    path = save(tmp_path, "a_vehicle_local_position_0.csv", table(",timestamp,x,y,z", rows))
    last = first_topic(path)[-1]
    assert seconds(last) == 20.25 and xyz(last.pose.pose.position) == (2, 1, 3)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(
        [
            "x,y,z,heading,eph,xy_valid,z_valid",
            "lat,lon,alt,fix_type,s_variance_m_s,hdop,vel_n_m_s",
            "TimeUS,C,Roll,Pitch,Yaw,PN,PE,PD",
            "TimeUS,I,Status,NSats,Lat,Lng,Spd,GCrs",
            "time_usec,fix_type,lat,lon,alt,eph,cog,vel",
        ]
    ),
    st.lists(st.sampled_from(["", "0", "3", "-1", "nan", "inf", "1e300"]), min_size=8, max_size=8),
)
def test_odd_numbers_are_read_or_refused(tmp_path_factory, header, cells):
    width = header.count(",") + 1
    path = dump(
        tmp_path_factory.mktemp("odd"), header, ",".join("5" * width), ",".join(cells[:width])
    )
    try:
        assert first_topic(path)
    except InputError as error:
        assert "line 3" in str(error)

"""The logs of PX4 and ArduPilot, whole and damaged."""

import shlex
import struct
import sys
from math import cos, pi, sin

import numpy as np
import pytest
from flight_logs import CLIMB, GEOID, HOME, PITCH, RADIUS, RATE, ROLL, START, Ulog, ardupilot, px4
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from transforms3d.euler import euler2mat
from transforms3d.quaternions import quat2mat

from transfer_estimation import InputError, from_parameters, replay
from transfer_estimation.cli.main import main
from transfer_estimation.messages.geometry import xyz
from transfer_estimation.offline import autopilots
from transfer_estimation.offline.autopilots import opening
from transfer_estimation.offline.recording import open_recording

pytest.importorskip("pyulog")
pytest.importorskip("pymavlink")

TRUTH = "/autopilot/truth"
both = pytest.mark.parametrize("write", [px4, ardupilot])


def save(folder, content, name="flight"):
    (folder / name).write_bytes(bytes(content))
    return folder / name


def read(path):
    """The messages by topic, the notices as one text, and whether it is partial."""
    found, times = {}, []
    with open_recording(path) as recording:
        for topic, _, time, message in recording.messages(recording.topics):
            found.setdefault(topic, []).append(message)
            times.append(time)
        assert times == sorted(times)
        return found, "\n".join(recording.notices), recording.partial


@pytest.mark.parametrize(
    "content",
    [
        lambda: px4(version=7),
        lambda: px4(version=15),
        lambda: px4(version=19),
        lambda: ardupilot(version=3),
        lambda: ardupilot(AHRS_TRIM_X=0.05, AHRS_TRIM_Y=-0.08),
        lambda: ardupilot(AHRS_TRIM_X=0.05).text(),
    ],
    ids=["PX4 1.7", "PX4 1.15", "PX4 newest", "ArduPilot 3", "ArduPilot 4", "ArduPilot text"],
)
def test_every_sensor_comes_in_the_axes_and_units_of_ros(tmp_path, content):
    found, _, partial = read(save(tmp_path, content()))
    assert not partial
    slow = ("/gnss/fix", "/gnss/velocity", "/barometer", "/magnetometer", TRUTH)
    assert [len(found[topic]) for topic in ("/imu", *slow)] == [100, *[10] * 5]
    fix, velocity, barometer, compass, truth = (found[topic][5] for topic in slow)
    imu, speed = found["/imu"][50], RADIUS * RATE
    assert (fix.header.stamp.sec, fix.header.stamp.nanosec) == (START / 1e6 + 1, 0)

    turn = euler2mat(ROLL, -PITCH, pi / 2 - RATE)
    q = truth.pose.pose.orientation
    assert quat2mat([q.w, q.x, q.y, q.z]) == approx(turn, abs=1e-3)
    place = RADIUS * (1 - cos(RATE)), RADIUS * sin(RATE), CLIMB
    assert xyz(truth.pose.pose.position) == approx(place, abs=0.02)
    assert turn @ xyz(imu.angular_velocity) == approx([0, 0, -RATE], abs=1e-5)
    force = speed * RATE * cos(RATE), -speed * RATE * sin(RATE), 9.81
    assert turn @ xyz(imu.linear_acceleration) == approx(force, abs=1e-4)
    assert imu.orientation_covariance[0] == -1
    assert turn @ xyz(compass.magnetic_field) == approx([0, 21e-6, -43e-6], abs=2e-7)
    assert barometer.fluid_pressure == approx(95_455, abs=2)
    assert fix.altitude == approx(HOME[2] + GEOID + CLIMB, abs=0.01)
    assert fix.position_covariance[::4] == approx([0.25, 0.25, 0.64])
    linear = speed * sin(RATE), speed * cos(RATE), CLIMB
    assert xyz(velocity.twist.twist.linear) == approx(linear, abs=1e-5)
    assert velocity.twist.covariance[0] == approx(0.04)


def test_the_libraries_read_our_test_logs_as_we_do(tmp_path):
    from pymavlink.DFReader import DFReader_binary
    from pyulog import ULog

    path = save(tmp_path, px4())
    theirs = ULog(str(path)).get_dataset("vehicle_gps_position").data["latitude_deg"]
    assert [fix.latitude for fix in read(path)[0]["/gnss/fix"]] == theirs.tolist()
    path = save(tmp_path, ardupilot())
    reader = DFReader_binary(str(path))
    theirs = [each.Lat for each in iter(reader.recv_msg, None) if each.get_type() == "GPS"]
    reader.filehandle.close()
    assert [fix.latitude for fix in read(path)[0]["/gnss/fix"]] == approx(theirs, abs=1e-12)


@both
def test_inspect_offers_the_estimate_as_truth(tmp_path, capsys, write):
    assert main(["inspect", str(save(tmp_path, write()))]) == 0
    words = shlex.split(capsys.readouterr().out.partition("Try next:")[2])
    flags = {topic: flag for flag, topic in zip(words[3::2], words[4::2], strict=True)}
    assert flags[TRUTH] == "--truth"
    sensors = ("/imu", "/gnss/fix", "/gnss/velocity", "/barometer", "/magnetometer")
    assert {flags[topic] for topic in sensors} == {"--primary"}
    assert "/imu2" not in flags


def test_the_truth_follows_the_datum_of_the_run_and_lost_fixes_are_counted(tmp_path):
    path = save(tmp_path, px4(4.0, fix_type=lambda seconds: 3 if seconds > 0.5 else 1))
    sensors = {"sensors.fix.topic": "/gnss/fix", "sensors.velocity.topic": "/gnss/velocity"}
    config = from_parameters({"primary": ["fix", "velocity"], "datum": [48.001, 11.0], **sensors})
    summary = replay(path, config, truth=TRUTH, settle=1.0)
    assert summary["position_rmse_3d"] < 0.5
    assert summary["sensors"]["/gnss/fix"]["dropped"]["no_fix"] == 3


@both
def test_fix_types(tmp_path, write):
    found, notices, partial = read(save(tmp_path, write(1.4, fix_type=lambda t: round(t * 5))))
    assert [fix.status.status for fix in found["/gnss/fix"]] == [-1, -1, -1, 0, 1, 2, 2]
    assert len(found["/gnss/velocity"]) == 4
    assert "3 of 7 readings of /gnss/velocity as invalid" in notices and not partial


@both
def test_with_no_fix_the_estimate_does_not_stand_in_for_a_sensor(tmp_path, capsys, write):
    assert main(["inspect", str(save(tmp_path, write(fix_type=lambda seconds: 0)))]) == 0
    out = capsys.readouterr().out
    assert "has no GNSS fixes" in out and TRUTH not in out and "Try next" not in out


def test_instances_and_their_mounts(tmp_path):
    place = {"EKF2_GPS_POS_X": 0.25, "EKF2_GPS_POS_Y": 0.5, "EKF2_GPS_POS_Z": -1.0}
    found, *_ = read(save(tmp_path, px4(receivers=2, **place)))
    mounts = {t.child_frame_id: t.transform.translation for t in found["/tf_static"][0].transforms}
    assert xyz(mounts[found["/gnss/fix"][0].header.frame_id]) == (0.25, -0.5, 1.0)
    assert len(found["/gnss2/fix"]) == 10
    for version in (3, 4):
        found, notices, _ = read(save(tmp_path, ardupilot(version=version, INS_POS2_X=0.5)))
        assert [t.transform.translation.x for t in found["/tf_static"][0].transforms] == [0, 0.5, 0]
        assert len(found["/imu2"]) == 99 and "1 of 100 readings of /imu2 as invalid" in notices


def test_dropouts_unknown_messages_and_appended_data_are_no_damage(tmp_path):
    log = px4()
    log.rows[50:50] = [Ulog.message("O", struct.pack("<H", 250)), Ulog.message("X", b"new")]
    log.rows.append(log.rows[-1][:9])
    end = len(bytes(log))
    log.head = log.head[:27] + struct.pack("<2Q", 1, end) + log.head[43:]
    log.rows.append(Ulog.message("M", b"\0\x11char[20000] crash" + b"?" * 20_000))
    found, notices, partial = read(save(tmp_path, log))
    assert "0.25 s, in one dropout" in notices and len(found["/imu"]) == 100 and not partial


def test_the_padding_of_a_flash_chip_is_no_damage(tmp_path):
    assert not read(save(tmp_path, bytes(ardupilot()) + b"\xff" * 200))[2]


@pytest.mark.parametrize(
    "whole", [px4(), ardupilot(), ardupilot().text()], ids=["ulg", "bin", "log"]
)
def test_a_cut_or_a_hole_loses_only_its_own_messages(tmp_path, capfd, whole):
    whole = bytes(whole)
    found, notices, partial = read(save(tmp_path, whole[:-5]))
    assert partial and "cut short" in notices and len(found["/imu"]) == 100
    middle = len(whole) // 2
    for filling in (bytes(300), b"\xff" * 300, np.random.default_rng(0).bytes(300)):
        found, notices, partial = read(
            save(tmp_path, whole[:middle] + filling + whole[middle + 300 :])
        )
        assert partial and "is damaged" in notices and 93 <= len(found["/imu"]) < 100
        assert {round(imu.angular_velocity.z, 3) for imu in found["/imu"]} == {-0.39}
    assert capfd.readouterr() == ("", "")


def test_impossible_times_are_skipped(tmp_path):
    log = px4()
    rows = [place for place, row in enumerate(log.rows) if row[2:5] == b"D\0\0"]
    for place, micros in ((10, 2**63), (20, START + 9_000_000), (30, 5), (99, START * 40)):
        row = log.rows[rows[place]]
        log.rows[rows[place]] = row[:5] + struct.pack("<Q", micros) + row[13:]
    found, notices, partial = read(save(tmp_path, log))
    assert partial and "4 readings at impossible times" in notices and len(found["/imu"]) == 96


@pytest.mark.parametrize(
    "fields", ["vehicle_air_data itself;", "sensor_combined[60000] a;", "float[60000] a;", "float;"]
)
def test_a_format_that_would_trap_pyulog_costs_only_its_own_topic(tmp_path, fields):
    log = px4()
    sound = Ulog.message("F", b"vehicle_air_data:uint64_t timestamp;float baro_pressure_pa;")
    trap = Ulog.message("F", b"vehicle_air_data:uint64_t timestamp;" + fields.encode())
    log.head = log.head.replace(sound, trap)
    found, notices, partial = read(save(tmp_path, log))
    assert partial and "format for vehicle_air_data" in notices and len(found["/imu"]) == 100


@pytest.mark.parametrize(
    ("sound", "bad", "cause"),
    [
        (b"\x10BARO", b"\x00BARO", "is damaged in"),
        (b"BAROQBf", b"BAROQB!", "format for BARO"),
        (b"BAROQBf", b"BAROQBd", "format for BARO"),
        (b"Press", b"Prass", "no field Press in BARO"),
    ],
)
def test_so_does_one_that_would_trap_pymavlink(tmp_path, capfd, sound, bad, cause):
    found, notices, partial = read(save(tmp_path, bytes(ardupilot()).replace(sound, bad)))
    assert partial and cause in notices and "/barometer" not in found and len(found["/imu"]) == 100
    assert capfd.readouterr() == ("", "")


SMALL = [bytes(px4(0.5)), bytes(px4(0.5, 7)), bytes(ardupilot(0.5)), ardupilot(0.5).text()]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.sampled_from(range(len(SMALL))), st.integers(0, 2**32))
def test_any_damage_is_salvaged_or_named(tmp_path_factory, which, seed):
    rng, data = np.random.default_rng(seed), np.frombuffer(SMALL[which], np.uint8).copy()
    places = rng.integers(12, len(data), rng.choice([1, 10, 100]))
    data[places] = rng.integers(0, 256, len(places))
    path = save(tmp_path_factory.getbasetemp(), data[: rng.integers(12, 2 * len(data))].tobytes())
    try:
        found, *_ = read(path)
    except InputError as error:
        assert "holds no readings" in str(error) or "its header" in str(error)
    else:
        assert 0 < sum(map(len, found.values())) <= 66


def test_a_folder(tmp_path):
    save(tmp_path, px4(), "a.ulg")
    save(tmp_path, b"Windy.\n", "notes.txt")
    assert TRUTH in read(tmp_path)[0]
    save(tmp_path, ardupilot(), "b.BIN")
    with pytest.raises(InputError, match=r"give one of them: a\.ulg, b\.BIN"):
        read(tmp_path)
    save(tmp_path, b"t,x,y\n0,0,0\n1,1,0\n", "track.csv")
    found, notices, _ = read(tmp_path)
    assert list(found) == ["/track"] and "a.ulg is an autopilot's log" in notices


def test_what_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"log of PX4 .* holds no readings.* cut short"):
        read(save(tmp_path, bytes(px4())[:100]))
    with pytest.raises(InputError, match="--types GPS_RAW_INT"):
        read(save(tmp_path, b"\0\5\x72\xed\xfe\x1e" * 9, "flight.tlog"))
    with save(tmp_path, px4()).open("ab") as file:
        file.truncate(opening.MOST_BYTES + 1)
    with pytest.raises(InputError, match="larger than 1 GiB"):
        read(tmp_path / "flight")


@pytest.mark.parametrize(
    ("write", "library", "user"), [(px4, "pyulog", "ulog"), (ardupilot, "pymavlink", "dataflash")]
)
def test_a_missing_library_is_named_with_its_command(tmp_path, monkeypatch, write, library, user):
    for name in [library, *(name for name in sys.modules if name.startswith(library + "."))]:
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"{autopilots.__name__}.{user}", raising=False)
    monkeypatch.delattr(autopilots, user, raising=False)
    with pytest.raises(InputError, match=rf"(?s)logs need .*pip install {library}"):
        read(save(tmp_path, write()))

"""`inspect` keeps what adds something, and leaves out what is made from another topic."""

from itertools import pairwise

import numpy as np
import pytest
from input_helpers import NOON, circle, fixes, follow, place, save, suggestion, table
from replay_helpers import write_bag
from scipy.signal import lfilter
from test_recording_bags import write_mcap

from transfer_estimation.cli.main import main
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, header

TIMES = np.arange(150) / 5
PATH = np.array([complex(*circle(t)) for t in TIMES])
ABSENT = [-1.0, *[0.0] * 8]


def noise(seed, sigma):
    return np.random.default_rng(seed).normal(0, sigma, (len(TIMES), 2)) @ [1, 1j]


def topic(name, kind, frame, fields, late=0.0):
    stamps = [NOON * 10**9 + round((t + late) * 1e9) for t in TIMES]
    return [
        (stamp, Outgoing(name, kind, {"header": header(stamp, frame), **each}))
        for stamp, each in zip(stamps, fields, strict=True)
    ]


def receiver(name, path, kind=kinds.FIX, late=0.0):
    places = [{"latitude": 48 + p.imag / 111_200, "longitude": 11 + p.real / 74_630} for p in path]
    return topic(name, kind, "gps", places, late)


def points(name, path, late=0.0):
    return topic(
        name, kinds.POINT, "map", [{"point": {"x": p.real, "y": p.imag}} for p in path], late
    )


def wheels(name, speeds, frame="odom"):
    fields = [
        {
            "pose": {"pose": {"position": {"x": p.real, "y": p.imag}}},
            "twist": {"twist": {"linear": {"x": speed}, "angular": {"z": 0.2}}},
        }
        for p, speed in zip(PATH, speeds.real, strict=True)
    ]
    return topic(name, kinds.ODOMETRY, frame, fields)


def imu(name, rates=None, yaws=None):
    def fields(n):
        turn = {} if yaws is None else {"z": np.sin(yaws[n] / 2), "w": np.cos(yaws[n] / 2)}
        gyro = {"angular_velocity_covariance": ABSENT}
        return {"orientation": turn} | (
            gyro if rates is None else {"angular_velocity": {"z": rates[n]}}
        )

    return topic(name, kinds.IMU, "imu", map(fields, range(len(TIMES))))


def vectors(name):
    return topic(name, kinds.VECTOR, "gps", [{"vector": {"x": 1.0}}] * len(TIMES))


def pressures(name):
    return topic(name, kinds.PRESSURE, "", [{"fluid_pressure": 1e5 + t} for t in TIMES])


RAW, SPEEDS, RATES = PATH + noise(0, 0.3), 1 + noise(1, 0.03), 0.2 + noise(2, 0.01).real
SMOOTHED = PATH + lfilter([0.3], [1, -0.7], RAW - PATH)
YAWS = TIMES / 5 + noise(3, 0.01).real


@pytest.fixture
def chosen(tmp_path, capsys):
    """The role of each topic that is suggested beside a receiver, wheels and a gyro."""

    def chosen(extra):
        usual = [*receiver("/fix", RAW), *wheels("/odom", SPEEDS), *imu("/imu", RATES)]
        said, words = suggestion(capsys, write_bag(tmp_path / "bag", usual + extra))
        roles = {name: flag for flag, name in pairwise(words) if "--" in flag}
        assert [roles[name] for name in ("/fix", "/odom")] == ["--primary"] * 2
        return roles, said

    return chosen


LEFT_OUT = {
    "a copy of /fix": receiver("/a", RAW, late=0.09),
    "copy of /fix": receiver("/a", RAW, kinds.GPS_FIX)[::3],
    "the same noise as /fix": points("/a", (RAW + 3) * np.exp(0.1j), late=0.03),
    "follows the noise of /fix": points("/a", SMOOTHED),
    "a copy of /odom": wheels("/odom_2", SPEEDS),
    "follows the noise of /odom": wheels("/a", 1 + lfilter([0.4], [1, -0.6], SPEEDS - 1)),
    "not that of /odom": wheels("/other/odom", 2 + noise(4, 0.03)),
    "nothing that /imu lacks": imu("/camera/imu", 0.2 + noise(4, 0.01).real),
    "turned by 90°": points("/a", (PATH + noise(4, 0.02)) * 1j),
    "another clock": points("/a", PATH, late=500),
    "an IMU's reading": points("/imu/accel", noise(4, 0.3)),
    "does not say that it is a velocity": vectors("/imu/angular_velocity"),
    "an estimator's output": wheels("/odometry/global", 1 + noise(4, 0.03)),
}
KEPT = {
    "--source /second/fix": receiver("/second/fix", PATH + noise(4, 0.3)),
    "--source /uwb": points("/uwb", PATH + noise(4, 0.05)),
    "--primary /visual/odom": wheels("/visual/odom", 1 + noise(4, 0.03)),
    "--primary /heading": imu("/heading", yaws=YAWS),
    "--primary /compass": imu("/compass", 0 * RATES, YAWS),
    "--primary /gps/velocity": vectors("/gps/velocity"),
    "--primary /baro": pressures("/baro"),
}


@pytest.mark.parametrize("reason", LEFT_OUT)
def test_what_is_left_out_has_its_reason(chosen, reason):
    roles, said = chosen(LEFT_OUT[reason])
    assert LEFT_OUT[reason][0][1].topic not in roles and "/imu" in roles
    assert reason in said and ".delay=" not in said


@pytest.mark.parametrize("flag", KEPT)
def test_what_adds_something_is_kept(chosen, flag):
    role, name = flag.split()
    roles, _ = chosen(KEPT[flag])
    assert roles[name] == role and "/imu" in roles


def test_of_an_imu_and_its_orientation_filter_the_fuller_is_kept(chosen):
    roles, _ = chosen(imu("/imu/data", RATES, YAWS))
    assert "/imu/data" in roles and "/imu" not in roles


def test_the_only_pose_in_the_map_is_not_wasted_for_its_twist(tmp_path, capsys):
    slam = wheels("/slam", 1.2 + noise(4, 0.03), "map")
    _, words = suggestion(capsys, write_bag(tmp_path / "both", slam + wheels("/odom", SPEEDS)))
    assert words[2:6] == ["--primary", "/odom", "--source", "/slam"]
    rows, _ = follow(capsys, write_bag(tmp_path / "alone", slam), tmp_path / "out")
    assert complex(rows["x"][-1], rows["y"][-1]) == pytest.approx(PATH[-1], abs=0.2)


def test_an_imus_file_and_a_receivers_are_used_together(tmp_path, capsys):
    save(tmp_path, "in/gps.csv", fixes(count=30))
    rows = [(NOON + n / 20, 0, 0, 0.2, 0, 0.2, 9.81) for n in range(580)]
    save(tmp_path, "in/imu.csv", table("time,gx,gy,gz,ax,ay,az", rows))
    _, summary = follow(capsys, tmp_path / "in", tmp_path / "out")
    assert [summary["sensors"][name]["received"] for name in ("/gps", "/imu")] == [30, 580]
    assert summary["sensors"]["/imu"]["used"] > 500


def test_the_suggestion_repeats_the_names_of_the_columns(tmp_path, capsys):
    path = save(tmp_path, "log.txt", table("", [(t, *place(t)[:2]) for t in range(9)], " "))
    _, words = suggestion(capsys, path, "--columns", "t,lat,lon")
    assert words[2:6] == ["--primary", "/log", "--columns", "t,lat,lon"]


def test_a_bag_of_custom_types_says_why_it_gives_nothing(tmp_path, capsys):
    path = write_mcap(tmp_path / "a.mcap", [("/gps", "acme/msg/Fix", 1, b"?")])
    assert main(["inspect", str(path)]) == 0
    assert "Custom types are not read: acme/msg/Fix" in capsys.readouterr().out


def test_poor_first_fixes_are_outweighed_by_the_good_ones_that_follow(tmp_path, capsys):
    errors = [(-20, 10, 30), (12, -9, 18), *[(0, 0, 3)] * 12]
    rows = [(t, 48 + y / 111_200, 11 + (t + x) / 74_630, a) for t, (x, y, a) in enumerate(errors)]
    path = save(tmp_path, "phone.csv", table("t,lat,lon,accuracy", rows))
    estimate, _ = follow(capsys, path, tmp_path / "out")
    later = estimate[estimate["t"] >= 5]  # the datum is the first fix, 20 m west and 10 m north
    assert np.hypot(later["x"] - 20 - later["t"], later["y"] + 10).max() < 6

"""A table that was made from ROS messages gives those messages back."""

import dataclasses
from math import pi, sin

import numpy as np
import pytest
from input_helpers import NOON, read, save, seconds, table

from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import header
from transfer_estimation.offline.bags.building import to_message
from transfer_estimation.offline.recording import open_recording

STAMP = NOON * 10**9 + 250_000_000
SIX, THREE = np.diag(np.arange(1.0, 7)) + 0.5, np.diag([1.0, 2, 3]) + 0.25
VECTOR, TURN = {"x": 1.5, "y": -2.0, "z": 0.5}, {"z": 0.6, "w": 0.8}
POSE = {"pose": {"position": VECTOR, "orientation": TURN}, "covariance": SIX}
TWIST = {"twist": {"linear": VECTOR, "angular": VECTOR}, "covariance": SIX}
PLACE = {"latitude": 48.0, "longitude": 11.0, "altitude": 500.0, "position_covariance": THREE}
MESSAGES = {
    kinds.FIX: {**PLACE, "status": {"status": -1, "service": 1}, "position_covariance_type": 3},
    kinds.ODOMETRY: {"child_frame_id": "base_link", "pose": POSE, "twist": TWIST},
    kinds.POSE_WITH_COVARIANCE: {"pose": POSE},
    kinds.POSE_STAMPED: {"pose": POSE["pose"]},
    kinds.TWIST_WITH_COVARIANCE: {"twist": TWIST},
    kinds.IMU: {
        "orientation": TURN,
        "angular_velocity": VECTOR,
        "linear_acceleration": VECTOR,
        "angular_velocity_covariance": THREE,
    },
}


def leaves(message, prefix=""):
    for field in dataclasses.fields(message):
        value = getattr(message, field.name)
        if dataclasses.is_dataclass(value):
            yield from leaves(value, f"{prefix}{field.name}.")
        elif field.name.islower() and not field.name.startswith("_"):
            yield prefix + field.name, value.tolist() if isinstance(value, np.ndarray) else value


def spread(fields, entry):
    """With a column for each entry of a covariance."""
    columns = {}
    for path, value in fields.items():
        if isinstance(value, list):
            columns |= {path + entry(n, round(len(value) ** 0.5)): v for n, v in enumerate(value)}
        else:
            columns[path] = value
    return columns


def rostopic(fields):
    del fields["header.stamp.sec"], fields["header.stamp.nanosec"]
    columns = spread({"header.seq": 7, "header.stamp": STAMP, **fields}, lambda n, _: str(n))
    return {"%time": STAMP + 5} | {f"field.{path}": value for path, value in columns.items()}


def plotjuggler(fields):
    columns = spread(fields, lambda n, side: ".[{};{}]".format(*sorted(divmod(n, side))))
    return {"__time": NOON + 1} | {f"/log.{p}".replace(".", "/"): v for p, v in columns.items()}


def bagpy(fields):
    return {"Time": NOON + 1} | {
        path.replace(".sec", ".secs").replace(".nanosec", ".nsecs"): (
            f'"{tuple(value)}"' if isinstance(value, list) else value
        )
        for path, value in fields.items()
    }


def ros2_echo(fields):
    return spread(fields, lambda n, _: str(n))


@pytest.mark.parametrize("export", [rostopic, plotjuggler, bagpy, ros2_echo])
@pytest.mark.parametrize("kind", MESSAGES)
def test_every_field_comes_back(tmp_path, kind, export):
    sent = to_message(kind, {"header": header(STAMP, "frame"), **MESSAGES[kind]})
    columns = export(dict(leaves(sent)))
    content = table("" if export is ros2_echo else ",".join(columns), [columns.values()])
    (got,) = read(save(tmp_path, "log.csv", content))[0]["/log"]
    assert got.__msgtype__ == kind and dict(leaves(got)) == dict(leaves(sent))


def test_zero_stamps_leave_the_receive_time(tmp_path):
    rows = [(t * 10**9, 0, 48, 11) for t in (3, 4)]
    content = table("%time,field.header.stamp,field.latitude,field.longitude", rows)
    with open_recording(save(tmp_path, "fix.csv", content)) as recording:
        times = [(now, seconds(fix)) for _, _, now, fix in recording.messages(["/fix"])]
    assert times == [(3 * 10**9, 0), (4 * 10**9, 0)]


def test_plotjugglers_topics_each_take_the_rows_that_they_fill(tmp_path):
    titles = (
        "__time,/battery/voltage,/imu/data/orientation/yaw,/imu/data/angular_velocity/z,"
        "/odom/pose/pose/position/x,/odom/pose/pose/position/y"
    )
    rows = [(1.0, 12, "", "", "", ""), (1.1, "", pi / 2, 0.2, "", ""), (1.2, "", "", "", 1, 2)]
    found, said = read(save(tmp_path, "export.csv", table(titles, rows)))
    (imu,), (odometry,) = found["/imu/data"], found["/odom"]
    assert imu.orientation.z == pytest.approx(sin(pi / 4)) and seconds(imu) == 1.1
    assert imu.linear_acceleration_covariance[0] == -1
    assert odometry.pose.pose.position.y == 2 and odometry.twist.covariance[0] > 1e6
    assert "not used: '/battery/voltage'" in said


def test_a_standard_message_inside_a_custom_one_is_found(tmp_path):
    titles = "%time,field.temperature,field.imu.angular_velocity.z,field.imu.orientation.w"
    (imu,) = read(save(tmp_path, "log.csv", table(titles, [(STAMP, 20, 0.2, 1)])))[0]["/log"]
    assert imu.angular_velocity.z == 0.2


@pytest.mark.parametrize("position", ["pose.x,pose.y", "lat,lon"])
def test_a_custom_messages_position_is_not_lost_to_a_standard_part_of_it(tmp_path, position):
    titles = f"Time,header.seq,{position},orientation.z,orientation.w"
    found, _ = read(save(tmp_path, "log.csv", table(titles, [(NOON, 0, 48, 11, 0.6, 0.8)])))
    assert found["/log"][0].__msgtype__ in kinds.LOCATING

"""`check` refuses what could not start, and warns of what may surprise."""

import pytest

from transfer_estimation.cli.main import main

HEAD = "/**:\n  ros__parameters:\n"
ROBOT = HEAD + (
    "    primary: [wheels]\n    sources: [rtk]\n"
    "    sensors.wheels.topic: /odom\n    sensors.rtk.topic: /fix\n"
)


@pytest.fixture
def check(tmp_path, capsys):
    def check(text):
        path = tmp_path / "robot.yaml"
        path.write_text(text)
        status = main(["check", str(path)])
        return status, "".join(capsys.readouterr())

    return check


def test_a_good_file_is_summarised(check):
    status, said = check(ROBOT)
    assert status == 0 and "source rtk: /fix" in said and "warning" not in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "    rate: 5\n", "no sensor is named"),
        (ROBOT + "    rat: 5\n", "did you mean 'rate'"),
        (ROBOT + "    sensors.wheels.use: [yawrate]\n", "yaw_rate"),
        (ROBOT + "    sensors.wheels.use: [vx, range]\n", "no message type suits"),
        (
            ROBOT + "    sensors.rtk.use: [yaw]\n    sensors.rtk.type: sensor_msgs/msg/NavSatFix\n",
            "x, y, z",
        ),
        (ROBOT + "    estimator: adaptive\n    model.type: linear\n", "kalman"),
        (
            ROBOT
            + "    estimator: kalman\n    model: {type: linear, step: 1, transition: [1, 2]}\n",
            "model.transition",
        ),
    ],
)
def test_what_cannot_run_is_refused(check, text, cause):
    status, said = check(text)
    assert status == 2 and "robot.yaml" in said and cause in said


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (ROBOT + "    sensors.rtk.use: [x, y]\n", "line 7: ROS does not read y"),
        (ROBOT.replace("/fix", "/odom"), "source's are not used"),
        (ROBOT.replace("/fix", "/3d/fix"), "only in replay"),
        (ROBOT + "source_rtk:\n  ros__parameters:\n    rate: 5\n", "/source_rtk is for other"),
    ],
)
def test_warnings(check, text, warning):
    status, said = check(text)
    assert status == 0 and warning in said

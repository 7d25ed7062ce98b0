"""What the readers give in 3D: tilt, force, vertical speed and velocities in the world."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from station_rig import (
    Team,
    diagonal,
    fix,
    imu,
    ns,
    odometry,
    pose,
    quaternion,
    stamped,
    tf,
    vector,
)
from test_station_readers import read, values

from transfer_estimation.messages import kinds

G = 9.80665
RATES = {"roll_rate": 0.1, "pitch_rate": 0.2, "yaw_rate": 0.3}


def shaken(force, count=2, **more):
    """A force that never changes would be a placeholder."""
    forces = [np.multiply(force, 1 + 1e-9 * (k % 2)) for k in range(count)]
    return [imu(ns(k / 100), RATES.values(), force=each, **more) for k, each in enumerate(forces)]


def tilted(stamp, position, angles, variances=0.01):
    body = {"position": vector(*position), "orientation": quaternion(*angles)}
    fields = {"pose": body, "covariance": diagonal(variances)}
    return stamped(kinds.POSE_WITH_COVARIANCE, stamp, "map", pose=fields)


def velocity(stamp, linear, frame="base_link"):
    return stamped(kinds.TWIST, stamp, frame, twist={"linear": vector(*linear)})


def test_an_imu_s_rates_and_force_are_turned_by_its_mount():
    mount = [0.1, 0.2, 0.3, 0.5, -0.4, 2.0]
    got, turn = read(*shaken((1, 2, 9)), mount=mount)[-1], Rotation.from_euler("xyz", mount[3:])
    expected = [*turn.apply([*RATES.values()]), *turn.apply((1, 2, 9))]
    assert values(got) == pytest.approx(dict(zip([*RATES, *kinds.FORCE], expected, strict=True)))
    assert got.lever == (0.1, 0.2, 0.3)


def test_an_imu_s_tilt_is_used_only_in_place_of_a_force():
    steady, felt = read(*shaken((1, 2, 9), angles=(0.2, -0.1, 1)))
    assert values(steady) == pytest.approx({"roll": 0.2, "pitch": -0.1, "yaw": 1, **RATES})
    assert set(felt.components) == {"yaw", *RATES, *kinds.FORCE}


@pytest.mark.parametrize(
    ("force", "used", "said"),
    [((0, 0.1, 1), (0, 0.1 * G, G), "units of g"), ((0.1, 0, 0.05), (), "leave gravity in")],
    ids=["in g", "gravity removed"],
)
def test_an_accelerometer_is_judged_by_gravity(force, used, said):
    team = Team(["imu"])
    for message in shaken(force, 80):
        team.send("imu", message)
    team.accounts()
    last = values(team.seen[-1])
    assert [last[name] for name in kinds.FORCE if name in last] == pytest.approx(used)
    assert team.said("imu", said) == 1


def test_other_estimators_get_no_tilt_and_no_force():
    got = read(*shaken((1, 2, 9), angles=(0.2, -0.1, 1)), estimator="kalman")[-1]
    assert got.components == ("yaw", "yaw_rate")
    (got,) = read(tilted(0, (1, 2, 3), (0.2, -0.1, 1)), estimator="kalman")
    assert got.components == ("x", "y", "z", "yaw")


def test_a_pose_gives_the_base_s_tilt_once_it_has_had_one_and_unless_it_is_marked():
    level, leaning, again = read(pose(0, 1, 2), tilted(0, (1, 2), (0.2, -0.1, 1)), pose(0, 1, 2))
    assert "roll" not in level.components
    assert [values(m)["roll"] for m in (leaning, again)] == pytest.approx([0.2, 0])
    (got,) = read(tilted(0, (1, 2), (0, 0.5, 0)), mount=[0, 0, 0, 0, 0.3, 0])
    assert values(got)["pitch"] == pytest.approx(0.2)
    (got,) = read(tilted(0, (1, 2), (0.2, -0.1, 1), [1, 1, 1, 1e6, 1e6, 1]))
    assert got.components == ("x", "y", "yaw")


def test_a_velocity_has_a_vertical_part_once_it_has_shown_one():
    got = read(velocity(0, (1, 0, 0)), velocity(0, (1, 0, -0.2)), velocity(0, (1, 0, 0)))
    assert [values(each).get("vz") for each in got] == [None, -0.2, 0]
    assert "vz" not in read(odometry(0, (1, 0, 0.1)))[0].components


def test_a_velocity_in_a_receiver_s_frame_is_along_the_world():
    team = Team(["gnss", "velocity"])
    team.tf(tf("base_link", "antenna", (0.5, 0, 1), (0, 0, 1)))
    team.send("gnss", fix(ns(0), 0, 0, frame="antenna"))
    team.send("velocity", velocity(ns(0.1), (1, 2, 3), "antenna"))
    team.accounts()
    assert values(team.seen[-1]) == {"v_east": 1, "v_north": 2, "v_up": 3}
    assert team.seen[-1].lever == (0.5, 0, 1)
    assert team.station.senses.pacing == {"velocity"}
    assert team.station.senses.locating == {"gnss"}


@pytest.mark.parametrize(
    ("messages", "sigmas"),
    [
        ([tilted(0, (1, 2, 3), (0.2, -0.1, 1))], {"x": 1, "y": 2, "z": 3, "yaw": 4}),
        ([tilted(0, (1, 2), (0.2, -0.1, 1))], {"x": 1, "y": 2, "yaw": 3}),
        (shaken((1, 2, 9), angles=(0.2, -0.1, 1)), {"yaw": 1, "yaw_rate": 2}),
        ([odometry(0, (1, 0, 0.1))], {"vx": 1, "vy": 2, "yaw_rate": 3}),
        ([velocity(0, (1, 0, 0.2))], {"vx": 1, "vy": 2}),
    ],
    ids=["pose", "pose with no height", "imu", "wheels", "dvl"],
)
def test_a_sigma_list_without_the_3d_components_leaves_their_noise_to_be_learned(messages, sigmas):
    got = read(*messages, sigma=[float(each) for each in sigmas.values()])[-1]
    found = dict(zip(got.components, got.covariance.diagonal() ** 0.5, strict=True))
    assert {name: sigma for name, sigma in found.items() if sigma} == sigmas

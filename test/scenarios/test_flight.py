"""The scenario ``flight``: its physics, and how honest the default estimator is on it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.messages import kinds
from transfer_estimation.scenarios import flight
from transfer_estimation.scenarios.scenario import START, TRUTH
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.stations.source import SourceStation
from transfer_estimation.values import SECOND

SETTLE, DURATION = 15, 45


def test_its_imu_integrates_to_its_path():
    path, step = flight.Flight(0.7), 0.002
    t = np.arange(5, 15 + step / 2, step)
    rotations = path.rotation(t)
    places = path.position(t) + rotations @ flight.IMU_LEVER
    latitude = np.radians(flight.DATUM[0])
    earth = 7.292115e-5 * np.array([0, np.cos(latitude), np.sin(latitude)])
    readings = path.imu(t[1:-1])
    rotation = Rotation.from_matrix(path.rotation(t[:1] + step / 2)[0]).as_matrix()
    place, velocity = places[1], (places[1] - places[0]) / step
    back = Rotation.from_rotvec(-earth * step / 2).as_matrix()
    halves = Rotation.from_rotvec(readings[:, :3] * step / 2).as_matrix()
    for half, force in zip(halves, readings[:, 3:], strict=True):
        rotation = back @ rotation @ half
        pull = rotation @ force - [0, 0, 9.808] - 2 * np.cross(earth, velocity)
        velocity = velocity + pull * step
        place, rotation = place + velocity * step, back @ rotation @ half
    assert place == pytest.approx(places[-1], abs=0.02)
    assert np.degrees(np.arccos(rotations[:, 2, 2].min())) > 15
    assert np.ptp(places[:, 2]) > 5


def normalised_errors(seed):
    """At each truth: the NEES per dimension of position, velocity and attitude."""
    from transfer_estimation.offline.output.bag_writer import to_message

    scenario = flight.SCENARIO
    config = from_parameters(scenario.parameters)
    primary, camera = PrimaryStation(config), SourceStation(config, "camera")
    runs = scenario.measurements(seed, DURATION), scenario.messages(seed, DURATION)
    for (now, sent), (_, (_, type, fields)) in zip(*runs, strict=True):
        if sent.sensor in config.primary:
            primary.on_message(sent.sensor, type, to_message(type, fields), now)
        elif sent.sensor != TRUTH:
            if knowledge := camera.on_message(sent.sensor, type, to_message(type, fields), now):
                primary.on_knowledge(knowledge, now)
        elif now > START + SETTLE * SECOND and now % (SECOND // 4) == 0:
            true = dict(zip(sent.components, sent.value, strict=True))
            turn = Rotation.from_euler("xyz", [true[name] for name in (*kinds.TILT, "yaw")])
            velocity = [true[name] for name in kinds.VELOCITY]
            estimate = primary.estimate_at(now)
            mean, spread, spatial = estimate.mean, estimate.covariance, estimate.spatial
            askew = (Rotation.from_matrix(estimate.rotation) * turn.inv()).as_rotvec()
            errors = (
                (mean[:3] - [true[name] for name in kinds.POSITION], spread[:3, :3]),
                (mean[4:7] - turn.apply(velocity), spread[4:7, 4:7]),
                (askew, spatial.pose_covariance[3:, 3:]),
                (spatial.twist.mean[:3] - velocity, spatial.twist.covariance[:3, :3]),
            )
            yield [error @ np.linalg.solve(covariance, error) / 3 for error, covariance in errors]


@pytest.fixture(scope="module")
def nees():
    pytest.importorskip("rosbags")
    means = np.mean([row for seed in range(3) for row in normalised_errors(seed)], axis=0)
    return dict(zip(("position", "velocity", "attitude", "body velocity"), means, strict=True))


@pytest.mark.parametrize("quantity", ["position", "velocity", "attitude", "body velocity"])
def test_the_covariance_is_honest(nees, quantity):
    assert 0.5 < nees[quantity] < 2

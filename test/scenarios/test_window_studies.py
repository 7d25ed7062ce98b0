"""The UFIR and moving-horizon studies: their figures, and that the engine gives the same."""

import numpy as np
import pytest

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.scenarios import similar_system, turning_robot
from transfer_estimation.scenarios.studies import similar_system as horizon_study
from transfer_estimation.scenarios.studies import uncertain_noise
from transfer_estimation.scenarios.studies.engine import track
from transfer_estimation.scenarios.studies.scores import errors, score
from transfer_estimation.scenarios.studies.study import run_study
from transfer_estimation.transfer.horizon_transfer import Twin
from transfer_estimation.values import Measurement


@pytest.mark.parametrize(
    ("name", "sources"),
    [
        ("kalman", []),
        ("ufir", []),
        ("fusion", []),
        ("ufir_transfer", []),
        ("ufir_transfer", ["ufir"]),
    ],
)
def test_the_engine_gives_the_uncertain_noise_studys_track(name, sources):
    _, positions = uncertain_noise.simulate(turning_robot.ROUGH, 2, np.random.default_rng(0))
    positions, noise = positions[:, :120], turning_robot.NOMINAL.sensor_noise
    tracks = uncertain_noise.window_tracks(positions)
    tracks["kalman"] = uncertain_noise.kalman_track(positions, turning_robot.NOMINAL)
    flat = {**turning_robot.SCENARIO.parameters, "estimator": name, "sources": sources}
    flat["sensors.ufir.enabled"] = bool(sources)
    stamps = [k * turning_robot.PERIOD for k in range(120)]
    measurements = [
        Measurement(stamp, sensor, ("x", "y"), position, noise)
        for stamp, position in zip(stamps, positions[1], strict=True)
        for sensor in ("position", "ufir")
    ]
    found, (mean, covariance) = track(from_parameters(flat), measurements, stamps[5:]), tracks[name]
    covariance = np.broadcast_to(covariance, (2, 120, 4, 4))
    np.testing.assert_allclose(found.mean, mean[1, 5:], atol=1e-4)
    np.testing.assert_allclose(found.covariance, covariance[1, 5:], rtol=1e-4, atol=1e-4)


def test_the_engine_gives_the_similar_system_studys_track():
    source = similar_system.Oscillator(delta=0.01, beta=1.05, disturbance=0.002)
    _, outputs = horizon_study.simulate(source, 2, np.random.default_rng(0))
    _, ends = horizon_study.estimates(outputs, source, Twin(source.transition, source.output))
    stamps = [k * similar_system.PERIOD for k in range(outputs.shape[1])]
    measurements = [
        Measurement(stamp, "similar", ("y0",), output, np.zeros((1, 1)))
        for stamp, output in zip(stamps, outputs[1], strict=True)
    ]
    found = track(from_parameters(source.as_source()), measurements, stamps[10:], ("x", "vx"))
    np.testing.assert_allclose(found.mean, ends.mean[1], atol=1e-7)
    np.testing.assert_allclose(found.covariance, ends.covariance[1], atol=1e-7)


@pytest.mark.parametrize(
    ("robot", "expected"),
    [
        (turning_robot.NOMINAL, {"kalman": 2.36, "ufir": 2.74, "ufir_transfer": 3.25}),
        (turning_robot.ROUGH, {"kalman": 12.34, "ufir": 7.88, "ufir_transfer": 6.52}),
    ],
)
def test_ufir_transfer_wins_only_when_the_process_noise_is_understated(robot, expected):
    states, positions = uncertain_noise.simulate(robot, 60, np.random.default_rng(0))
    tracks = uncertain_noise.window_tracks(positions)
    tracks["kalman"] = uncertain_noise.kalman_track(positions, turning_robot.NOMINAL)
    for name, figure in expected.items():
        found = score([errors(tracks[name], states)], uncertain_noise.STUDY.averaging)
        assert found.position_rmse == pytest.approx(figure, rel=0.1)


def test_similar_system_is_within_a_quarter_of_table_iii():
    results = run_study(horizon_study.STUDY, runs=20)
    for beta, figure in ((1.05, 0.0365), (1.25, 0.2563), (1.5, 0.5595)):
        found = results[f"beta={beta}"]["horizon_transfer"]
        assert found.position_rmse == pytest.approx(figure, rel=0.25)

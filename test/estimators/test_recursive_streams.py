"""Whatever sensors come, in whatever order, the recursive estimators stay sound."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from transfer_estimation.config.model_settings import ModelSettings
from transfer_estimation.config.schema import Config
from transfer_estimation.scenarios.studies.engine import Team
from transfer_estimation.values import SECOND, Measurement

READINGS = [
    ("x", "y"),
    ("x",),
    ("z",),
    ("x", "y", "z", "yaw"),
    ("x", "y", "yaw", "vx", "vy", "yaw_rate"),
    ("yaw", "yaw_rate"),
    ("yaw_rate",),
    ("vx", "vy", "yaw_rate"),
    ("vy", "vz"),
    ("range",),
    ("range", "bearing"),
    ("bearing",),
    ("y0",),
]
ESTIMATORS = ["kalman", "unscented", "imm", "imm_transfer", "imm_fusion", "variable_structure"]
MODELS = ["auto", "unicycle", "coordinated_turn", "constant_acceleration", "constant_velocity_3d"]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@given(
    model=st.sampled_from(MODELS),
    readings=st.lists(st.sampled_from(READINGS), min_size=4, max_size=4),
    seed=st.integers(0, 9999),
)
def test_any_mix_of_sensors_gives_finite_estimates(estimator, model, readings, seed):
    rng, stamp = np.random.default_rng(seed), 0
    roles = {"primary": ("0", "1"), "sources": ("2", "3")}
    team = Team(Config(estimator=estimator, model=ModelSettings(model), **roles))
    for sensor in rng.integers(4, size=25):
        stamp += int(rng.choice([0, SECOND // 50, SECOND, 30 * SECOND], p=[0.2, 0.4, 0.35, 0.05]))
        size = len(readings[sensor])
        value = abs(rng.normal(size=size)) * rng.choice([1, 100])
        noise = rng.choice([0, 1e-6, 1]) * np.eye(size)
        places = (sensor % 2 * 0.5, 0.0, 0.0), (*rng.integers(3, size=2).tolist(), 0.0)
        team.add(Measurement(stamp, str(sensor), readings[sensor], value, noise, *places))
        if (estimate := team.primary.estimate(stamp)) is not None:
            assert np.isfinite(estimate.mean).all()
            values = np.linalg.eigvalsh(estimate.covariance)
            assert values[0] >= -1e-9 * values[-1]
        team.primary.learned()
    team.primary.finish()
    for account in team.primary.ledger.values():
        assert "numerical_failure" not in account.dropped

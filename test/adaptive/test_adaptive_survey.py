"""The survey's quick test for a robot that is installed well."""

from cmath import rect

from hypothesis import given, settings
from hypothesis import strategies as st

from transfer_estimation import from_parameters
from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.hypotheses.survey import Forces, Ratios, Survey
from transfer_estimation.estimators.adaptive.initialisation.refitting import verdict
from transfer_estimation.estimators.adaptive.propagation.motion import Correction

BANK = Bank(from_parameters({"primary": ["wheels"], "sensors.wheels.topic": "/odom"}))


@st.composite
def surveys(draw):
    """Each sum is on either side of the limit at which it shows something."""

    def one_of(*values):
        return draw(st.sampled_from(values))

    both = rect(one_of(0, 5, 5), one_of(0, 0.4, -0.7, 1.5, 3.1))
    forces = Forces(seconds=20.0, felt_square=5.0, driven_square=5.0, both=both)
    wrong = one_of(0.0, 5.0, 10.0)
    ratios = Ratios(1.0, wrong, 0.7 * wrong, 0.49 * wrong, one_of(0, 1.9, 3), one_of(0, 1, 3))
    turns, travel = one_of((0, 0), (1, 1), (-1, 1), (5, 1)), one_of(5, -1, -3)
    in_force = one_of(Correction(), Correction(), Correction(1), Correction(0, -1.0, -1.0))
    return Survey("imu", "wheels", forces, 1.0, travel, turns, ratios, in_force)


@settings(max_examples=200)
@given(surveys())
def test_where_nothing_is_suspected_the_full_verdict_would_change_nothing(survey):
    assert not survey.suspects_nothing or verdict(BANK, Aids(), survey) == (Correction(), 1.0)


def test_nothing_is_suspected_of_a_robot_whose_sensors_agree():
    forces = Forces(seconds=20.0, felt_square=5.0, driven_square=5.0, both=4.9 + 0.1j)
    assert Survey("imu", "wheels", forces, 1.0, 30.0, (3.0, 3.0), Ratios(20.0)).suspects_nothing

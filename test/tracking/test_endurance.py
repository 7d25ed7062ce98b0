"""The endurance benchmark, cut to a little over an hour with one outage."""

import sys

import pytest

from benchmarks.sections.endurance import MOST_NEW_OBJECTS, endure
from transfer_estimation.config.schema import ESTIMATORS


@pytest.mark.skipif(sys.platform != "linux", reason="memory is read from /proc")
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimates_stay_sound_and_memory_flat(estimator):
    found = endure(estimator, seconds=5000)
    assert found.unsound == 0
    assert found.new_objects < MOST_NEW_OBJECTS / 2
    assert found.median_error < 5.0

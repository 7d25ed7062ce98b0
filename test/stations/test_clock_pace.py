"""A sensor whose clock runs at another speed than the others', as a simulation's does."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from station_rig import START

from transfer_estimation.messages.notices import Notices
from transfer_estimation.stations.clock import Clock
from transfer_estimation.stations.pace import Pace
from transfer_estimation.stations.streams import Stream


def beside_the_wall_clock(stamp_of, seconds=20):
    """What is said, and the age of each message of ``odd`` as it is delivered, in s."""
    notices, ages = Notices(), []
    clock = Clock(2.0, notices, lambda: None)
    wall = Stream("wall", lambda *_: None, lambda _: None)
    odd = Stream("odd", lambda now, stamp: ages.append((now - stamp) / 1e9), lambda _: None)
    clock.streams += [wall, odd]
    for step in range(seconds * 20):
        now = START * 10**9 + step * 50_000_000
        clock.submit(wall, now, now, now)
        clock.submit(odd, round(stamp_of(step / 20) * 1e9), now, now)
    return notices, ages


@pytest.mark.parametrize("speed", [0.1, 0.45, 0.8, 3])
def test_a_simulation_at_another_speed_is_named_once_and_kept_on_time(speed):
    (shifted, paced), ages = beside_the_wall_clock(lambda t: 100 + speed * t)
    assert "so it is shifted" in shifted and f"run at {speed} times" in paced
    assert "use_sim_time" in paced
    assert len(ages) == 400 and ages[-300:] == [0] * 300


def test_a_slow_clock_that_starts_on_time_gets_no_advice_on_history():
    (said,), _ = beside_the_wall_clock(lambda t: START + 0.5 * t)
    assert "run at 0.5 times" in said and "history" not in said


def test_a_step_to_a_steady_lag_is_still_called_late():
    (said,), _ = beside_the_wall_clock(lambda t: START + t - 3 * (t > 5.5))
    assert "3.0 s after their stamps" in said


@given(st.floats(-100, 100), st.integers(1, 99))
def test_one_step_of_a_clock_is_no_other_pace(size, when):
    pace = Pace()
    for step in range(100):
        pace.note(step * 10**8 + round(size * 1e9) * (step >= when), step * 10**8)
        assert not pace.is_off

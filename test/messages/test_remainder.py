"""What an odometry's poses add to the sum of its twists."""

import numpy as np
import pytest

from transfer_estimation.messages.readers.remainder import Remainder


def added(twists, poses):
    remainder = Remainder()
    found = [remainder.after(*pair, 0.1) for pair in zip(twists, poses, strict=True)]
    return np.sum([(0, 0, 0), *filter(None, found)], 0)


def test_twists_that_read_low_are_made_up_to_the_poses():
    assert added([(0.95, 0, 0.18)] * 100, [(1, 0, 0.2)] * 100) == pytest.approx((0.5, 0, 0.2))


def test_twists_that_agree_get_nothing_even_where_every_other_pose_is_a_repeat():
    assert not added([(0.4, 0, 0)] * 100, [(0, 0, 0), (0.8, 0, 0)] * 50).any()


def test_a_pose_that_jumps_is_no_motion():
    assert not added([(1, 0, 0)] * 3, [(1, 0, 0), (50, 0, 0), (1, 0, 0)]).any()

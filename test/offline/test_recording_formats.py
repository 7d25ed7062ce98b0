"""Bags from other people's tools."""

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from transfer_estimation.errors import InputError
from transfer_estimation.offline.recording import open_recording


def count(path):
    with open_recording(path) as recording:
        read = sum(1 for _ in recording.messages(recording.topics))
    assert not recording.partial and not recording.undecodable
    return read


@pytest.mark.parametrize(
    ("name", "messages"),
    [
        ("db3_zstd", 6),
        ("mcap_zstd", 6),
        ("plotjuggler_v2", 4695),
        ("renamed_db3", 3878),
        ("split_mcap", 6074),
    ],
)
def test_fault_34_each_format_is_read_whole(recordings, name, messages):
    with open_recording(recordings / "formats" / name) as recording:
        assert sum(1 for _ in recording.raw(recording.topics)) == messages
    assert not recording.partial


@pytest.mark.parametrize("name", ["talker_db3", "talker_mcap", "talker_mcap/talker.mcap"])
def test_fault_35_all_twenty_are_read(recordings, name):
    assert count(recordings / "formats" / name) == 20


def test_the_empty_bag_is_refused_as_empty(recordings):
    with pytest.raises(InputError, match="empty_bag holds no messages: nothing was recorded"):
        count(recordings / "formats" / "empty_bag")


@pytest.mark.parametrize(
    ("name", "topic"),
    [
        ("husky.bag", "/husky_velocity_controller/odom"),
        ("turtlebot", "/odom"),
        ("highway", "/odom"),
    ],
)
def test_messages_equal_those_that_rosbags_reads(recordings, name, topic):
    def values(time, message):
        return (
            time,
            message.header.stamp.nanosec,
            *message.twist.covariance,
            message.twist.twist.linear.x,
        )

    with AnyReader([recordings / name], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as bag:
        chosen = [c for c in bag.connections if c.topic.strip("/") == topic.strip("/")]
        theirs = [values(t, bag.deserialize(raw, c.msgtype)) for c, t, raw in bag.messages(chosen)]
    with open_recording(recordings / name) as recording:
        ours = [values(time, message) for _, _, time, message in recording.messages([topic])]
    assert len(ours) > 900
    np.testing.assert_array_equal(ours, theirs)

"""Real robots' recordings, with topics alone."""

import math
from collections import Counter

import numpy as np
import pymap3d
import pytest

from transfer_estimation.config.files import config_from_flags
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.recording import open_recording
from transfer_estimation.stations.accounts import sensor_accounts

HUSKY = ["/husky_velocity_controller/odom", "/imu/data", "/fix"]


class Run:
    """A replay's track as rows of t, x, y, z, yaw, and each topic's messages and account."""

    def __init__(self, path, primary, sources=(), keep=lambda topic, seconds: True):
        with open_recording(path) as recording:
            everything = list(recording.messages({*recording.usable, "/tf", "/tf_static"}))
            kept = [each for each in everything if keep(each[0], (each[2] - recording.start) / 1e9)]
            recording.messages = lambda topics: (each for each in kept if each[0] in topics)
            playback = Playback(recording, config_from_flags(None, primary, list(sources)))
            estimates = [estimate for _, estimate in playback.run() if estimate]
        accounts = sensor_accounts(playback.primary, playback.sources)
        self.accounts = {playback.topics[name]: account for name, account in accounts.items()}
        self.station, self._everything = playback.primary, everything
        self.track = np.array([(each.stamp / 1e9, *each.mean[:4]) for each in estimates])
        self.seconds = self.track[:, 0] - self.track[0, 0]
        given = Counter(each[0] for each in kept)
        assert all(account.received == given[topic] for topic, account in self.accounts.items())
        assert np.isfinite(self.track).all()
        assert all(np.isfinite(each.covariance).all() for each in estimates)
        assert 0 < np.diff(self.track[:, 0]).min() <= np.diff(self.track[:, 0]).max() < 0.5

    def rows(self, topic, place):
        """A topic's stamps in seconds, each with ``place(message)``."""
        messages = [each[3] for each in self._everything if each[0] == topic]
        stamps = [m.header.stamp.sec + m.header.stamp.nanosec / 1e9 for m in messages]
        return np.column_stack([stamps, [place(message) for message in messages]])

    def distances(self, rows):
        ours = [np.interp(rows[:, 0], self.track[:, 0], self.track[:, i]) for i in (1, 2)]
        return np.hypot(*(ours - rows[:, 1:3].T))

    def fixes(self):
        datum = self.station.datum
        return self.rows(
            "/fix", lambda m: pymap3d.geodetic2enu(m.latitude, m.longitude, m.altitude, *datum)
        )


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


def position(pose):
    return pose.position.x, pose.position.y, pose.position.z


def test_husky_stays_with_its_fixes(recordings):
    run = Run(recordings / "husky.bag", HUSKY)
    assert rms(run.distances(run.fixes())) < 2.0
    assert all(account.used > 0.95 * account.received for account in run.accounts.values())
    assert any("+y up" in notice for notice in run.station.notices)


def test_husky_resumes_within_five_seconds_of_a_minute_without_fixes(recordings):
    def keep(topic, seconds):
        return seconds < 240 and not (topic == "/fix" and 150 < seconds < 210)

    run = Run(recordings / "husky.bag", HUSKY, keep=keep)
    fixes = run.fixes()
    seconds, distances = fixes[:, 0] - run.track[0, 0], run.distances(fixes)
    assert distances[(seconds > 150) & (seconds < 210)].max() < 20.0
    assert distances[(seconds > 215) & (seconds < 217)].max() < 2.0
    assert rms(distances[(seconds > 215) & (seconds < 240)]) < 2.0


def test_turtlebot_follows_its_odometry_through_gaps_and_stays_put_once_its_imu_freezes(recordings):
    run = Run(recordings / "turtlebot", ["/odom", "/imu"])
    reckoned = run.rows("/odom", lambda message: position(message.pose.pose))
    start, lifted, frozen = run.track[0], *run.track[np.searchsorted(run.seconds, (22.5, 33))]
    theirs = math.dist(reckoned[0, 1:3], reckoned[-1, 1:3])  # its wheels stop before it is lifted
    # Most of its odometry was lost on the way, in gaps of up to 4 s that the IMU alone must cross.
    assert math.dist(start[1:3], lifted[1:3]) == pytest.approx(theirs, abs=0.2)
    assert run.track[-1, 1:5] == pytest.approx(frozen[1:5], abs=0.02)
    assert run.accounts["/imu"].dropped.keys() == {"frozen"}
    assert run.accounts["/odom"].used > 0.9 * run.accounts["/odom"].received


def test_underwater_follows_its_depth_and_its_navigation_system(recordings):
    primary = [f"/coug2/{name}" for name in ("dvl/velocity", "modem_imu", "depth_data", "fix")]
    run = Run(recordings / "underwater", primary)
    depth = run.rows("/coug2/depth_data", lambda message: position(message.pose.pose))[20:]
    assert np.interp(depth[:, 0], *run.track[:, [0, 3]].T) == pytest.approx(depth[:, 3], abs=0.1)
    reckoned = run.rows("/coug2/dvl/dead_reckoning", lambda message: position(message.pose.pose))
    reckoned = reckoned[reckoned[:, 0] >= run.track[0, 0]]
    theirs, ours = (rows[-1, 1:3] - rows[0, 1:3] for rows in (reckoned, run.track))
    assert math.dist(ours, theirs) < 0.25 * math.hypot(*theirs)
    assert run.accounts["/coug2/fix"].dropped == {"no_fix": 26, "not_finite": 3}
    assert run.station.datum is None


def test_the_drone_follows_its_motion_capture(recordings):
    run = Run(recordings / "drone.bag", ["/dwm1001/tag/D3B8/position"])
    captured = run.rows("/vrpn_client_node/drone/pose", lambda message: position(message.pose))
    assert rms(run.distances(captured)) < 0.5
    assert run.accounts["/dwm1001/tag/D3B8/position"].dropped["not_finite"] == 20

"""The primary's optional outputs. Each is made only while someone subscribes to it."""

from __future__ import annotations

from collections import deque
from math import dist
from typing import Any

from nav_msgs.msg import Path

from transfer_estimation.messages import kinds, outgoing
from transfer_estimation.messages.geometry import to_quaternion
from transfer_estimation.messages.outgoing import Outgoing
from transfer_estimation.nodes.publishing import Publishers, to_message
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.values import SECOND, Estimate

LOCAL, ACCELERATION, PATH = "odometry/local", "accel/filtered", "path"
_ACCELERATION_TYPE = "geometry_msgs/msg/AccelWithCovarianceStamped"
_LEAST_SPAN = SECOND // 5  # the least time over which the twist's change is taken
_MOST_POSES = 500  # the whole path is sent each second
_POSES_APART = 0.05, SECOND // 5  # the least m and ns between two poses of the path


class Extras:
    """Publishes the odometry in odom, the acceleration and the path."""

    def __init__(self, outputs: Publishers, station: PrimaryStation) -> None:
        self._outputs, self._station = outputs, station
        self._recent: deque[Estimate] = deque()
        self._poses: deque[Any] = deque(maxlen=_MOST_POSES)
        self._last_pose: Estimate | None = None
        self._path_sent = self._restarts = 0
        if station.world.name != station.world.odom and station.config.frames.publish_odom:
            outputs.advertise(LOCAL, kinds.ODOMETRY)
        outputs.advertise(ACCELERATION, _ACCELERATION_TYPE)
        outputs.advertise(PATH, "nav_msgs/msg/Path")

    def publish(self, estimate: Estimate) -> None:
        """For the estimate that the station gave last. An overloaded node sends only `LOCAL`."""
        outputs, station = self._outputs, self._station
        if outputs.is_heard(LOCAL) and (fields := station.local_odometry(estimate)):
            outputs.send([Outgoing(LOCAL, kinds.ODOMETRY, fields)])
        has_restarted, self._restarts = station.restarts != self._restarts, station.restarts
        has_time = not station.economy.sheds_work
        if has_restarted or not (has_time and outputs.is_heard(ACCELERATION)):
            self._recent.clear()
        else:
            self._send_acceleration(estimate)
        if has_restarted or not outputs.is_heard(PATH):
            self._poses.clear()
            self._last_pose = None
        elif has_time:
            self._send_path(estimate)

    def _send_acceleration(self, estimate: Estimate) -> None:
        recent = self._recent
        recent.append(estimate)
        while len(recent) > 2 and estimate.stamp - recent[1].stamp >= _LEAST_SPAN:
            recent.popleft()
        if estimate.stamp - recent[0].stamp >= _LEAST_SPAN:
            fields = outgoing.acceleration(recent[0], estimate, self._station.world.base)
            self._outputs.send([Outgoing(ACCELERATION, _ACCELERATION_TYPE, fields)])

    def _send_path(self, estimate: Estimate) -> None:
        last, world = self._last_pose, self._station.world
        header = outgoing.header(estimate.stamp, world.name)
        if last is None or (
            estimate.stamp - last.stamp >= _POSES_APART[1]
            and dist(estimate.mean[:3], last.mean[:3]) >= _POSES_APART[0]
        ):
            pose = {
                "position": dict(zip("xyz", estimate.mean[:3].tolist(), strict=True)),
                "orientation": dict(zip("xyzw", to_quaternion(estimate.rotation), strict=True)),
            }
            self._poses.append(to_message(kinds.POSE_STAMPED, {"header": header, "pose": pose}))
            self._last_pose = estimate
        if not 0 <= estimate.stamp - self._path_sent < SECOND:
            self._path_sent = estimate.stamp
            path = Path(header=to_message("std_msgs/msg/Header", header), poses=list(self._poses))
            self._outputs.by_topic[PATH].publish(path)

"""A wheeled robot over real DDS, with drivers that can stop, restart and stall.

It lives in the test's process, and moves while the graph waits. Samples keep to a fixed schedule,
so a busy machine makes them late but never wrong.
"""

from cmath import phase, rect
from contextlib import contextmanager
from math import cos, pi, sin
from pathlib import PurePosixPath

import numpy as np
import pymap3d
from live_graph import stamp

from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import header
from transfer_estimation.nodes.publishing import LATCHED, QUEUED, message_class, to_message
from transfer_estimation.values import SECOND

#: Where the robot starts: the origin of its true world.
HOME = (47.3769, 8.5417, 408.0)
START_YAW = 1.0
ANTENNA = (0.3, 0.0, 0.8)
CONFIG = {
    "primary": ["wheels", "imu"],
    "sources": ["gnss"],
    "sensors.wheels.topic": "odom",
    "sensors.imu.topic": "imu/data",
    "sensors.gnss.topic": "fix",
}
_STEP = SECOND // 50
_MOST_PUSH = 2.0  # m/s², which the accelerometer reads
_SPEED_SIGMA, _TURN_SIGMA, _GYRO_SIGMA, _FIX_SIGMA = 0.01, 0.01, 0.002, 0.03


def weaving(seconds):
    """Speed and turn rate that make a pose of a second ago a poor stand-in for the present one."""
    return 1.0, 0.7 * sin(2 * pi * seconds / 5)


class Driver:
    """One topic of the robot."""

    def __init__(self, node, topic, kind, every, sample):
        """``sample(stamp)`` gives a message's fields, at each ``every``-th step."""
        self._node, self._topic, self._kind = node, topic, kind
        self._every, self._sample = every, sample
        self._publisher = self._backlog = None
        self.start()

    def start(self):
        self._publisher = self._node.create_publisher(
            message_class(self._kind), self._topic, QUEUED
        )

    def stop(self):
        """Leave the graph, as a process that ends does."""
        self._node.destroy_publisher(self._publisher)
        self._publisher = None

    @contextmanager
    def stalled(self):
        """Stay in the graph but send nothing; then send it all at once."""
        self._backlog = []
        yield
        backlog, self._backlog = self._backlog, None
        for message in backlog:
            self._publisher.publish(message)

    def step(self, count, now):
        if self._publisher and count % self._every == 0:
            send = self._publisher.publish if self._backlog is None else self._backlog.append
            send(to_message(self._kind, self._sample(now)))


class Robot:
    """`wheels`, `tf`, `imu` and `gnss` are its drivers. Its odom frame does not drift."""

    def __init__(self, graph, namespace=""):
        self.position, self.yaw = 0j, START_YAW
        self.motion = lambda seconds: (0.0, 0.0)
        """Speed and turn rate by the time since the start; set it to drive."""
        self._node, self._rng = graph.node, np.random.default_rng(0)
        self._start, self._count, self._twist = self.now(), 0, (0.0, 0.0)
        self._push = 0.0
        self.reset_odometry()

        def named(topic):
            return str(PurePosixPath("/", namespace, topic))

        self.wheels = Driver(graph.node, named("odom"), kinds.ODOMETRY, 2, self._odometry)
        self.tf = Driver(graph.node, named("tf"), kinds.TF, 1, self._transform)
        self.imu = Driver(graph.node, named("imu/data"), kinds.IMU, 1, self._inertial)
        self.gnss = Driver(graph.node, named("fix"), kinds.FIX, 10, self._fix)
        self.drivers = self.wheels, self.tf, self.imu, self.gnss
        mount = _transform(0, "base_link", "antenna", ANTENNA, 0.0)
        static = graph.node.create_publisher(message_class(kinds.TF), named("tf_static"), LATCHED)
        static.publish(to_message(kinds.TF, mount))
        graph.node.create_timer(_STEP / SECOND, self._catch_up)

    def now(self):
        return self._node.get_clock().now().nanoseconds

    def reset_odometry(self):
        """Count from zero again, as a restarted wheel driver does."""
        self.odom = self.position, self.yaw
        """The true odom frame in the world."""

    def _catch_up(self):
        while (due := self._start + self._count * _STEP) <= self.now():
            wanted, turn = self.motion(self._count * _STEP / SECOND)
            most = _MOST_PUSH * _STEP / SECOND
            speed = min(max(wanted, self._twist[0] - most), self._twist[0] + most)
            self._push, self._twist = (speed - self._twist[0]) * SECOND / _STEP, (speed, turn)
            for driver in self.drivers:
                driver.step(self._count, due)
            self.position += rect(speed * _STEP / SECOND, self.yaw + turn * _STEP / SECOND / 2)
            self.yaw += turn * _STEP / SECOND
            self._count += 1

    def in_odom(self):
        moved = (self.position - self.odom[0]) * rect(1.0, -self.odom[1])
        return (moved.real, moved.imag, 0.0), self.yaw - self.odom[1]

    def _transform(self, now):
        return _transform(now, "odom", "base_link", *self.in_odom())

    def _odometry(self, now):
        (position, yaw), sigmas = self.in_odom(), (_SPEED_SIGMA, _TURN_SIGMA)
        speed, turn = self._rng.normal(self._twist, np.multiply(sigmas, any(self._twist)))
        twist = {"linear": _vector(speed, 0, 0), "angular": _vector(0, 0, turn)}
        return {
            "header": header(now, "odom"),
            "child_frame_id": "base_link",
            "pose": {"pose": {"position": _vector(*position), "orientation": _turn(yaw)}},
            "twist": {"twist": twist, "covariance": _diagonal(np.repeat(sigmas, 3))},
        }

    def _inertial(self, now):
        speed, turn = self._twist
        return {
            "header": header(now, "base_link"),
            "orientation_covariance": [-1.0] + [0.0] * 8,
            "angular_velocity": _vector(*self._rng.normal((0, 0, turn), _GYRO_SIGMA)),
            "angular_velocity_covariance": _diagonal([_GYRO_SIGMA] * 3),
            "linear_acceleration": _vector(
                *self._rng.normal((self._push, speed * turn, 9.81), 0.02)
            ),
        }

    def _fix(self, now):
        antenna = self.position + complex(*ANTENNA[:2]) * rect(1.0, self.yaw)
        seen = self._rng.normal((antenna.real, antenna.imag, ANTENNA[2]), _FIX_SIGMA)
        place = pymap3d.enu2geodetic(*seen, *HOME)
        return {
            "header": header(now, "antenna"),
            "status": {"status": 0},
            **dict(zip(("latitude", "longitude", "altitude"), place, strict=True)),
            "position_covariance": _diagonal([_FIX_SIGMA] * 3),
            "position_covariance_type": 2,
        }


class Link:
    """What is published for one edge of TF, and when it came."""

    def __init__(self, graph, parent, child, topic="/tf"):
        self.transforms, self._arrivals = [], []
        self._edge, self._clock = (parent, child), graph.node.get_clock()
        graph.node.create_subscription(message_class(kinds.TF), topic, self._on_tf, 1000)

    def _on_tf(self, message):
        for each in message.transforms:
            if (each.header.frame_id, each.child_frame_id) == self._edge:
                self.transforms.append(each)
                self._arrivals.append(self._clock.now().nanoseconds)

    def poses(self, since=0):
        """Position as a complex number and yaw, from the transform with that index on."""
        moves = (each.transform for each in self.transforms[since:])
        return [
            (
                complex(m.translation.x, m.translation.y),
                phase(complex(m.rotation.w, m.rotation.z) ** 2),
            )
            for m in moves
        ]

    def share_valid(self, since=0):
        """Of the time since a transform came, the share in which a lookup for now succeeds."""
        came = np.array(self._arrivals[since:])
        until = np.minimum([stamp(each) for each in self.transforms[since:-1]], came[1:])
        return np.maximum(until - came[:-1], 0).sum() / (came[-1] - came[0])


def _transform(now, parent, child, position, yaw):
    moved = {"translation": _vector(*position), "rotation": _turn(yaw)}
    one = {"header": header(now, parent), "child_frame_id": child, "transform": moved}
    return {"transforms": [one]}


def _vector(x, y, z):
    return {"x": x, "y": y, "z": z}


def _turn(yaw):
    return {"z": sin(yaw / 2), "w": cos(yaw / 2)}


def _diagonal(sigmas):
    return np.diag(np.square(sigmas)).ravel()

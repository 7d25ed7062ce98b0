"""Real rosbags messages, and a team of stations joined by the wire format."""

import math

import numpy as np
import pymap3d

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import header
from transfer_estimation.offline.output.bag_writer import to_message
from transfer_estimation.stations.accounts import sensor_accounts
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.stations.source import SourceStation

START = 1_700_000_000
HOME = (48.1, 11.6, 520.0)


def ns(seconds, start=START):
    return start * 10**9 + round(seconds * 1e9)


def vector(x=0.0, y=0.0, z=0.0):
    return {"x": x, "y": y, "z": z}


def quaternion(roll=0.0, pitch=0.0, yaw=0.0):
    from scipy.spatial.transform import Rotation

    if not (roll or pitch):
        return {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
    return dict(zip("xyzw", Rotation.from_euler("xyz", [roll, pitch, yaw]).as_quat(), strict=True))


def diagonal(variances, size=6):
    return np.diag(np.broadcast_to(variances, size).astype(float)).ravel()


def stamped(type, stamp, frame, **fields):
    return to_message(type, {"header": header(stamp, frame), **fields})


def placed(position, yaw=0.0):
    return {"position": vector(*position), "orientation": quaternion(yaw=yaw)}


def point(stamp, *position, frame="map"):
    return stamped(kinds.POINT, stamp, frame, point=vector(*position))


def pose(stamp, *position, yaw=0.0, variances=0.01, frame="map"):
    body = {"pose": placed(position, yaw), "covariance": diagonal(variances)}
    return stamped(kinds.POSE_WITH_COVARIANCE, stamp, frame, pose=body)


def odometry(stamp, twist=(0, 0, 0), variances=1e-4, at=(0, 0, 0), frames=("odom", "base_link")):
    """``twist`` is vx, vy, yaw rate; ``at`` is x, y, yaw."""
    moving = {"linear": vector(*twist[:2]), "angular": vector(z=twist[2])}
    return stamped(
        kinds.ODOMETRY,
        stamp,
        frames[0],
        child_frame_id=frames[1],
        pose={"pose": placed(at[:2], at[2])},
        twist={"twist": moving, "covariance": diagonal(variances)},
    )


def imu(stamp, gyro, angles=None, force=(0, 0, 9.81), frame="base_link"):
    return stamped(
        kinds.IMU,
        stamp,
        frame,
        orientation=quaternion(*angles or ()),
        orientation_covariance=diagonal(1e-4 if angles else [-1, 0, 0], 3),
        angular_velocity=vector(*gyro),
        angular_velocity_covariance=diagonal(1e-5, 3),
        linear_acceleration=vector(*force),
    )


def raw_fix(stamp, place, status=0, frame="base_link"):
    fields = dict(zip(("latitude", "longitude", "altitude"), map(float, place), strict=True))
    fields.update(status={"status": status}, position_covariance=diagonal(0.01, 3))
    return stamped(kinds.FIX, stamp, frame, position_covariance_type=2, **fields)


def fix(stamp, east, north, home=HOME, **more):
    return raw_fix(stamp, pymap3d.enu2geodetic(east, north, 0.0, *home), **more)


def ranging(stamp, distance, frame="anchor", **fields):
    return stamped(kinds.RANGE, stamp, frame, **{"range": distance, "max_range": 100.0, **fields})


def tf(parent, child, position=(), angles=(), stamp=0):
    moved = {"translation": vector(*position), "rotation": quaternion(*angles)}
    one = {"header": header(stamp, parent), "child_frame_id": child, "transform": moved}
    return to_message(kinds.TF, {"transforms": [one]})


def make_config(primary=(), sources=(), **settings):
    """Keyword names are dotted keys with ``__`` for the dot."""
    flat = {key.replace("__", "."): value for key, value in settings.items()}
    grouped = [value for key, value in flat.items() if key.startswith("groups.")]
    names = [*primary, *(name for name in sources if f"groups.{name}" not in flat)]
    for name in [*names, *(name for group in grouped for name in group)]:
        flat[f"sensors.{name}.topic"] = f"/{name}"
    return from_parameters({"primary": list(primary), "sources": list(sources), **flat})


class Team:
    """A primary and its sources. Unless told otherwise, a message is received at its stamp."""

    def __init__(self, primary=(), sources=(), **settings):
        config = make_config(primary, sources, **settings)
        self.station = PrimaryStation(config)
        self.sources = {name: SourceStation(config, name) for name in sources}
        self.seen = []
        """Each measurement that the primary's engine took; complete after `accounts`."""
        self.station.primary.timeline.observers.append(lambda taken, *_: self.seen.append(taken))

    def send(self, sensor, message, now=None):
        now = (
            ns(message.header.stamp.nanosec / 1e9, message.header.stamp.sec) if now is None else now
        )
        if sensor in self.station.config.primary:
            self.station.on_message(sensor, message.__msgtype__, message, now)
        for name, source in self.sources.items():
            if sensor in source.config.members(name):
                self.relay(
                    source, source.on_message(sensor, message.__msgtype__, message, now), now
                )

    def relay(self, source, knowledge, now):
        if knowledge:
            sent = source.outgoing(knowledge)[0]
            self.station.on_wire(knowledge.source, to_message(sent.type, sent.fields), now)

    def tf(self, message, static=True):
        for station in (self.station, *self.sources.values()):
            station.on_tf(message, static)

    def mean(self, now):
        return self.station.estimate(now).mean

    def accounts(self):
        """By sensor: the count used, and the drops by reason."""
        accounts = sensor_accounts(self.station, self.sources)
        return {name: (account.used, dict(account.dropped)) for name, account in accounts.items()}

    def said(self, *words):
        """How many notices hold all these words."""
        notices = [n for each in (self.station, *self.sources.values()) for n in each.notices]
        return sum(all(word in notice for word in words) for notice in notices)


def statuses(station, now):
    """Diagnostics by label, from a real message: level, message and the values in one dict."""
    sent = station.diagnostics(now)
    return {
        status.name.partition(": ")[2]: {
            "level": status.level,
            "message": status.message,
            **{pair.key: pair.value for pair in status.values},
        }
        for status in to_message(sent.type, sent.fields).status
    }


def times(duration, rate, start=0.0):
    return [start + k / rate for k in range(round(duration * rate))]

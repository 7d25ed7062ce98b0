"""The pose that a user gives on ``initialpose``."""

from __future__ import annotations

from typing import Any

import numpy as np
from transforms3d.euler import mat2euler

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.frames import frame_name
from transfer_estimation.messages.geometry import UNTURNED, from_quaternion
from transfer_estimation.messages.kinds import TILT
from transfer_estimation.messages.readers.base import Reading, joined
from transfer_estimation.messages.readers.placement import heading, position_of
from transfer_estimation.messages.readers.selection import (
    POSES,
    UNUSED_OTHER,
    UNUSED_POSITION,
    packed,
    select,
)
from transfer_estimation.messages.world import World
from transfer_estimation.values import Measurement

_COMPONENTS = ("x", "y", "yaw")
_UNKNOWN = (0.25, 0.25, 0.0685)  # 0.5 m and 15°, for a pose typed with no covariance
_UNKNOWN_TILT = 0.05**2
_UNUSED = (1e6, 1e6, 10.0)


def read_initial_pose(message: Any, stamp: int, world: World) -> Measurement:
    """The pose in the world, in 3D if it is given so. Raises `Drop` if there is none."""
    given_in = frame_name(message.header.frame_id)
    if world.name == world.odom and given_in not in ("", world.name):
        # It is meant for the localiser above, such as AMCL, and odom must not jump (REP 105).
        raise Drop("other_frame", f"it is in '{given_in}', and the estimate in '{world.name}'")
    route, top = world.place(message.header.frame_id)
    if top != world.name:
        raise Drop("no_transform", f"give it in '{world.name}', not in '{top}'")
    frame, pose = route.at(stamp), message.pose.pose
    facing = heading(pose, frame.rotation, UNTURNED)
    x, y, z = frame.apply(position_of(pose))
    if facing is None or not abs(x) + abs(y) < 1e9:
        raise Drop("not_finite", "it needs a finite position and a unit quaternion")
    given = select(packed(message.pose.covariance), POSES, _COMPONENTS, frame.rotation, False)
    places = [_COMPONENTS.index(name) for name in given.components]
    covariance = np.diag(_UNUSED)
    covariance[np.ix_(places, places)] = given.covariance
    covariance += np.diag(np.where(covariance.diagonal() > 0.0, 0.0, _UNKNOWN))
    reading: Reading = _COMPONENTS, [x, y, facing[0]], covariance
    # RViz sends a level pose at height 0 with no covariance there, which says nothing of either.
    variances, q = message.pose.covariance[::7], pose.orientation
    if (pose.position.z or variances[2]) and abs(z) < 1e9 and 0 <= variances[2] < UNUSED_POSITION:
        reading = joined(reading, (("z",), [z], np.array([[variances[2] or _UNKNOWN[0]]])))
    tilt, turn = max(variances[3:5]), from_quaternion(q.x, q.y, q.z, q.w)
    if turn and (q.x or q.y or tilt) and 0 <= tilt < UNUSED_OTHER:
        angles = list(mat2euler(np.dot(frame.rotation, turn))[:2])
        reading = joined(reading, (TILT, angles, (tilt or _UNKNOWN_TILT) * np.eye(2)))
    return Measurement(stamp, "initialpose", reading[0], np.array(reading[1]), reading[2])

"""A folder in which a phone keeps each part of its IMU in a file of its own."""

from __future__ import annotations

import re
from itertools import islice
from pathlib import Path

import numpy as np
from transforms3d.euler import mat2euler

from transfer_estimation.config.roles import sensor_name
from transfer_estimation.config.text import open_text
from transfer_estimation.messages import kinds
from transfer_estimation.offline.recording.contents import Contents
from transfer_estimation.offline.tables.inertial import JoinedImu, partners
from transfer_estimation.offline.tables.log import Log
from transfer_estimation.offline.tables.plain_table import PlainTable

_LONGEST_LINE = 10_000
#: Titles that SensorLog and Physics Toolbox give a phone's accelerometer.
_PHONE_TITLE = re.compile("accelerometerAcceleration|gF[xyz]")
_GRAVITY_SAMPLES = 3000


def with_imus_joined(
    logs: dict[str, Log], topics: dict[str, str], contents: Contents
) -> dict[str, Log]:
    """The logs by file name, with each gyro's replaced by the whole IMU. ``topics`` follows."""
    tables = {name: log for name, log in logs.items() if log.imu_parts}
    names = {log: name for name, log in tables.items()}
    gyros = [name for name, table in tables.items() if "gz" in table.imu_parts]
    logs = dict(logs)
    for name in gyros:
        if "uncal" in name.lower() and any("uncal" not in other.lower() for other in gyros):
            contents.notices.append(f"{name} is skipped: the calibrated gyro is read instead")
            del logs[name]
        elif others := partners(tables[name], list(tables.values())):
            gyro, sign = tables[name], _sign(tables[name].path.parent, contents)
            topics[name] = sensor_name("imu", [t for n, t in topics.items() if n != name])
            logs[name] = JoinedImu(gyro, others, "/" + topics[name], sign)
            contents.parts |= {names[table]: table for table in (gyro, *others)}
            joined = [names[table] for table in others]
            contents.notices.append(f"/{topics[name]} is made of {', '.join([name, *joined])}")
            logs = {key: log for key, log in logs.items() if key not in joined}
            if isinstance(gyro, PlainTable):
                contents.notices += _axes_notices(logs[name])
    for log in logs.values():
        if isinstance(log, PlainTable) and any(map(_PHONE_TITLE.match, log.layout.titles)):
            contents.notices += _axes_notices(log)
    return logs


def _axes_notices(log: Log) -> list[str]:
    """What yaw means for a phone's IMU, and the mount that makes it the direction of travel."""
    notices = []
    for topic in (name for name, topic in log.topics.items() if topic.type == kinds.IMU):
        messages = (message for *_, message in islice(log.read([topic]), _GRAVITY_SAMPLES))
        forces = [message.linear_acceleration for message in messages]
        up = np.nansum([(force.x, force.y, force.z) for force in forces], axis=0)
        if not 0.0 < np.abs(up).max() < 1e30:
            continue
        up /= np.linalg.norm(up)
        is_flat = abs(up[2]) > np.sqrt(0.5)
        ahead = np.array([0.0, 1.0, 0.0] if is_flat else [0.0, 0.0, -1.0])
        left = np.cross(up, ahead) / np.linalg.norm(np.cross(up, ahead))
        angles = np.round(mat2euler(np.array([np.cross(left, up), left, up])), 2) + 0.0
        mount = f"sensors.{sensor_name(topic)}.mount=[0,0,0,{','.join(f'{a:g}' for a in angles)}]"
        axis = "z axis, which on a phone points out of the screen"
        if np.abs(up).argmax():
            axis = "x axis, which on a phone points to the right of the screen"
        notices.append(
            f"unless {topic} is given a mount, yaw is the heading of its {axis}, and may not be "
            f"the course. If the phone's {'top' if is_flat else 'back'} faces forward, "
            f"give --set '{mount}'"
        )
    return notices


def _sign(folder: Path, contents: Contents) -> int:
    """Sensor Logger on iOS reverses accelerations, unless it was told to standardise them."""
    if not (path := folder / "Metadata.csv").is_file():
        return 1
    with open_text(path) as file:
        rows = [file.readline(_LONGEST_LINE).strip().lower().split(",") for _ in range(2)]
    if "ios" not in rows[1] or ("standardisation" in rows[0] and "true" in rows[1]):
        return 1
    contents.notices.append("Metadata.csv says iOS, so the sign of the accelerations is reversed")
    return -1

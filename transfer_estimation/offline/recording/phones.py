"""A folder in which a phone keeps each part of its IMU in a file of its own."""

from __future__ import annotations

from pathlib import Path

from transfer_estimation.config.roles import sensor_name
from transfer_estimation.config.text import open_text
from transfer_estimation.offline.recording.contents import Contents
from transfer_estimation.offline.tables.inertial import JoinedImu, partners, parts_of
from transfer_estimation.offline.tables.log import Log
from transfer_estimation.offline.tables.plain_table import PlainTable

_LONGEST_LINE = 10_000


def with_imus_joined(
    logs: dict[str, Log], topics: dict[str, str], contents: Contents
) -> dict[str, Log]:
    """The logs by file name, with each gyro's replaced by the whole IMU. ``topics`` follows."""
    tables = {
        name: log for name, log in logs.items() if isinstance(log, PlainTable) and parts_of(log)
    }
    names = {log: name for name, log in tables.items()}
    gyros = [name for name, table in tables.items() if "gz" in parts_of(table)]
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
    return logs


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

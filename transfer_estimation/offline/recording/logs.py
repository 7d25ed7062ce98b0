"""Opening a folder of tables and GNSS logs, or one of them, as one recording."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from transfer_estimation.config.limits import MOST_SENSORS
from transfer_estimation.config.roles import sensor_name
from transfer_estimation.errors import InputError
from transfer_estimation.offline.recording.contents import Contents
from transfer_estimation.offline.recording.log_file import open_log
from transfer_estimation.offline.recording.phones import with_imus_joined
from transfer_estimation.offline.tables.autopilot_csv import px4
from transfer_estimation.offline.tables.layout import NoTable, why_no_match
from transfer_estimation.offline.tables.log import Log
from transfer_estimation.offline.tables.naming import Naming, is_for, namings_for
from transfer_estimation.offline.tables.plain_table import PlainTable
from transfer_estimation.offline.tables.table import Table
from transfer_estimation.offline.tracks.gps_time import WEEK

_NO_GYRO = (
    "it holds an acceleration, which is no position, and no gyro goes with it; give a folder with "
    "the gyro's and the GNSS's files too. If x, y and z are a position, give --columns x=x,y=y,z=z"
)


def open_logs(root: Path, paths: list[Path], namings: Sequence[Naming]) -> Contents:
    """The files ``paths`` of the folder ``root``, or ``root`` itself. A bad file is skipped."""
    if len(paths) > MOST_SENSORS:
        raise InputError(f"{root} holds {len(paths)} files; the limit is {MOST_SENSORS}")
    logs: dict[str, Log] = {}
    refused: dict[str, InputError] = {}
    topics: dict[str, str] = {}
    contents = Contents({}, [], [], is_bag=False)
    for path in _without_spare_files(paths, namings, contents):
        name = path.name if path == root else path.relative_to(root).as_posix()
        stem = path.absolute().parent.name if path.stem == "data" and "/" in name else path.stem
        topics[name] = sensor_name(stem, topics.values())
        try:
            logs[name] = open_log(path, "/" + topics[name], namings_for(path, namings))
        except InputError as error:
            refused[name] = error if path == root else type(error)(_for_one_file(str(error), name))
        else:
            if path != root:
                logs[name].remarks = [_for_one_file(remark, name) for remark in logs[name].remarks]
    _require_namings_used(namings, paths, logs, refused)
    logs = _on_one_clock(logs, topics)
    logs = with_imus_joined(logs, topics, contents)
    for name, log in logs.items():
        if log.imu_parts and not log.imu_parts & {"gz", "qw", "yaw"}:
            refused[name] = NoTable(
                _NO_GYRO
                if len(paths) == 1
                else "it holds only an acceleration, and no gyro's file in the folder lacks one"
            )
        else:
            contents.files[name] = log
            contents.estimates |= log.estimates
    if not contents.files:
        raise InputError(_nothing_read(root, paths, refused))
    for name, cause in refused.items():
        said = contents.notices if isinstance(cause, NoTable) else contents.losses
        said.append(f"{name} is skipped: {_without_cure(cause)}")
        contents.skipped["/" + topics[name]] = f"{name} is skipped: {cause}"
    return contents


def _without_spare_files(
    paths: list[Path], namings: Sequence[Naming], contents: Contents
) -> list[Path]:
    """`ulog2csv` writes about a hundred files for one log. They get one notice between them."""
    named = [naming for naming in namings if naming.file]
    spare = [path for path in px4.spare_files(paths) if not any(is_for(n, path) for n in named)]
    why = "PX4 topics that are not read, or that repeat one that is"
    if spare:
        contents.notices.append(f"{len(spare)} of the files are skipped, as they hold {why}")
    for path in spare:
        contents.skipped["/" + sensor_name(path.stem)] = f"{path.name} is among the {why}"
    return [path for path in paths if path not in spare]


def _on_one_clock(logs: dict[str, Log], topics: dict[str, str]) -> dict[str, Log]:
    """If one file counts seconds of the GPS week and gives no week, no file is converted to UTC."""
    dated = {n: log for n, log in logs.items() if isinstance(log, PlainTable) and log.clock.week}
    undated = [log for log in logs.values() if (log.end or 0) <= WEEK]
    if not (dated and undated):
        return logs
    again = {n: PlainTable(t.path, t.layout, "/" + topics[n], False) for n, t in dated.items()}
    if not any(table.overlaps(log) for table in again.values() for log in undated):
        return logs
    for name, table in again.items():
        table.remarks = [_for_one_file(remark, name) for remark in table.remarks]
        table.remark("is timed in seconds of the GPS week, as another file gives no week")
    return logs | again


def _require_namings_used(
    namings: Sequence[Naming],
    paths: list[Path],
    logs: dict[str, Log],
    refused: dict[str, InputError],
) -> None:
    """A `--columns` that changes nothing is a mistake."""
    named = any(isinstance(log, Table) and log.layout.named for log in logs.values())
    failed = any(not isinstance(error, NoTable) for error in refused.values())
    for naming in namings:
        if naming.file and not any(is_for(naming, path) for path in paths):
            raise InputError(f"--columns names {naming.file}, which is not among the files read")
        if not (naming.file or named or failed):
            raise InputError(f"--columns fits no file: {why_no_match(naming)}")


def _for_one_file(advice: str, name: str) -> str:
    """The advice, with its ``--columns`` limited to this file: others may have the same titles."""
    return re.sub(r"--columns '?(?=\w+[=,])", lambda flag: f"{flag[0]}{name}:", advice)


def _without_cure(cause: InputError) -> str:
    """Most files that hold no sensor are not meant to, so they need no cure."""
    return re.split(r", and the rows|; name the", str(cause))[0]


def _nothing_read(root: Path, paths: list[Path], refused: dict[str, InputError]) -> str:
    if len(paths) == 1:
        return f"cannot read {paths[0]}: {next(iter(refused.values()))}"
    causes = sorted(refused.items(), key=lambda pair: isinstance(pair[1], NoTable))
    more = f"\n  and {len(causes) - 6} more" * (len(causes) > 6)
    listed = "".join(f"\n  {name}: {cause}" for name, cause in causes[:6])
    return f"no file in {root} can be read:{listed}{more}"

"""The default estimator on real cars and robots, from topics alone, beside a plain filter.

``RMSE`` is horizontal. It and ``yaw`` are causal and unaligned, and scored from 30 s on. A drive
with a position sensor is run from 0, 7 and 15 s in, and its worst run counts. The plain filter
gets the primary's measurements, and the one setting whose worst RMSE is least. With no position
sensor the world is odom, and ``leap`` is the largest step between rows that their velocities do
not explain. ``blamed`` counts the sound sensors that were found wrong.

``TRANSFER_ESTIMATION_DRIVES`` names a folder of further bags, which are run once and have no
goals. Those with no position sensor are turned and shifted to fit the truth. To run only some
drives, list their names in ``TRANSFER_ESTIMATION_ONLY``; a further bag is also listed by the name
of that folder.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from math import inf, nan
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from benchmarks.measure import Row, Skipped
from benchmarks.plain import plain_tracks
from benchmarks.replays import TRUTH, recording
from benchmarks.spatial import HUSKY, HUSKY_TOPICS, at, config_of, late_playback, rms, truth_of
from transfer_estimation.messages import kinds
from transfer_estimation.offline.recording import Recording, open_recording
from transfer_estimation.stations.incidents import BLAMELESS
from transfer_estimation.values import SECOND, Array, Measurement

Figures = dict[str, float]


class Drive(NamedTuple):
    bag: str
    goals: Figures
    faulty: tuple[str, ...] = ()
    """The topics that may be blamed."""
    settings: Mapping[str, object] = MappingProxyType({})
    topics: tuple[str, ...] = ()
    """By default, all."""
    truth: str = TRUTH
    starts: tuple[int, ...] = (0, 7, 15)
    fitted: bool = False
    """Whether a track in odom is turned and shifted to fit the truth."""


DRIVES = {
    "abs_car": Drive("field/abs_car", {"RMSE": 8.3, "yaw": 4}),
    "abs_car_counter": Drive("field/abs_car_counter", {"RMSE": 8.5, "yaw": 4}, ("/odom",)),
    "berlin": Drive("field/berlin", {"RMSE": 32, "yaw": 25}, ("/fix",)),
    "parking": Drive("field/parking", {"RMSE": 2.8, "yaw": 15}, ("/fix",)),
    "parking_gyro": Drive(
        "field/parking", {"RMSE": 2.8, "yaw": 15}, ("/fix",), {"sensors.imu.use": ["yaw_rate"]}
    ),
    "mars_yard": Drive("field/mars_yard", {"RMSE": 1.3, "yaw": 25}),
    "wifibot_2": Drive("field/wifibot_2", {"RMSE": 0.11, "yaw": 4, "leap": 0.05}),
    "husky_alone": Drive(
        HUSKY,
        {"RMSE": 3.5, "leap": 0.05},
        settings={"sensors.imu_data.use": ["yaw_rate"]},
        topics=tuple(HUSKY_TOPICS[:2]),
        truth="/fix",
        fitted=True,
    ),
}

_UNITS = {"RMSE": "m", "yaw": "°", "leap": "m"}
_SETTLE = 30.0  # s
_LEAST_COVERED = 0.9
_LEAST_SPEED = 3.0  # m/s, for the truth's course to stand for its yaw


class _Run(NamedTuple):
    ours: Figures
    plain: list[Figures]
    """For each of its settings."""
    blamed: set[str]


def run() -> Iterator[Row]:
    only = set(os.environ.get("TRANSFER_ESTIMATION_ONLY", "").replace(",", " ").split())
    further = _further()
    if unknown := only - {*DRIVES, *(name for bag in further for name in bag.parts[-2:])}:
        raise Skipped(f"there is no drive {', '.join(sorted(unknown))}")
    for name, drive in DRIVES.items():
        if not only or name in only:
            yield from rows(name, recording(drive.bag), drive)
    for bag in further:
        if not only or only.intersection(bag.parts[-2:]):
            yield from rows(bag.name, bag, Drive(bag.name, {}, starts=(0,), fitted=True))


def _further() -> list[Path]:
    if not (name := os.environ.get("TRANSFER_ESTIMATION_DRIVES")):
        return []
    if not (folder := Path(name).resolve()).is_dir():
        raise Skipped(f"TRANSFER_ESTIMATION_DRIVES is {name}, which is not a folder")
    return sorted(bag for bag in folder.iterdir() if bag.is_dir())


def rows(name: str, bag: Path, drive: Drive) -> Iterator[Row]:
    with open_recording(bag) as opened:
        topics = drive.topics or [t for t in opened.usable if not t.startswith(TRUTH)]
        placed = any(
            topic == "/pose" or opened.topics[topic].type in kinds.FIXES for topic in topics
        )
        if placed:
            drive = drive._replace(fitted=False)
        else:
            drive = drive._replace(settings={**drive.settings, "frames.world": "odom"}, starts=(0,))
        runs = [_run(opened, drive, start) for start in drive.starts]
    ours = _worst([each.ours for each in runs])
    by_setting = zip(*(each.plain for each in runs), strict=True)
    plain = min((_worst(list(each)) for each in by_setting), key=lambda found: found["RMSE"])
    for key, unit in _UNITS.items():
        if key in drive.goals or not (np.isnan(ours[key]) or (key == "leap" and placed)):
            work = f"{name}: {key}" + ", fitted" * (drive.fitted and key != "leap")
            yield Row(
                work, ours[key], plain.get(key), unit, "plain", goal=drive.goals.get(key, inf)
            )
    blamed = sorted(set().union(*(each.blamed for each in runs)) - set(drive.faulty))
    work = " ".join([f"{name}: blamed", *blamed])
    yield Row(work, len(blamed), unit="", goal=0 if drive.goals else inf)


def _worst(runs: list[Figures]) -> Figures:
    return {key: float(np.max([each[key] for each in runs])) for key in runs[0]}


def _run(opened: Recording, drive: Drive, start: float) -> _Run:
    played = late_playback(opened, config_of(opened, drive.topics, drive.settings), start)
    station = played.primary
    taken: list[Measurement] = []
    station.primary.timeline.outcome_observers.append(lambda each, _: taken.append(each))
    track = np.array([(e.stamp / SECOND, *e.mean[:6]) for _, e in played.run() if e is not None])
    station.finish()
    blamed = {
        played.topics[each.sensor]
        for each in (*station.log.earlier, *station.incidents())
        if each.kind not in BLAMELESS
    }
    if drive.fitted and station.datum is None and opened.topics[drive.truth].type == kinds.FIX:
        *_, fix = next(opened.messages([drive.truth]))
        station.world.datum = fix.latitude, fix.longitude, 0.0
    truth = _planar(truth_of(opened, drive.truth, played))
    # Fixes that stand in for the truth are scored throughout.
    since = taken[0].stamp / SECOND + _SETTLE * (drive.truth == TRUTH)
    truth = truth[truth[:, 0] > since]
    ours = scored(track[:, [0, 1, 2, 4]], truth, drive.fitted)
    ours["leap"] = leap(track[:, 0], track[:, 1:3], track[:, 5:7])
    return _Run(ours, [scored(each, truth, drive.fitted) for each in plain_tracks(taken)], blamed)


def _planar(truth: Array) -> Array:
    """Rows of ``t, x, y, yaw``. With no attitude, the yaw is the course, or NaN while slow."""
    times, yaw = truth[:, 0], np.arctan2(truth[:, 7], truth[:, 4])
    east, north = (at(times + 0.5, truth[:, :3]) - at(times - 0.5, truth[:, :3])).T
    course = np.where(np.hypot(east, north) > _LEAST_SPEED, np.arctan2(north, east), nan)
    return np.column_stack([truth[:, :3], np.where(np.isnan(yaw), course, yaw)])


def leap(times: Array, places: Array, velocities: Array) -> float:
    explained = (velocities[1:] + velocities[:-1]) / 2 * np.diff(times)[:, None]
    return float(np.linalg.norm(np.diff(places, axis=0) - explained, axis=1).max())


def scored(track: Array, truth: Array, fitted: bool = False) -> Figures:
    """Both are rows of ``t, x, y, yaw``. The figures are infinite if the track ends early."""
    covered = truth[:, 0] <= track[-1, 0]
    if not covered.any() or covered.mean() < _LEAST_COVERED or not np.isfinite(track).all():
        return {"RMSE": inf, "yaw": inf}
    truth = truth[covered]
    x, y, yaw = at(truth[:, 0], np.column_stack([track[:, :3], np.unwrap(track[:, 3])])).T
    ours, true, turn = x + 1j * y, truth[:, 1] + 1j * truth[:, 2], 0.0
    if fitted:
        ours, true = ours - ours.mean(), true - true.mean()
        turn = float(np.angle((ours.conj() * true).sum()))
    known = np.isfinite(truth[:, 3])
    turned = np.angle(np.exp(1j * (yaw + turn - truth[:, 3])[known]), deg=True)
    error = rms(abs(ours * np.exp(1j * turn) - true))
    return {"RMSE": error, "yaw": rms(turned) if known.any() else nan}

"""One pass over a recording with the readers and the clock that replay and the nodes use."""

from __future__ import annotations

from collections.abc import Container
from typing import Any, NamedTuple

from transfer_estimation.config.limits import MOST_SENSORS
from transfer_estimation.config.roles import sensor_name
from transfer_estimation.config.schema import Config, SensorSettings
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.readers.selection import UNUSED_POSITION
from transfer_estimation.offline.analysis.sensor_delays import DelayFinder, SensorDelay
from transfer_estimation.offline.inspection.tally import Tally
from transfer_estimation.offline.progress import Progress
from transfer_estimation.offline.recording import Recording
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.values import Measurement

_ROUNDING = 1e-9


class Survey(NamedTuple):
    tallies: list[Tally]
    """One for each usable topic."""
    notices: list[str]
    """Of the recording as a whole."""
    delays: dict[str, SensorDelay]
    """By sensor name, those that the motion clearly shows."""


class _Surveyor(PrimaryStation):
    """Reads every topic as a sensor, and tallies the measurements instead of estimating."""

    def __init__(self, tallies: dict[str, Tally]) -> None:
        sensors = {name: SensorSettings(topic=tally.topic) for name, tally in tallies.items()}
        super().__init__(Config(primary=tuple(sensors), sensors=sensors))
        self._tallies = tallies
        self.finder = DelayFinder()

    def _add(self, measurement: Measurement) -> None:
        sensor = measurement.sensor
        self._tallies[sensor].take(measurement, self._sensors[sensor].lag)
        self._tallies[sensor].compare(self._tallies.values())
        self.finder.add(measurement)


def survey(recording: Recording, only: Container[str] | None = None) -> Survey:
    """What each usable topic holds, and what the readers say of it."""
    if (count := len(recording.usable)) > MOST_SENSORS:
        raise InputError(f"{recording.path} has {count} usable topics; the limit is {MOST_SENSORS}")
    tallies: dict[str, Tally] = {}
    for topic in recording.usable:
        name = sensor_name(topic, tallies)
        tallies[name] = Tally(topic, recording.topics[topic].type, name)
        tallies[name].is_estimate = topic in recording.estimates
    tallies = {name: each for name, each in tallies.items() if only is None or each.topic in only}
    station = _Surveyor(tallies)
    _feed(recording, station, {tally.topic: tally for tally in tallies.values()})
    for name, tally in tallies.items():
        tally.dropped = station.primary.ledger[name].dropped
        tally.is_shifted = any(each.shift for each in station.clock.streams if each.name == name)
        tally.drifts = station.world.is_odom(tally.frame)
        if tally.drifts or tally.locates:
            tally.has_map_pose = ()
    general = recording.notices
    for notice in station.notices:
        name, _, text = notice.partition(": ")
        if name not in tallies:
            general.append(notice)
        elif "datum" not in text:  # which fix sets it depends on the topics that a run reads
            tallies[name].notices.append(text)
    delays = station.finder.against_each_other()
    clear = {name: found for name, found in delays.items() if found.delay.clear}
    return Survey(list(tallies.values()), general, clear)


def on_clock_of(used: list[str], recording: Recording, found: Survey) -> Survey:
    """If only topics that are not ``used`` set the time base, the others are surveyed without them.

    Such is a filter that runs on the wall clock beside a simulation.
    """
    shifted = {tally.topic for tally in found.tallies if tally.is_shifted}
    if not (used and shifted.issuperset(used)):
        return found
    again = survey(recording, shifted)
    new = {tally.topic: tally for tally in again.tallies}
    return again._replace(tallies=[new.get(tally.topic, tally) for tally in found.tallies])


def _pose_components(pose: Any) -> tuple[str, ...]:
    """Of an odometry's pose; none if it is at the origin, or marked as unused."""
    place, turn = pose.pose.position, pose.pose.orientation
    if not (abs(place.x) + abs(place.y) > 0.0 and pose.covariance[0] < UNUSED_POSITION):
        return ()
    tilt = kinds.TILT * (abs(turn.x) + abs(turn.y) > _ROUNDING)
    return ("x", "y", *("z",) * bool(place.z), *("yaw",) * bool(turn.z), *tilt)


def _feed(recording: Recording, station: PrimaryStation, by_topic: dict[str, Tally]) -> None:
    frames = [name for name, topic in recording.topics.items() if topic.type == kinds.TF]
    static = [name for name in frames if name.endswith("tf_static")]
    for *_, message in recording.messages(static):  # latched: a live node has them from its start
        station.on_tf(message, static=True)
    moving = [name for name in frames if name not in static]
    with Progress(recording.start, recording.end) as progress:
        for topic, type_name, now, message in recording.messages([*by_topic, *moving]):
            if type_name == kinds.TF:
                station.on_tf(message, static=False)
                continue
            tally = by_topic[topic]
            tally.hear(now)
            tally.frame = "" if type_name in kinds.HEADERLESS else message.header.frame_id
            if type_name == kinds.ODOMETRY:
                tally.has_map_pose = max(
                    tally.has_map_pose, _pose_components(message.pose), key=len
                )
            station.on_message(tally.sensor, type_name, message, now)
            progress.reach(now)
    station.finish()

"""Poses in a frame of their own, such as SLAM's beside a receiver.

One sensor defines the world. Another's frame is taken to be the same only if its poses bear that
out: at once where the heading is known, and else as row 0 of the search for the heading.
"""

from __future__ import annotations

from math import sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Aids, Frame
from transfer_estimation.estimators.adaptive.aiding.errors import mean_variance
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.initialisation import resets
from transfer_estimation.filters.error_state import without_block
from transfer_estimation.models.blocks import SHOWN, ChannelKey, Key
from transfer_estimation.models.sensors.attitude import FRAME_TURN
from transfer_estimation.models.sensors.base import SensorModel, named, scaled
from transfer_estimation.models.sensors.kinds import MAP
from transfer_estimation.models.sensors.position import SHIFT, STRETCH
from transfer_estimation.values import ZERO, Array, Measurement

_UNPLACED, _NAMED, _RECEIVER = range(3)  # `Frame.rank`: not in TF, in TF, and GNSS
PINNED = 1e-10
"""The variance of the stretch of a pose whose `scale` is set."""
_AGREES = 4.0  # standard deviations within which a pose is taken to be in the world
_USUAL = {"position": 0.05**2, "heading": 0.02**2}  # variances that any pose is allowed
_BLOCKS = SHIFT.name, FRAME_TURN.name, STRETCH.name, "height_offset"  # a frame's states


def framed(bank: Bank, aids: Aids, sample: Measurement) -> Measurement | None:
    """The sample with its frame's scale and kind; None while it must wait for a first position."""
    sensor = sample.sensor
    if "x" not in sample.components or "y" not in sample.components:
        return sample
    if sensor not in aids.frames:
        aids.frames = {**aids.frames, sensor: _new_frame(bank, sample)}
    if len(aids.frames) > 1 and "link" in bank.known and not _decide_frame(bank, aids, sample):
        return None
    frame = aids.frames[sensor]
    if frame.kind == MAP:
        if _has_proved_the_same(bank, sensor):
            forget(bank, sensor)
            _change_frame(aids, sensor, kind="", pivot=ZERO)
            return sample
        if "position" not in bank.known:
            return None
        if Key(sensor, SHIFT.name) not in bank.belief.state.layout.at:
            values = named(sample)
            frame = _change_frame(aids, sensor, pivot=(values["x"], values["y"], 0.0))
    return _in_frame(sample, frame) if frame.kind or frame.factor != 1 else sample


def _new_frame(bank: Bank, sample: Measurement) -> Frame:
    rank = _RECEIVER if sample.kind == "gnss" else _UNPLACED if sample.unplaced else _NAMED
    return Frame(rank, rank != _RECEIVER and not bank.config.sensor(sample.sensor).origin)


def _decide_frame(bank: Bank, aids: Aids, sample: Measurement) -> bool:
    """Decide on the sample's frame, if that is open. False if it cannot be decided yet."""
    world = max(aids.frames, key=lambda sensor: aids.frames[sensor].rank)
    undecided = [
        sensor
        for sensor, frame in aids.frames.items()
        if frame.movable and sensor != world and frame.rank < max(aids.frames[world].rank, _NAMED)
    ]
    if led := [each for each in undecided if _has_given_the_heading(bank, each)]:
        _start_over(bank, led)
    if sample.sensor not in undecided or "yaw" not in sample.components:
        return True
    if "position" not in bank.known:
        return False
    same = "heading" in bank.known and all(_agrees(bank, sample, part) for part in _USUAL)
    _change_frame(aids, sample.sensor, movable=False, kind="" if same else MAP, factor=1.0)
    return True


def _has_given_the_heading(bank: Bank, sensor: str) -> bool:
    """Whether its heading has been used as one in the world."""
    status = bank.statuses.get(ChannelKey(sensor, "heading"))
    return status is not None and not status.zero


def _start_over(bank: Bank, sensors: list[str]) -> None:
    """Forget the pose: it was in these sensors' frame, and now a better one defines the world."""
    bank.collapse()
    bank.known -= {"position", "heading", "height", "north"}
    for key in bank.statuses:
        if key.sensor in sensors and key.part in ("position", "heading", "height"):
            bank.edit(key).zero = Key(key.sensor, SHIFT.name)  # no witness, until it is heard again
    for sensor in sensors:
        forget(bank, sensor)


def _agrees(bank: Bank, sample: Measurement, part: str) -> bool:
    """Whether a pose's position or heading, taken to be in the world, fits the leader."""
    model, leader = SensorModel.known[part], bank.belief.state.rows([bank.leader])
    miss = model.residual(leader, sample._replace(kind=""), {}).value
    own = sample.covariance.diagonal()[[sample.components.index(n) for n in model.components]]
    variance = bank.covariance.diagonal()[list(SHOWN[part])].sum() + own.sum() + _USUAL[part]
    return bool(np.linalg.norm(miss) < _AGREES * sqrt(variance))


def anchor(bank: Bank, sample: Measurement, miss: Array, believed: bool) -> None:
    """Start a frame's shift from the innovation ``miss`` ``(b, 2)``, so that the pose fits.

    If the frame is ``believed`` to be the world's, and the pose agrees, row 0 assumes that it is.
    """
    layout = bank.belief.state.layout
    shift, stretch = (layout.at[Key(sample.sensor, each.name)].start for each in (SHIFT, STRETCH))
    belief = resets.moved(bank.belief, (shift, shift + 1), -miss, SHIFT.sigma[0] ** 2)
    if bank.config.sensor(sample.sensor).scale and "vx" not in sample.components:
        belief = resets.moved(belief, (stretch,), np.ones(1), PINNED)  # its reader took that off
    if believed and _agrees(bank, sample, "position"):
        exact = resets.moved(belief, (shift, shift + 1, stretch), np.array((0, 0, 1)), 0.0)
        for rows in (bank.rows.family, bank.rows.probes):
            belief.state.values[rows] = exact.state.values[rows]
            belief.covariance[rows] = exact.covariance[rows]
    bank.belief = belief


def _has_proved_the_same(bank: Bank, sensor: str) -> bool:
    """Whether the row that `anchor` held to the world has won the search."""
    place = bank.belief.state.layout.at.get(Key(sensor, STRETCH.name))
    exact = place is not None and bank.covariance.item(place.start, place.start) < 1e-12
    return exact and not bank.rows.searching


def forget(bank: Bank, sensor: str) -> None:
    """Drop what is known of a pose's frame. If it has its own, the next pose starts that anew."""
    for name in _BLOCKS:
        if Key(sensor, name) in bank.belief.state.layout.at:
            bank.belief = without_block(bank.belief, Key(sensor, name))


def _change_frame(aids: Aids, sensor: str, **changes: object) -> Frame:
    frame = aids.frames[sensor]._replace(**changes)  # type: ignore[arg-type]
    aids.frames = {**aids.frames, sensor: frame}
    return frame


def _in_frame(sample: Measurement, frame: Frame) -> Measurement:
    """Scaled about the frame's pivot. In a map, which may be turned, its noise becomes round."""
    pivot = dict(zip("xyz", frame.pivot, strict=True))
    centre = np.array([pivot.get(name, 0.0) for name in sample.components])
    sample = scaled(
        sample._replace(value=sample.value - centre), dict.fromkeys("xyz", frame.factor)
    )
    if frame.kind == MAP:
        plane = np.ix_(*[[sample.components.index(name) for name in "xy"]] * 2)
        sample.covariance[plane] = mean_variance(sample.covariance[plane]) * np.eye(2)
    return sample._replace(
        value=centre + sample.value,
        origin=frame.pivot if frame.kind else sample.origin,
        kind=frame.kind or sample.kind,
    )

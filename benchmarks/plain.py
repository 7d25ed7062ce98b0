"""A plain planar filter, as a user might write in an afternoon, to hold the default against.

A track is rows of ``t, x, y, yaw``. Measurements come in stamp order, so none is ever late.
"""

from __future__ import annotations

from cmath import phase, rect
from collections.abc import Iterator, Sequence
from itertools import product
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.values import SECOND, Array, Measurement


class Setting(NamedTuple):
    distrust: float
    """Times a position's declared sigma."""
    slip: float
    """Times the noise of the motion."""
    gate: float
    """On a position's squared normalised innovation."""


GRID = tuple(Setting(*each) for each in product((0.3, 1, 3, 10), (1, 10), (13.8, inf)))

# The state is x, y, yaw, the gyro's bias, and the wheels' scale or, with no wheels, the speed.
_YAW, _BIAS, _PACE = 2, 3, 4
_FIRST_SIGMAS = (1.0, 1.0, 0.5, 0.01, 0.05)  # those of the position are times the sensor's
_WALKS = (0.03, 0.03, 0.002, 1e-5, 1e-4)  # per √s
_FIRST_SPEED, _SPEED_WALK, _BLIND_TURN_WALK = 2.0, 0.1, 0.05
_FIX_SIGMA, _POSE_SIGMA, _YAW_SIGMA = 1.0, 0.1, 0.05  # where none is declared
_BASELINE = 4.0  # sigmas of a position that are driven to find the heading
_PATIENCE = 5.0  # s after which the gate lets a position in
_STEP = SECOND // 20


class _Step(NamedTuple):
    """The motion since the last step, and any position that ends it."""

    time: float
    seconds: float
    way: complex
    """Along the base's axes at the start. Without wheels, as at 1 m/s."""
    turn: float
    place: Measurement | None


def is_position(measurement: Measurement) -> bool:
    return {"x", "y"} <= set(measurement.components)


def plain_tracks(measurements: Sequence[Measurement]) -> list[Array]:
    """One for each setting of `GRID`. With no positions, one for each sensor of the turn rate."""
    turning = {each.sensor: each.kind for each in measurements if "yaw_rate" in each.components}
    gyro_first = sorted(turning, key=lambda sensor: turning[sensor] != "imu") or [""]
    if not any(map(is_position, measurements)):
        return [_summed(_steps(measurements, sensor)) for sensor in gyro_first]
    has_wheels = any("vx" in each.components for each in measurements)
    return _filtered(list(_steps(measurements, gyro_first[0])), has_wheels, bool(turning))


def _steps(measurements: Sequence[Measurement], turning: str) -> Iterator[_Step]:
    """A speed or a turn rate holds until its next sample."""
    speed = 0.0 if any("vx" in each.components for each in measurements) else 1.0
    start = last = measurements[0].stamp
    way, turn, rate = 0j, 0.0, 0.0
    for each in measurements:
        seconds, last = (each.stamp - last) / SECOND, each.stamp
        way += rect(speed * seconds, turn + rate * seconds / 2)
        turn += rate * seconds
        values = dict(zip(each.components, each.value.tolist(), strict=True))
        speed = values.get("vx", speed)
        rate = values.get("yaw_rate", rate) if each.sensor == turning else rate
        place = each if is_position(each) else None
        if place or last - start >= _STEP:
            yield _Step(last / SECOND, (last - start) / SECOND, way, turn, place)
            start, way, turn = last, 0j, 0.0


def _summed(steps: Iterator[_Step]) -> Array:
    rows, place, yaw = [], 0j, 0.0
    for step in steps:
        place += step.way * rect(1, yaw)
        yaw += step.turn
        rows.append((step.time, place.real, place.imag, yaw))
    return np.array(rows)


def _reading(place: Measurement, name: str) -> tuple[float, float]:
    """A component's value and variance."""
    at = place.components.index(name)
    usual = _YAW_SIGMA if name == "yaw" else _FIX_SIGMA if place.kind == "gnss" else _POSE_SIGMA
    return place.value.item(at), place.covariance.item(at, at) or usual**2


def _point(place: Measurement) -> complex:
    return complex(_reading(place, "x")[0], _reading(place, "y")[0])


def _filtered(steps: list[_Step], has_wheels: bool, has_turn: bool) -> list[Array]:
    """Until the heading is found, the track is the positions themselves."""
    rows: list[Array] = []
    filters: _Filters | None = None
    first: _Step | None = None
    way, turn = 0j, 0.0  # since the first position
    for step in steps:
        if filters:
            filters.predict(step)
            if step.place:
                filters.update(step.place, step.time)
            rows.append(np.insert(filters.state[:, :_BIAS], 0, step.time, axis=1))
            continue
        if first:
            way, turn = way + step.way * rect(1, turn), turn + step.turn
        if not step.place:
            continue
        first = first or step
        assert first.place
        here, baseline = _point(step.place), _BASELINE * sqrt(_reading(step.place, "x")[1])
        moved = here - _point(first.place)
        yaw = turn + phase(moved) - phase(way)
        if has_yaw := "yaw" in step.place.components:
            yaw = _reading(step.place, "yaw")[0]
        if has_yaw or min(abs(moved), abs(way) if has_wheels else inf) > baseline:
            filters = _Filters(step.place, yaw, has_wheels, has_turn)
        rows.append(np.tile((step.time, here.real, here.imag, yaw), (len(GRID), 1)))
    return list(np.stack(rows, axis=1))


class _Filters:
    """An extended Kalman filter for each setting of `GRID`, along the first axis."""

    def __init__(self, place: Measurement, yaw: float, has_wheels: bool, has_turn: bool) -> None:
        self._distrust, slip, self._gate = np.array(GRID).T
        self._has_turn = has_turn
        start = _point(place) - complex(*place.lever[:2]) * rect(1, yaw)
        self.state = np.tile((start.real, start.imag, yaw, 0.0, float(has_wheels)), (len(GRID), 1))
        sigmas, walks = np.tile(_FIRST_SIGMAS, (len(GRID), 1)), np.array(_WALKS)
        sigmas[:, :_YAW] *= self._distrust[:, None] * sqrt(_reading(place, "x")[1])
        if not has_wheels:
            sigmas[:, _PACE], walks[_PACE] = _FIRST_SPEED, _SPEED_WALK
        if not has_turn:
            walks[_YAW] = _BLIND_TURN_WALK
        self._covariance = np.eye(5) * sigmas[:, None] ** 2
        self._noise = np.eye(5) * np.outer(slip, walks)[:, None] ** 2
        self._accepted = np.full(len(GRID), place.stamp / SECOND)

    def predict(self, step: _Step) -> None:
        state, biased = self.state, step.seconds * self._has_turn
        unit = step.way * np.exp(1j * state[:, _YAW])
        way = unit * state[:, _PACE]
        state[:, :_YAW] += _pairs(way)
        state[:, _YAW] += step.turn - state[:, _BIAS] * biased
        slopes = np.tile(np.eye(5), (len(GRID), 1, 1))
        slopes[:, :_YAW, _YAW], slopes[:, :_YAW, _PACE] = _pairs(1j * way), _pairs(unit)
        slopes[:, _YAW, _BIAS] = -biased
        self._covariance = slopes @ self._covariance @ slopes.transpose(0, 2, 1)
        self._covariance += self._noise * step.seconds

    def update(self, place: Measurement, time: float) -> None:
        names = ("x", "y", "yaw")[: 2 + ("yaw" in place.components)]
        values, variances = np.array([_reading(place, name) for name in names]).T
        lever = complex(*place.lever[:2]) * np.exp(1j * self.state[:, _YAW])
        miss = values - self.state[:, : len(names)]
        miss[:, :_YAW] -= _pairs(lever)
        miss[:, _YAW:] = np.angle(np.exp(1j * miss[:, _YAW:]))
        slopes = np.tile(np.eye(len(names), 5), (len(GRID), 1, 1))
        slopes[:, :_YAW, _YAW] = _pairs(1j * lever)
        cross = self._covariance @ slopes.transpose(0, 2, 1)
        noise = np.diag(variances) * self._distrust[:, None, None] ** 2
        inverse = np.linalg.inv(slopes @ cross + noise)
        inside = np.einsum("ki,kij,kj->k", miss, inverse, miss) < self._gate
        self._accepted[inside] = time
        gain = cross @ inverse * (inside | (time - self._accepted > _PATIENCE))[:, None, None]
        self.state += np.einsum("kij,kj->ki", gain, miss)
        covariance = self._covariance - gain @ cross.transpose(0, 2, 1)
        self._covariance = (covariance + covariance.transpose(0, 2, 1)) / 2


def _pairs(numbers: Array) -> Array:
    return np.column_stack([numbers.real, numbers.imag])

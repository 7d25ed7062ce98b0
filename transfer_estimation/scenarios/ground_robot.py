"""A wheeled robot that drives laps of a yard, and once gets stuck while its wheels spin on.

It starts at the origin facing east, which is also where dead reckoning starts. So the track
without GNSS is off only by what the wheels and the IMU get wrong.
"""

from __future__ import annotations

from cmath import rect
from collections.abc import Iterator
from itertools import count
from math import exp, pi, sin, sqrt, tanh

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.scenarios.scenario import TRUTH, Fault, Scenario, reading
from transfer_estimation.values import SECOND, Measurement

DATUM = (48.1, 11.6, 520.0)
STUCK = Fault(start=28.0, end=40.0, what="the robot is stuck, and its wheels spin")

_LAP = 50.0  # m
_SPEED = 1.0  # m/s
_SETS_OFF = 3.0  # s
_GRAVITY = 9.808  # m/s², at the datum

_RATE = 50  # Hz, of the IMU; the others read at every so many of its samples
_WHEELS_EVERY, _TRUTH_EVERY, _FIX_EVERY = 5, 5, 10
#: Standard deviations. The IMU's are for three turn rates, then three forces.
_IMU_NOISE = np.repeat((0.003, 0.05), 3)
_IMU_BIAS = np.repeat((0.002, 0.05), 3)
#: For the speed and the turn rate.
_WHEEL_NOISE = np.array((0.02, 0.02))
_WHEEL_SCALE = 0.02
#: A receiver's error is mostly a slow wander, in metres east, north and up.
_FIX_NOISE = np.array((0.2, 0.2, 0.4))
_FIX_WANDER = np.array((0.4, 0.4, 0.8))
_WANDER_TIME = 10.0  # s; short, so that the score of one lap is more than one draw of the wander

_IMU = (*kinds.TILT_RATES, "yaw_rate", *kinds.FORCE)
_STATE = ("x", "y", "yaw", "vx", "vy", "yaw_rate")


def _ramp(t: float, middle: float, seconds: float) -> float:
    """From 0 to 1, in about that many seconds."""
    return (1 + tanh(4 * (t - middle) / seconds)) / 2


def _wheel_speed(t: float) -> float:
    return _SPEED * _ramp(t, _SETS_OFF, 2.0)


def _true_speed(t: float) -> float:
    return _wheel_speed(t) * (1 - _ramp(t, STUCK.start, 0.5) + _ramp(t, STUCK.end, 0.5))


def _heading(distance: float) -> float:
    """Along a square with round corners."""
    angle = 2 * pi * distance / _LAP
    return angle - sin(4 * angle) / 4


def _world(rng: np.random.Generator) -> Iterator[tuple[int, Measurement]]:
    step, distance, position = 1 / _RATE, 0.0, 0j
    odometry_position, odometry_yaw = 0j, 0.0
    bias, scale = rng.normal(0.0, _IMU_BIAS), rng.normal(1.0, _WHEEL_SCALE, 2)
    wander, kept = rng.normal(0.0, _FIX_WANDER), exp(-_FIX_EVERY * step / _WANDER_TIME)
    for tick in count():
        t, stamp = tick * step, tick * SECOND // _RATE
        speed, yaw = _true_speed(t), _heading(distance)
        acceleration = (_true_speed(t + step / 2) - _true_speed(t - step / 2)) / step
        half = speed * step / 2
        turn_rate = (_heading(distance + half) - _heading(distance - half)) / step

        felt = np.array((0.0, 0.0, turn_rate, acceleration, speed * turn_rate, _GRAVITY))
        yield stamp, reading(stamp, "imu", _IMU, rng.normal(felt + bias, _IMU_NOISE), _IMU_NOISE)
        if tick % _TRUTH_EVERY == 0:
            state = np.array((position.real, position.imag, yaw, speed, 0.0, turn_rate))
            yield stamp, reading(stamp, TRUTH, _STATE, state, 0 * state)
        if tick % _WHEELS_EVERY == 0:
            ahead, turn = rng.normal(scale * (_wheel_speed(t), turn_rate), _WHEEL_NOISE)
            pose = odometry_position.real, odometry_position.imag, odometry_yaw
            sigma = np.array((0.0, 0.0, 0.0, _WHEEL_NOISE[0], *_WHEEL_NOISE))
            yield stamp, reading(stamp, "wheels", _STATE, np.array((*pose, ahead, 0, turn)), sigma)
            period = _WHEELS_EVERY * step
            odometry_position += rect(ahead * period, odometry_yaw + turn * period / 2)
            odometry_yaw += turn * period
        if tick % _FIX_EVERY == 0:
            wander = rng.normal(kept * wander, sqrt(1 - kept**2) * _FIX_WANDER)
            fix = rng.normal(np.array((position.real, position.imag, 0.0)) + wander, _FIX_NOISE)
            declared = np.hypot(_FIX_NOISE, _FIX_WANDER)
            yield stamp, reading(stamp, "gnss", kinds.POSITION, fix, declared)

        moved = _true_speed(t + step / 2) * step
        position += rect(moved, _heading(distance + moved / 2))
        distance += moved


SCENARIO = Scenario(
    description="A robot with wheels and an IMU gets stuck; a GNSS source keeps its track true.",
    parameters={
        "estimator": "adaptive",
        "primary": ["wheels", "imu"],
        "sources": ["gnss"],
        "datum": list(DATUM),  # so that the track and the truth have the same origin
        "sensors.wheels.topic": "/odom",
        "sensors.imu.topic": "/imu/data",
        "sensors.gnss.topic": "/fix",
    },
    duration=60.0,
    types={"wheels": kinds.ODOMETRY, "imu": kinds.IMU, "gnss": kinds.FIX},
    world=_world,
    compared=("wheels and IMU", "plus GNSS"),
    frames={"wheels": "odom", "imu": "base_link", "gnss": "base_link"},
    fault=STUCK,
)

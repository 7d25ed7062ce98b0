"""A multirotor that takes off, climbs and banks round a figure of eight.

Its path is a formula of time, and its sensors' readings are differences along that path, so
nothing here is shared with the motion models that track it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np
from transforms3d.axangles import axangle2mat
from transforms3d.euler import mat2euler

from transfer_estimation.messages import kinds
from transfer_estimation.scenarios.scenario import TRUTH, Scenario, reading
from transfer_estimation.values import SECOND, Array, Measurement

DATUM = (48.1, 11.6, 520.0)
IMU_LEVER, ANTENNA = (0.12, -0.05, 0.03), (-0.1, 0.0, 0.2)

_GRAVITY = np.array((0.0, 0.0, -9.808))  # m/s², at the datum
_LATITUDE = np.radians(DATUM[0])
_EARTH_RATE = 7.292115e-5 * np.array((0.0, np.cos(_LATITUDE), np.sin(_LATITUDE)))
_HALF_LENGTH, _HEIGHT = 30.0, 20.0  # m
_PHASE_RATE = 0.25  # rad/s: a lap in 25 s, at up to 11 m/s and 22° of tilt
_TAKE_OFF = 4.0  # s in which it gathers speed
_STEP = 0.005  # s, of the differences

_RATE = 100  # Hz, of the IMU; the others read at every so many of its samples
_TRUTH_EVERY, _FIX_EVERY, _POSE_EVERY = 5, 20, 100
_POSE_LATENCY = 10  # samples
#: Standard deviations. The IMU's are for three turn rates, then three forces.
_IMU_NOISE = np.repeat((0.002, 0.03), 3)
_IMU_BIAS = np.repeat((0.005, 0.08), 3)
_IMU_WALK = np.repeat((2e-5, 5e-4), 3)  # of the biases, in a second
_FIX_NOISE = np.array((0.5, 0.5, 1.0))
_POSE_NOISE = np.repeat((0.05, 0.01), 3)

_POSE = (*kinds.POSITION, *kinds.TILT, "yaw")
_RATES = (*kinds.TILT_RATES, "yaw_rate")


class Flight:
    """The true motion. Times are arrays ``(n,)`` of seconds; vectors are ``(n, 3)``."""

    def __init__(self, bearing: float) -> None:
        """``bearing`` is the direction of the figure's long axis."""
        self._bearing = bearing

    def position(self, t: Array) -> Array:
        phase = _phase(t)
        flat = (
            _HALF_LENGTH * (np.sin(phase) + 0.5j * np.sin(2 * phase)) * np.exp(1j * self._bearing)
        )
        return np.column_stack([flat.real, flat.imag, _HEIGHT * np.sin(0.35 * phase) ** 2])

    def rotation(self, t: Array) -> Array:
        """From the base to the world. Its thrust is along its z, and it looks about as it goes."""
        before, now, after = (self.position(t + step) for step in (-_STEP, 0.0, _STEP))
        up = _unit((before - 2 * now + after) / _STEP**2 - _GRAVITY)
        phase = _phase(t)
        course = self._bearing + np.arctan2(np.cos(2 * phase), np.cos(phase))
        yaw = course + 0.5 * np.sin(1.3 * phase)
        left = _unit(np.cross(up, np.column_stack([np.cos(yaw), np.sin(yaw), 0 * yaw])))
        return np.stack([np.cross(left, up), left, up], axis=2)

    def twist(self, t: Array) -> Array:
        """Three velocities and three turn rates along the base's axes, ``(n, 6)``."""
        turn = self.rotation(t - _STEP).swapaxes(1, 2) @ self.rotation(t + _STEP)
        rates = (turn - turn.swapaxes(1, 2))[:, (2, 0, 1), (1, 2, 0)] / (4 * _STEP)
        velocity = (self.position(t + _STEP) - self.position(t - _STEP)) / (2 * _STEP)
        return np.hstack([self._in_base(t, velocity), rates])

    def imu(self, t: Array) -> Array:
        """What a perfect IMU reads at its lever, on the turning Earth: rates, then forces."""
        moments = (t - _STEP, t, t + _STEP)
        before, now, after = (self.position(s) + self.rotation(s) @ IMU_LEVER for s in moments)
        coriolis = np.cross(_EARTH_RATE, (after - before) / _STEP)
        force = (before - 2 * now + after) / _STEP**2 + coriolis - _GRAVITY
        rates = self.twist(t)[:, 3:] + _EARTH_RATE @ self.rotation(t)
        return np.hstack([rates, self._in_base(t, force)])

    def _in_base(self, t: Array, vectors: Array) -> Array:
        turned: Array = np.einsum("nji,nj->ni", self.rotation(t), vectors)
        return turned


def _phase(t: Array) -> Array:
    phase: Array = _PHASE_RATE * (t - _TAKE_OFF * np.tanh(t / _TAKE_OFF))
    return phase


def _unit(vectors: Array) -> Array:
    unit: Array = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return unit


def _world(rng: np.random.Generator) -> Iterator[tuple[int, Measurement]]:
    flight, bias = Flight(rng.uniform(-np.pi, np.pi)), rng.normal(0.0, _IMU_BIAS)
    for second in count():
        t = second + np.arange(_RATE) / _RATE
        places, rotations, twists = flight.position(t), flight.rotation(t), flight.twist(t)
        biases = bias + rng.normal(0.0, _IMU_WALK / _RATE**0.5, (_RATE, 6)).cumsum(axis=0)
        readings, bias = rng.normal(flight.imu(t) + biases, _IMU_NOISE), biases[-1]
        stamps = range(second * SECOND, (second + 1) * SECOND, SECOND // _RATE)
        for k, now in enumerate(stamps):
            yield now, reading(now, "imu", _RATES + kinds.FORCE, readings[k], _IMU_NOISE)
            if k % _TRUTH_EVERY == 0:
                state = np.array((*places[k], *mat2euler(rotations[k]), *twists[k]))
                yield now, reading(now, TRUTH, _POSE + kinds.VELOCITY + _RATES, state, 0 * state)
            if k % _FIX_EVERY == 0:
                fix = rng.normal(places[k] + rotations[k] @ ANTENNA, _FIX_NOISE)
                yield now, reading(now, "gnss", kinds.POSITION, fix, _FIX_NOISE)
            if k % _POSE_EVERY == _POSE_LATENCY:
                then = k - _POSE_LATENCY
                pose = _noisy_pose(places[then], rotations[then], rng.normal(0.0, _POSE_NOISE))
                yield now, reading(stamps[then], "camera", _POSE, pose, _POSE_NOISE)


def _noisy_pose(place: Array, rotation: Array, error: Array) -> Array:
    turn = axangle2mat(error[3:], np.linalg.norm(error[3:]))
    return np.array((*(place + error[:3]), *mat2euler(turn @ rotation)))


SCENARIO = Scenario(
    description="A drone with an IMU and GNSS borrows a camera's slow but precise poses, in 3D.",
    parameters={
        "estimator": "adaptive",
        "primary": ["imu", "gnss"],
        "sources": ["camera"],
        "datum": list(DATUM),
        "sensors.imu.topic": "/imu/data",
        "sensors.imu.mount": list(IMU_LEVER),
        "sensors.gnss.topic": "/fix",
        "sensors.gnss.mount": list(ANTENNA),
        "sensors.camera.topic": "/camera/pose",
    },
    duration=60.0,
    types={"imu": kinds.IMU, "gnss": kinds.FIX, "camera": kinds.POSE_WITH_COVARIANCE},
    world=_world,
    compared=("IMU and GNSS", "plus the camera"),
    frames={"imu": "imu_link", "gnss": "antenna"},
)

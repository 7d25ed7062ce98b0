"""What has been learned of mounts, frames and scales, and what the motion has not shown."""

from __future__ import annotations

from cmath import rect
from collections.abc import Iterator
from math import atan2, cos, hypot, inf, pi, sqrt

import numpy as np

from transfer_estimation.estimators.adaptive.aiding.channels import Aids, Channel, Frame
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.hypotheses.survey import Survey
from transfer_estimation.estimators.adaptive.initialisation.frames import PINNED
from transfer_estimation.estimators.adaptive.propagation.misalignment import MISALIGNMENT
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import SHARED, Key
from transfer_estimation.models.rotations import UP, exp, log
from transfer_estimation.models.sensors import magnetometer
from transfer_estimation.models.sensors.attitude import FRAME_TURN
from transfer_estimation.models.sensors.kinds import MAP
from transfer_estimation.models.sensors.lever import LEVER
from transfer_estimation.models.sensors.position import SHIFT, STRETCH
from transfer_estimation.models.sensors.rates import SCALE, TRACKING, TURN_SCALE, is_notable_scale
from transfer_estimation.values import Calibrated

_SHOWN = 0.7  # share of its first standard deviation, below which a number has been learned
_FRAME_SHOWN = 0.2  # rad. With a larger sigma of its yaw, a frame is reported as unknown
_ON_THE_AXLE = 0.02  # m. A lever arm counts from the point about which the robot turns
_MOST_MISALIGNMENT = 0.25  # rad. A larger estimate has not settled
_LEAN_SHOWN = 0.01  # rad. With a larger sigma, a misalignment is reported as unknown
_TIMING = 0.003  # rad that errors of timing and scale add to that
_TILTED = cos(0.3)  # a body that has never tilted by 0.3 rad has not shown the vertical iron
_SHARP = "under positions that are good to 0.3 m"
_FOR_A_LEVER = f"Turns both ways {_SHARP} show x and y, and slopes show z"
_FOR_AN_AXLE = f"Turns {_SHARP} show x, if the position sensor's own mount is given"
_FOR_AN_IMU = (
    f"Starts, stops and turns on wheels show its yaw. Its roll and pitch need them {_SHARP}. "
    "Its place is not learned"
)
_FOR_A_SCALE = "A drive with a position sensor shows it"
_FOR_A_FRAME = "A drive of some metres while the receiver has a fix shows it"
_FOR_IRON = "A whole turn shows the part in the plane, and tilts of 20° show the rest"
_UNKNOWN = ((0.0,) * 3, (inf,) * 3)
Numbers = tuple[tuple[float, ...], tuple[float, ...]]
"""Values and standard deviations."""


def calibration(bank: Bank, motion: Motion, aids: Aids, survey: Survey) -> list[Calibrated]:
    """What is known of each sensor's installation, except for what a setting pins."""
    found: list[Calibrated] = []
    for sensor, rates in motion.rates.items():
        if rates.form.pushes:
            found += (
                _of_an_imu(bank, survey, sensor)
                if rates.form.inertial
                else _of_wheels(bank, survey, sensor)
            )
    for key, channel in aids.channels.items():
        if key.part == "position" and "link" in bank.known:
            found += _of_a_position(bank, channel, aids.frames.get(key.sensor))
        elif key.part == magnetometer.FIELD.name:
            found += _of_a_magnetometer(bank, motion, key.sensor)
    return [
        each
        for each in found
        if getattr(bank.config.sensor(each.sensor), each.name, None) in (None, ())
    ]


def _learned(bank: Bank, key: Key, change: bool = False) -> Numbers | None:
    """A block's values and sigmas; with ``change``, the values less their prior means.

    The sigma of a number that has not been learned is infinite. One that began narrow and has moved
    far is learned, however wide it is now.
    """
    layout = bank.belief.state.layout
    if (block := layout.blocks.get(key)) is None:
        return None
    values, first = bank.values[layout.at[key]], np.array(block.sigma)
    sigmas, moved = np.sqrt(abs(bank.covariance.diagonal()[layout.at[key]])), values - block.mean
    shown = (sigmas < _SHOWN * first) | (abs(moved) > 3 * np.maximum(first, sigmas))
    return tuple((moved if change else values).tolist()), tuple(
        np.where(shown, sigmas, inf).tolist()
    )


def _of_wheels(bank: Bank, survey: Survey, sensor: str) -> Iterator[Calibrated]:
    _, *factors = survey.correction_of(sensor)
    for block, gross in zip((SCALE, TURN_SCALE), factors, strict=True):
        if numbers := _learned(bank, Key(sensor, block.name)):
            (value,), (sigma,) = numbers
            sigma = abs(gross) * (sigma if gross == 1 else min(sigma, block.sigma[0]))
            yield Calibrated(sensor, block.name, (gross * value,), (sigma,), _FOR_A_SCALE)
    if tracking := _learned(bank, Key(SHARED, TRACKING.name)):
        ahead, sigma = tracking[0][2], inf if "axle" in bank.known else tracking[1][2]
        yield Calibrated(sensor, "mount", (-ahead, 0.0, 0.0), (sigma, inf, inf), _FOR_AN_AXLE)


def _of_an_imu(bank: Bank, survey: Survey, sensor: str) -> Iterator[Calibrated]:
    """Its mount. The yaw is unknown until the survey is sure of the quarter turns."""
    small, sigmas = _learned(bank, Key(sensor, MISALIGNMENT)) or _UNKNOWN
    settled = hypot(*small) < _MOST_MISALIGNMENT
    sigmas = tuple(
        hypot(each, _TIMING) if settled and each < _LEAN_SHOWN else inf for each in sigmas
    )
    surveyed = sensor == survey.imu
    quarters = survey.in_force.quarters * surveyed
    turn = log(exp(np.array(small)) @ exp(UP * (wrap(quarters * pi / 2) * (1 - 1e-6))))
    yaw = sigmas[2]
    if surveyed and survey.wheels:
        yaw = inf if survey.quarters is None else min(yaw, survey.yaw_sigma)
    values = (0.0, 0.0, 0.0, *turn.tolist())
    yield Calibrated(sensor, "mount", values, (inf, inf, inf, *sigmas[:2], yaw), _FOR_AN_IMU)


def _of_a_position(bank: Bank, channel: Channel, frame: Frame | None) -> Iterator[Calibrated]:
    sensor = channel.key.sensor
    lever = _learned(bank, Key(sensor, LEVER), change=True)
    if lever and "axle" in bank.known:
        lever = lever[0], (hypot(lever[1][0], _ON_THE_AXLE), *lever[1][1:])
    if lever or channel.last.unmounted or channel.kind.is_filtered:
        yield Calibrated(sensor, "mount", *(lever or _UNKNOWN), _FOR_A_LEVER)
    if frame and frame.kind == MAP:
        yield from _of_a_frame(bank, sensor, frame)
    elif frame and frame.factor != 1:
        yield Calibrated(sensor, "scale", (1 / frame.factor,), (SCALE.sigma[0] / frame.factor,))


def _of_a_frame(bank: Bank, sensor: str, frame: Frame) -> Iterator[Calibrated]:
    """A pose's own frame: its scale, and its origin in the world.

    The origin allows for the scale only if the user is advised to set that too.
    """
    at, values, variances = bank.belief.state.layout.at, bank.values, bank.covariance.diagonal()
    keys = [Key(sensor, block.name) for block in (SHIFT, FRAME_TURN, STRETCH)]
    if not all(key in at for key in keys):
        return
    shift, turn, stretch = (at[key].start for key in keys)
    yaw, factor = wrap(-values.item(turn)), values.item(stretch)
    yaw_sigma, factor_sigma = (sqrt(abs(variances.item(place))) for place in (turn, stretch))
    if bank.rows.searching or yaw_sigma > _FRAME_SHOWN or factor <= 0:
        yield Calibrated(sensor, "origin", (0.0,) * 6, (inf,) * 6, _FOR_A_FRAME)
        return
    if variances.item(stretch) > 2 * PINNED:
        yield Calibrated(sensor, "scale", (1 / factor,), (factor_sigma / factor**2,))
    pivot, scaled = complex(*frame.pivot[:2]), is_notable_scale(abs(factor - 1), factor_sigma)
    place = pivot + complex(*values[shift : shift + 2]) - pivot * rect(factor if scaled else 1, yaw)
    sigmas = [hypot(sqrt(abs(variances.item(shift + i))), abs(pivot) * yaw_sigma) for i in (0, 1)]
    (offset,), (z_sigma,) = _learned(bank, Key(sensor, "height_offset")) or ((0.0,), (inf,))
    origin = place.real, place.imag, -offset, 0.0, 0.0, yaw
    needs = "Only a pose that has a height shows z. The frame is taken to be level"
    yield Calibrated(sensor, "origin", origin, (*sigmas, z_sigma, inf, inf, yaw_sigma), needs)


def _of_a_magnetometer(bank: Bank, motion: Motion, sensor: str) -> Iterator[Calibrated]:
    """Its iron and the declination. On a body that stays level, the vertical iron is unknown."""
    for block, planar in zip(magnetometer.IRON, (2, 3), strict=True):
        if numbers := _learned(bank, Key(sensor, block.name)):
            values, sigmas = numbers
            if motion.upright > _TILTED:
                sigmas = (*sigmas[:planar], *[inf] * (len(sigmas) - planar))
            yield Calibrated(sensor, block.name, values, sigmas, _FOR_IRON)
    if place := bank.belief.state.layout.at.get(Key(sensor, magnetometer.FIELD.name)):
        east, north, _ = bank.values[place].tolist()
        slopes = np.array((north, -east, 0.0)) / (east**2 + north**2 + 1e-9)
        sigma = sqrt(abs(slopes @ bank.covariance[place, place] @ slopes))
        sigma = sigma if "heading" in bank.known and bank.is_aided and sigma < 0.1 else inf
        needs = "A drive with turns under GNSS shows it"
        yield Calibrated(sensor, "declination", (atan2(east, north),), (sigma,), needs)

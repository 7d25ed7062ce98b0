"""Putting the survey's findings in force. What was learned under the old ones is forgotten."""

from __future__ import annotations

from math import copysign, hypot

from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.hypotheses.survey import Ratios, Survey, Verdict
from transfer_estimation.estimators.adaptive.initialisation import heading
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.estimators.adaptive.rows import FAULT
from transfer_estimation.filters.error_state import widened, with_block
from transfer_estimation.models.blocks import YAW, Key, X, Y
from transfer_estimation.models.sensors.rates import SCALE, TURN_SCALE
from transfer_estimation.transfer.memory import CALIBRATION, QUARTER_TURNS, Memory
from transfer_estimation.transfer.memory import Key as Name

_REMEMBERED = 1.5  # a remembered scale that is nearer to 1 is only a prior
_KEPT = (FAULT.name, "gyro_bias", "yaw_offset", "height_offset")
_TILT = 0.05  # rad that a wrong force may have left in the tilt


def refit(bank: Bank, motion: Motion, aids: Aids, survey: Survey, new: Verdict) -> Survey:
    """With a new verdict on the IMU and the wheels."""
    old = survey.in_force
    if bank.config.sensor(survey.wheels).scale and new.quarters == old.quarters:
        return survey._replace(in_force=new, ratios=Ratios())  # the bank has had the pin all along
    _forget(bank, motion, aids, abs(survey.speed) * max(1.0, 1 / new.scale), new[:2] != old[:2])
    if new[1:] != old[1:]:
        _rescale_wheels(bank, survey, new.sign * new.scale)
    if new.quarters != old.quarters:
        motion.quarters = {**motion.quarters, survey.imu: new.quarters}
        motion.rates = {name: each for name, each in motion.rates.items() if name != survey.imu}
    ratios = Ratios(opposed=survey.ratios.opposed, agreed=survey.ratios.agreed)
    return survey._replace(in_force=new, ratios=ratios)


def verdict(bank: Bank, aids: Aids, survey: Survey) -> tuple[Verdict, float]:
    """What the survey shows and the settings allow; and the factor that the only pose needs.

    Where the wheels and a position differ in scale, the wheels are wrong unless the accelerometer
    or a setting speaks for them.
    """
    pin, gross, stretch = bank.config.sensor(survey.wheels).scale, survey.ratios.gross, 1.0
    quarters, sign = survey.verdict(int(copysign(1, pin)) if pin else 0)
    scale = abs(pin or survey.in_force.scale)
    if gross and not (pin or survey.wheels_are_right(gross)):
        scale = gross
    elif gross and _only_pose(bank, aids) and survey.in_force.scale == scale:
        stretch = gross / scale
    return Verdict(0 if bank.config.sensor(survey.imu).mount else quarters, sign, scale), stretch


def recalled(bank: Bank, survey: Survey, memory: Memory) -> Verdict:
    """The verdict of an earlier run. The survey goes on, and overturns one that no longer holds."""
    turns = memory.get(Name(survey.imu, CALIBRATION, QUARTER_TURNS))
    known = memory.get(Name(survey.wheels, CALIBRATION, SCALE.name))
    scale = known.value[0] if known and bank.config.sensor(survey.wheels).scale is None else 1.0
    quarters = round(turns.value[0]) if turns and not bank.config.sensor(survey.imu).mount else 0
    gross = not 1 / _REMEMBERED < scale < _REMEMBERED and abs(scale) > 0.01
    return Verdict(quarters, int(copysign(1, scale)), abs(scale)) if gross else Verdict(quarters)


def _only_pose(bank: Bank, aids: Aids) -> str:
    """The sensor that alone places the robot, if its scale may be wrong."""
    placing = [each for each in aids.channels.values() if each.model.shows == "position"]
    if len(placing) != 1 or placing[0].key.sensor not in aids.frames or placing[0].kind.is_filtered:
        return ""
    return placing[0].key.sensor * (bank.config.sensor(placing[0].key.sensor).scale is None)


def _forget(bank: Bank, motion: Motion, aids: Aids, speed: float, turned: bool) -> None:
    bank.collapse()
    for block in bank.belief.state.layout.blocks.values():
        if block.name not in _KEPT and not block.anchored:
            bank.belief = with_block(bank.belief, block)
    bank.belief = widened(bank.belief, (3, 4), (2 * speed + 0.1) ** 2)
    bank.belief = widened(bank.belief, (6, 7), _TILT**2 * ("tilt" in bank.known))
    bank.epoch += 1
    if bank.is_aided:
        bank.belief = widened(widened(bank.belief, (X, Y), (speed + 1) ** 2), (YAW,), 0.01)
        headed = any(each.shows == "heading" and not each.zero for each in bank.statuses.values())
        if not headed and (turned or "heading" not in bank.known):
            bank.known -= {"heading"}
            heading.search(bank, motion, aids)


def _rescale_wheels(bank: Bank, survey: Survey, scale: float) -> None:
    """A wrong radius changes the turn rate as much. A gyro will show whether it has."""
    layout = bank.belief.state.layout
    gyro = any(each.shows == "gyro" for each in bank.statuses.values())
    turns = abs(scale) * (-1 if survey.turns < 0 or (scale < 0 and not gyro) else 1)
    for block, mean, spread in ((SCALE, scale, 0.1), (TURN_SCALE, turns, 0.5)):
        if (key := Key(survey.wheels, block.name)) in layout.blocks:
            sigma = spread * abs(mean) if block is SCALE else spread * max(abs(mean), 1.0)
            bank.belief = with_block(
                bank.belief, layout.blocks[key]._replace(mean=mean, sigma=(sigma,))
            )


def rescale_pose(bank: Bank, aids: Aids, stretch: float) -> None:
    """The only one, about the origin of its frame."""
    sensor = _only_pose(bank, aids)
    frame, origin = aids.frames[sensor], bank.config.sensor(sensor).origin or (0.0, 0.0, 0.0)
    pivot, (x, y, z) = (origin[0], origin[1], origin[2]), bank.values[:3].tolist()
    frame = frame._replace(pivot=pivot, factor=frame.factor * stretch)
    aids.frames = {**aids.frames, sensor: frame}
    far = hypot(x - pivot[0], y - pivot[1], z - pivot[2]) * max(stretch, 1.0)
    bank.belief = widened(bank.belief, range(2 + ("height" in bank.known)), far**2)

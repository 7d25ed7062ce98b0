"""Applying the survey's corrections. What was learned under the old ones is forgotten."""

from __future__ import annotations

from math import hypot, log

from transfer_estimation.estimators.adaptive.aiding.channels import Aids
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.hypotheses.survey import Ratios, Survey
from transfer_estimation.estimators.adaptive.initialisation import heading, resets
from transfer_estimation.estimators.adaptive.initialisation.first_readings import SKIDDING
from transfer_estimation.estimators.adaptive.propagation.motion import Correction, Motion
from transfer_estimation.estimators.adaptive.rows import FAULT
from transfer_estimation.filters.error_state import widened, with_block
from transfer_estimation.models.blocks import YAW, X, Y
from transfer_estimation.models.sensors.rates import GYRO_BIAS, SCALE, TURN_SCALE
from transfer_estimation.transfer.memory import CALIBRATION, GROSS_SCALES, QUARTER_TURNS, Memory
from transfer_estimation.transfer.memory import Key as Name

_KEPT = (FAULT.name, "gyro_bias", "yaw_offset", "height_offset")  # blocks that are not started anew
_TILT = 0.15  # rad that a wrong force may have left in the tilt
# The logarithm of the least factor that a poor receiver can show alone. In a city it errs by less.
_BEYOND_A_RECEIVER = 0.55
_LEARNABLE = 0.4, 2.5  # the range of the wheels' turn scale that is left for the filter to learn


def verdict(bank: Bank, aids: Aids, survey: Survey) -> tuple[Correction, float]:
    """The correction that the survey shows and the settings allow, and a factor for the only pose.

    Where the wheels and a position differ in scale, the wheels are wrong unless the accelerometer
    or a setting speaks for them. The factor is 1 unless the pose is the one to rescale.
    """
    (quarters, scale, turn_scale), gross, stretch = survey.in_force, survey.ratios.gross, 1.0
    pin = bank.config.sensor(survey.wheels).scale
    if gross and not (
        bank.has_a_sharp_position or survey.forces.ratio or abs(log(gross)) > _BEYOND_A_RECEIVER
    ):
        gross = None
    if not pin:
        scale = abs(scale) * (-1 if survey.is_backwards else 1)
    if gross and not (pin or survey.sides_with_the_wheels(gross)):
        scale *= gross
    elif gross and _only_pose(bank, aids) and abs(log(gross / abs(pin or 1.0))) > SCALE.sigma[0]:
        stretch = gross / abs(pin or 1.0)
    if (found := survey.quarters) is not None and not bank.config.sensor(survey.imu).mount:
        quarters = (found + 2 * (scale < 0)) % 4
    seen = survey.turn_scale
    if seen is None and scale != survey.in_force.scale:  # a wrong radius changes both alike
        turn_scale = scale
    elif seen and scale != 1 and not _LEARNABLE[0] < seen / turn_scale < _LEARNABLE[1]:
        turn_scale = seen if abs(seen) > 0.01 else turn_scale
    elif seen and scale != survey.in_force.scale:
        turn_scale = seen if scale != 1 else 1.0
    return Correction(quarters, scale, turn_scale), stretch


def recalled(bank: Bank, survey: Survey, memory: Memory, found: Correction) -> Correction:
    """``found``, with an earlier run's corrections. The survey can still overturn them."""
    turns = memory.get(Name(survey.imu, CALIBRATION, QUARTER_TURNS))
    if turns and not bank.config.sensor(survey.imu).mount:
        found = found._replace(quarters=round(turns.value[0]))
    scales = memory.get(Name(survey.wheels, CALIBRATION, GROSS_SCALES))
    if (
        scales
        and min(map(abs, scales.value)) > 0.01
        and not bank.config.sensor(survey.wheels).scale
    ):
        found = Correction(found.quarters, *scales.value)
    return found


def refit(bank: Bank, motion: Motion, aids: Aids, survey: Survey, new: Correction) -> Survey:
    """Apply a new correction. The sensors that it changes start anew at their next samples."""
    old, (*_, opposed, agreed) = survey.in_force, survey.ratios
    flipped = new.scale * old.scale < 0
    speed = abs(survey.speed) * max(1.0, abs(old.scale / new.scale))
    _forget(bank, motion, aids, speed, flipped or new.quarters != old.quarters)
    changed = [survey.imu] * (new.quarters != old.quarters) + [survey.wheels] * (new[1:] != old[1:])
    motion.rates = {name: each for name, each in motion.rates.items() if name not in changed}
    motion.drivers = None, None
    facing = (agreed, opposed) if flipped else (opposed, agreed)
    ratios = Ratios(0.0, 0.0, 0.0, 0.0, *facing)
    return survey._replace(in_force=new, corrected=(survey.imu, survey.wheels), ratios=ratios)


def _only_pose(bank: Bank, aids: Aids) -> str:
    """The name of the only position sensor if its scale may be wrong; else empty."""
    placing = [each for each in aids.channels.values() if each.model.shows == "position"]
    if len(placing) != 1 or placing[0].key.sensor not in aids.frames or placing[0].kind.is_filtered:
        return ""
    return placing[0].key.sensor * (bank.config.sensor(placing[0].key.sensor).scale is None)


def _forget(bank: Bank, motion: Motion, aids: Aids, speed: float, turned: bool) -> None:
    """Restart the calibration, and widen the motion for a body at up to ``speed`` m/s.

    If the correction has ``turned`` a sensor, the heading is searched for again.
    """
    bank.collapse()
    bank.belief = resets.unanchored(bank.belief)
    for block in bank.belief.state.layout.blocks.values():
        if block.name not in _KEPT:
            bank.belief = with_block(bank.belief, block)
        place = bank.belief.state.layout.at[block.key].start
        if block.name == GYRO_BIAS.name:  # in roll and pitch
            bank.belief = widened(bank.belief, (place, place + 1), block.sigma[0] ** 2)
        elif block.name == TURN_SCALE.name:
            bank.belief = widened(bank.belief, (place,), SKIDDING**2)
    bank.belief = widened(bank.belief, (3, 4), (2 * speed + 0.1) ** 2)
    bank.belief = widened(bank.belief, (6, 7), _TILT**2 * ("tilt" in bank.known))
    bank.epoch += 1
    if bank.is_aided:
        bank.belief = widened(widened(bank.belief, (X, Y), (speed + 1) ** 2), (YAW,), 0.01)
        headed = any(each.shows == "heading" and not each.zero for each in bank.statuses.values())
        if not headed and (turned or "heading" not in bank.known):
            bank.known -= {"heading"}
            heading.search(bank, motion, aids)


def rescale_pose(bank: Bank, aids: Aids, stretch: float) -> None:
    """Multiply the only pose's distances from the origin of its frame by ``stretch``."""
    sensor = _only_pose(bank, aids)
    frame, origin = aids.frames[sensor], bank.config.sensor(sensor).origin or (0.0, 0.0, 0.0)
    pivot, (x, y, z) = (origin[0], origin[1], origin[2]), bank.values[:3].tolist()
    frame = frame._replace(pivot=pivot, factor=frame.factor * stretch)
    aids.frames = {**aids.frames, sensor: frame}
    far = hypot(x - pivot[0], y - pivot[1], z - pivot[2]) * max(stretch, 1.0)
    bank.belief = widened(bank.belief, range(2 + ("height" in bank.known)), far**2)

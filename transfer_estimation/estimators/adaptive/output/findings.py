"""What the estimator has learned, by sensor, for diagnostics and summaries."""

from __future__ import annotations

from collections import defaultdict
from math import sqrt

from transfer_estimation.estimators.adaptive.aiding.channels import Aids, Channel
from transfer_estimation.estimators.adaptive.aiding.linearisation import DELAY
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.hypotheses.survey import Survey
from transfer_estimation.estimators.adaptive.initialisation.memory import Remembered, key_of
from transfer_estimation.estimators.adaptive.noise.levels import Levels, shared
from transfer_estimation.estimators.adaptive.propagation.motion import Motion
from transfer_estimation.estimators.adaptive.propagation.rates import Rates
from transfer_estimation.estimators.unknown_heading import heading_warning
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import SHARED, Key
from transfer_estimation.models.sensors.position import SHIFT
from transfer_estimation.transfer.memory import CALIBRATION

Values = dict[str, float | str]

# a sensor's parts; the first that it has gives its plain ``sigma``
# of a sensor's reported parts
_ORDER = ("position", "range", "velocity", "height", "heading", "tilt")
# a map's blocks, which `installation` reports
_OF_A_FRAME = ("yaw_offset", "height_offset", "stretch")


def of_sensors(
    bank: Bank, motion: Motion, levels: Levels, aids: Aids, survey: Survey
) -> defaultdict[str, Values]:
    """Each sensor's learned values. One named as a setting has its unit, so it can be pinned."""
    found: defaultdict[str, Values] = defaultdict(dict)
    for key in sorted(bank.statuses, key=lambda key: (*_ORDER, key.part).index(key.part)):
        status, pinned = bank.statuses[key], bank.config.sensor(key.sensor).trust
        if status.source:
            found[key.sensor].setdefault("trust", status.weight if pinned is None else pinned)
        if channel := aids.channels.get(key):
            _of_channel(found[key.sensor], bank, channel)
    for sensor, rates in motion.rates.items():
        _of_rates(found[sensor], levels, sensor, rates)
    layout = bank.belief.state.layout
    ranging = {key.sensor for key in aids.channels if key.part == "range"}
    for block in layout.blocks.values():
        of_beacons = block.owner == SHARED and len(block.sigma) == 1
        for sensor in ranging if of_beacons else [name for name in found if name == block.owner]:
            values = bank.values[layout.at[block.key]].tolist()
            _of_block(found[sensor], bank, sensor, block.name, values)
    for sensor in survey.corrected:
        for name in ("scale", "turn_scale"):
            if isinstance(rest := found.get(sensor, {}).get(name), float):
                found[sensor][name] = rest * getattr(survey.in_force, name)
    return found


def _of_channel(found: Values, bank: Bank, channel: Channel) -> None:
    settings = bank.config.sensor(channel.key.sensor)
    if channel.last.kind == "imu":
        return
    if channel.model.shows == "position" and settings.wander is None:
        found.setdefault("wander", sqrt(channel.wander))
    if channel.noise.known and not settings.sigma:
        variances = white_variances(channel)
        for pair in (("x", "y"), ("roll", "pitch")):
            if variances.keys() >= set(pair):
                variances = {pair[0]: sum(variances.values()) / 2}
        for name, variance in variances.items():
            first = "sigma" not in found or name == "range"
            found["sigma" if first else f"sigma_{name}"] = sqrt(variance)


def white_variances(channel: Channel) -> dict[str, float]:
    """One sample's white-noise variances by component. For a summary, the source learned them."""
    noise, last = channel.noise, channel.last
    variances = noise.variances if last.white is None else last.white.diagonal() / last.weight
    return dict(zip(noise.components, map(float, variances), strict=True))


def _of_rates(found: Values, levels: Levels, sensor: str, rates: Rates) -> None:
    if rates.form.turns:
        found["sigma_yaw_rate"] = sqrt(rates.white[2])
    if rates.form.pushes and not rates.form.inertial:
        found["sigma_vx"] = sqrt(rates.white[3])
    for name in ("accel_noise", "gyro_noise"):
        if level := levels.learned.get(Key(sensor, name)):
            found[name] = sqrt(level.value)


def _of_block(found: Values, bank: Bank, sensor: str, name: str, values: list[float]) -> None:
    settings = bank.config.sensor(sensor)
    is_a_map = Key(sensor, SHIFT.name) in bank.belief.state.layout.at
    if name == DELAY.name:
        found["delay"] = values[0]
    elif name in _OF_A_FRAME and is_a_map:
        return
    elif name == "yaw_offset":
        if bank.known >= {"link", "position"}:
            found[name] = wrap(values[0])
    elif name == "gyro_bias":
        if settings.offset is None:
            found["offset"] = values[2]
        if "tilt" in bank.known:
            found.update(roll_rate_offset=values[0], pitch_rate_offset=values[1])
    elif name == "accel_bias":
        found.update(zip(("ax_offset", "ay_offset", "az_offset"), values, strict=True))
    elif len(values) == 1 and getattr(settings, name, None) is None:
        found[name] = values[0]


def of_model(bank: Bank, motion: Motion, levels: Levels, yaw_sigma: float) -> Values:
    """The motion model in use, its noise levels, and a warning if the heading is unknown."""
    config, placed = bank.config, "position" in bank.known
    wheeled = any(status.shows == "speed" for status in bank.statuses.values())
    warning = heading_warning(yaw_sigma, wheeled) if "link" in bank.known and placed else ""
    found: Values = {
        "model": (motion.model or "constant velocity")
        + ", heading unknown" * bool(warning and motion.model)
        + ", from the start pose" * (not placed)
    }
    if warning:
        found["warning"] = warning

    def show(name: str, pinned: float | None, level: Key | None = None) -> None:
        found[name] = levels[level or shared(name)].value if pinned is None else pinned

    if wheeled:
        turning = motion.drivers[0]
        gyro = Key(turning.sensor, "gyro_yaw_noise") if turning and turning.part == "gyro" else None
        show("position_drift", config.odometry.position_drift)
        show("heading_drift", config.odometry.heading_drift, gyro)
    elif not motion.model:
        show("process_noise", config.model.process_noise)
    return found


def of_memory(remembered: Remembered) -> str:
    """The status of the saved calibration, in words for the user."""
    if remembered.refuted_by is None:
        return "in use" if remembered.in_force else "waiting for the data to bear it out"
    owner, _, name = key_of(remembered.refuted_by, CALIBRATION)
    return f"set aside: the data contradicts its {name}" + f" of {owner}" * bool(owner)

"""What the estimator has learned, by sensor, for diagnostics and summaries."""

from __future__ import annotations

from collections import defaultdict
from math import degrees, sqrt

from transfer_estimation.estimators.adaptive.calibration import SHARED
from transfer_estimation.estimators.adaptive.constants import UNSEEN_HEADING
from transfer_estimation.estimators.adaptive.health import warnings
from transfer_estimation.estimators.adaptive.levels import level_of
from transfer_estimation.estimators.adaptive.output import body_at
from transfer_estimation.estimators.adaptive.placing import has_a_track
from transfer_estimation.estimators.adaptive.recalling import key_of
from transfer_estimation.estimators.adaptive.state import Channel, State
from transfer_estimation.models.angles import wrap
from transfer_estimation.models.blocks import YAW
from transfer_estimation.transfer.memory import CALIBRATION

Values = dict[str, float | str]

_ORDER = ("position", "range", "velocity", "height", "heading", "tilt")


def findings(state: State) -> dict[str, Values]:
    """Names that are also settings have the setting's unit, so that they can be pinned."""
    found: defaultdict[str, Values] = defaultdict(dict)
    channels = [channel for channel in state.channels.values() if channel.sensor]
    for channel in sorted(channels, key=lambda c: (*_ORDER, c.part).index(c.part)):
        _of_channel(found[channel.sensor], state, channel)
    for sensor in state.rates:
        _of_rates(found[sensor], state, sensor)
    for name in state.belief.state.layout.blocks:
        owner, _, block = name.partition("/")
        ranging = {channel.sensor for channel in channels if channel.part == "range"}
        for sensor in (
            ranging if owner == SHARED and block != "tracking" else found.keys() & {owner}
        ):
            _of_block(
                found[sensor], state, sensor, block, state.belief.state.block(name)[0].tolist()
            )
    if has_a_track(state):
        _of_model(found[""], state)
    for sensor, warning in warnings(state).items():
        found[sensor]["warning"] = warning
    return dict(found)


def _of_channel(found: Values, state: State, channel: Channel) -> None:
    settings, noise = state.config.sensor(channel.sensor), channel.noise
    if channel.source:
        found.setdefault("trust", channel.weight if settings.trust is None else settings.trust)
    if noise is None or channel.last is None or channel.last.kind == "imu":
        return
    if channel.shows == "position" and settings.wander is None:
        found.setdefault("wander", sqrt(channel.wander))
    if noise.known and not settings.sigma:
        variances = white_variances(channel)
        for pair in (("x", "y"), ("roll", "pitch")):
            if variances.keys() >= set(pair):
                variances = {pair[0]: sum(variances.values()) / 2}
        for name, variance in variances.items():
            first = "sigma" not in found or (channel.part == "range" and name == "range")
            found["sigma" if first else f"sigma_{name}"] = sqrt(variance)


def white_variances(channel: Channel) -> dict[str, float]:
    """By component, those of one sample. Of a summary's samples, its source has learned them."""
    noise, last = channel.noise, channel.last
    assert noise is not None and last is not None
    variances = noise.variances if last.white is None else last.white.diagonal() / last.weight
    return dict(zip(noise.components, map(float, variances), strict=True))


def _of_rates(found: Values, state: State, sensor: str) -> None:
    rates = state.rates[sensor]
    if rates.form.turns:
        found["sigma_yaw_rate"] = sqrt(rates.white[2])
    if rates.form.pushes and not rates.form.inertial:
        found["sigma_vx"] = sqrt(rates.white[3])
    for name in ("accel_noise", "gyro_noise"):
        if level := state.levels.get(f"{sensor}/{name}"):
            found[name] = sqrt(level.value)


def _of_block(found: Values, state: State, sensor: str, name: str, values: list[float]) -> None:
    settings = state.config.sensor(sensor)
    if name == "lateness":
        found["delay"] = values[0]
    elif name == "yaw_offset":
        if state.known >= {"link", "position"}:
            found[name] = wrap(values[0])
    elif name == "gyro_bias":
        if settings.offset is None:
            found["offset"] = values[2]
        if "tilt" in state.known:
            found.update(roll_rate_offset=values[0], pitch_rate_offset=values[1])
    elif name == "accel_bias":
        found.update(zip(("ax_offset", "ay_offset", "az_offset"), values, strict=True))
    elif len(values) == 1 and "/" not in name and getattr(settings, name, None) is None:
        found[name] = values[0]


def _of_model(found: Values, state: State) -> None:
    config, placed = state.config, "position" in state.known
    sigma = sqrt(abs(body_at(state, state.stamp).covariance[YAW, YAW]))
    unsure = "link" in state.known and placed and sigma > UNSEEN_HEADING
    found["model"] = (
        (state.model or "constant velocity")
        + ", heading unknown" * (unsure and bool(state.model))
        + ", from the start pose" * (not placed)
    )
    found["restarts"] = state.restarts
    if state.remembered:
        owner, _, name = key_of(state.remembered.refuted_by, CALIBRATION)
        against = f"set aside: the data contradicts its {name}" + f" of {owner}" * bool(owner)
        unrefuted = "in use" if state.remembered.in_force else "waiting for the data to bear it out"
        found["memory"] = against if name else unrefuted
    if unsure:
        found["warning"] = (
            f"the heading is unknown (±{min(degrees(sigma), 180):.0f}°); it shows once the robot "
            + (
                "drives"
                if any(c.part == "speed" for c in state.channels.values())
                else "speeds up or turns"
            )
        )

    def show(name: str, pinned: float | None, level: str = "") -> None:
        found[name] = level_of(state.levels, level or name).value if pinned is None else pinned

    if any(channel.part == "speed" for channel in state.channels.values()):
        sensor, _, part = state.drivers[0].partition("/")
        show("position_drift", config.odometry.position_drift)
        show(
            "heading_drift",
            config.odometry.heading_drift,
            f"{sensor}/gyro_yaw_noise" * (part == "gyro"),
        )
    elif not state.model:
        show("process_noise", config.model.process_noise)

"""Starting a filter from its first measurements, with nothing known.

The first reading of a position or heading sets it. The model follows the components that the
sensors have measured. A vehicle's heading is kept as its cosine and sine until motion has shown
it, because a linearised filter cannot start from an angle that may be anything.
"""

from __future__ import annotations

from collections.abc import Callable
from math import cos, sin
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.model_settings import ModelSettings
from transfer_estimation.estimators import priors
from transfer_estimation.estimators.model_choice import choose_model, initial_belief
from transfer_estimation.estimators.readings import reading, restricted
from transfer_estimation.filters import kalman
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.models.ranging import locate
from transfer_estimation.values import SECOND, Gaussian, Measurement

POSE = frozenset(("x", "y", "z", "yaw"))
_POLAR = frozenset(("range", "bearing"))

#: Variances in rad² below which a heading becomes an angle, and above which a vector again.
HEADING_FOUND, HEADING_LOST = 0.1, 1.0
#: How old a range may be and still help to find the first position.
_RANGE_AGE = 3 * SECOND
_MOST_RANGES = 16


class Startup(NamedTuple):
    """What a filter has found out so far, and the model that it has chosen for that."""

    kind: str = ""
    """The model's kind, from `choose_model`; empty before the first measurement."""
    seen: frozenset[str] = frozenset()
    """The components that sensors have measured."""
    known: frozenset[str] = frozenset()
    """Those of `POSE` that are tied to the world frame."""
    ranges: tuple[Measurement, ...] = ()
    """The latest from each beacon, while the position is unknown."""
    epoch: int = 0
    """Counts the times that a part of the pose was set afresh."""

    @property
    def placed(self) -> bool:
        """Whether the position is in the world frame, and not only dead reckoned."""
        return "x" in self.known or "y" in self.known


class Start(NamedTuple):
    """What start-up made of a measurement."""

    startup: Startup
    belief: Gaussian
    taken: bool = False
    """The belief includes the measurement already."""
    dropped: str = ""
    """The reason, if the measurement cannot be used yet."""


class Starter:
    """Start-up for one config. Beliefs have no batch axes."""

    def __init__(self, settings: ModelSettings, model: Callable[[str], MotionModel]) -> None:
        """``model`` gives the model of a kind. Raises `InputError` for a bad initial state."""
        self._settings, self._model = settings, model
        self._first_kind = choose_model(settings, frozenset(), settings.type == "unicycle")
        self._given = initial_belief(settings, model(self._first_kind))

    def begin(self) -> tuple[Startup, Gaussian]:
        """The start that the config gives, or else the model's prior."""
        if self._given is None:
            return Startup(self._first_kind), priors.prior(self._model(self._first_kind))
        return Startup(self._first_kind, known=POSE), self._given

    def has_work_for(self, startup: Startup, measurement: Measurement) -> bool:
        """False when `take` would change nothing, as it is for nearly every measurement."""
        components = measurement.components
        return (
            not startup.seen.issuperset(components)
            or not startup.known.issuperset(POSE.intersection(components))
            or not (startup.placed or _POLAR.isdisjoint(components))
        )

    def take(self, startup: Startup, belief: Gaussian, measurement: Measurement) -> Start:
        """Choose a model that fits a measurement, and set any part of the pose that is new."""
        startup = startup._replace(seen=startup.seen.union(measurement.components))
        polar = _POLAR.intersection(measurement.components)
        if polar and not startup.placed and polar != _POLAR:
            startup, fix = _trilaterate(startup, measurement)
            if fix is None:
                return Start(*self._switch_model(startup, belief), dropped="waiting_for_start")
            measurement = fix
        guess = _first_guess(startup, measurement)
        startup, belief = self._switch_model(
            startup._replace(known=startup.known.union(guess)), belief
        )
        model = self._model(startup.kind)
        usable = restricted(measurement, model)
        if usable is None or not guess.keys() & set(model.names):
            return Start(startup, belief)
        moments = {name: (value, priors.DIFFUSE) for name, value in guess.items()}
        if model.outputs is None and guess.keys() & {"x", "y"}:
            moments.update(_first_motion(usable, by_ranges=polar == {"range"}))
        belief = priors.replaced(belief, model.names, moments)
        belief = kalman.update(belief, *reading(usable, model))[0]
        return Start(startup._replace(epoch=startup.epoch + 1), belief, taken=True)

    def check_heading(self, startup: Startup, belief: Gaussian) -> tuple[Startup, Gaussian] | None:
        """A vehicle's new model and belief if its heading has just been found or lost."""
        variance = priors.heading_variance(belief, self._model(startup.kind).names)
        if "yaw" not in startup.known and variance < HEADING_FOUND:
            return self._switch_model(startup._replace(known=startup.known | {"yaw"}), belief)
        if "yaw" in startup.known and variance > HEADING_LOST:
            return self._switch_model(startup._replace(known=startup.known - {"yaw"}), belief)
        return None

    def _switch_model(self, startup: Startup, belief: Gaussian) -> tuple[Startup, Gaussian]:
        reckoned = not startup.placed and "vx" in startup.seen
        kind = choose_model(self._settings, startup.seen, reckoned or "yaw" in startup.known)
        if kind == startup.kind:
            return startup, belief
        belief = priors.converted(belief, self._model(startup.kind).names, self._model(kind))
        return startup._replace(kind=kind), belief


def with_pose_unknown(startup: Startup) -> Startup:
    """So that the next position and heading set the pose afresh."""
    return startup._replace(known=frozenset(), ranges=())


def _first_guess(startup: Startup, measurement: Measurement) -> dict[str, float]:
    """Rough values of the parts of the pose that no earlier measurement gave."""
    values = dict(zip(measurement.components, measurement.value.tolist(), strict=True))
    if _POLAR.issubset(values):
        values["x"] = measurement.origin[0] + values["range"] * cos(values["bearing"])
        values["y"] = measurement.origin[1] + values["range"] * sin(values["bearing"])
    return {name: values[name] for name in POSE - startup.known if name in values}


def _first_motion(fix: Measurement, by_ranges: bool) -> dict[str, tuple[float, float]]:
    """The mean and variance of each rate at a first fix, in SI units.

    A noisy fix gets a wide prior, since such sensors track fast things, as a radar does. Ranges get
    a narrow one: they are too nonlinear for a wide prior, and beacons serve slow bodies.
    """
    speed_variance = 4.0 if by_ranges else max(400.0, 100 * float(fix.covariance.max()))
    turn_variance = min(0.25, 100.0 / speed_variance)  # about 1 g sideways
    moments = dict.fromkeys(("vx", "vy"), (0.0, speed_variance))
    return moments | dict.fromkeys(("cos", "sin"), (0.0, 0.5)) | {"yaw_rate": (0.0, turn_variance)}


def _trilaterate(startup: Startup, measurement: Measurement) -> tuple[Startup, Measurement | None]:
    """Remember a range, and give a position once the recent ones fix it."""
    if measurement.components != ("range",):
        return startup, None
    recent = [
        older
        for older in startup.ranges[-_MOST_RANGES:]
        if older.origin != measurement.origin and measurement.stamp - older.stamp <= _RANGE_AGE
    ]
    recent.append(measurement)
    origins = np.array([np.subtract(each.origin, (0, 0, each.lever[2])) for each in recent])
    sigma = max(each.covariance[0, 0] for each in recent) ** 0.5
    found = locate(origins, np.array([each.value[0] for each in recent]), sigma)
    if found is None:
        return startup._replace(ranges=tuple(recent)), None
    fix = measurement._replace(components=("x", "y"), value=found[0], covariance=found[1])
    return startup._replace(ranges=()), fix

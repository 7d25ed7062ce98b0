"""What all readers share: settings, mounts, frames and the last checks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.frames import Route, frame_name
from transfer_estimation.messages.geometry import IDENTITY, Rotation, Transform, from_setting
from transfer_estimation.messages.kinds import INTERNAL, POSE_COMPONENTS, SPATIAL
from transfer_estimation.messages.readers.axes import in_the_plane, on_base_axes
from transfer_estimation.messages.world import World
from transfer_estimation.values import ZERO, Array, Measurement, Point

_LARGEST = 1e9  # a reading whose absolute values sum to this is out of range

Reading = tuple[tuple[str, ...], list[float], Array]
"""Components, their values and their covariance."""


class Link(NamedTuple):
    """A transform that a reader has applied, and the frames of TF that it stands for."""

    parent: str
    child: str
    given: Transform
    used: Transform
    """``used`` differs from ``given`` where the sensor's own readings have corrected it."""


class Reader(ABC):
    """Reads the messages of one sensor, and remembers what they have shown it to hold."""

    kind = ""

    def __init__(self, sensor: str, type: str, config: Config, world: World) -> None:
        self.sensor, self.type, self.world = sensor, type, world
        self.remarks: dict[str, str] = {}
        """How the sensor is being read, for diagnostics."""
        self.mounted: Link | None = None
        self.placed: Link | None = None
        """The mount, and the placement of its poses' frame, that were last applied."""
        self.configure(config)
        self.start()

    def start(self) -> None:  # noqa: B027 - optional
        """Set up what is remembered from one message to the next."""

    def configure(self, config: Config) -> None:
        self.config = config
        self.settings = settings = config.sensor(self.sensor)
        self._given_mount = from_setting(settings.mount) if settings.mount else None
        self._given_origin = from_setting(settings.origin) if settings.origin else None
        self._noise: dict[tuple[str, ...], Array] = {}
        self.trusts_marks = not (settings.use and settings.sigma)
        """Whether to heed a message's marks of unused axes: not with ``use`` and ``sigma`` set."""
        self.spatial = config.estimator == "adaptive"
        """Whether the estimator takes tilt, forces and the like."""

    @abstractmethod
    def read(self, message: Any, stamp: int) -> Measurement:
        """The measurement at ``stamp``. Raises `Drop` if there is none."""

    def measurement(
        self, stamp: int, reading: Reading, lever: Point = ZERO, origin: Point = ZERO
    ) -> Measurement:
        components, values, covariance = reading
        if components and self.config.two_d_mode:
            components, values, covariance = in_the_plane(*reading)
            if not components:
                raise Drop("no_usable_component", "two_d_mode leaves nothing of what it reads.")
        if not components:
            raise Drop(
                "no_usable_component",
                "some messages hold only placeholders, or axes marked unused by a huge variance. "
                f"If those are real, set {self.key('use')} and {self.key('sigma')}.",
            )
        if not sum(map(abs, values)) < _LARGEST:
            raise Drop("out_of_range" if all(map(isfinite, values)) else "not_finite")
        if self.settings.sigma:
            covariance = self._given_noise(components)
        self.world.heard.add(self.sensor)
        value = np.array(values, dtype=float)
        fields = stamp, self.sensor, components, value, covariance, lever, origin, self.kind
        guessed = self.remarks
        return Measurement(*fields, unmounted="mount" in guessed, unplaced="frame" in guessed)

    def known_mount(self, frame: str, stamp: int) -> Transform | None:
        """The sensor in the base frame, from the config or TF."""
        if self._given_mount:
            return self._given_mount
        route = self.world.mount(frame) or self._from_alias(frame)
        if route is None:
            return None
        if "mount" in self.remarks:
            self._withdraw("mount")
        return route.at(stamp)

    def mount(self, frame: str, stamp: int) -> Transform:
        """The known mount, or else the identity, with a notice to the user."""
        mount = self.known_mount(frame, stamp)
        if mount is None and "mount" not in self.remarks:
            self.assume_mount(frame, "at the base, facing forward")
        mount = mount or IDENTITY
        self.mounted = Link(self.world.base, frame, mount, mount)
        return mount

    def align_use(self, mount: Rotation) -> None:
        """Where ``use`` names the sensor's own axes, rename it for this mount."""
        given = self.config.sensor(self.sensor)
        if given.axes == "base" or not given.use:
            return
        use = on_base_axes(given.use, mount)
        if not use:
            raise Drop(
                "no_usable_component",
                f"as it is mounted, {', '.join(given.use)} is not about the vertical. Name the "
                "axis that is, or all three.",
            )
        if use != self.settings.use:
            self.settings, self._noise = replace(given, use=use), {}
            if not set(use) <= set(given.use):
                self.say(f"as it is mounted, it gives the base's {', '.join(use)}.")

    def _from_alias(self, frame: str) -> Route | None:
        alias = frame_name(self.config.frames.base_alias)
        route = self.world.tree.route(alias, frame_name(frame)) if alias else None
        return route if route and all(edge.static for edge in route.up) else None

    def assume_mount(self, frame: str, where: str) -> None:
        missing = f"TF has no mount for '{frame}'" if frame else "its messages name no frame"
        self._assume(
            "mount",
            f"taken to be {where}",
            f"{missing}, so it is taken to be {where}. If it is not, publish its transform "
            f"from '{self.world.base}' or set {self.key('mount')}.",
        )

    def placement(self, frame: str, stamp: int) -> Transform:
        """The frame of the sensor's poses in the world."""
        if self._given_origin:
            return self._given_origin
        route, top = self.world.place(frame)
        if "frame" in self.remarks:
            if top == self.world.name:
                self._withdraw("frame")
        elif top != self.world.name:
            self._assume(
                "frame",
                f"'{top}' taken to be the world",
                f"TF does not fix '{top}' in '{self.world.name}', so they are taken to be the "
                f"same. If they are not, publish a static transform or set {self.key('origin')}.",
            )
        placement = route.at(stamp)
        self.placed = Link(self.world.name, frame, placement, placement)
        return placement

    def attitude(self, frame: str, stamp: int) -> Rotation:
        """The rotation of `placement`, for readings that do not depend on the frame's position."""
        return (self._given_origin or self.world.place(frame)[0].at(stamp)).rotation

    def _assume(self, subject: str, remark: str, sentence: str) -> None:
        self.remarks[subject] = remark
        self.world.notices.assume(self.key(subject), f"{self.sensor}: {sentence}")

    def _withdraw(self, subject: str) -> None:
        del self.remarks[subject]
        self.world.notices.withdraw(self.key(subject))

    def key(self, setting: str) -> str:
        return f"sensors.{self.sensor}.{setting}"

    def say(self, sentence: str) -> None:
        self.world.notices.say(f"{self.sensor}: {sentence}")

    def _given_noise(self, components: tuple[str, ...]) -> Array:
        if components not in self._noise:
            sigma = self.settings.sigma
            names = self.named(self.settings.use) or _sigma_components(len(sigma), components)
            if len(sigma) not in (1, len(names)):
                raise Drop(
                    "bad_settings",
                    f"{self.key('sigma')} needs one value, or one for each of {', '.join(names)}.",
                )
            picked = [sigma[names.index(n) % len(sigma)] if n in names else 0.0 for n in components]
            self._noise[components] = np.diag(np.square(picked, dtype=float))
        return self._noise[components]

    def named(self, use: tuple[str, ...]) -> tuple[str, ...]:
        """The components that the entries of ``use`` stand for."""
        return use


def joined(first: Reading, second: Reading) -> Reading:
    """Two readings whose errors are unrelated, as one."""
    split, size = len(first[0]), len(first[0]) + len(second[0])
    covariance = np.zeros((size, size))
    covariance[:split, :split], covariance[split:, split:] = first[2], second[2]
    return first[0] + second[0], first[1] + second[1], covariance


def _sigma_components(count: int, components: tuple[str, ...]) -> tuple[str, ...]:
    """The components that ``count`` values of ``sigma`` stand for, where ``use`` is not set.

    Unless there is one for each component, they leave out tilt and forces, whose noise is then
    learned.
    """
    components = tuple(name for name in components if name not in INTERNAL)
    if count != len(components):
        components = tuple(name for name in components if name not in SPATIAL) or components
    if count == len(components) - 1 and "vz" in components:
        components = tuple(name for name in components if name != "vz")
    for names in (components, POSE_COMPONENTS[:count], ("vx", "vy", "yaw_rate")):
        if len(names) == count and set(components) <= set(names):
            return names
    return components

"""Range: the distance to a beacon."""

from __future__ import annotations

from math import inf, isnan
from typing import Any

import numpy as np

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geometry import from_setting
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.values import ZERO, Measurement, Point


class RangeReader(Reader):
    """The header's frame is the beacon's. The tag is at the base, unless ``mount`` moves it."""

    def start(self) -> None:
        given = self.settings.beacon
        self._given_beacon = from_setting(given).translation if given else None

    def read(self, message: Any, stamp: int) -> Measurement:
        distance, least, most = float(message.range), message.min_range, message.max_range
        if isnan(distance):
            raise Drop("not_finite")
        if not 0.0 < distance < inf or (most > least and not least <= distance <= most):
            raise Drop("out_of_range")  # REP 117; and zero is how many tags report a failure
        variance = 0.0 if self.settings.sigma else float(getattr(message, "variance", 0.0))
        if not 0.0 <= variance < 1e12:
            raise Drop("bad_covariance")
        beacon = self._given_beacon or self._beacon(message.header.frame_id, stamp)
        mount = self.known_mount("", stamp)
        reading = ("range",), [distance], np.array([[variance]])
        return self.measurement(stamp, reading, mount.translation if mount else ZERO, beacon)

    def _beacon(self, frame: str, stamp: int) -> Point:
        route, _ = self.world.place(frame)
        if self.world.mount(frame) or not (route.up or route.down):
            raise Drop(
                "no_beacon",
                f"TF does not place a beacon '{frame}' in '{self.world.name}', so its ranges are "
                f"not used until it does. Publish that transform or set {self.key('beacon')}.",
            )
        placed = self.placement(frame, stamp)
        return (
            placed.apply(route.at(stamp).translation)
            if self.settings.origin
            else placed.translation
        )

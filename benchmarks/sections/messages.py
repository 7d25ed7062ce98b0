"""From a ROS message to a measurement, and knowledge through the wire format."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row, seconds_each
from transfer_estimation.config.files import config_from_flags
from transfer_estimation.messages import kinds, wire
from transfer_estimation.messages.outgoing import from_measurement
from transfer_estimation.offline.output.bag_writer import to_message
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import SECOND, Measurement

_COUNT = 1000
_CASES = {
    kinds.ODOMETRY: ("base_link", ("vx", "vy", "yaw_rate")),
    kinds.IMU: ("base_link", ("yaw", "yaw_rate")),
    kinds.FIX: ("base_link", ("x", "y", "z")),
    kinds.POSE_WITH_COVARIANCE: ("map", ("x", "y", "yaw")),
}


class _Unfiltered(PrimaryStation):
    """Everything up to the estimator."""

    def _add(self, measurement: Measurement) -> None:
        pass


def run() -> Iterator[Row]:
    for kind, (frame, components) in _CASES.items():
        yield Row(f"read {kind.rpartition('/')[2]}", _reading_cost(kind, frame, components))
    part = _measurement(SECOND, ("x", "y"))
    parts = part._replace(role="increment"), part._replace(role="prediction")
    knowledge = Knowledge("sensor", 1, 0, SECOND, parts, "map")
    message = to_message(kinds.ARRAY, wire.encode(knowledge))
    encoding, decoding = seconds_each(
        lambda: [wire.encode(knowledge) for _ in range(_COUNT)],
        lambda: [wire.decode(message) for _ in range(_COUNT)],
    )
    yield Row("encode knowledge", 1e6 * encoding / _COUNT)
    yield Row("decode and check knowledge", 1e6 * decoding / _COUNT)


def _measurement(stamp: int, components: tuple[str, ...]) -> Measurement:
    size = len(components)
    return Measurement(stamp, "sensor", components, np.full(size, 0.1), 0.01 * np.eye(size))


def _reading_cost(kind: str, frame: str, components: tuple[str, ...]) -> float:
    """Microseconds for each message of a 100 Hz sensor."""
    config = config_from_flags(None, ["/sensor"], [])
    stamps = range(SECOND, SECOND + _COUNT * SECOND // 100, SECOND // 100)
    fields = (
        from_measurement(_measurement(s, components), kind, frame, (48, 11, 0)) for s in stamps
    )
    messages = [to_message(kind, each) for each in fields]

    def read() -> None:
        station = _Unfiltered(config)
        for stamp, message in zip(stamps, messages, strict=True):
            station.on_message("sensor", kind, message, stamp)

    return 1e6 * seconds_each(read)[0] / _COUNT

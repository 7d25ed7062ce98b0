"""Records what the primary node would have published."""

from __future__ import annotations

from struct import Struct

from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, odometry, odometry_numbers
from transfer_estimation.offline.output.bag_writer import BagWriter, serialise
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.values import SECOND, Estimate

#: TF and fixes cost more than the estimate itself, and viewers interpolate them.
TF_PERIOD = SECOND // 2

_TOPIC = "odometry/filtered"
_STAMP = Struct("=iI")
_STAMP_PLACE = 4  # after the CDR encapsulation header
_NUMBERS = Struct("=85d")  # pose, covariance, twist, covariance: the end of every Odometry


class EstimateBag:
    """Odometry for every estimate, and everything else once in `TF_PERIOD`."""

    def __init__(self, bag: BagWriter, station: PrimaryStation) -> None:
        self._bag = bag
        self._station = station
        self._beat: int | None = None
        self._frames: tuple[str, str] | None = None
        self._buffer = bytearray()

    def add(self, now: int, estimate: Estimate) -> None:
        station = self._station
        if now // TF_PERIOD != self._beat or estimate.state is not None:
            self._beat = now // TF_PERIOD
            others = station.besides_odometry(estimate)
        else:
            others = []
        frames = station.world.name, station.world.base
        if frames != self._frames:
            self._frames, fields = frames, odometry(estimate, *frames)
            self._buffer = bytearray(serialise(Outgoing(_TOPIC, kinds.ODOMETRY, fields)))
        self._bag.write_raw(now, _TOPIC, kinds.ODOMETRY, self._patched(estimate))
        for outgoing in others:
            self._bag.write(now, outgoing)

    def _patched(self, estimate: Estimate) -> bytes:
        """The last message with new numbers, which is several times faster than a new one."""
        buffer = self._buffer
        _STAMP.pack_into(buffer, _STAMP_PLACE, *divmod(estimate.stamp, SECOND))
        _NUMBERS.pack_into(buffer, len(buffer) - _NUMBERS.size, *odometry_numbers(estimate))
        return bytes(buffer)

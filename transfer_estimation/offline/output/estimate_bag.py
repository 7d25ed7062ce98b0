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
_STAMP_OFFSET = 4  # bytes, after the CDR encapsulation header
_BLOCK = 256  # estimates that are written at once


class EstimateBag:
    """Odometry for every estimate, and everything else once in `TF_PERIOD`. Call `finish` last."""

    def __init__(self, bag: BagWriter, station: PrimaryStation) -> None:
        self._bag = bag
        self._station = station
        self._tf_period_index: int | None = None
        self._frames = ("", "")
        self._waiting: list[tuple[int, Estimate, list[Outgoing]]] = []

    def add(self, now: int, estimate: Estimate) -> None:
        station = self._station
        if now // TF_PERIOD != self._tf_period_index or estimate.state is not None:
            self._tf_period_index = now // TF_PERIOD
            others = station.besides_odometry(estimate)
        else:
            others = []
        frames = station.world.name, station.world.base
        if frames != self._frames or len(self._waiting) == _BLOCK:
            self.finish()
            self._frames = frames
        self._waiting.append((now, estimate, others))

    def finish(self) -> None:
        """Write what is waiting.

        Only the first Odometry is serialised. The others are copies with a new stamp and new
        numbers, which end the message. That is several times faster.
        """
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return
        estimates = [estimate for _, estimate, _ in waiting]
        first = serialise(Outgoing(_TOPIC, kinds.ODOMETRY, odometry(estimates[0], *self._frames)))
        table = odometry_numbers(estimates)
        start = bytes(first[:_STAMP_OFFSET])
        frames = bytes(first[_STAMP_OFFSET + _STAMP.size : -table[0].nbytes])
        for (now, estimate, others), numbers in zip(waiting, table, strict=True):
            stamp = _STAMP.pack(*divmod(estimate.stamp, SECOND))
            data = b"".join((start, stamp, frames, numbers.tobytes()))
            self._bag.write_raw(now, _TOPIC, kinds.ODOMETRY, data)
            for outgoing in others:
                self._bag.write(now, outgoing)

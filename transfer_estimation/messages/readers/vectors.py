"""Vector3Stamped: a velocity with no turn rate."""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

from transfer_estimation.messages.readers.twists import TwistReader
from transfer_estimation.values import Measurement

_NO_TURN = SimpleNamespace(x=0.0, y=0.0, z=0.0)


class VectorReader(TwistReader):
    """Read as the linear part of a TwistStamped in the same frame."""

    def read(self, message: Any, stamp: int) -> Measurement:
        twist = SimpleNamespace(linear=message.vector, angular=_NO_TURN)
        return super().read(SimpleNamespace(header=message.header, twist=twist), stamp)

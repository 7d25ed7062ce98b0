"""Float64MultiArray: the outputs of a user's linear system."""

from __future__ import annotations

from typing import Any

import numpy as np

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.readers.base import Reader
from transfer_estimation.messages.vetting import MOST_COMPONENTS
from transfer_estimation.messages.wire import is_knowledge
from transfer_estimation.values import Measurement

_OUTPUTS = tuple(f"y{i}" for i in range(MOST_COMPONENTS))


class ArrayReader(Reader):
    """Its numbers are ``y0``, ``y1``, and so on."""

    def read(self, message: Any, stamp: int) -> Measurement:
        if is_knowledge(message):
            raise Drop("wrong_type", "its topic carries a source's knowledge, not a sensor.")
        data = message.data[message.layout.data_offset :]
        names = self.settings.use or _OUTPUTS[: len(data)]
        places = [int(name[1:]) for name in names]
        if not places or max(places) >= len(data) or len(data) > MOST_COMPONENTS:
            raise Drop("wrong_size", f"a message has too few numbers, or over {MOST_COMPONENTS}.")
        values = [float(data[place]) for place in places]
        return self.measurement(stamp, (names, values, np.zeros((len(names), len(names)))))

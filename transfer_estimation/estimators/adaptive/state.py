"""All that the adaptive estimator remembers."""

from __future__ import annotations

from typing import NamedTuple

from transfer_estimation.estimators.adaptive.beacons import Beacons
from transfer_estimation.estimators.adaptive.noise import Noise
from transfer_estimation.estimators.adaptive.track import Track
from transfer_estimation.estimators.adaptive.trust import Trust

SETTLED_DOUBT = 10.0
"""Beyond this the output is the own track, whatever the sources gain."""


class State(NamedTuple):
    """Two tracks, and what is known of each sensor."""

    fused: Track
    """From every sensor and every trusted source."""
    own: Track | None
    """From the node's own sensors alone. It exists once they and a source have both spoken."""
    noises: dict[str, Noise]
    trust: Trust
    weights: dict[str, float]
    """For each sensor of a source, the mean weight that its recent samples got."""
    beacons: dict[str, Beacons]
    doubt: float = 0.0
    """Log-likelihood by which `own` has lately beaten `fused` on the node's own sensors."""
    height_doubt: float = 0.0
    """The same for their heights."""
    placed: bool = False
    """Whether one of the node's own sensors has measured a position, height or heading."""

"""What a source tells the primary."""

from __future__ import annotations

from typing import NamedTuple

from transfer_estimation.values import Measurement, Point

ROLES = ("prediction", "increment", "state", "mode", "output", "summary")
"""What a part of some knowledge is.

prediction
    Mean and covariance of the source's next observation, stamped when that is expected.
    Every knowledge message has one, but for summaries from a source that cannot track.
increment
    The Gaussian factor that one update multiplied into the source's belief. With ``H`` the
    Jacobian of its components, ``H' inv(covariance) H`` is the posterior information minus the
    prior information. It reveals the measurement.
state
    The source's predicted state over the motion model's components (``ufir_transfer``).
mode
    The source's posterior in one mode; modes come in order (``imm_transfer``).
output
    An output sample of a similar system (``horizon_transfer``).
summary
    What one period's samples of a sensor say of its reading and of the rate of that. See
    `transfer.summary`.
"""
LASTING = ("increment", "output", "summary")
"""The roles whose parts all count: a later part does not replace an earlier one."""


class Knowledge(NamedTuple):
    """One message from a source."""

    source: str
    run: int
    """Differs after each start or reset of the source; below 2**53."""
    sequence: int
    """Counts up from 0 within a run."""
    stamp: int
    """The stamp of the newest measurement behind this message, in ns."""
    parts: tuple[Measurement, ...]
    frame: str = ""
    datum: Point | None = None
    """Latitude and longitude in degrees and altitude in metres of the frame's origin, if known."""

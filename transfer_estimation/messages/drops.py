"""How a message is turned down."""

from transfer_estimation.errors import InputError


class Drop(InputError):
    """A message cannot be used. Stations catch this and count it under ``reason``."""

    def __init__(self, reason: str, advice: str = "") -> None:
        """``advice``, if any, is told to the user once."""
        super().__init__(f"{reason}: {advice}" if advice else reason)
        self.reason = reason
        self.advice = advice

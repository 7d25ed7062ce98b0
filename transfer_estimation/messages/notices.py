"""What a node has to tell its user."""

from __future__ import annotations

from transfer_estimation.values import SECOND

_MOST = 500
_GRACE = 2 * SECOND


class Notices(list[str]):
    """Plain sentences in the order they came up, each once."""

    def __init__(self) -> None:
        super().__init__()
        self.assumptions: dict[str, tuple[str, int | None]] = {}
        """By subject, what will be said unless TF soon makes it needless, and since when."""
        self.normal: set[str] = set()
        """Those that tell of nothing wrong."""
        self._said: set[str] = set()

    def say(self, sentence: str, is_normal: bool = False) -> None:
        if sentence not in self._said and len(self) < _MOST:
            self._said.add(sentence)
            self.append(sentence)
            if is_normal:
                self.normal.add(sentence)

    def assume(self, subject: str, sentence: str) -> None:
        """Say it in a moment: at start-up, a sensor often speaks before /tf_static does."""
        self.assumptions[subject] = sentence, self.assumptions.get(subject, ("", None))[1]

    def withdraw(self, subject: str) -> None:
        self.assumptions.pop(subject, None)

    def confirm(self, now: int | None = None) -> None:
        """Say the assumptions that have lasted; with no time given, all of them."""
        for subject, (sentence, since) in list(self.assumptions.items()):
            if now is None or (since is not None and abs(now - since) >= _GRACE):
                del self.assumptions[subject]
                self.say(sentence)
            elif since is None:
                self.assumptions[subject] = sentence, now

"""One node's parameters. Each is taken once, so that whatever is left can be named."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from transfer_estimation.config.fields import Field, nearest, shorten
from transfer_estimation.config.parameters import NODE_PARAMETERS
from transfer_estimation.config.robot_localization.notes import Notes
from transfer_estimation.config.scalars import convert
from transfer_estimation.config.setting import About


class Given:
    """``left`` holds the parameters that are not yet taken, and ``of_ros`` those of ROS itself."""

    def __init__(self, parameters: Mapping[str, object], notes: Notes) -> None:
        self.notes = notes
        self.left = dict(parameters)
        self.of_ros = {
            key: self.left.pop(key)
            for key in parameters
            if key.partition(".")[0] in NODE_PARAMETERS and key != "source"
        }
        self._known: list[str] = []

    def take(self, key: str, default: Any, **about: Any) -> Any:
        """The value, of the default's type. Raises `InputError` if it cannot be that."""
        return self._take(key, type(default), False, default, About("", **about))

    def take_list(self, key: str, kind: type) -> tuple[Any, ...]:
        """A list of that kind, empty if it is not given. Raises `InputError`."""
        return tuple(self._take(key, kind, True, (), About("")))

    def discard(self, key: str) -> bool:
        """Take a parameter without reading it. Returns whether it was given."""
        self._known.append(key)
        was_given = key in self.left
        self.left.pop(key, None)
        return was_given

    def needless(self, keys: Iterable[str], reason: str) -> None:
        """Note those of ``keys`` that are given as learned, or not needed."""
        for key in filter(self.discard, keys):
            self.notes.learned.add(key, reason)

    def switches(self, keys: Iterable[str], reason: str) -> None:
        """Note those of ``keys`` that turn on something that we do not have."""
        for key in keys:
            if self.take(key, False):
                self.notes.unhonoured.add(key, reason)

    def name_the_rest(self, also_known: Iterable[str] = ()) -> None:
        """Note each parameter that is left as unknown, with the known name that is most like it."""
        known = [*self._known, *also_known, "use_sim_time"]
        for key in self.left:
            close = nearest(key, known)
            hint = f"; did you mean {shorten(close)}?" if close and close != key else ""
            self.notes.unhonoured.add(key, f"no such parameter{hint}")

    def _take(self, key: str, kind: type, many: bool, default: Any, about: About) -> Any:
        value = self.left.get(key)
        if not self.discard(key):
            return default
        return convert(key, value, Field(key, kind, many, False, default, about))

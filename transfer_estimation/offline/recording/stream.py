"""Any recording as one stream of messages in the order they were received."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from transfer_estimation.config.fields import nearest, shorten
from transfer_estimation.errors import InputError
from transfer_estimation.messages.kinds import SUPPORTED
from transfer_estimation.offline.bags import codec
from transfer_estimation.offline.bags.storage import Record, Run, Storage, Topic, in_time_order
from transfer_estimation.offline.recording.contents import Contents
from transfer_estimation.offline.recording.discovery import discover

#: Topic, type, receive time in ns, and the message.
Message = tuple[str, str, int, Any]


@contextmanager
def open_recording(path: str | Path, columns: Sequence[str] = ()) -> Iterator[Recording]:
    """A bag (a folder or one file), a table or a receiver's track, or a folder of those.

    ``columns`` are the values of ``--columns``. The input is never changed.
    Raises `InputError` with the cause if it holds no message.
    """
    with ExitStack() as stack:

        def scratch() -> Path:
            return Path(stack.enter_context(TemporaryDirectory(prefix="transfer_estimation_")))

        yield Recording(Path(path), discover(Path(path), scratch, columns))


class Recording:
    """Topics are named from the root: ``odom`` in a bag is ``/odom`` here."""

    def __init__(self, path: Path, contents: Contents) -> None:
        self.path = path
        self._contents = contents
        self.datum = contents.datum
        self._shortfalls: dict[str, str] = {}
        self.topics: dict[str, Topic] = {}
        for storage in contents.files.values():
            for name, topic in storage.topics.items():
                known = self.topics.get(_rooted(name), Topic("", 0))
                type_name = known.type if known.count else topic.type
                self.topics[_rooted(name)] = Topic(type_name, known.count + topic.count)
        self.topics = dict(sorted(self.topics.items()))
        self.start = min(s.start for s in contents.files.values() if s.start is not None)
        self.end = max(s.end for s in contents.files.values() if s.end is not None)
        self.undecodable: Counter[str] = Counter()
        """By topic, the messages that its latest reading had to skip."""

    @property
    def partial(self) -> bool:
        """Whether part of the recording is lost. Reading can find more damage."""
        damaged = any(storage.damage for _, storage in self._storages())
        return damaged or bool(self._contents.losses or self._shortfalls)

    @property
    def notices(self) -> list[str]:
        """What the user should know of the input, in plain sentences."""
        said = [*self._contents.notices, *self._contents.losses]
        files: dict[str, list[str]] = {}
        for name, storage in self._storages():
            for what in (*storage.remarks, *storage.damage):
                files.setdefault(what, []).append(name)
        for what, names in files.items():
            said.append(f"{'each of ' * (len(names) > 1)}{', '.join(names)} {what}")
        said += self._shortfalls.values()
        for topic, count in (+self.undecodable).items():
            said.append(
                f"{count} messages on {topic} cannot be decoded as {self.topics[topic].type}"
            )
        return said

    @property
    def usable(self) -> list[str]:
        """The topics that have messages of a type that a sensor may have."""
        return [name for name, t in self.topics.items() if t.count and t.type in SUPPORTED]

    @property
    def estimates(self) -> set[str]:
        """The topics that the format shows to be an autopilot's own estimate."""
        return self._contents.estimates

    @property
    def is_table(self) -> bool:
        """Whether this is text and no bag, so that its topics are named after the files."""
        return not self._contents.is_bag

    def find(self, topic: str) -> str:
        """The name here of a topic that a sensor can read; else `InputError`, with those it can."""
        name, usable = _rooted(topic), self.usable
        if name in usable:
            return name
        if name in self._contents.skipped and name not in self.topics:
            cause = f"has no topic {name}, as {self._contents.skipped[name]}"
        elif name not in self.topics:
            close = nearest(name, usable)
            cause = f"has no topic {shorten(topic)}" + (
                f" (did you mean {close}?)" if close else ""
            )
        elif self.topics[name].count:
            cause = f"has {self.topics[name].type} on {name}, which is no sensor type"
        else:
            cause = f"has no messages on {name}"
        options = f"usable topics: {', '.join(usable)}" if usable else "it has no usable topic"
        raise InputError(f"{self.path} {cause}; {options}")

    def messages(self, topics: Iterable[str]) -> Iterator[Message]:
        """These topics' messages as objects with the ROS field names. Others are not decoded."""
        return self._read(topics, codec.decode)

    def raw(self, topics: Iterable[str]) -> Iterator[Message]:
        """These topics' messages as CDR bytes."""
        return self._read(topics, codec.to_cdr)

    def _storages(self) -> list[tuple[str, Storage]]:
        return [*self._contents.files.items(), *self._contents.parts.items()]

    def _read(self, topics: Iterable[str], convert: Callable[..., Any]) -> Iterator[Message]:
        asked = {_rooted(topic): topic for topic in topics if _rooted(topic) in self.topics}
        seen = dict.fromkeys(asked, 0)
        for name in asked:
            self.undecodable.pop(name, None)
        runs = [
            Run(storage.start, partial(self._convert, storage, seen, convert))
            for storage in self._contents.files.values()
            if storage.start is not None
        ]
        for time, name, message in runs[0].fetch() if len(runs) == 1 else in_time_order(runs):
            yield asked[name], self.topics[name].type, time, message
        for name, count in seen.items():
            if count < (declared := self.topics[name].count):
                self._shortfalls[name] = f"only {count} of {declared} messages on {name} are there"

    def _convert(
        self, storage: Storage, seen: dict[str, int], convert: Callable[..., Any]
    ) -> Iterator[Record]:
        names = {stored: _rooted(stored) for stored in storage.topics if _rooted(stored) in seen}
        try:
            for time, stored, data in storage.read(names) if names else ():
                name = names[stored]
                seen[name] += 1
                kind = self.topics[name].type
                if storage.topics[stored].type != kind:
                    self.undecodable[name] += 1
                    continue
                try:
                    message = convert(data, kind)
                except codec.UNDECODABLE:
                    self.undecodable[name] += 1
                else:
                    yield time, name, message
        except (OSError, InputError) as error:
            storage.report_damage(f"could not be read to its end: {error}")


def _rooted(topic: str) -> str:
    return "/" + topic.lstrip("/")

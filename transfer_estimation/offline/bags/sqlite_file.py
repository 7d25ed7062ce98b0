"""The SQLite (db3) files of rosbag2."""

from __future__ import annotations

import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from functools import partial
from operator import itemgetter
from pathlib import Path

from transfer_estimation.errors import InputError
from transfer_estimation.offline.bags.sqlite_pages import Pages
from transfer_estimation.offline.bags.storage import Channel, Record, Run, Storage, in_time_order

_PAGES_AT_ONCE = 256
_TOPICS = (
    "SELECT id, name, CASE WHEN serialization_format IN ('cdr', '') THEN type "
    "ELSE type || ' (' || serialization_format || ')' END FROM topics"
)


class SqliteFile(Storage):
    """Opened as immutable, so SQLite neither locks the file nor writes beside it."""

    def __init__(self, path: Path, scratch: Callable[[], Path]) -> None:
        """``scratch`` gives a fresh temporary folder."""
        super().__init__(path)
        self._options = "immutable=1"
        self._salvaged: list[tuple[int, range]] | None = None
        log = path.with_name(path.name + "-wal")
        if log.is_file() and log.stat().st_size:
            # Taking in the log means writing, so that is done to a copy.
            folder = scratch()
            shutil.copyfile(log, folder / log.name)
            self.path, self._options = shutil.copyfile(path, folder / path.name), "mode=rw"
            self.remarks.append("was not closed; its write-ahead log is read too")
        try:
            with closing(self._connect()) as database:
                rows = database.execute(_TOPICS).fetchall()
        except sqlite3.Error as error:
            with closing(Pages(self.path)) as pages:
                cause = f"SQLite says '{error}'" if pages.whole else "it is cut short"
            raise InputError(f"{cause}, and without its list of topics nothing is saved") from None
        self._names = {number: str(name) for number, name, _ in rows}
        counts = self._count()
        self.add_channels(Channel(n, str(name), str(kind), counts[n]) for n, name, kind in rows)

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        wanted = self.channels_of(topics)
        if self._salvaged is not None:
            with closing(Pages(self.path)) as pages:
                yield from in_time_order(
                    Run(start, partial(_salvage, pages, numbers, wanted))
                    for start, numbers in self._salvaged
                )
            return
        query = (
            "SELECT timestamp, topic_id, data FROM messages WHERE typeof(timestamp) = 'integer' "
            f"AND typeof(data) = 'blob' AND topic_id IN ({', '.join('?' * len(wanted))}) "
            "ORDER BY timestamp, id"
        )
        try:
            with closing(self._connect()) as database:
                for time, number, data in database.execute(query, list(wanted)):
                    yield time, wanted[number], data
        except sqlite3.Error as error:
            self.report_damage(f"is damaged ({error}); the messages before the damage are used")

    def _connect(self) -> sqlite3.Connection:
        uri = f"{self.path.resolve().as_uri()}?{self._options}"
        database = sqlite3.connect(uri, uri=True, check_same_thread=False)
        database.text_factory = partial(bytes.decode, errors="replace")
        database.execute("PRAGMA writable_schema = ON")  # lets a file that was cut be opened
        return database

    def _count(self) -> Counter[int]:
        """Messages by topic id. Decides whether SQLite can be trusted with the file."""
        counts: Counter[int] = Counter()
        with closing(Pages(self.path)) as pages:
            if pages.whole or self._options != "immutable=1":
                try:
                    return self._count_by_query()
                except (sqlite3.Error, TypeError):
                    self.start = self.end = None
            self._salvaged = []
            for first in range(1, pages.count + 1, _PAGES_AT_ONCE):
                numbers = range(first, min(first + _PAGES_AT_ONCE, pages.count + 1))
                rows = list(pages.messages(numbers, self._names))
                counts.update(number for number, _, _ in rows)
                if times := [time for _, time, _ in rows]:
                    self._salvaged.append((min(times), numbers))
                    self.cover(min(times), max(times))
            state = "damaged" if pages.whole else "cut short"
        self.report_damage(f"is {state}; the messages that are still whole are used")
        return counts

    def _count_by_query(self) -> Counter[int]:
        counts: Counter[int] = Counter()
        with closing(self._connect()) as database:
            for number, count, first, last in database.execute(
                "SELECT topic_id, count(*), min(timestamp), max(timestamp) FROM messages "
                "NOT INDEXED WHERE typeof(timestamp) = 'integer' GROUP BY topic_id"
            ):
                counts[number] = count
                self.cover(first, last)
        return counts


def _salvage(pages: Pages, numbers: range, wanted: dict[int, str]) -> list[Record]:
    rows = pages.messages(numbers, wanted)
    return sorted(((time, wanted[number], data) for number, time, data in rows), key=itemgetter(0))

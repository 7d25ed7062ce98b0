"""A memory as a YAML file. Its format is in docs/memory.md."""

from __future__ import annotations

import fcntl
import os
import shutil
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from transfer_estimation.config.document import Entry, Word, read_entries
from transfer_estimation.config.fields import shorten
from transfer_estimation.config.files import as_yaml
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.transfer.memory import (
    FORMS,
    GROSS_SCALES,
    QUARTER_TURNS,
    SHARED,
    Key,
    Known,
    Memory,
)

VERSION = 2
"""Version 1 lacks only the names in `_NEW_IN_2`. A file gets the lowest that can hold it."""
_NEW_IN_2 = frozenset(
    (
        *("lever", "misalignment", QUARTER_TURNS, GROSS_SCALES, "origin"),
        *("hard_iron", "soft_iron", "declination", "mx", "my", "mz"),
    )
)
_OPENING = """\
# What transfer_estimation has learned of a robot. Start from it with `memory: FILE`.
# Each value has its standard deviation, and goes on being learned. Units are SI, and µT for fields.
"""


class Stored(NamedTuple):
    """A file's content."""

    memory: Memory
    topics: dict[str, str]
    """By sensor."""

    def renamed(self, config: Config) -> Stored:
        """With each sensor that the config lacks renamed to the config's sensor on its topic."""
        free = {s.topic.lstrip("~/"): n for n, s in config.sensors.items() if n not in self.topics}
        names = {
            name: free.pop(topic.lstrip("~/"), name)
            for name, topic in self.topics.items()
            if name not in config.sensors
        }
        memory = {
            key._replace(owner=names.get(key.owner, key.owner)): known
            for key, known in self.memory.items()
        }
        return Stored(memory, {names.get(name, name): at for name, at in self.topics.items()})

    def updated(self, learned: Memory, config: Config) -> Stored:
        """With what a run has learned on top. Everything else stays."""
        topics = {key.owner: config.sensor(key.owner).topic for key in learned if key.owner}
        return Stored({**self.memory, **learned}, self.topics | topics)


NOTHING = Stored({}, {})


def path_of(config: Config) -> Path:
    """The file that the setting ``memory`` names, with links resolved."""
    return Path(os.path.realpath(os.path.expanduser(config.memory)))


def load(config: Config) -> tuple[Stored, str]:
    """What a run starts from, and anything that its user should be told."""
    if not config.memory:
        return NOTHING, ""
    if config.estimator != "adaptive":
        return NOTHING, f"The memory {config.memory} is left alone: only `adaptive` uses one."
    try:
        if (stored := _read(config)) is None:
            return NOTHING, f"There is no memory {config.memory} yet, so this is a first run."
    except InputError as error:
        return NOTHING, str(error)
    unknown = sorted({key.owner for key in stored.memory} - {SHARED, *config.sensors})
    unused = f"What the memory {config.memory} holds of {shorten(', '.join(unknown))} is not used"
    return stored, f"{unused}: no sensor has that name or topic." * bool(unknown)


def update(config: Config, learned: Memory) -> None:
    """Merge into the config's file, atomically; nodes may share one. Raises `InputError`."""
    path = path_of(config)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            before = _read(config)
            text = as_text((before or NOTHING).updated(learned, config))
            if before is None or text != as_text(before):
                _replace(path, text)
        finally:
            os.close(folder)
    except OSError as error:
        raise InputError(f"cannot write the memory {config.memory}: {error.strerror}") from None


def as_text(stored: Stored) -> str:
    """The file's text. The version comes last, so that a file which was cut short has none."""
    lines: list[str] = []
    order = sorted(stored.memory, key=lambda key: (key.owner == SHARED, key))
    for owner, keys in groupby(order, lambda key: key.owner):
        indent = "  " if owner == SHARED else "    "
        if owner == SHARED:
            lines.append("shared:")
        else:
            lines += ["sensors:"] * (not lines) + [f"  {as_yaml(owner)}:"]
            lines += [f"    topic: {as_yaml(at)}" for at in [stored.topics.get(owner)] if at]
        for section, members in groupby(keys, lambda key: key.section):
            lines.append(f"{indent}{section}:")
            for key in members:
                value, sigma = stored.memory[key]
                numbers = f"value: {_numbers(value, 5)}, sigma: {_numbers(sigma, 2)}"
                lines.append(f"{indent}  {key.name}: {{{numbers}}}")
    version = VERSION if any(key.name in _NEW_IN_2 for key in stored.memory) else 1
    return _OPENING + "\n".join([*lines, f"version: {version}\n"])


def _numbers(numbers: tuple[float, ...], digits: int) -> str:
    rounded = [float(f"{number:.{digits}g}") for number in numbers]
    return as_yaml(rounded if len(rounded) > 1 else rounded[0])


def _replace(path: Path, text: str) -> None:
    """Write a file atomically, and keep its permissions."""
    staged = path.with_name(f".{path.name}.unfinished")
    try:
        staged.unlink(missing_ok=True)
        with staged.open("x", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, staged)
        staged.replace(path)
    finally:
        staged.unlink(missing_ok=True)


def _read(config: Config) -> Stored | None:
    """The config's memory file; None if there is no such file."""
    path = path_of(config)
    if not os.path.lexists(path):
        return None
    try:
        return _parsed(read_entries(path)).renamed(config)
    except InputError as error:
        raise InputError(
            f"The memory {config.memory} is neither used nor changed ({error}). "
            "Mend it, or delete it to start afresh."
        ) from None


def _parsed(entries: list[Entry]) -> Stored:
    versions = [_texts(entry) for entry in entries if entry.keys == ("version",)]
    if not versions:
        raise InputError("it has no 'version', so it is cut short or is not a memory file")
    if versions not in ([["1"]], [[str(VERSION)]]):
        found = shorten(", ".join(text for texts in versions for text in texts))
        raise InputError(f"its version is '{found}', and this release reads 1 and {VERSION}")
    topics: dict[str, str] = {}
    fields: defaultdict[Key, dict[str, Entry]] = defaultdict(dict)
    for entry in entries:
        keys = entry.keys
        owner, rest = (keys[1], keys[2:]) if keys[2:] and keys[0] == "sensors" else ("", keys[1:])
        if keys == ("version",) or entry.value is None:
            continue
        if owner and rest == ("topic",):
            topics[owner] = "".join(_texts(entry))
            continue
        known = len(rest) == 3 and rest[1] in FORMS.get(rest[0], ()) and rest[2] in Known._fields
        if not (known and (owner or keys[0] == "shared")):
            raise InputError(
                f"line {entry.line}: '{shorten('.'.join(keys))}' is not a key of a memory"
            )
        if fields[Key(owner, *rest[:2])].setdefault(rest[2], entry) is not entry:
            raise InputError(f"line {entry.line}: '{shorten('.'.join(keys))}' is there twice")
    return Stored(dict(_checked(fields)), topics)


def _checked(fields: dict[Key, dict[str, Entry]]) -> Iterator[tuple[Key, Known]]:
    for key, entries in fields.items():
        form = FORMS[key.section][key.name]
        try:
            known = Known(*(tuple(map(float, _texts(entries[name]))) for name in Known._fields))
        except (KeyError, ValueError):
            known = Known((), ())
        if not form.admits(known):
            count = "a number" if form.size == 1 else f"{form.size} numbers"
            raise InputError(
                f"line {min(entry.line for entry in entries.values())}: '{key.name}' needs a "
                f"'value' of {count} from {form.low:g} to {form.high:g}, and a positive 'sigma'"
            )
        yield key, known


def _texts(entry: Entry) -> list[str]:
    words = [entry.value] if isinstance(entry.value, Word) else entry.value or []
    return [word.text for word in words]

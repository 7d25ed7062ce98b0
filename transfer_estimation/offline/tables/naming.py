"""``--columns``: the user's own names for a table's columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from transfer_estimation.config.fields import nearest, shorten
from transfer_estimation.errors import InputError
from transfer_estimation.offline.tables.columns import read_title
from transfer_estimation.offline.tables.vocabulary import QUANTITIES

SKIP = "-"


class Naming(NamedTuple):
    """Either titles for all columns in order, or new titles for some."""

    in_order: tuple[str, ...] = ()
    renamed: tuple[tuple[str, str], ...] = ()
    """Pairs of the new title and the one in the file."""
    file: str = ""
    """The file that it is for; empty for every file that it fits."""

    def applied(self, titles: list[str]) -> tuple[list[str], set[int]] | None:
        """The new titles and the places of those named; None if the row lacks an old one."""
        if self.in_order:
            return list(self.in_order), set(range(len(self.in_order)))
        plain = [_plain(title) for title in titles]
        if not all(_plain(old) in plain for _, old in self.renamed):
            return None
        new = {plain.index(_plain(old)): title for title, old in self.renamed}
        return [new.get(place, title) for place, title in enumerate(titles)], set(new)


def read_flag(text: str) -> Naming:
    """From ``[FILE:]t,x,y`` or ``[FILE:]x=TITLE,y=TITLE``. Raises `InputError`."""
    prefix = re.match(r"([^=,]+\.\w+):", text)
    entries = [entry.strip() for entry in text[prefix.end() if prefix else 0 :].split(",")]
    pairs = [entry.partition("=") for entry in entries]
    if len({sign for _, sign, _ in pairs}) > 1 or not any(entries):
        raise InputError(
            f"--columns '{shorten(text)}' must be names in order, such as t,x,y, "
            "or pairs, such as x=east_pos,y=north_pos"
        )
    for name, _, _ in pairs:
        if name.strip() not in ("", SKIP) and not read_title(name):
            close = nearest(name, QUANTITIES)
            raise InputError(
                f"--columns does not know '{shorten(name, 40)}'"
                + (f"; did you mean {close}?" if close else f"; use {', '.join(QUANTITIES)}")
            )
    file = prefix[1] if prefix else ""
    if pairs[0][1]:
        return Naming(renamed=tuple((new.strip(), old) for new, _, old in pairs), file=file)
    return Naming(in_order=tuple(entries), file=file)


def namings_for(path: Path, namings: Sequence[Naming]) -> list[Naming]:
    """Those that name this file, or else those that name none."""
    own = [each for each in namings if each.file and is_for(each, path)]
    return own or [each for each in namings if not each.file]


def is_for(naming: Naming, path: Path) -> bool:
    parts = Path(naming.file).parts
    return path.absolute().parts[-len(parts) :] == parts


def _plain(title: str) -> str:
    return "".join(title.lower().split()).lstrip("#%")

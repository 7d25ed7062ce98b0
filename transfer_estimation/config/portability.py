"""What we read in a parameter file but ROS's own parser refuses or misreads.

It matters when the file goes to a node unchanged, with ``--params-file``.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from transfer_estimation.config.document import Entry, Word, read_entries
from transfer_estimation.config.fields import lookup, shorten
from transfer_estimation.config.parameters import takes_booleans
from transfer_estimation.config.scalars import read_bare
from transfer_estimation.config.sections import MARKER, is_inside


def ros_problems(path: Path, entries: list[Entry] | None = None) -> list[str]:
    """One sentence for each problem, with its line and its cure. The file must load.

    ``entries`` are the file's, if it has been parsed already.
    """
    inside = filter(is_inside, read_entries(path) if entries is None else entries)
    found = [f"line {entry.line}: {text}" for entry in inside for text in _problems(entry)]
    data = path.read_bytes()
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8")
    except UnicodeError:
        text = "\0"
    if "\0" in text or "\x1a" in text:
        found.append("save the file as UTF-8")
    elif "\N{NO-BREAK SPACE}" in text:
        found.append("replace the no-break spaces by ordinary ones")
    return found


def _problems(entry: Entry) -> Iterator[str]:
    keys = entry.keys[entry.keys.index(MARKER) + 1 :]
    key, value = shorten(".".join(keys)), entry.value
    if any("." in section for section in keys[:-1]):
        yield f"'{key}' is in a section with a dot in its name; nest the sections"
    if not value or value == Word("", quoted=False):
        yield f"'{key}' is empty; remove it"
        return
    words = value if isinstance(value, list) else [value]
    kinds = {str if word.quoted else type(read_bare(word.text)) for word in words}
    field = lookup(".".join(keys))
    if field and field.kind is str and kinds != {str} and not takes_booleans(field):
        bare = next(w.text for w in words if not w.quoted and read_bare(w.text) != w.text)
        yield f"ROS does not read {shorten(bare)} in '{key}' as text; write \"{shorten(bare)}\""
    elif len(kinds) > 1:
        yield f"the list '{key}' mixes types; write every number with a decimal point"

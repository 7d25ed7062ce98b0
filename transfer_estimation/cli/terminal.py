"""Printing text that holds names from a user's data."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator


def show(*blocks: Iterable[str]) -> None:
    """Print blocks of lines, each with a blank line after it, and with no control characters."""
    text = "".join("\n".join(lines) + "\n\n" for lines in map(list, blocks) if lines)
    safe = "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
    encoding = sys.stdout.encoding or "ascii"
    print(safe.encode(encoding, "replace").decode(encoding), end="", flush=True)


def bullets(sentences: Iterable[str]) -> Iterator[str]:
    """An indented list. It is wrapped only on a terminal, so that a log can be searched."""
    width = min(max(shutil.get_terminal_size().columns, 40), 100) if sys.stdout.isatty() else 10**6
    for sentence in sentences:
        yield textwrap.fill(
            sentence, width, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
        )

"""Building blocks of the page. Text is escaped unless it is `Markup`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape


class Markup(str):
    """HTML that is safe to put on the page as it stands."""


def tag(name: str, *content: str, style: str = "") -> Markup:
    inner = "".join(part if isinstance(part, Markup) else escape(part) for part in content)
    attributes = f' class="{style}"' if style else ""
    return Markup(f"<{name}{attributes}>{inner}</{name}>")


def section(title: str, explanation: str, *content: str) -> Markup:
    """Nothing at all if there is no content."""
    if not any(content):
        return Markup()
    return tag("section", tag("h2", title), explanation and tag("p", explanation), *content)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    body = [tag("tr", *(tag("td", cell) for cell in row)) for row in rows]
    if not body:
        return Markup()
    head = tag("tr", *(tag("th", cell) for cell in header))
    return tag("div", tag("table", head, *body), style="scroll")


def sentences(texts: Sequence[str]) -> Markup:
    """A list in which words between backticks are code."""
    items = []
    for text in texts:
        parts = text.split("`")
        items.append(tag("li", *(tag("code", p) if i % 2 else p for i, p in enumerate(parts))))
    return tag("ul", *items) if items else Markup()


def bar(share: float) -> Markup:
    return Markup(f'<span class="bar"><i style="width:{share:.1%}"></i></span>')

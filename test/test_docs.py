"""The manual's links lead somewhere, and its Python example does what it says."""

import re
from pathlib import Path

import pytest

import transfer_estimation

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_within_the_project_has_its_target(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_python_example_runs_and_every_public_name_is_documented():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    scope = {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], scope)
    assert scope["estimate"].mean[:2] == pytest.approx([9.9, 2.0], abs=0.1)
    for name in transfer_estimation.__all__:
        assert getattr(transfer_estimation, name).__name__ == name
        assert f"`{name}" in text

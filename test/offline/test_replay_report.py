"""report.html, read as text and drawn by a real browser."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from replay_helpers import TOPICS, TRUTH, odom, poses, replay, truth, write_bag

from transfer_estimation.offline.report.axes import Axis, Series
from transfer_estimation.offline.report.charts import Charts, track_map

FRAME = "<b id=frame>&amp;</b>"
FOLDER = "<i id=folder>"
SECTIONS = [
    "Advice",
    "Health over time",
    "Noticed",
    "Sensors",
    "Calibration",
    "Track",
    "Error over time",
    "With and without each source",
    "Innovations",
    "Trust, noise and calibration",
    "Config",
]
# The page forbids scripts, so it is measured from a page that frames it.
PROBE = """<iframe src="out/report.html" width="{width}" height="800"></iframe><pre></pre><script>
onload = () => {{
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  document.querySelector("pre").textContent = JSON.stringify({{
    headings: all("h2").map(h => h.textContent),
    drawn: all("svg[role]").map(s => [...s.querySelectorAll(".line")].some(p => p.getBBox().width)),
    injected: all("[id], script").length,
    fetched: frames[0].performance.getEntriesByType("resource").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    corner: frames[0].getComputedStyle(all("section")[0]).borderRadius,
    text: page.body.innerText,
  }});
}};</script>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    messages = odom(15) + poses("/fix", range(15)) + truth(np.arange(0, 15, 0.1))
    messages += poses("/camera", np.arange(0, 15, 0.5), 0.1, frame=FRAME)
    replay(write_bag(folder / FOLDER, messages), folder / "out", *TOPICS, *TRUTH, "--smooth")
    return folder


def test_the_page_stands_alone_and_names_stay_text(folder):
    page = (folder / "out/report.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == SECTIONS
    assert not re.search(r"<script|<link|src=|href=|url\(|@import|\bnan\b", page)
    for name in (FRAME, FOLDER):
        assert name not in page and name in unescape(page)


@pytest.mark.parametrize("width", [1200, 400])
def test_a_browser_draws_the_page(folder, tmp_path, width):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not installed")
    (folder / "probe.html").write_text(PROBE.format(width=width))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}"]
    dom = subprocess.run(
        [*command, (folder / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    seen = json.loads(unescape(re.search("<pre>(.*?)</pre>", dom, re.S)[1]))
    assert seen["headings"] == SECTIONS and seen["corner"] == "10px"
    assert len(seen["drawn"]) >= 6 and all(seen["drawn"])
    assert (seen["injected"], seen["fetched"], seen["overflow"]) == (0, 0, 0)
    assert FRAME in seen["text"] and FOLDER in seen["text"]


def test_an_axis_places_values_and_round_ticks():
    assert Axis(0, 10, 100, 300, "").ticks(90) == [(100, "0"), (200, "5"), (300, "10")]
    assert Axis(-1, 1, 200, 0, "", log=True).ticks(30) == [(200, "0.1"), (100, "1"), (0, "10")]


def test_an_ellipse_has_the_size_and_the_tilt_of_its_covariance():
    track = np.array([[0, 0, 0, 2.5, 1.5, 2.5], [1, 100, 0, 2.5, 1.5, 2.5]])
    shapes = re.findall(
        r'rx="(.*?)" ry="(.*?)".*?\((.*?) .*?rotate\((.*?)\)', track_map(track, [], [])
    )
    (major, minor, left, angle), (_, _, right, _) = np.array(shapes, float)
    metre = (right - left) / 100
    assert (major / metre, minor / metre) == pytest.approx((2 * 2.448, 2.448), rel=0.01)
    assert angle % 180 == 135  # north-east, as a picture's y points down


@given(st.lists(st.floats(-1e150, 1e150) | st.sampled_from([np.nan, np.inf, 5e-324]), max_size=9))
def test_any_values_make_a_sound_chart(values):
    points = np.column_stack([np.arange(len(values)), values])
    chart = Charts(0, 9).over_time([Series("a", points, "c0")], "")
    assert bool(chart) == np.isfinite(values).any() and not re.search("nan|inf", chart)

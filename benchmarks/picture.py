"""Draws the README's picture: ``python -m benchmarks.picture docs/sensor_fault.png``.

A simulated robot with wheels, an IMU and GNSS gets stuck, and its wheels spin on. The track, the
strips and the sentence are what ``replay`` makes of its bag, from the topics alone.
"""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from transfer_estimation.config.files import config_from_flags
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, from_measurement
from transfer_estimation.offline.analysis.strips import Stretch, strip
from transfer_estimation.offline.analysis.watcher import Watcher
from transfer_estimation.offline.output.bag_writer import BagWriter
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.recording import open_recording
from transfer_estimation.offline.replay import replay
from transfer_estimation.values import SECOND, Array, Measurement

TOPICS = ["/odom", "/imu", "/fix"]
STUCK = (25.0, 37.0)  # s

_START = 1_700_000_000
_DURATION, _STEP, _SEED = 58.0, 0.05, 0
_CORNERS, _BEND = (17.0, 26.5, 43.0), 2.5  # m along the path
_DATUM = (48.0, 11.0, 500.0)
_IMU = ("roll_rate", "pitch_rate", "yaw_rate", "ax", "ay", "az")
_COLOURS = {"used": "#7cc4a4", "gated": "#f0b429", "left out": "#d12f26", "silent": "#e2e6eb"}
_INK, _SOFT, _OURS, _PLAIN = "#1c2430", "#5d6878", "#2672e0", "#e8830c"


class Drive(NamedTuple):
    """What happened, and what was made of it. Positions are ``x + iy``; times count from 0."""

    times: Array
    truth: Array
    tracks: dict[str, Array]
    """By estimator."""
    strips: dict[str, list[Stretch]]
    advice: list[str]


def simulate(bag: Path) -> tuple[Array, Array]:
    """Write the bag; give the times and the true positions."""
    times = np.arange(0, _DURATION, _STEP)
    grip = np.interp(times, (STUCK[0], STUCK[0] + 0.5, STUCK[1] - 0.5, STUCK[1]), (1, 0, 0, 1))
    driven = np.cumsum(grip) * _STEP
    turn = grip * sum(np.pi / 2 / _BEND * (abs(driven - corner) < _BEND / 2) for corner in _CORNERS)
    velocity = grip * np.exp(1j * np.cumsum(turn) * _STEP)
    truth = (np.cumsum(velocity) - velocity / 2) * _STEP
    with BagWriter(bag) as writer:
        for now, message in _messages(times, truth, grip, turn):
            writer.write(now, message)
    return times, truth


def _messages(
    times: Array, truth: Array, speed: Array, turn: Array
) -> Iterator[tuple[int, Outgoing]]:
    rng, wheels = np.random.default_rng(_SEED), np.column_stack([np.ones(len(times)), turn])
    places = np.column_stack([truth.real, truth.imag, 0 * times])
    forces = np.gradient(speed, times), speed * turn, 9.81 + 0 * times
    six = np.column_stack([0 * times, 0 * times, turn, *forces])
    sensors = (
        ("/odom", kinds.TWIST_WITH_COVARIANCE, 2, ("vx", "yaw_rate"), wheels, 0.02),
        ("/imu", kinds.IMU, 1, _IMU, six, 0.01),
        ("/fix", kinds.FIX, 4, ("x", "y", "z"), places, 0.3),
    )
    for step, time in enumerate(times):
        stamp = _START * SECOND + round(time * SECOND)
        for topic, kind, every, names, values, sigma in sensors:
            if step % every == 0:
                value = rng.normal(values[step], sigma)
                read = Measurement(stamp, topic, names, value, sigma**2 * np.eye(len(names)))
                yield (
                    stamp,
                    Outgoing(topic, kind, from_measurement(read, kind, "base_link", _DATUM)),
                )


def drive(bag: Path) -> Drive:
    """Simulate into ``bag``, and replay that with a plain Kalman filter and with the default."""
    (times, truth), tracks, strips = simulate(bag), {}, {}
    settings = {"datum": list(_DATUM)}
    summary = replay(bag, config_from_flags(None, TOPICS, [], settings))
    for estimator in ("kalman", "adaptive"):
        config = config_from_flags(None, TOPICS, [], settings | {"estimator": estimator})
        with open_recording(bag) as recording:
            playback = Playback(recording, config)
            with closing(Watcher(playback)) as watcher:
                rows = [(e.stamp / SECOND - _START, *e.mean[:2]) for _, e in playback.run() if e]
                playback.primary.finish()
                for topic, sensor in summary["sensors"].items() if estimator == "adaptive" else ():
                    states = watcher.history.states(sensor["name"])
                    strips[topic] = strip(states, sensor["incidents"], _START, _START + _DURATION)
        t, x, y = np.array(rows).T
        tracks[estimator] = np.interp(times, t, x + 1j * y)
    return Drive(times, truth, tracks, strips, summary["advice"])


def draw(found: Drive, path: Path) -> None:
    figure = Figure(figsize=(10, 4.3))
    title = f"A robot is stuck for {STUCK[1] - STUCK[0]:.0f} s, and its wheels spin on (simulated)"
    figure.text(0.065, 0.945, title, size=13, weight="bold", color=_INK)
    above, errors, health = (
        figure.add_axes(box)
        for box in ((0.065, 0.28, 0.39, 0.62), (0.54, 0.51, 0.44, 0.39), (0.54, 0.28, 0.44, 0.19))
    )
    _draw_tracks(found, above, errors)
    _draw_health(found, health)
    for panel in (above, errors, health):
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=9, colors=_SOFT)
    said = "\n".join(textwrap.fill(f"Advice: {text}", 108) for text in found.advice)
    box = {"boxstyle": "round,pad=0.7", "facecolor": _INK, "edgecolor": "none"}
    figure.text(
        0.073, 0.085, said, size=9, family="monospace", color="white", va="center", bbox=box
    )
    figure.savefig(path, dpi=100)


def _draw_tracks(found: Drive, above: Any, errors: Any) -> None:
    above.plot(found.truth.real, found.truth.imag, color="0.85", linewidth=7, label="truth")
    for name, label, colour in (
        ("kalman", "Kalman filter with a gate", _PLAIN),
        ("adaptive", "default estimator", _OURS),
    ):
        track = found.tracks[name]
        above.plot(track.real, track.imag, color=colour, linewidth=1.6, label=label)
        errors.plot(found.times, abs(track - found.truth), color=colour, linewidth=1.6)
    place = found.truth[np.searchsorted(found.times, np.mean(STUCK))]
    arrow = {"arrowstyle": "->", "color": _INK, "shrinkB": 5}
    where = {"xytext": (-95, -22), "textcoords": "offset points", "arrowprops": arrow}
    above.annotate("stuck here", (place.real, place.imag), size=10, **where)
    above.set(xlabel="east (m)", ylabel="north (m)")
    above.set_aspect("equal", "datalim")
    above.legend(loc=(0.2, 0.16), frameon=False, fontsize=9)
    errors.axvspan(*STUCK, color="0.93", zorder=0)
    errors.set(ylabel="error (m)", xlim=(0, _DURATION), ylim=(0, None), xticklabels=[])


def _draw_health(found: Drive, health: Any) -> None:
    for row, stretches in enumerate(found.strips.values()):
        for start, end, state in stretches:
            colour = _COLOURS.get(state, _SOFT)
            health.barh(row, end - start, 0.8, start - _START, color=colour)
            if end - start > _DURATION / 8:
                words = {"size": 8.5, "color": "white" if state == "left out" else _INK}
                health.text(
                    (start + end) / 2 - _START, row, state, ha="center", va="center", **words
                )
    rows = range(len(found.strips))
    health.set(yticks=rows, yticklabels=list(found.strips), xlabel="time (s)", xlim=(0, _DURATION))
    health.invert_yaxis()


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.picture", description=__doc__)
    parser.add_argument("out", type=Path, help="the PNG file to write")
    out = parser.parse_args().out
    with TemporaryDirectory() as folder:
        draw(drive(Path(folder) / "bag"), out)


if __name__ == "__main__":
    main()

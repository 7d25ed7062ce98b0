"""One circle, written as loggers write it, and ways to read it back."""

import json
import shlex
from functools import reduce
from operator import xor

import numpy as np
import pymap3d

from transfer_estimation.cli.main import main
from transfer_estimation.offline.recording import open_recording

NOON = 1_709_294_400  # 2024-03-01 12:00:00 UTC
HOME = (48.0, 11.0, 500.0)


def circle(t):
    """5 m in radius, at 1 m/s to the left, starting eastwards at the origin."""
    return 5 * np.sin(t / 5), 5 - 5 * np.cos(t / 5)


def place(t, home=HOME):
    return [float(each) for each in pymap3d.enu2geodetic(*circle(t), 0.0, *home)]


def table(header, rows, separator=","):
    lines = (separator.join(map(str, row)) for row in rows)
    return "\n".join([header, *lines] if header else lines) + "\n"


def fixes(header="time,lat,lon", count=20, start=NOON):
    return table(header, [(start + t, *place(t)[:2]) for t in range(count)])


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def save(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(path, *columns):
    """The messages by topic, and all that is said of the recording."""
    with open_recording(path, columns) as recording:
        found = {topic: [] for topic in recording.topics}
        for topic, _, _, message in recording.messages(recording.topics):
            found[topic].append(message)
        counts = {name: topic.count for name, topic in recording.topics.items()}
        assert counts == {topic: len(messages) for topic, messages in found.items()}
        return found, "\n".join(recording.notices)


def seconds(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def xyz(vector):
    return vector.x, vector.y, vector.z


def suggestion(capsys, path, *flags):
    """What `inspect` says, and the words of the command that it suggests."""
    capsys.readouterr()
    assert main(["inspect", str(path), *flags]) == 0
    said = capsys.readouterr().out
    return said, shlex.split(said.split("Try next:")[1])[1:]


def follow(capsys, path, out, *flags):
    """Run the suggested command. Gives estimate.csv and summary.json."""
    _, words = suggestion(capsys, path)
    assert main([*words[:-1], str(out), *map(str, flags)]) == 0
    rows = np.genfromtxt(out / "estimate.csv", delimiter=",", names=True)
    return rows, json.loads((out / "summary.json").read_text())

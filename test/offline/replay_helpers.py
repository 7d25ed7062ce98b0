"""A small simulated robot for the replay tests, and ways to run the command and read its files."""

import json

import numpy as np

from transfer_estimation.cli.main import main
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, from_measurement
from transfer_estimation.offline.output.bag_writer import BagWriter
from transfer_estimation.values import SECOND, Measurement

START = 1_700_000_000
TOPICS = ["--primary", "/odom", "--primary", "/fix", "--source", "/camera"]
TRUTH = ["--truth", "/ground_truth"]


def position(t):
    return np.array([8 * np.sin(0.2 * t), 4 * np.sin(0.4 * t)])


def twist(t):
    vx, vy = 1.6 * np.cos(0.2 * t), 1.6 * np.cos(0.4 * t)
    ax, ay = -0.32 * np.sin(0.2 * t), -0.64 * np.sin(0.4 * t)
    return np.array([np.hypot(vx, vy), (vx * ay - vy * ax) / (vx**2 + vy**2)])


def stream(topic, kind, times, value, sigma=0.0, *, latency=0.0, frame="map", seed=0):
    """``(receive time, message)`` with readings ``value(t)``; times count from `START`."""
    rng = np.random.default_rng([seed, *topic.encode()])
    names = ("vx", "yaw_rate") if kind == kinds.TWIST_WITH_COVARIANCE else ("x", "y")
    messages = []
    for t in times:
        stamp = START * SECOND + round(t * SECOND)
        reading = value(t) + sigma * rng.standard_normal(2)
        measurement = Measurement(stamp, topic, names, reading, sigma**2 * np.eye(2))
        fields = from_measurement(measurement, kind, frame)
        messages.append((stamp + round(latency * SECOND), Outgoing(topic, kind, fields)))
    return messages


def odom(duration):
    times = np.arange(0, duration, 0.1)
    return stream("/odom", kinds.TWIST_WITH_COVARIANCE, times, twist, 0.02, frame="base_link")


def poses(topic, times, sigma=0.3, value=position, **options):
    return stream(topic, kinds.POSE_WITH_COVARIANCE, times, value, sigma, **options)


def truth(times, value=position):
    return stream("/ground_truth", kinds.POSE_STAMPED, times, value)


def sensors(duration):
    """Odometry, a poor fix, and a good camera whose messages take 0.3 s to arrive."""
    return [
        *odom(duration),
        *poses("/fix", np.arange(0, duration, 1.0), 0.5),
        *poses("/camera", np.arange(0.2, duration - 0.3, 0.5), 0.05, latency=0.3),
    ]


def write_bag(path, messages):
    with BagWriter(path) as bag:
        for now, outgoing in sorted(messages, key=lambda message: message[0]):
            bag.write(now, outgoing)
    return path


def run(*arguments):
    return main([str(argument) for argument in arguments])


def replay(bag, out, *arguments, status=0):
    """Run the command, and give summary.json, which must be strict JSON."""
    assert run("replay", bag, "--out", out, *arguments) == status

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((out / "summary.json").read_text(), parse_constant=refuse)


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}

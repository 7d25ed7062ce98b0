"""The manual's new kind of sensor, as two files in a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from transforms3d.euler import euler2mat, euler2quat

import transfer_estimation
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, header
from transfer_estimation.offline.output.bag_writer import BagWriter

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "adding_a_model.md").read_text(encoding="utf-8")
SECTION = PAGE.partition("\n## A new kind of sensor")[2]
START, FLOOR = 1_700_000_000, -1.5
JACOBIAN = """
import numpy as np
from spatial_rig import calibration, random_state
from test_sensor_models import LEVER, Measurement, SensorModel, check

model = SensorModel.known["clearance"]
reading = Measurement(0, "floor", model.components, np.ones(1), np.eye(1), LEVER)
state = random_state(model.blocks(reading))
state.block("height_offset")[:] = 2.0
check(lambda state: model.residual(state, reading, calibration(state)), state)
"""


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """A folder with the extended package. It runs in processes of its own, so nothing leaks."""
    folder = tmp_path_factory.mktemp("extended")
    shutil.copytree(Path(transfer_estimation.__file__).parent, folder / "transfer_estimation")
    files = re.findall(r"```python\n# (\S+)\n(.*?)```", SECTION, re.DOTALL)
    assert len(files) == 2
    for path, code in files:
        (folder / path).write_text(code, encoding="utf-8")
    config = re.search(r"```yaml\n(.*?)```", SECTION, re.DOTALL)[1]
    (folder / "robot.yaml").write_text(config, encoding="utf-8")
    return folder


def python(folder, *arguments):
    paths = [str(folder), str(ROOT / "test" / "models"), *sys.path]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    return done.returncode, done.stderr


def height(t):
    return 2 + np.sin(t / 1.5)


def record(path):
    """A drone that rocks and bobs. Its pose has 0.3 m of noise, and its rangefinder 0.02 m."""
    rng = np.random.default_rng(0)
    with BagWriter(path) as bag:
        for t in np.arange(300) / 10:
            stamp, angles = START * 10**9 + round(t * 1e9), (0.3 * np.sin(t), 0.2 * np.cos(t), 0.5)
            place = rng.normal((0.5 * t, 1.0, height(t)), 0.3)
            turn = euler2quat(*rng.normal(angles, 0.005))
            pose = {
                "position": dict(zip("xyz", place, strict=True)),
                "orientation": dict(zip("wxyz", turn, strict=True)),
            }
            fields = {"header": header(stamp, "map"), "pose": pose}
            bag.write(stamp, Outgoing("pose", kinds.POSE_STAMPED, fields))
            beam = rng.normal((height(t) - FLOOR) / euler2mat(*angles)[2, 2], 0.02)
            fields = {"header": header(stamp, "base_link"), "range": beam, "max_range": 10.0}
            bag.write(stamp, Outgoing("floor", kinds.RANGE, fields))


def height_error(folder, out, *options):
    command = "-m", "transfer_estimation", "replay", "bag", "--config", "robot.yaml", "--out", out
    status, said = python(folder, *command, *options)
    assert status == 0, said
    track = np.genfromtxt(folder / out / "estimate.csv", delimiter=",", names=True)
    track = track[track["t"] > START + 10]
    return np.sqrt(np.mean((track["z"] - height(track["t"] - START)) ** 2))


def test_the_example_halves_the_error_in_height_and_finds_the_floor(extended):
    record(extended / "bag")
    without = height_error(extended, "without", "--set", "sensors.floor.enabled=false")
    assert height_error(extended, "with") < without / 2
    summary = json.loads((extended / "with" / "summary.json").read_text(encoding="utf-8"))
    learned = summary["sensors"]["/floor"]["learned"]
    assert learned["height_offset"] == pytest.approx(-FLOOR, abs=0.1)
    assert learned["sigma"] == pytest.approx(0.02, rel=0.25)


def test_the_example_s_jacobians_are_the_numerical_ones(extended):
    status, said = python(extended, "-c", JACOBIAN)
    assert status == 0, said

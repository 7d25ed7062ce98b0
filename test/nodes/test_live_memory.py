"""The nodes' memory file."""

import random

import pytest
import yaml

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from live_graph import ONE_POSE

EARLIER = """\
sensors:
  wheels:
    calibration:
      scale: {value: 1.08, sigma: 0.003}
version: 1
"""


def test_a_node_keeps_its_memory_up_to_date_while_it_runs_and_at_its_end(graph, tmp_path):
    path, noise = tmp_path / "memory.yaml", random.Random(0)
    path.write_text(EARLIER)
    (node,) = graph.start_nodes({**ONE_POSE, "memory": str(path)})
    graph.repeat("/camera", PoseStamped, lambda: graph.pose(*(noise.gauss(3, 0.1) for _ in "xy")))
    graph.wait(lambda: "camera" in path.read_text())
    sensors = yaml.safe_load(path.read_text())["sensors"]
    assert sensors["camera"]["white_noise"]["x"]["value"] == pytest.approx(0.1, rel=0.5)
    assert sensors["wheels"] == yaml.safe_load(EARLIER)["sensors"]["wheels"]
    assert f"{path} holds of wheels is not used" in graph.log()

    path.unlink()
    node.terminate()
    assert node.wait() == 0
    assert list(yaml.safe_load(path.read_text())["sensors"]) == ["camera"]

"""`demo` over DDS. Its offline form is tested in cli/test_demo_offline.py."""

import json
import signal
import subprocess
import sys

import psutil
import pytest

from transfer_estimation.scenarios.registry import SCENARIOS

DEMO = [sys.executable, "-m", "transfer_estimation", "demo"]


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_runs_live_and_prints_both_errors(domain, tmp_path, name):
    duration = {"ground_robot": "40", "multi_source": "12"}.get(name, "3")
    command = [*DEMO, name, "--duration", duration, "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    assert "over DDS" in done.stdout
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    for key in ("with_transfer", "without_transfer"):
        assert f"{summary[key]['position_rmse']:.4g} m" in done.stdout
    assert done.stdout.endswith(f"{tmp_path / 'out' / 'demo.png'}\n")
    assert ("found a fault in /odom" in done.stdout) == (name == "ground_robot")
    if duration != "3":  # the others need a longer run to show their gain
        with_transfer, without = (errors["position_rmse"] for errors in summary.values())
        assert with_transfer < without


def test_fault_32_an_interrupted_demo_leaves_no_node_and_no_file(graph, tmp_path):
    demo = graph.start([*DEMO, "turning_robot", "--out", str(tmp_path / "out")])
    estimates = graph.collect()
    graph.wait(lambda: estimates)
    nodes = psutil.Process(demo.pid).children()
    demo.send_signal(signal.SIGINT)
    demo.send_signal(signal.SIGINT)
    assert demo.wait(60) == 128 + signal.SIGINT
    assert len(nodes) == 4
    assert not any(node.is_running() for node in nodes)
    assert not (tmp_path / "out").exists()

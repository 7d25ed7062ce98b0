"""The tutorials' commands, taken from their pages. Only the section on installing is left out."""

import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

from transfer_estimation.cli.main import main
from transfer_estimation.config.files import load_config
from transfer_estimation.nodes import launch_arguments
from transfer_estimation.scenarios.registry import SCENARIOS

ROOT = Path(__file__).parents[2]
PAGES = ("tutorial_transfer", "tutorial_bag", "first_robot")


def blocks(page, language):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    text = re.sub(r"^## Install\n.*?(?=^## )", "", text, flags=re.DOTALL | re.MULTILINE)
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands(page):
    return [shlex.split(line) for block in blocks(page, "sh") for line in block.splitlines()]


def follow(page, *shorter):
    """Run all but the `ros2` commands, with those further flags for a simulation."""
    for block in blocks(page, "yaml"):
        Path("robot.yaml").write_text(block, encoding="utf-8")
    for program, *arguments in commands(page):
        if program == "transfer-estimation":
            more = shorter if arguments[0] in ("demo", "simulate") else ()
            assert main([*arguments, *more]) == 0, arguments
        elif program != "ros2":
            subprocess.run([program, *arguments], check=True)


def without_figures(text):
    return re.sub(r"\d[\d.]*", "0", " ".join(text.split()))


@pytest.fixture(autouse=True)
def empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def without_rclpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "rclpy", None)


@pytest.mark.parametrize("page", PAGES)
def test_on_a_short_drive_the_commands_write_the_files_that_the_page_names(without_rclpy, page):
    follow(page, "--duration", "4")
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    for name in re.findall(r"`(out/\S+)`", text):
        assert Path(name).exists(), name
    for config in Path().rglob("robot.yaml"):
        assert len(load_config(config).primary) == 3  # GNSS is among them


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES[:2])
def test_as_written_the_commands_print_what_the_page_shows(without_rclpy, capsys, page):
    follow(page)
    printed = without_figures(capsys.readouterr().out)
    for line in "".join(blocks(page, "text")).splitlines():
        assert without_figures(line) in printed


def test_each_launch_file_and_argument_exists():
    launches = [c[3:] for page in PAGES for c in commands(page) if c[:2] == ["ros2", "launch"]]
    assert launches
    for file, *arguments in launches:
        assert (ROOT / "launch" / file).is_file()
        is_scenario = file.partition(".")[0] in SCENARIOS
        declared = launch_arguments.SCENARIO if is_scenario else launch_arguments.ROBOT
        assert {argument.partition(":=")[0] for argument in arguments} <= declared.keys()


def end_group(leader):
    with suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGTERM)


@pytest.mark.slow
@pytest.mark.skipif(not find_spec("launch_ros"), reason="needs a sourced colcon build")
@pytest.mark.parametrize(
    ("page", "logged"), [("tutorial_transfer", "RMSE with transfer"), ("first_robot", "base_link")]
)
def test_the_ros2_commands_run(graph, page, logged):
    """A launch with no duration, and a node, go on beside the commands after them."""
    for block in blocks(page, "yaml"):
        Path("robot.yaml").write_text(block, encoding="utf-8")
    estimates = graph.collect()
    for command in (each for each in commands(page) if each[0] == "ros2"):
        if command[1] == "topic":
            graph.wait(lambda: estimates)
            pytest.importorskip("rosidl_runtime_py", reason="`ros2 topic echo` needs it")
        process = graph.start(["setsid", *command])
        graph.stack.callback(end_group, process.pid)
        if command[1] == "topic" or "duration:=" in command[-1]:
            assert process.wait(300) == 0
    assert logged in graph.log()

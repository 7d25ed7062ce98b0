"""The package as pip installs it, run outside the checkout and without ROS."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NODES = ("primary_node", "source_node", "simulator_node", "player_node", "ekf_node")
BUILT = (".pyc", ".c", ".so")
ROS = re.compile(r"rclpy|ros_|rosidl|.*_(msgs|srvs|interfaces)\b|transfer_estimation|__editable__")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment with this tree from a git URL, and our libraries but for ROS."""
    if not shutil.which("git") or not find_spec("pip") or not (ROOT / ".git").exists():
        pytest.skip("needs git, pip and a checkout")
    pytest.importorskip("rosbags")
    folder = tmp_path_factory.mktemp("packaging")
    repository, prefix = folder / "repository", folder / "environment"
    git = ["git", "--git-dir", repository / ".git", "--work-tree", ROOT]
    git += ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    run(["git", "init", repository])
    run([*git, "add", ROOT])
    run([*git, "commit", "--no-gpg-sign", "--no-verify", "-m", "The work tree"])
    run([sys.executable, "-m", "venv", prefix])
    run([prefix / "bin/pip", "install", "--no-deps", f"git+{repository.as_uri()}"])
    libraries = next(prefix.glob("lib/python*/site-packages"))
    for place in filter(re.compile(r".*-packages$").match, sys.path):
        for library in Path(place).glob("*"):
            link = libraries / library.name
            if not (ROS.match(library.name) or library.suffix == ".pth" or link.exists()):
                link.symlink_to(library)
    return prefix


def run(command, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd="/", env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@contextmanager
def without(prefix, libraries):
    """Take libraries out of that environment for a while."""
    folder = next(prefix.glob("lib/python*/site-packages"))
    links = {link: link.readlink() for name in libraries for link in folder.glob(name)}
    for link in links:
        link.unlink()
    try:
        yield
    finally:
        for link, target in links.items():
            link.symlink_to(target)


def test_every_module_launch_file_and_config_is_installed(installed):
    libraries = next(installed.glob("lib/python*/site-packages"))
    share = installed / "share" / "transfer_estimation"
    for folder, place in (("transfer_estimation", libraries), ("launch", share), ("config", share)):
        for file in (ROOT / folder).rglob("*.*"):
            assert file.suffix in BUILT or (place / file.relative_to(ROOT)).is_file()
    assert (installed / "share/ament_index/resource_index/packages/transfer_estimation").is_file()


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_with_a_compiler_the_machine_for_kernels_is_built(installed):
    run([installed / "bin/python", "-c", "import transfer_estimation.kernels._machine"])


def test_without_a_compiler_it_installs_and_runs_all_the_same(installed, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "false")
    origin = f"git+{(installed.parent / 'repository').as_uri()}"
    run([installed / "bin/pip", "install", "--no-deps", "--no-cache-dir", "-t", tmp_path, origin])
    program = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r});"
        "from transfer_estimation import kernels; from transfer_estimation.cli.main import main;"
        "assert not kernels.COMPILED;"
        f"sys.exit(main(['demo', '--duration', '5', '--out', {str(tmp_path / 'demo')!r}]))"
    )
    assert "transfer:" in run([installed / "bin/python", "-c", program])


def test_without_ros_the_demo_runs_offline_and_transfer_helps(installed, tmp_path):
    said = run(
        [installed / "bin/transfer-estimation", "demo", "--duration", "40", "--out", tmp_path]
    )
    assert "rclpy is not installed" in said
    without, with_transfer = map(float, re.findall(r"transfer: +(\S+) m", said))
    assert with_transfer < without / 2


@pytest.mark.parametrize("node", NODES)
def test_without_ros_a_node_says_how_to_get_it(installed, node):
    assert ".[ros]" in run([installed / "bin" / node], status=2)


@pytest.mark.parametrize("library", ["rosbags", "mcap"])
def test_fault_47_an_offline_command_says_how_to_get_a_library_that_apt_lacks(installed, library):
    bag = ROOT / "test" / "release" / "first" / "drive"
    with without(installed, [library]):
        said = run([installed / "bin/transfer-estimation", "inspect", bag], status=2)
    assert re.search(rf"pip install .*{library}", said)
    assert "Traceback" not in said


def test_fault_47_the_manifest_names_nothing_that_only_pip_has():
    assert "-pip<" not in (ROOT / "package.xml").read_text()


def test_everything_but_the_nodes_imports_without_ros(installed):
    modules = (ROOT / "transfer_estimation").rglob("[a-z]*.py")
    names = [".".join(module.relative_to(ROOT).with_suffix("").parts) for module in modules]
    names = [name for name in names if ".nodes." not in name or name.endswith(".plan")]
    assert run([installed / "bin/python", "-c", f"import {', '.join(names)}"]) == ""

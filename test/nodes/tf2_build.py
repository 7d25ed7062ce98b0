"""Generates the real tf2_msgs where ROS comes from wheels, which lack it."""

import ctypes
import fcntl
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

PREFIX = Path(sys.prefix)
INSTALLED = PREFIX / "tf2_msgs"  # off every search path, so the lack of it can be tested too
NATIVE = find_spec("tf2_msgs") is not None


def tf2_environment():
    """Let this process import tf2_msgs, and give the variables with which a new one can."""
    if NATIVE:
        return {}
    if not (PREFIX / "share/rosidl_default_generators").is_dir() or not shutil.which("cmake"):
        pytest.skip("generating tf2_msgs needs cmake and the extra `ros-test`")
    INSTALLED.mkdir(exist_ok=True)
    with open(INSTALLED / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (INSTALLED / "complete").exists():
            _build()
            (INSTALLED / "complete").touch()
    modules = next(INSTALLED.glob("lib/python*/*-packages"))
    sys.path.append(str(modules))
    _load(list(INSTALLED.glob("lib/*.so")))
    added = {"PYTHONPATH": modules, "LD_LIBRARY_PATH": INSTALLED / "lib"}
    return {
        name: os.pathsep.join(filter(None, [str(path), os.environ.get(name)]))
        for name, path in added.items()
    }


def _load(libraries):
    """The search path of a running process is fixed. Each round loads what its needs allow."""
    for library in libraries * len(libraries):
        with suppress(OSError):
            ctypes.CDLL(str(library))


def _build():
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(PREFIX),
        "CMAKE_PREFIX_PATH": str(PREFIX),
        "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    options = [f"-DPython3_EXECUTABLE={sys.executable}", f"-DCMAKE_INSTALL_PREFIX={INSTALLED}"]
    with TemporaryDirectory() as build:
        for arguments in (
            ["-S", Path(__file__).with_name("tf2_package"), "-B", build, *options],
            ["--build", build, "--parallel", "2", "--target", "install"],
        ):
            done = subprocess.run(
                ["cmake", *arguments], env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]

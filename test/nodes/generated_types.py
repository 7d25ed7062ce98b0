"""Generates the real types in interfaces/ where ROS comes from wheels, which lack them."""

import ctypes
import fcntl
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

#: Each package goes into a folder of its own here, off every search path, so that the lack of it
#: can be tested too.
PREFIX = Path(sys.prefix)
SOURCES = Path(__file__).with_name("interfaces")
NEEDS = {
    "tf2_msgs": ("geometry_msgs",),
    "geographic_msgs": ("geometry_msgs",),
    "robot_localization": ("geographic_msgs", "geometry_msgs"),
}
NATIVE = {name for name in NEEDS if find_spec(name)}


def provide(name, monkeypatch):
    """Let this process import a package, and the processes that a test starts."""
    if name not in NEEDS or name in NATIVE:
        return
    for needed in NEEDS[name]:
        provide(needed, monkeypatch)
    monkeypatch.setenv("PYTHONPATH", str(_generated(name)), prepend=os.pathsep)
    monkeypatch.setenv("LD_LIBRARY_PATH", str(PREFIX / name / "lib"), prepend=os.pathsep)


@cache
def _generated(name):
    """The folder of its Python modules."""
    if not (PREFIX / "share/rosidl_default_generators").is_dir() or not shutil.which("cmake"):
        pytest.skip(f"generating {name} needs cmake and the extra `ros-test`")
    installed = PREFIX / name
    installed.mkdir(exist_ok=True)
    with open(installed / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        built = installed / "complete"
        types = " ".join(sorted(path.name for path in (SOURCES / name).glob("*/*")))
        if not built.exists() or built.read_text() != types:
            _build(name)
            built.write_text(types)
    modules = next(installed.glob("lib/python*/*-packages"))
    sys.path.append(str(modules))
    _load(list(installed.glob("lib/*.so")))
    return modules


def _load(libraries):
    """The search path of a running process is fixed. Each round loads what its needs allow."""
    for library in libraries * len(libraries):
        with suppress(OSError):
            ctypes.CDLL(str(library))


def _build(name):
    prefixes = os.pathsep.join(str(PREFIX / each) for each in ("", *NEEDS[name]))
    environment = os.environ | {
        "AMENT_PREFIX_PATH": prefixes,
        "CMAKE_PREFIX_PATH": prefixes,
        "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    options = [f"-DPython3_EXECUTABLE={sys.executable}", f"-DCMAKE_INSTALL_PREFIX={PREFIX / name}"]
    options += [f"-DNAME={name}", f"-DNEEDS={';'.join(NEEDS[name])}"]
    with TemporaryDirectory() as folder:
        source, build = shutil.copytree(SOURCES / name, Path(folder, name)), Path(folder, "build")
        shutil.copy(SOURCES / "CMakeLists.txt", source)
        manifest = (SOURCES / "package.xml.in").read_text()
        (source / "package.xml").write_text(manifest.format(name=name))
        for arguments in (
            ["-S", source, "-B", build, *options],
            ["--build", build, "--parallel", "2", "--target", "install"],
        ):
            done = subprocess.run(
                ["cmake", *arguments], env=environment, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]

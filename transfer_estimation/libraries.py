"""The libraries for recordings. Some come only from pip, so a ROS installation may lack them."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from transfer_estimation.errors import InputError

#: Each is imported by the name that pip knows it by.
FOR_RECORDINGS = ("lz4", "mcap", "pynmea2", "rosbags", "zstandard")
#: These are optional: each serves one autopilot's logs.
FOR_AUTOPILOTS = {"pyulog": "PX4", "pymavlink": "ArduPilot"}
_FOLDER = "~/.venvs/transfer_estimation"


@contextmanager
def explaining_missing() -> Iterator[None]:
    """Turn the lack of one of them into an `InputError` that says how to get them all."""
    try:
        yield
    except ModuleNotFoundError as error:
        library = (error.name or "").partition(".")[0]
        optional = [library] if library in FOR_AUTOPILOTS else []
        missing = [name for name in (*FOR_RECORDINGS, *optional) if find_spec(name) is None]
        if library not in missing:
            raise
        inputs = f"{FOR_AUTOPILOTS[library]} logs" if optional else "recordings"
        raise InputError(
            f"{inputs} need the Python library {library}, which is not installed. Run:\n  "
            + "\n  ".join(_commands(" ".join(missing)))
        ) from None


def _commands(libraries: str) -> list[str]:
    if sys.prefix != sys.base_prefix:
        return [f"{sys.executable} -m pip install {libraries}"]
    # A system's pip may refuse to install (PEP 668), and ROS must keep the system's NumPy.
    python = f"python{sys.version_info.major}.{sys.version_info.minor}"
    return [
        f"{sys.executable} -m venv --system-site-packages {_FOLDER}",
        f"{_FOLDER}/bin/pip install {libraries}",
        f"export PYTHONPATH=$PYTHONPATH:{_FOLDER}/lib/{python}/site-packages".replace("~", "$HOME"),
    ]

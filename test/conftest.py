"""What every test shares: its environment, the recordings and the Hypothesis profile."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Set before NumPy and rclpy load, and inherited by every process that a test starts.
for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ["MPLBACKEND"] = "Agg"
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", max_examples=2000, deadline=None)
settings.load_profile("quick")  # `pytest --hypothesis-profile thorough` searches harder


@pytest.fixture(scope="session")
def shared():
    """Gives a folder of the material that is kept beside the repository, or skips the test."""

    def folder(name):
        if not (SHARED / name).is_dir():
            pytest.skip(f"needs the folder {SHARED / name}, which is not part of the repository")
        return SHARED / name

    return folder


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which belong to others and are not in the repository."""
    folder = Path(os.environ.get("TRANSFER_ESTIMATION_RECORDINGS", SHARED / "recordings"))
    if not folder.is_dir():
        pytest.skip(f"no recordings in {folder}; set TRANSFER_ESTIMATION_RECORDINGS")
    return folder

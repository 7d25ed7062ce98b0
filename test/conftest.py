"""What every test shares: its environment, the recordings, which are slow, and which must skip."""

import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from transfer_estimation.libraries import FOR_RECORDINGS

FROM_PIP = (*FOR_RECORDINGS, "evo", "filterpy", "stonesoup")
SHARED = Path(__file__).resolve().parents[2] / "shared"
#: Left to `make test-slow`, by the start of their ids below this folder.
SLOW = (
    *(
        f"adaptive/test_adaptive_{name}.py"
        for name in (
            *("both_ways", "calibration", "learning", "memory", "new_sensor", "no_harm"),
            *("recordings", "sensors", "trust"),
        )
    ),
    "cli/test_study_command.py",
    "estimators/test_recursive_faults.py",
    "nodes/test_demo.py",
    "nodes/test_live_",
    "nodes/test_network.py",
    "offline/test_inspect_command.py",
    *(
        f"offline/test_replay_{name}.py"
        for name in ("calibration", "extra_runs", "incidents", "runs")
    ),
    "offline/test_robot_localization_tracks.py",
    "release/test_programs.py",
    "scenarios/",
    "stations/test_station_recordings.py",
    "test_packaging.py",
    "tracking/test_endurance.py",
)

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


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.partition("test/")[2].startswith(SLOW):
            item.add_marker(pytest.mark.slow)


def _lacking(error):
    """Why to skip, if a failure is for want of a library that package.xml cannot name."""
    while error is not None:
        if isinstance(error, ModuleNotFoundError):
            name = (error.name or "").partition(".")[0]
            if name in FROM_PIP and find_spec(name) is None:
                return f"needs {name}, which `make test` installs with pip"
        error = error.__cause__ or error.__context__
    return None


def _skip(report, error):
    if report.failed and (reason := _lacking(error)):
        report.outcome, report.longrepr = "skipped", (report.fspath, 0, reason)


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    report = (yield).get_result()
    if report.failed:
        _skip(report, report.call.excinfo.value)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(call):
    _skip((yield).get_result(), call.excinfo and call.excinfo.value)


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

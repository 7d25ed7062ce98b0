"""A user's program from each release, kept beside the repository, runs unchanged."""

import subprocess
import sys
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"
#: Those that are named here are reported as skipped where they are absent.
RELEASES = sorted(
    {"release_1", "release_2", *(path.parent.name for path in SHARED.glob("release_*/program.py"))}
)


@pytest.mark.parametrize("release", RELEASES)
def test_a_user_s_program_runs_unchanged(shared, release):
    pytest.importorskip("rosbags")
    program = shared(release) / "program.py"
    done = subprocess.run([sys.executable, program], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr

"""``python -m transfer_estimation.nodes EXECUTABLE [--ros-args ...]``, which needs no PATH."""

import sys

from transfer_estimation.nodes.main import EXECUTABLES, run

if len(sys.argv) < 2 or sys.argv[1] not in EXECUTABLES:
    print(f"name one of {', '.join(EXECUTABLES)}", file=sys.stderr)
    sys.exit(2)
sys.exit(run(sys.argv.pop(1)))

"""``python -m transfer_estimation``."""

import sys

from transfer_estimation.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

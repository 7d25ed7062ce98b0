"""How many threads NumPy's linear algebra gets."""

import os

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def default_to_one_thread() -> None:
    """Limit BLAS to one thread, unless the user has set a limit. Call this before NumPy loads.

    The matrices are small, so more threads only spin.
    """
    if not any(name in os.environ for name in _VARIABLES):
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))

"""The threads of numpy's linear algebra, in a process of our own."""

import os

_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def use_one_blas_thread() -> None:
    """Call before numpy is imported. `threads` sets those of a pass.

    More would mostly spin, and round long sums differently: results would depend on the cores.
    """
    for variable in _LIMITS:
        os.environ.setdefault(variable, "1")

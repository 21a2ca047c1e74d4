"""How many threads the command gives to BLAS.

On small matrices more than one gain little, and on a busy machine they wait for each other until a run takes several
times as long.
"""

import os

_SETTING = "OPENBLAS_NUM_THREADS"
_USERS_SETTINGS = (_SETTING, "GOTO_NUM_THREADS", "OMP_NUM_THREADS")
_LARGE_ORDER, _MANY_CONSTRAINTS, _MANY_NONZEROS = 400, 1000, 50_000
_held_back = False


def start_with_one_thread() -> None:
    """Call before NumPy is imported. The user's own choice stands."""
    global _held_back
    if not any(name in os.environ for name in _USERS_SETTINGS):
        os.environ[_SETTING], _held_back = "1", True


def fit_threads(order: int, constraints: int, nonzeros: int) -> None:
    """Give a large problem every core after all. `order` is that of its largest PSD block."""
    global _held_back
    if _held_back and (order >= _LARGE_ORDER or constraints >= _MANY_CONSTRAINTS or nonzeros >= _MANY_NONZEROS):
        from threadpoolctl import threadpool_limits

        del os.environ[_SETTING]
        _held_back = False
        threadpool_limits(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count(), "blas")

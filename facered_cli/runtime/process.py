"""What the command sets for its whole process, which a library must not: BLAS's threads, and glibc's allocator.

On small matrices more than one thread gains little, and on a busy machine they wait for each other until a run takes
several times as long. By default glibc returns each large array to the system and faults it in again, with which
`solve` takes 9% longer on problems of SDPLIB and DIMACS.
"""

import os
import sys
from ctypes import CDLL

_SETTING = "OPENBLAS_NUM_THREADS"
_USERS_SETTINGS = (_SETTING, "GOTO_NUM_THREADS", "OMP_NUM_THREADS")
_LARGE_ORDER, _MANY_CONSTRAINTS, _MANY_NONZEROS = 400, 1000, 50_000
_held_back = False
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
"""Parameters of `mallopt`."""
_LARGEST_IN_HEAP, _MOST_KEPT = 32 << 20, 512 << 20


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


def keep_freed_memory() -> None:
    """Let glibc reuse large temporary arrays."""
    mallopt = getattr(CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt and mallopt(_MMAP_THRESHOLD, _LARGEST_IN_HEAP):
        mallopt(_TRIM_THRESHOLD, _MOST_KEPT)

"""Keep freed memory for the next array. By default glibc hands it back, and each large temporary faults it in anew."""

import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
"""Parameters of `mallopt`."""


def keep_freed_memory() -> None:
    """For the command only: a library must not change its host's allocator."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_MMAP_THRESHOLD, 32 << 20)
            mallopt(_TRIM_THRESHOLD, 256 << 20)

"""Spare large temporaries their page faults, which by glibc's defaults are up to a quarter of a run."""

import sys

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
"""Parameters of `mallopt`."""
_USUAL_PAD, _LARGEST_IN_HEAP, _RESERVE = 128 << 10, 32 << 20, 448 << 20
_HUGE_PAGES, _HUGE_PAGE = 14, 2 << 20
"""The advice to `madvise`, and the size of such a page."""


def keep_freed_memory() -> None:
    """For the command only: a library must not change its host's allocator.

    The heap gets a reserve of addresses, in huge pages. It takes no memory until it is used.
    """
    if sys.platform != "linux":
        return
    import resource
    from ctypes import CDLL, c_size_t, c_void_p

    libc = CDLL(None)
    if not (hasattr(libc, "mallopt") and libc.mallopt(_MMAP_THRESHOLD, _LARGEST_IN_HEAP)):
        return
    libc.mallopt(_TRIM_THRESHOLD, _RESERVE + 2 * _LARGEST_IN_HEAP)
    if any(
        resource.getrlimit(kind)[0] != resource.RLIM_INFINITY for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
    ):
        return
    libc.malloc.restype = c_void_p
    libc.mallopt(_TOP_PAD, _RESERVE)
    start = libc.malloc(c_size_t(_LARGEST_IN_HEAP // 2))
    libc.mallopt(_TOP_PAD, _USUAL_PAD)
    if start:
        libc.madvise(c_void_p(start + -start % _HUGE_PAGE), c_size_t(_RESERVE), _HUGE_PAGES)
        libc.free(c_void_p(start))

"""Numbers that look random and are the same on every run, without NumPy's slow import of its generators."""

import numpy as np

from facered_cli.algebra.types import Array


def scattered(count: int, seed: int = 0) -> Array:
    """Uniform on (-1/2, 1/2), by the mixing function of SplitMix64 (Steele, Lea and Flood)."""
    bits = (np.arange(count, dtype=np.uint64) + np.uint64((seed << 40) + 1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return np.asarray(bits.view(np.int64) * 2.0**-64)

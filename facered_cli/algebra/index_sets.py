"""Sets of whole numbers, as sorted arrays. NumPy's own hash them, which is several times slower than sorting."""

import numpy as np

from facered_cli.algebra.types import Array


def unique(values: Array | list[int]) -> Array:
    ordered = np.sort(values, axis=None)
    return np.delete(ordered, np.flatnonzero(ordered[1:] == ordered[:-1]))


def union(values: Array, others: Array) -> Array:
    return unique(np.concatenate([values, others]))


def difference(values: Array, others: Array | list[int]) -> Array:
    found = unique(values)
    return found[~np.isin(found, unique(others), assume_unique=True)]


def renumbered(values: Array) -> tuple[Array, Array]:
    """The distinct ones of these numbers, none of which is negative, and the place of each among those."""
    if not len(values) or values.max() > 4 * len(values):
        return np.unique(values, return_inverse=True)
    is_used = np.bincount(values) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[values]


def pairs_within(sizes: Array) -> tuple[Array, Array]:
    """For things that stand in runs of these lengths, each pair a <= b from one run, in order."""
    ends = np.repeat(np.cumsum(sizes), sizes)
    counts = ends - np.arange(len(ends))
    first = np.repeat(np.arange(len(ends)), counts)
    return first, np.arange(len(first)) + np.repeat(ends - np.cumsum(counts), counts)

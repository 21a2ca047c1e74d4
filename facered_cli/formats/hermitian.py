"""A Hermitian block X of order n as a real PSD block W of order 2n.

X = W11 + W22 + i (W21 - W12), so that data R + iS become [R, -S; S, R].
"""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array

NOTE = "the problem is complex; sizes, ranks and certificates are those of its real embedding"


def embedded(entries: Entries, order: Array) -> Entries:
    """From entries on the lines of W11. One with i > j is the imaginary part of the entry (j, i).

    `order` is each one's n, or 0 in a real block.
    """
    row, i, j, value = entries.row, entries.i, entries.j, entries.value
    real, skew = i <= j, i > j
    parts = (
        tuple(column[real] for column in (row, i, j, value)),
        tuple(column[real & (order > 0)] for column in (row, i + order, j + order, value)),
        tuple(column[skew] for column in (row, j, i + order, -value)),
        tuple(column[skew] for column in (row, i, j + order, value)),
    )
    return Entries.summed(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def hermitian_matrix(w: Array) -> Array:
    n = len(w) // 2
    matrix: Array = w[:n, :n] + w[n:, n:] + 1j * (w[n:, :n] - w[:n, n:])
    return matrix

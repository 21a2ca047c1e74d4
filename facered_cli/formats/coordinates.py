"""Between the model's lines, which run through all the blocks, and the positions that files use."""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import zeros
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout

COMPLEX_NOTE = "the problem is complex; sizes, ranks and certificates are those of its real embedding"


def block_at(starts: Array, positions: Array) -> Array:
    """The block of each position, without a table as long as all the blocks."""
    return np.searchsorted(starts, positions, side="right") - 1


def starts_of(sizes: Array) -> Array:
    """Where each block begins, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def within_blocks(layout: Layout, entries: Entries) -> tuple[Array, Array, Array]:
    """The block of each entry and its i <= j in that block, all from 0."""
    block = block_at(layout.starts, entries.i)
    start = layout.starts[block]
    return block, entries.i - start, entries.j - start


def triangle_sizes(layout: Layout) -> Array:
    """The dimension of each block."""
    return np.where(layout.blocks_are(Psd), layout.sizes * (layout.sizes + 1) // 2, layout.sizes)


def square_starts(layout: Layout) -> Array:
    """The starts of the blocks in a vector that holds each PSD block in full."""
    return starts_of(np.where(layout.blocks_are(Psd), layout.sizes**2, layout.sizes))


def from_squares(layout: Layout, positions: Array) -> tuple[Array, Array]:
    """The lines at positions of such a vector: first the one that varies fastest."""
    starts = square_starts(layout)
    block = block_at(starts, positions)
    slow, fast = np.divmod(positions - starts[block], layout.sizes[block])
    return layout.starts[block] + fast, layout.starts[block] + np.where(layout.blocks_are(Psd)[block], slow, fast)


def to_squares(layout: Layout, entries: Entries) -> tuple[Array, Array, Array]:
    """The rows, positions in such a vector and values of the entries and their mirror images."""
    block, i, j = within_blocks(layout, both := entries.mirrored())
    start, stride = square_starts(layout)[block], (layout.sizes * layout.blocks_are(Psd))[block]
    return both.row, start + j * stride + i, both.value


def symmetrised(layout: Layout, rows: Array, positions: Array, values: Array) -> Entries:
    """The matrices (M + M') / 2, from entries at positions of such a vector."""
    i, j = from_squares(layout, positions)
    with np.errstate(over="ignore"):
        sums = Entries.summed(rows, np.minimum(i, j), np.maximum(i, j), values)
    halves = sums.with_values(sums.value / sums.weight)
    return halves.take(halves.value != 0)


def from_vector(layout: Layout, vector: Array) -> Entries:
    """The symmetric part of the single matrix that such a vector holds."""
    positions = np.flatnonzero(vector)
    return symmetrised(layout, np.zeros_like(positions), positions, vector[positions])


def to_vector(layout: Layout, x: Entries, exact: bool = False) -> Array:
    vector = zeros(square_starts(layout)[-1], exact)
    _, positions, values = to_squares(layout, x.exact if exact else x.floats)
    vector[positions] = values
    return vector


def dense_blocks(layout: Layout, x: Entries, exact: bool = False) -> list[Array]:
    """A single matrix as one array a block: square for a PSD block, flat for any other."""
    parts = np.split(to_vector(layout, x, exact), square_starts(layout)[1:-1])
    blocks = zip(parts, layout.sizes, layout.blocks_are(Psd), strict=False)
    return [part.reshape(size, size) if is_matrix else part for part, size, is_matrix in blocks]


def embedded(entries: Entries, order: Array) -> Entries:
    """A Hermitian block X of order n as a real PSD block W of order 2n.

    X = W11 + W22 + i (W21 - W12), so that data R + iS become [R, -S; S, R]. The entries are on the lines of W11, and
    one with i > j is the imaginary part of the entry (j, i).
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

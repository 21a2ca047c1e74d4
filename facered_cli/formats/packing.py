"""PSD blocks that a file packs into vectors, with the entries off the diagonal multiplied by sqrt(2)."""

import math
from collections.abc import Mapping
from enum import Enum

import numpy as np

from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.numbers import as_exact
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import block_at, embedded
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.sizes import bounded_layout
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import Limits


class Packing(Enum):
    UPPER = 1
    """The upper triangle column by column."""
    LOWER = 2
    """The lower triangle column by column."""
    HERMITIAN = 3
    """As UPPER, with an imaginary part after each real part off the diagonal."""

    def order(self, length: int) -> int | None:
        """Of the matrix that a vector of this length holds, if any does."""
        if self is Packing.HERMITIAN:
            return n if (n := math.isqrt(length)) ** 2 == length else None
        return n if (n := math.isqrt(2 * length)) * (n + 1) == 2 * length else None


def _in_upper_triangle(position: Array) -> tuple[Array, Array]:
    j = ((np.sqrt(8 * position + 1) - 1) // 2).astype(np.int64)
    return position - j * (j + 1) // 2, j


class Unpacking:
    """From a layout in which some vector blocks are packed matrices to the one with PSD blocks in their places."""

    def __init__(self, packed: Layout, packings: Mapping[int, Packing], limits: Limits) -> None:
        self._packed, cones = packed, list(packed.cones)
        self._kinds, self._orders = np.zeros((2, len(packed)), np.int64)
        for block, packing in packings.items():
            order = packing.order(cones[block].size) or 0
            self._kinds[block], self._orders[block] = packing.value, order
            cones[block] = Psd(2 * order if packing is Packing.HERMITIAN else order)
        self.layout = bounded_layout(cones, limits)

    def _places(self, lines: Array) -> tuple[Array, Array, Array, Array]:
        """The block of each line, its i <= j in that block, and whether it is an imaginary part."""
        block = block_at(self._packed.starts, lines)
        position, kind = lines - self._packed.starts[block], self._kinds[block]
        i, j, imaginary = position.copy(), position.copy(), np.zeros(len(lines), bool)
        at = kind == Packing.UPPER.value
        i[at], j[at] = _in_upper_triangle(position[at])
        # Read backwards, the lower triangle is the upper one of the matrix with its lines reversed.
        at = kind == Packing.LOWER.value
        backwards = _in_upper_triangle(self._packed.sizes[block[at]] - 1 - position[at])
        j[at], i[at] = (self._orders[block[at]] - 1 - line for line in backwards)
        at = kind == Packing.HERMITIAN.value
        j[at] = np.sqrt(position[at])
        i[at], imaginary[at] = np.divmod(position[at] - j[at] ** 2, 2)
        return block, i, j, imaginary

    def is_off_diagonal(self, lines: Array) -> Array:
        _, i, j, _ = self._places(lines)
        return np.not_equal(i, j)

    def unpacked(self, entries: Entries, numerals: Numerals, divided_rows: Array | None = None) -> Entries:
        """The family with the same inner products, but that the rows marked are divided by sqrt(2)."""
        block, i, j, imaginary = self._places(entries.i)
        roots = (i != j).astype(int) + (0 if divided_rows is None else divided_rows[entries.row])
        value = as_exact(entries.value) if numerals.as_written else entries.value
        value = np.where(roots == 2, value / 2, value)
        value[roots == 1] = numerals.over_root_two(value[roots == 1])
        i, j = self.layout.starts[block] + i, self.layout.starts[block] + j + entries.j - entries.i
        order = (self._orders * (self._kinds == Packing.HERMITIAN.value))[block]
        return embedded(Entries(entries.row, np.where(imaginary, j, i), np.where(imaginary, i, j), value), order)

    def packed(self, x: Entries) -> Entries:
        """A point of the unpacked cone on the lines of the packed layout."""
        blocks = np.flatnonzero(self._kinds)
        lines = ragged_range(self._packed.starts[blocks], self._packed.sizes[blocks])
        readers = self.unpacked(Entries(np.arange(len(lines)), lines, lines, np.ones(len(lines))), Numerals())
        block = block_at(self.layout.starts, x.i)
        shift, plain = (self._packed.starts - self.layout.starts)[block], self._kinds[block] == 0
        return Entries.joined(
            Entries.single(lines, lines, readers.inner(x.floats, len(lines))),
            Entries(x.row, x.i + shift, x.j + shift, x.floats.value).take(plain),
        )

"""The entries that some lines of a layout hold, numbered in their order."""

import numpy as np

from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.types import Array
from facered_cli.model.layout import Layout


class Positions:
    """The (i, j) with i <= j, of the lines i that are `counted`."""

    def __init__(self, layout: Layout, counted: Array) -> None:
        lines = np.arange(layout.lines)
        self._counts = np.where(layout.matrix_lines, layout.starts[1:][layout.block_of] - lines, 1) * counted
        self._firsts, self.count = np.cumsum(self._counts) - self._counts, int(self._counts.sum())

    def of(self, entries: Entries) -> Array:
        places: Array = self._firsts[entries.i] + entries.j - entries.i
        return places

    def lines(self) -> tuple[Array, Array]:
        lines = np.arange(len(self._counts))
        return np.repeat(lines, self._counts), ragged_range(lines, self._counts)

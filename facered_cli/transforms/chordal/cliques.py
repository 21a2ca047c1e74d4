"""The cliques of a step, side by side. A place is one line of one clique."""

from functools import cached_property

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.index_sets import pairs_within
from facered_cli.algebra.types import Array
from facered_cli.proof.transforms.chordal import ChordalRecord


class CliquePlaces:
    def __init__(self, record: ChordalRecord, width: int) -> None:
        self.lines, self.sizes, self.parents, self.width = record.lines, record.sizes, record.parents, width
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.clique = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self._keys = self.clique * width + self.lines
        self.above = self.place(self.parents[self.clique], self.lines)
        """The same line's place in the parent, or -1."""
        self.owners = np.full(width, -1)
        """For each line, the highest clique that holds it."""
        self.owners[self.lines[self.above < 0]] = self.clique[self.above < 0]

    def place(self, cliques: Array, lines: Array) -> Array:
        """-1 where the clique lacks the line."""
        wanted = cliques * self.width + lines
        at = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        return np.where(self._keys[at] == wanted, at, -1)

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        return pairs_within(self.sizes)

    @cached_property
    def roots(self) -> Array:
        """Of each clique's tree."""
        found = np.where(self.parents < 0, np.arange(len(self.parents)), self.parents)
        while (found != found[found]).any():
            found = found[found]
        return found

    def holder(self, i: Array, j: Array) -> Array:
        """The highest clique with both lines, if any has both."""
        return np.asarray(np.minimum(self.owners[i], self.owners[j]))

    def partial(self, copies: Entries) -> Entries:
        """On the old lines, with each entry from the highest clique that has it."""
        own = copies.take((self.above[copies.i] < 0) | (self.above[copies.j] < 0))
        return Entries.single(self.lines[own.i], self.lines[own.j], own.value)

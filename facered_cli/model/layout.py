"""A product of cones, laid out along the diagonal of one matrix."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Cone, Free, Psd


class Layout:
    """Block k takes the lines `starts[k]` to `starts[k + 1] - 1`: its order if PSD, else its length."""

    def __init__(self, cones: Iterable[Cone]) -> None:
        self.cones = tuple(cones)
        self.sizes: Array = np.array([cone.size for cone in self.cones], dtype=np.int64)
        self.starts: Array = np.concatenate([[0], np.cumsum(self.sizes)]).astype(np.int64)
        self.lines = int(self.starts[-1])

    def __len__(self) -> int:
        return len(self.cones)

    @cached_property
    def rank(self) -> int:
        return sum(cone.rank for cone in self.cones)

    @cached_property
    def block_of(self) -> Array:
        """The block of each line."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def by_block(self, lines: Iterable[int]) -> dict[int, list[int]]:
        """Their numbers within their blocks."""
        found: dict[int, list[int]] = {}
        for line in sorted(set(lines)):
            found.setdefault(block := int(self.block_of[line]), []).append(line - int(self.starts[block]))
        return found

    @cached_property
    def _types(self) -> tuple[list[type[Cone]], Array]:
        """The kinds of cone that occur, and each block's place among them."""
        places: dict[type[Cone], int] = {}
        codes = [places.setdefault(type(cone), len(places)) for cone in self.cones]
        return list(places), np.array(codes, np.int64)

    @cached_property
    def distinct(self) -> tuple[list[Cone], Array]:
        """The different cones that occur, and each block's place among them."""
        places: dict[Cone, int] = {}
        codes = [places.setdefault(cone, len(places)) for cone in self.cones]
        return list(places), np.array(codes, np.int64)

    def blocks_are(self, *kinds: type[Cone]) -> Array:
        types, codes = self._types
        return np.array([issubclass(kind, kinds) for kind in types], bool)[codes]

    def lines_are(self, *kinds: type[Cone]) -> Array:
        return np.repeat(self.blocks_are(*kinds), self.sizes)

    @cached_property
    def matrix_lines(self) -> Array:
        return self.lines_are(Psd)

    @property
    def largest_order(self) -> int:
        """Of the PSD blocks."""
        return int(self.sizes[self.blocks_are(Psd)].max(initial=0))

    def keeping(self, lines: Array) -> "Layout":
        """Without the free lines that are not marked in `lines`."""
        counts = np.bincount(self.block_of[lines], minlength=len(self)).tolist()
        pairs = zip(self.cones, counts, strict=True)
        return Layout(
            Free(n) if isinstance(cone, Free) else cone for cone, n in pairs if n or not isinstance(cone, Free)
        )

    def dual(self) -> "Layout":
        return self._dual

    @cached_property
    def _dual(self) -> "Layout":
        return Layout(cone.dual() for cone in self.cones)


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

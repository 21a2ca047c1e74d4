"""The variables of a CBF file, or its constraints: vector cones, then PSD blocks."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from facered_cli.algebra.entries import Entries, ragged_range
from facered_cli.algebra.types import Array
from facered_cli.formats.cbf.sections import Sections
from facered_cli.formats.cbf.spelling import NONPOSITIVE, named_cone
from facered_cli.formats.coordinates import block_at, starts_of, triangle_sizes
from facered_cli.formats.packing import Packing
from facered_cli.formats.sizes import bounded_layout
from facered_cli.formats.text.cursor import Cursor
from facered_cli.formats.text.table import Table
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import InputError, Limits
from facered_cli.runtime.record import record


@record
class Space:
    """Its coordinates are the scalars, then the lower triangle of each PSD block row by row."""

    layout: Layout
    vector_blocks: int
    signs: Array
    """-1 for each nonpositive block, 1 for any other."""
    packings: dict[int, Packing]
    """Of the vector blocks that are packed matrices."""

    @property
    def scalars(self) -> int:
        return int(self.layout.starts[self.vector_blocks])

    @cached_property
    def coordinate_starts(self) -> Array:
        return starts_of(triangle_sizes(self.layout))

    @property
    def dimension(self) -> int:
        return int(self.coordinate_starts[-1])

    def lines(self, table: Table, names: tuple[str, ...], noun: str) -> tuple[Array, Array] | None:
        """The lines i <= j of a table's entries, if one of its columns numbers this space's scalars or PSD blocks."""
        if noun in names:
            table.require_range(column := names.index(noun), 0, self.scalars)
            return table.indices[column], table.indices[column]
        if f"PSD {noun}" not in names:
            return None
        table.require_range(column := names.index(f"PSD {noun}"), 0, len(self.layout) - self.vector_blocks)
        block = table.indices[column] + self.vector_blocks
        sizes, starts = self.layout.sizes[block], self.layout.starts[block]
        table.require_range(-2, 0, sizes)
        table.require_range(-1, 0, sizes)
        i, j = table.indices[-2:]
        return np.minimum(i, j) + starts, np.maximum(i, j) + starts

    def coordinates(self, i: Array, j: Array) -> Array:
        """The coordinate at lines i <= j."""
        if not len(j) or j.max() < self.scalars:
            return j
        block = block_at(self.layout.starts, i)
        start = self.layout.starts[block]
        above = np.where(block < self.vector_blocks, 0, (j - start) * (j - start + 1) // 2)
        coordinates: Array = self.coordinate_starts[block] + above + i - start
        return coordinates

    def signed(self, lines: Array, values: Array) -> Array:
        """The values, negated on the lines of nonpositive blocks."""
        if (self.signs > 0).all():
            return values
        return values * self.signs[block_at(self.layout.starts, lines)]

    def basis(self, blocks: Array) -> Entries:
        """For each coordinate of these blocks, as a row, the matrix whose inner product reads it."""
        lines = ragged_range(self.layout.starts[blocks], self.layout.sizes[blocks])
        first = np.where(lines < self.scalars, lines, self.layout.starts[block_at(self.layout.starts, lines)])
        i, j = ragged_range(first, lines - first + 1), np.repeat(lines, lines - first + 1)
        return Entries(self.coordinates(i, j), i, j, np.where(i == j, 1.0, 0.5))


def read_space(
    sections: Sections, keyword: str, packings: Mapping[bytes, Packing], cursor: Cursor, limits: Limits
) -> Space:
    """The space that VAR and PSDVAR, or CON and PSDCON, declare."""
    cones, signs = [], []
    for name, size, offset in sections.cones.get(keyword, []):
        try:
            cones.append(named_cone(name, size, sections.weights))
        except InputError as error:
            raise cursor.error(error.cause, offset) from None
        signs.append(-1 if name == NONPOSITIVE else 1)
    matrices = [Psd(order) for order in sections.integers.get(f"PSD{keyword}", [])]
    layout = bounded_layout(cones + matrices, limits, sections.lines.get(f"PSD{keyword}"))
    names = (name for name, _, _ in sections.cones.get(keyword, []))
    packed = {block: packings[name] for block, name in enumerate(names) if name in packings}
    return Space(layout, len(cones), np.array(signs + [1] * len(matrices), np.int64), packed)

"""The way back through all the operations on rows at once: how the last problem's y gives the original's."""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.algebra.numbers import as_binary, as_float, is_exact, times_power_of_two
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free
from facered_cli.model.layout import Layout
from facered_cli.proof.row_operations import Remainder
from facered_cli.runtime.record import record


@record
class Substitution:
    """The original y is offset + y @ rows. If `eliminated`, the free blocks' lines are gone."""

    offset: Array
    rows: Matrix
    eliminated: bool = False
    rationals: tuple[Array, Matrix] | None = None
    """The offset and the rows, where their doubles are rounded."""

    @staticmethod
    def of(remainder: Remainder, row_exponents: Array | None = None, exact: bool = False) -> "Substitution":
        """With `exact`, also in rationals if the operations were."""
        m, count = len(remainder.alive), int(remainder.alive.sum())
        every, mixing = np.arange(m + 1), [step.multiples for step in remainder.operations if step.kind != "dependent"]
        convert = as_binary if exact and mixing and all(is_exact(part.value) for part in mixing) else as_float
        weights = Entries(every, every, every, convert(np.ones(m + 1)))
        for multiples in mixing:
            weights = Entries.joined(weights, mix_rows(multiples.with_values(convert(multiples.value)), weights))
        offset = convert(np.zeros(m)) - weights.take((weights.row == m) & (weights.i < m)).array(m)
        weights = weights.take(np.append(remainder.alive, False)[weights.row])
        row = (np.cumsum(remainder.alive) - 1)[weights.row]
        values = weights.value if row_exponents is None else times_power_of_two(weights.value, row_exponents[row])
        return Substitution.holding(offset, Matrix(row, weights.i, values, (count, m)), remainder.eliminated)

    @staticmethod
    def holding(offset: Array, rows: Matrix, eliminated: bool) -> "Substitution":
        rationals = (offset, rows) if is_exact(offset) or is_exact(rows.value) else None
        return Substitution(as_float(offset), rows.floats, eliminated, rationals)

    @property
    def in_full(self) -> tuple[Array, Matrix]:
        return self.rationals or (self.offset, self.rows)

    def layout_left(self, layout: Layout) -> Layout:
        return Layout(cone for cone in layout.cones if not (self.eliminated and isinstance(cone, Free)))

    def original(self, y: Array) -> Array:
        """In rationals if y is."""
        offset, rows = self.offset, self.rows
        if is_exact(y):
            offset, rows = self.in_full
            offset, rows = as_binary(offset), rows.with_values(as_binary(rows.value))
        before: Array = offset + rows.transposed.times(y)
        return before

"""All the operations on rows as one step: how the last problem's y gives the original's."""

import math
from dataclasses import replace

import numpy as np
from flint import fmpq

from facered_cli.accuracy.free_part import with_free_part
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.algebra.numbers import (
    as_binary,
    as_exact,
    as_float,
    as_number,
    is_exact,
    log2_size,
    times_power_of_two,
)
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.proof.row_operations import Remainder
from facered_cli.runtime.record import record

_LEAST_ROUNDS, _BITS_A_ROUND = 8, 16


@record
class Substitution:
    """The original y is offset + y @ rows. If `eliminated`, the free blocks' lines are gone."""

    before: Problem
    offset: Array
    rows: Matrix
    eliminated: bool = False
    rationals: tuple[Array, Matrix] | None = None
    """The offset and the rows, where their doubles are rounded."""
    kind = "rows"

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
        rows = Matrix(row, weights.i, values, (count, m))
        return Substitution.holding(remainder.start, offset, rows, remainder.eliminated)

    @staticmethod
    def holding(before: Problem, offset: Array, rows: Matrix, eliminated: bool) -> "Substitution":
        rationals = (offset, rows) if is_exact(offset) or is_exact(rows.value) else None
        return Substitution(before, as_float(offset), rows.floats, eliminated, rationals)

    @property
    def in_full(self) -> tuple[Array, Matrix]:
        return self.rationals or (self.offset, self.rows)

    @property
    def layout_left(self) -> Layout:
        return Layout(cone for cone in self.before.layout.cones if not (self.eliminated and isinstance(cone, Free)))

    def undo(self, solution: Solution) -> Solution:
        x, y = solution.x, solution.y
        return Solution(None if x is None else self._with_free_blocks(x), None if y is None else self.original(y))

    def _with_free_blocks(self, x: Entries) -> Entries:
        lines = np.flatnonzero(~(self.before.layout.lines_are(Free) & self.eliminated))
        x = x.take(x.j < len(lines))
        x = Entries(x.row, lines[x.i], lines[x.j], x.value)
        if not self.eliminated:
            return x
        return _refined(self.before, x) if is_exact(x.value) else with_free_part(self.before, x)

    def original(self, y: Array) -> Array:
        """In rationals if y is."""
        offset, rows = self.offset, self.rows
        if is_exact(y):
            offset, rows = self.in_full
            offset, rows = as_binary(offset), rows.with_values(as_binary(rows.value))
        before: Array = offset + rows.transposed.times(y)
        return before


def _refined(problem: Problem, x: Entries) -> Entries:
    """The free part of an X in rationals, by iterative refinement until the rest of X leaves nothing to gain."""
    b, before = as_exact(problem.b), math.inf
    bits = max((as_number(value).height_bits() for value in x.value.tolist()), default=0)
    for _ in range(_LEAST_ROUNDS + bits // _BITS_A_ROUND):
        misses = b - problem.constraints.exact.inner(x, problem.m)
        size = max((log2_size(miss) for miss in misses.tolist() if miss), default=None)
        if size is None or size >= before:
            break
        unit, before = fmpq(2) ** size, size
        change = with_free_part(replace(problem, b=as_float(misses / unit)), x.take(slice(0)).floats)
        x = x.plus(unit, change.with_values(as_binary(change.value)))
    return x

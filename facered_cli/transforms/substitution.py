"""All the operations on rows as one step: how the last problem's y gives the original's."""

import math
from dataclasses import replace

import numpy as np
from flint import fmpq

from facered_cli.accuracy.free_part import with_free_part
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.fields import Algebraic
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.algebra.numbers import (
    as_binary,
    as_exact,
    as_float,
    as_number,
    binary,
    is_exact,
    log2_size,
    to_float,
)
from facered_cli.algebra.types import Array, Number
from facered_cli.formats.json_values import Json, spelled_exactly
from facered_cli.model.cones import Free
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.step_list import RowsRecord
from facered_cli.transforms.stack import Step

_LEAST_ROUNDS, _BITS_A_ROUND = 8, 16


class Substitution(Step):
    """The original y is offset + y @ rows. The free lines are gone if `eliminated`, or if they are `implied`."""

    record: RowsRecord

    def __init__(self, before: Problem, offset: Array, rows: Matrix, eliminated: bool, implied: Array) -> None:
        self.before, self.eliminated, self._in_full = before, eliminated, (offset, rows)
        self.implied, self.lines_left = implied, ~(before.layout.lines_are(Free) & eliminated)
        self.lines_left[implied] = False
        self.offset, self.rows = as_float(offset), rows.floats
        self.record = RowsRecord(before.m, (), None)

    @staticmethod
    def of(remainder: Remainder, exact: bool = False) -> "Substitution":
        """With `exact`, also in rationals if the operations were."""
        m, count = len(remainder.alive), int(remainder.alive.sum())
        every, mixing = np.arange(m + 1), [step.multiples for step in remainder.operations if step.kind != "dependent"]
        convert = as_binary if exact and mixing and all(is_exact(part.value) for part in mixing) else as_float
        weights = Entries(every, every, every, convert(np.ones(m + 1)))
        for multiples in mixing:
            weights = Entries.joined(weights, mix_rows(multiples.with_values(convert(multiples.value)), weights))
        offset = convert(np.zeros(m)) - weights.take((weights.row == m) & (weights.i < m)).array(m)
        weights = weights.take(np.append(remainder.alive, False)[weights.row])
        rows = Matrix((np.cumsum(remainder.alive) - 1)[weights.row], weights.i, weights.value, (count, m))
        implied = np.flatnonzero(~(remainder.lines_left | remainder.eliminated))
        step = Substitution(remainder.start, offset, rows, remainder.eliminated, implied)
        step.problem, step.keeps_y = remainder.problem, not remainder.operations
        step.backward_error = remainder.backward_error
        step.record = RowsRecord(m, remainder.operations, remainder.backward_error)
        return step

    def to_json(self) -> Json:
        offset, rows = self._in_full
        values = map(_spelled, rows.value.tolist())
        entries = map(list, zip((rows.row + 1).tolist(), (rows.column + 1).tolist(), values, strict=True))
        is_identity = rows.shape[0] == rows.shape[1] == len(rows) and bool(np.all(rows.value == 1))
        return {
            "free_blocks_eliminated": self.eliminated,
            **({"implied_equations": (self.implied + 1).tolist()} if len(self.implied) else {}),
            "offset": [[k + 1, _spelled(offset[k])] for k in np.flatnonzero(offset).tolist()],
            "rows": None if is_identity else list(entries),
        }

    @property
    def layout_left(self) -> Layout:
        return self.before.layout.keeping(self.lines_left)

    def undo(self, solution: Solution) -> Solution:
        x, y = solution.x, solution.y
        return Solution(None if x is None else self._with_free_blocks(x), None if y is None else self.original(y))

    def _with_free_blocks(self, x: Entries) -> Entries:
        lines = np.flatnonzero(self.lines_left)
        x = x.take(x.j < len(lines))
        x = Entries(x.row, lines[x.i], lines[x.j], x.value)
        if not self.eliminated:
            return x
        return _refined(self.before, x) if is_exact(x.value) else with_free_part(self.before, x)

    def original(self, y: Array) -> Array:
        """In rationals if y is."""
        offset, rows = self.offset, self.rows
        if is_exact(y):
            offset, rows = self._in_full
            offset, rows = as_binary(offset), rows.with_values(as_binary(rows.value))
        return offset + rows.transposed.times(y)


def _spelled(value: Number) -> float | str | Algebraic:
    """A number where it is a double's own value."""
    double = to_float(value)
    is_double = isinstance(value, float) or (math.isfinite(double) and binary(double) == value)
    return double if is_double else spelled_exactly(value)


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

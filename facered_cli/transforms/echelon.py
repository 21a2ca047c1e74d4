"""Unmix the constraints, so that each has an entry to itself. The steps that follow read the pattern."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import SAFETY
from facered_cli.algebra.elimination import FilledIn, SparseEchelon
from facered_cli.algebra.entries import Entries, largest, run_starts
from facered_cli.algebra.kernels import sparse_solution
from facered_cli.algebra.matrix import Matrix, by_position, mix_rows
from facered_cli.algebra.numbers import as_binary, as_doubles_if_exact, as_float, is_exact, zeros
from facered_cli.algebra.types import Array, Relations
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.proof.transforms.echelon import EchelonRecord
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.stack import StructureStep

_SECONDS_AN_ENTRY, _QUICKER_IF_COPIED, _MOST_BITS, _MOST_GROWTH = 1e-5, 5, 200, 8
_DRAWS = 3


def constraints_by_position(problem: Problem) -> tuple[Matrix, Array, Array]:
    """A column for each entry that the constraints use."""
    data = problem.effective_data
    return by_position(data.take(data.row < problem.m), problem.m)


def own_entries(matrix: Matrix) -> Matrix:
    """For each row that has a column to itself, the largest such entry."""
    alone = matrix.take(np.bincount(matrix.column, minlength=1)[matrix.column] == 1)
    sizes = np.abs(alone.floats.value)
    alone = alone.take(sizes >= largest(alone.row, sizes, matrix.shape[0])[alone.row])
    return alone.take(run_starts(alone.row))


class Echelon(StructureStep):
    record: EchelonRecord
    keeps_entries = True

    def __init__(self, before: Problem, record: EchelonRecord, relations: Relations | None = None) -> None:
        self._before, self.record, self._relations = before, record, relations

    @staticmethod
    def found(model: ErrorModel, seconds: float, rational: bool = True) -> "Echelon | None":
        """None if no row is mixed, or if those that are would take longer than this, are rounded or contradict.

        Their right-hand sides may be rounded, unless it must be `rational`.
        """
        problem = model.problem
        matrix, i, j = constraints_by_position(problem)
        own = own_entries(matrix)
        mixed = matrix.take(~np.isin(matrix.row, own.row))
        if not len(mixed) or _SECONDS_AN_ENTRY * (len(mixed) + len(matrix) / _QUICKER_IF_COPIED) > seconds:
            return None
        rounded, rows = model.rounded(), matrix.row[np.isin(matrix.column, mixed.column)]
        if rounded.rows[rows].any() or (rational and rounded.b[rows].any()):
            return None
        try:
            relations = _solved(problem, matrix, own.row, most_work=seconds / _SECONDS_AN_ENTRY * _MOST_GROWTH)
        except (FilledIn, Rejected):
            return None
        pivots = np.append(own.column, np.array(sorted(relations), np.int64))
        step = Echelon(problem, EchelonRecord(i[pivots], j[pivots], pivots[:0]), relations)
        return step._without_noise(model) if rounded.b[rows].any() else step

    def _without_noise(self, model: ErrorModel) -> "Echelon | None":
        """Where rounded right-hand sides cancel, what is left would pass for data. So it becomes 0, or is refused."""
        mixing, b = self._parts[1], as_float(self.problem.b)
        given = model.tolerance * np.abs(as_float(self._before.b)) * model.rounded().b
        # The largest effect of a few random errors stands for that of any.
        draws = np.random.default_rng(0).normal(size=(_DRAWS, len(given)))
        effects = [sparse_solution(mixing, as_binary(given * draw)) for draw in draws]
        if any(effect is None for effect in effects):
            return None
        errors = np.abs(np.array(effects, float)).max(axis=0)
        is_zero = (b != 0) & (np.abs(b) <= errors)
        step = Echelon(self._before, replace(self.record, zeros=np.flatnonzero(is_zero)), self._relations)
        try:
            model.require_left(step.problem, Entries.column(errors * (b != 0) * ~is_zero, self.problem.layout.lines))
        except Rejected:
            return None
        return step if np.all(np.abs(mixing.floats.times(b * is_zero)) <= SAFETY * given) else None

    @cached_property
    def _parts(self) -> tuple[Problem, Matrix]:
        """The new problem, and the matrix that takes its rows to the old ones."""
        before, width = self._before, self._before.layout.lines + 1
        matrix, i, j = constraints_by_position(before)
        if len(self.record.i) != len(self.record.j):
            raise Rejected("the pivots do not fit")
        keys, wanted = i * width + j, self.record.i * width + self.record.j
        if not np.isin(wanted, keys).all() or len(np.unique(wanted)) < len(wanted):
            raise Rejected("the pivots do not fit")
        pivots, row_of = np.searchsorted(keys, wanted), np.full(len(keys) + 1, -1)
        row_of[pivots] = np.arange(len(pivots))
        at_pivots = matrix.take(row_of[matrix.column] >= 0).exact
        own = own_entries(at_pivots)
        try:
            relations = self._relations or _solved(before, matrix, own.row, set(pivots.tolist()))
        except FilledIn:
            raise Rejected("the constraints fill in") from None
        if sorted([*relations, *own.column.tolist()]) != sorted(pivots.tolist()):
            raise Rejected("the pivots do not fit")
        solved = {row_of[p]: {p: fmpq(1)} | {k: -v for k, v in row.items()} for p, row in relations.items()}
        solved_rows = _as_entries(Matrix.of_rows(solved, (0, 0), True))
        # A row with a pivot of its own only loses the others' pivots.
        new_row, scale = np.full(before.m, -1), zeros(len(pivots), True) + 1
        new_row[own.row], scale[row_of[own.column]] = row_of[own.column], own.value
        shared = at_pivots.take((new_row[at_pivots.row] >= 0) & (new_row[at_pivots.row] != row_of[at_pivots.column]))
        losses = Matrix.summed(new_row[shared.row], row_of[shared.column], -shared.value, (0, 0))
        kept = _as_entries(_with_b(before, matrix, new_row >= 0))
        rows = Entries.joined(replace(kept, row=new_row[kept.row]), solved_rows, mix_rows(losses, solved_rows))
        is_b, b = rows.i == len(keys), zeros(len(pivots), True)
        b[rows.row[is_b]], a = rows.value[is_b], rows.take(~is_b)
        b[np.isin(np.arange(len(b)), self.record.zeros)] = fmpq(0)
        data = Entries.joined(Entries(a.row, i[a.i], j[a.i], a.value), before.objective.in_row(len(pivots)))
        after = replace(before, data=data.with_values(as_doubles_if_exact(data.value)), b=as_doubles_if_exact(b))
        columns = row_of[at_pivots.column]
        return after, Matrix.summed(at_pivots.row, columns, at_pivots.value / scale[columns], (before.m, len(pivots)))

    @cached_property
    def problem(self) -> Problem:
        return self._parts[0]

    def undo(self, solution: Solution) -> Solution:
        """The mixing may be badly conditioned, so it is solved in rationals even for doubles."""
        y = solution.y
        if y is None or not (is_exact(y) or np.isfinite(y).all()):
            return Solution(solution.x)
        found = sparse_solution(self._parts[1].transposed, as_binary(y))
        return Solution(solution.x, found if found is None or is_exact(y) else as_float(found))


def _with_b(problem: Problem, matrix: Matrix, rows: Array) -> Matrix:
    """These rows in rationals, with b as a last column."""
    part, b = matrix.take(rows[matrix.row]), Entries.column(np.where(rows, problem.b, 0), matrix.shape[1])
    joined = Entries.joined(_as_entries(part).exact, b)
    return Matrix(joined.row, joined.i, joined.value, (problem.m, matrix.shape[1] + 1))


def _as_entries(matrix: Matrix) -> Entries:
    return Entries(matrix.row, matrix.column, matrix.column, matrix.value)


def _solved(
    problem: Problem, matrix: Matrix, settled: Array, pivots: Collection[int] = (), most_work: float | None = None
) -> Relations:
    """The reduced echelon form of the rows that are not settled."""
    mixed, last = _with_b(problem, matrix, ~np.isin(np.arange(problem.m), settled)), matrix.shape[1]
    bits = _MOST_BITS if most_work else None
    relations = SparseEchelon(mixed, early=pivots, late={last}, most_bits=bits, most_work=most_work).relations()
    if last in relations:
        raise Rejected("the constraints contradict each other")
    return relations

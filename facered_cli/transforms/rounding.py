"""Make rounded numbers equal where they differ by no more than their error, so that a symmetry can be exact."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.entries import largest, run_starts
from facered_cli.algebra.numbers import as_binary, is_exact, is_rounded
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.proof.transforms.rounding import RoundingRecord
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.stack import StructureStep


class Rounding(StructureStep):
    record: RoundingRecord

    def __init__(self, before: Problem, record: RoundingRecord) -> None:
        self._before, self.record, self._divisors = before, record, record.divisors_of(before.m)

    @staticmethod
    def found(model: ErrorModel) -> "Rounding | None":
        """A rounded constraint is first divided by its largest entry, since its scale must not matter."""
        problem, numbers, rounded = model.problem, model.problem.numbers.floats, model.rounded()
        if not rounded.any():
            return None
        is_b, is_stated = numbers.i == problem.layout.lines, rounded.all()
        sizes = largest(numbers.row[~is_b], np.abs(numbers.value[~is_b]), problem.m + 1)
        rows = np.flatnonzero(rounded.rows[:-1] & (sizes[:-1] > 0) & (sizes[:-1] != 1))
        divisors = np.ones(problem.m + 1)
        divisors[rows] = sizes[rows]
        values, may_move = numbers.value / divisors[numbers.row], is_rounded(numbers.value) | is_stated
        may_move |= divisors[numbers.row] != 1
        order = np.argsort(np.abs(values), kind="stable")
        ordered, is_fixed = np.abs(values)[order], ~may_move[order]
        group = np.cumsum(np.diff(ordered, prepend=-1) > 2 * model.tolerance * ordered) - 1
        starts = run_starts(group)
        ends = np.append(starts[1:], len(group)) - 1
        common = ordered[(starts + ends) // 2]
        common[group[is_fixed]] = ordered[is_fixed]
        is_narrow = ordered[ends] - ordered[starts] <= model.negligible * common
        moved = values.copy()
        moved[order] = np.where(is_narrow[group] & ~is_fixed, np.copysign(common[group], values[order]), values[order])
        places = np.flatnonzero(moved != values)
        return (
            Rounding(problem, RoundingRecord(rows, sizes[rows], places, moved[places]))
            if len(places) + len(rows)
            else None
        )

    @cached_property
    def problem(self) -> Problem:
        before, numbers, places = self._before, self._before.numbers.floats, self.record.places
        if ((places < 0) | (places >= len(numbers))).any():
            raise Rejected("a number is out of range")
        values = numbers.value / self._divisors[numbers.row]
        values[places] = self.record.values
        numbers = numbers.with_values(values).take(values != 0)
        is_b = numbers.i == before.layout.lines
        b = np.bincount(numbers.row[is_b], numbers.value[is_b], before.m).astype(float)
        return replace(before, data=numbers.take(~is_b), b=b)

    def undo(self, solution: Solution) -> Solution:
        if solution.y is None:
            return solution
        divisors = self._divisors[:-1]
        return replace(solution, y=solution.y / (as_binary(divisors) if is_exact(solution.y) else divisors))

"""Check that two sets of constraints are combinations of each other."""

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, mixed_terms
from facered_cli.accuracy.units import growth
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.kernels import independent_rows
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.algebra.types import Array
from facered_cli.model.problem import Problem
from facered_cli.proof.transforms.identities import (
    Transform,
    cones_of,
    is_entry,
    require,
    require_equal,
    require_same_objective,
)
from facered_cli.runtime.record import record


@record
class EchelonRecord(Transform):
    i: Array
    j: Array
    """For each new constraint, its pivot: an entry that no other new one has."""
    zeros: Array
    """The new constraints whose right-hand side is set to 0, since it is only what rounding left."""
    kind = "echelon"

    def check(self, before: Problem, after: Problem) -> float:
        """The old rows are M times the new ones, where M can be read off the pivots and has full column rank."""
        require(cones_of(before.layout) == cones_of(after.layout), "the cones differ")
        require_same_objective(before, after)
        require(is_entry(before.layout, self.i, self.j) and len(self.i) == after.m, "the pivots do not fit")
        (old, old_objective), (new, new_objective) = _rows(before), _rows(after)
        require_equal(old_objective, new_objective, "the objective differs")
        own = self._at_pivots(new, after)
        require(
            np.array_equal(own.row, np.arange(after.m)) and np.array_equal(own.column, own.row), "a pivot is shared"
        )
        mixing = self._mixing(before, old, own)
        change = Entries.joined(old, mix_rows(mixing.with_values(-mixing.value), new))
        may_move = (change.i == before.layout.lines) & np.isin(
            change.row, mixing.row[np.isin(mixing.column, self.zeros)]
        )
        require(may_move, "a constraint is no combination of the new ones")
        require(len(independent_rows(mixing.transposed)) == after.m, "a new constraint does not follow from the old")
        return ErrorModel.of(before).size_of(change, "equality")

    def stretch(self, before: Problem, after: Problem) -> float:
        old, new = _rows(before)[0], _rows(after)[0]
        return growth(before, mixed_terms(self._mixing(before, old, self._at_pivots(new, after)), new), "equality")

    def _mixing(self, before: Problem, old: Entries, own: Matrix) -> Matrix:
        found = self._at_pivots(old, before)
        return found.with_values(found.value / own.value[found.column])

    def _at_pivots(self, rows: Entries, problem: Problem) -> Matrix:
        width = problem.layout.lines + 1
        keys = self.i * width + self.j
        order, part = np.argsort(keys), rows.take(np.isin(rows.i * width + rows.j, keys))
        columns = order[np.searchsorted(keys[order], part.i * width + part.j)]
        return Matrix.summed(part.row, columns, part.value, (problem.m, len(keys)))


def _rows(problem: Problem) -> tuple[Entries, Entries]:
    """The constraints with their b, and the objective."""
    data = problem.effective_data
    rows = Entries.joined(data.take(data.row < problem.m).exact, Entries.column(problem.b, problem.layout.lines))
    return rows, data.take(data.row == problem.m).in_row(0)

"""The auxiliary problem on the complement of the family's span, where that takes fewer rows. Its two vectors swap."""

from dataclasses import replace

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.interior_point.auxiliary_path import Iterate
from facered_cli.interior_point.constraints import Constraints
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.search.standard_form import StandardForm
from facered_cli.transforms.dualize import Dualization
from facered_cli.transforms.elimination import Elimination


def basis_problem(form: StandardForm) -> Problem:
    """The form's independent rows."""
    rows = form.data.take(form.data.of_rows(form.independent))
    rows = replace(rows, row=np.searchsorted(form.independent, rows.row))
    return Problem(form.layout.with_free_as_zero(), rows, np.zeros(len(form.independent)))


class Complement:
    def __init__(self, form: StandardForm, dualization: Dualization) -> None:
        self._form, self._dualization, self._elimination = form, dualization, Elimination(dualization.problem)
        problem = self._elimination.problem
        rows = form.space.matrix(problem.effective_data, problem.m)
        norms = np.sqrt(np.bincount(rows.row, rows.value**2))
        self.constraints = Constraints(form.space, rows.with_values(rows.value / norms[rows.row]))

    def _multipliers(self, spanned: Array) -> Array:
        slack = self._elimination.undo(Solution(x=self._form.space.entries(spanned))).x
        assert slack is not None
        return -self._dualization.read_off(slack)

    def swapped(self, iterate: Iterate) -> Iterate:
        y = self._multipliers(iterate.x - iterate.t * self._form.space.identity)
        return replace(iterate, x=iterate.s, s=iterate.x, y=y)

    def vector(self, flat: Array, in_kernel: bool) -> Entries:
        """One of the family's kernel, from the complement's multipliers; or the reverse."""
        return self._form.vector(flat @ self.constraints.operator if in_kernel else self._multipliers(flat), in_kernel)

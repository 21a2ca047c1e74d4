"""Solve the equations on y in doubles, for a solver that takes no free block. Its answer is tested before this step."""

import numpy as np

from facered_cli.accuracy.free_part import with_free_part
from facered_cli.accuracy.tolerances import DATA_ERROR
from facered_cli.accuracy.units import joint_units
from facered_cli.algebra.index_sets import difference
from facered_cli.algebra.kernels import kernel, kernel_basis
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.algebra.numbers import as_float
from facered_cli.model.cones import Free
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.transforms.stack import Step


class Elimination(Step):
    """Lines keep their numbers; the free ones become zero blocks."""

    def __init__(self, source: Problem) -> None:
        layout, data, m, units = source.layout, source.data.floats, source.m, joint_units(source).in_powers_of_two()
        is_free = layout.lines_are(Free)[data.i]
        free = units.apply(data.take(is_free))
        relations = kernel(Matrix.summed(free.i, free.row, free.value, (layout.lines, m + 1)), DATA_ERROR, late={m})
        # Equations that contradict each other leave an answer that fails its test.
        relations.pop(m, None)
        basis, kept = kernel_basis(relations, m + 1, exact=False), difference(np.arange(m + 1), list(relations))
        self._source = source
        self._mixing = basis.with_values(basis.value * units.rows[basis.column] / units.rows[kept[basis.row]])
        self.problem = Problem(
            layout.with_free_as_zero(),
            mix_rows(self._mixing, data.take(~is_free)),
            (self._mixing @ np.append(as_float(source.b), 0))[:-1],
        )

    def undo(self, solution: Solution) -> Solution:
        x, y = solution.x, solution.y
        return Solution(
            None if x is None else with_free_part(self._source, x),
            None if y is None else (np.append(y, -1) @ self._mixing)[:-1],
        )

"""A problem in flat vectors, with the errors of its numbers."""

from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import DataErrors
from facered_cli.accuracy.tolerances import LEAST_SIZE
from facered_cli.accuracy.units import joint_units
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.feasibility.system import DualizedStructure, Structure
from facered_cli.interior_point.space import Space
from facered_cli.model.components import components
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.runtime.record import record
from facered_cli.transforms.dualize import Dualization


@record
class FlatErrors:
    data: Matrix
    b: Array

    def in_rows(self, x_sizes: Array) -> Array:
        """Of each constraint's residual, and last of the objective."""
        return self.data @ x_sizes + self.b

    def in_slack(self, y_sizes: Array) -> Array:
        terms = self.data.value * np.append(y_sizes, 1)[self.data.row]
        return np.bincount(self.data.column, terms, self.data.shape[1]).astype(float)


class FlatProblem:
    """Its constraints must be independent, and so must the equations on these `free_lines`. Other free lines are 0."""

    def __init__(
        self, problem: Problem, errors: DataErrors, free_lines: Array, dualization: Dualization | None = None
    ) -> None:
        self.problem, self._errors = problem, errors
        parts = None if dualization else components(problem.layout, problem.data, errors.rounding, errors.noise)
        self.spaces: dict[Side, Space] = {
            "equality": Space(problem.layout, free_lines, parts=parts),
            "lmi": Space(problem.layout, free_lines, dual=True, parts=parts),
        }
        space = self.spaces["equality"]
        self.a = space.matrix(problem.constraints.floats, problem.m)
        self.b, self.c = as_float(problem.b).astype(float), space.vector(problem.objective)
        self.structure = DualizedStructure(dualization, free_lines) if dualization else Structure(space, self.a)
        self.rough_structure = Structure(space, self.a, rough=True)
        units = joint_units(problem)
        lines = units.lines[:-1] / units.lines[-1]
        self.least_x = LEAST_SIZE * space.sizes(space.vector(Entries.of_array(lines**2)))
        self.least_y = LEAST_SIZE * units.rows[:-1] / units.rows[-1]
        self.least_slack = LEAST_SIZE * space.sizes(
            space.vector(Entries.of_array(units.lines[:-1] ** -2 / units.rows[-1]))
        )

    @cached_property
    def rounding(self) -> FlatErrors:
        return self._flat(self._errors.rounding)

    @cached_property
    def noise(self) -> FlatErrors | None:
        return self._flat(self._errors.noise) if len(self._errors.noise) else None

    def _flat(self, errors: Entries) -> FlatErrors:
        is_b, rows = errors.i == self.problem.layout.lines, self.problem.m + 1
        data = self.spaces["equality"].unsorted_matrix(errors.take(~is_b).floats, rows)
        return FlatErrors(data, np.bincount(errors.row[is_b], errors.value[is_b], rows))

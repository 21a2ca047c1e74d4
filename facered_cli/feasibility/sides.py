"""Each side as an affine set beside a cone, in flat vectors, and the least corrections that put a point on that set."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import DataErrors
from facered_cli.accuracy.tolerances import LEAST_SIZE, ROUNDING, SAFETY
from facered_cli.accuracy.units import joint_units
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.feasibility.system import AnySystem, DualizedStructure, Structure
from facered_cli.interior_point.batch import Batch
from facered_cli.interior_point.space import Space
from facered_cli.model.components import components
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.runtime.record import record
from facered_cli.transforms.dualize import Dualization

_LEAST_SHIFT, _SHIFT_BITS = 2 * SAFETY * ROUNDING, 64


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


class Corrector(ABC):
    """Works in the local norm near the point that it is made for. A point is the flat X, or y."""

    side: Side

    def __init__(self, flat: FlatProblem, solution: Solution, rough: bool) -> None:
        self.flat, self.space = flat, flat.spaces[self.side]
        self._structure = flat.rough_structure if rough else flat.structure
        self.start = self.point_of(solution)

    @abstractmethod
    def point_of(self, solution: Solution) -> Array: ...

    @abstractmethod
    def solution_of(self, point: Array) -> Solution: ...

    @abstractmethod
    def in_cone(self, point: Array) -> Array:
        """X or the slack."""

    @abstractmethod
    def objective(self, point: Array) -> float: ...

    @abstractmethod
    def misses(self, point: Array) -> Array:
        """Of the side's equations."""

    @abstractmethod
    def correction(self, misses: Array) -> Array:
        """About the least move that makes up for them."""

    @abstractmethod
    def effect(self, move: Array) -> tuple[Array, Array]:
        """What it makes up for, and what it adds in the cone."""

    @abstractmethod
    def errors(self, point: Array, of: FlatErrors) -> tuple[Array, Array, float]:
        """Those that the data's errors make in the equations, in the cone and in the objective."""

    @cached_property
    @abstractmethod
    def centre(self) -> Array:
        """The start, moved into the cone if it is not there."""

    @property
    @abstractmethod
    def _system(self) -> AnySystem: ...

    def take_care(self) -> bool:
        """Correct more accurately from now on. False if that cannot be done."""
        return self._system.take_care()

    def _inward(self, v: Array, sizes: Array) -> Array:
        """Each block is put about as far inside as it was outside."""

        def moved(batch: Batch, part: Array) -> Array:
            centre = batch.centre(batch.view(sizes))

            def shifted(bits: Array, factor: float = 1.0) -> Array:
                shift = factor * _LEAST_SHIFT * np.exp2(bits).reshape(-1, *[1] * (part.ndim - 1))
                return np.asarray(part + shift * centre)

            is_inside = batch.holds(shifted(np.zeros(len(part)), -1))
            if is_inside.all():
                return part
            bits = least_enough(lambda bits: batch.holds(shifted(bits)), len(part), _SHIFT_BITS)
            return shifted(np.where(is_inside, -np.inf, bits), 2)

        return self.space.map(moved, v)


def least_enough(is_enough: Callable[[Array], Array], count: int, most: int) -> Array:
    """By bisection, for each of some monotone tests, the least whole number up to `most` that passes it."""
    low, high = np.full(count, -1), np.full(count, most)
    while (high - low > 1).any():
        middle = (low + high + 1) // 2
        middle = np.where(high - low > 1, np.minimum(middle, high - 1), high)
        passes = is_enough(middle)
        low, high = np.where(passes, low, middle), np.where(passes, middle, high)
    return high


class EqualityCorrector(Corrector):
    side = "equality"

    def point_of(self, solution: Solution) -> Array:
        assert solution.x is not None
        return self.space.vector(solution.x)

    def solution_of(self, point: Array) -> Solution:
        return Solution(x=self.space.entries(point))

    def in_cone(self, point: Array) -> Array:
        return point

    def objective(self, point: Array) -> float:
        return float(self.flat.c @ point)

    def misses(self, point: Array) -> Array:
        misses: Array = self.flat.b - self.flat.a @ point
        return misses

    @cached_property
    def centre(self) -> Array:
        return self._inward(self.start, self.space.sizes(self.start) + self.flat.least_x)

    @cached_property
    def _system(self) -> AnySystem:
        return self._structure.system(self.space, self.centre, inverse=True)

    def correction(self, misses: Array) -> Array:
        return self._system.solve(None, misses, np.zeros(len(self.start[self.space.free])))[1]

    def effect(self, move: Array) -> tuple[Array, Array]:
        return self.flat.a @ move, move

    def errors(self, point: Array, of: FlatErrors) -> tuple[Array, Array, float]:
        in_rows = of.in_rows(self.space.sizes(point) + self.flat.least_x)
        return in_rows[:-1], np.zeros(0), float(in_rows[-1])


class LmiCorrector(Corrector):
    side = "lmi"

    def point_of(self, solution: Solution) -> Array:
        assert solution.y is not None
        return solution.y

    def solution_of(self, point: Array) -> Solution:
        return Solution(y=point)

    def in_cone(self, point: Array) -> Array:
        slack: Array = self.flat.c - point @ self.flat.a
        return slack

    def objective(self, point: Array) -> float:
        return float(self.flat.b @ point)

    def misses(self, point: Array) -> Array:
        return self.in_cone(point)[self.space.free]

    @cached_property
    def _slacks(self) -> tuple[Array, Array]:
        """The start's own, and one inside the cone."""
        slack, terms = self.in_cone(self.start), self.flat.rounding.in_slack(np.abs(self.start)) / ROUNDING
        return slack, self._inward(slack, terms + self.flat.least_slack)

    @cached_property
    def _system(self) -> AnySystem:
        return self._structure.system(self.space, self._slacks[1], inverse=False)

    @cached_property
    def centre(self) -> Array:
        slack, inside = self._slacks
        if (slack == inside).all():
            return self.start
        return self.start + self._system.solve(slack - inside, 0 * self.start, slack[self.space.free])[0]

    def correction(self, misses: Array) -> Array:
        return self._system.solve(None, 0 * self.start, misses)[0] if len(misses) else 0 * self.start

    def effect(self, move: Array) -> tuple[Array, Array]:
        change = move @ self.flat.a
        return change[self.space.free], -change

    def errors(self, point: Array, of: FlatErrors) -> tuple[Array, Array, float]:
        sizes = np.abs(point) + self.flat.least_y
        in_slack = of.in_slack(sizes)
        return in_slack[self.space.free], in_slack, float(of.b[:-1] @ sizes)


CORRECTORS: dict[Side, type[Corrector]] = {"equality": EqualityCorrector, "lmi": LmiCorrector}

"""From interior points of the presolved problem to exact ones, and those back to the input."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from flint import fmpq

from facered_cli.accuracy.residuals import central_point
from facered_cli.accuracy.tolerances import DATA_ERROR, ROUNDING
from facered_cli.accuracy.units import Scaling, joint_units
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.kernels import sparse_solution
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.numbers import as_binary, as_exact, is_exact, log2_size, objects, times_power_of_two
from facered_cli.algebra.types import Array
from facered_cli.answers.runs import Posed
from facered_cli.answers.solver_choice import takes_path
from facered_cli.answers.valuation import Valuation
from facered_cli.interior_point.optimising_path import GOAL, Optimiser
from facered_cli.model.cones import Free
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.proof.exact.steps import ExactChecker
from facered_cli.reduction.outcome import Outcome
from facered_cli.solvers import clarabel
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.face_chain import face_chain
from facered_cli.transforms.rescaling import Rescaling
from facered_cli.transforms.substitution import Substitution

_MOST_WEIGHT_BITS = 1 << 15
"""Each step of a chain can square the multiple that the next needs. Beyond this no certificate could be read."""


class Tightening:
    """Gives points with a margin to their cones, which survive being made exact. `near` is a nearly optimal pair."""

    def __init__(self, problem: Problem, near: Solution) -> None:
        posed = Posed(problem, None, eliminate=False)
        self._written, self._stack = posed.written, posed.stack
        self._problem, self._near = problem, near
        self._e, self._dual_e = central_point(self._written.layout), central_point(self._written.layout.dual())

    @cached_property
    def _traces(self) -> tuple[float, float]:
        """Of an optimal X and slack, in the solver's units."""
        near = self._near
        if near.x is None or near.y is None:
            near = self._stack.undo(self._solved(self._written))
        if near.x is None or near.y is None:
            return math.nan, math.nan
        _, rescaling, lowering = self._stack.around(Rescaling)
        e, dual_e = (lowering.undo(Solution(x=centre)).x for centre in (self._e, self._dual_e))
        assert e is not None and dual_e is not None
        lines = rescaling.record.lines
        e, dual_e = (x.with_values(np.ldexp(x.value, k * (lines[x.i] + lines[x.j]))) for x, k in ((e, 1), (dual_e, -1)))
        return abs(dual_e.inner(near.x, 1)[0]), abs(e.inner(self._problem.slack(near.y), 1)[0])

    def points(self, cost: float) -> Solution:
        """Their margins cost their objectives about this much."""
        problem, e = self._written, self._e
        x_margin, s_margin = (cost / 2 / max(size, ROUNDING**0.25) for size in reversed(self._traces))
        if not math.isfinite(x_margin + s_margin):
            return Solution()
        b = problem.b - x_margin * problem.data.inner(e, problem.m)
        found = self._solved(replace(problem, b=b, data=problem.data.plus(-s_margin, self._dual_e.in_row(problem.m))))
        return self._stack.undo(found if found.x is None else replace(found, x=found.x.plus(x_margin, e)))

    def _solved(self, written: Problem) -> Solution:
        """About as accurately as doubles allow."""
        if not takes_path(written):
            return clarabel.solve(written, DATA_ERROR)
        is_small = Costs(written).is_small
        return Optimiser(written, quick=not is_small).run(DATA_ERROR if is_small else GOAL)


class ExactPoints:
    """For a reduction that is exact throughout."""

    def __init__(self, valuation: Valuation) -> None:
        self._valuation, self._remainder, self._problem = valuation, valuation.remainder, valuation.remainder.problem
        self._joint = joint_units(self._problem).in_powers_of_two()
        self._rows = Substitution.of(self._remainder, exact=True)

    def of(self, side: Side, near: Solution, bits: int) -> Entries | None:
        """X or y in the coordinates of the input, kept to so many bits of its unit. It is for a checker to judge.

        The side reduced first gets a feasible point, and the other one in the dual of that side's face.
        """
        point = None
        if side == "equality" and near.x is not None:
            point = self._x(near.x, bits)
        elif side == "lmi" and near.y is not None:
            point = self._y(near.y, bits)
        if point is None:
            return None
        first, second = self._valuation.outcomes
        point = second.on_face.restriction.lift(point) if side == "equality" else point
        if side == first.side:
            point = _into_cone(second, point)
        return first.on_face.restriction.lift(point) if point is not None and side == "equality" else point

    def _y(self, y: Array, bits: int) -> Entries:
        rows = self._joint.rows
        return Entries.of_array(self._rows.original(_on_grid(y, rows[:-1] / rows[-1], bits)))

    def _x(self, x: Entries, bits: int) -> Entries | None:
        lines, restricted = self._joint.lines, self._valuation.outcomes[-1].on_face.model.problem
        x = Entries.single(x.i, x.j, _on_grid(x.value, lines[x.i] * lines[x.j] / lines[-1] ** 2, bits))
        scaling = Scaling(self._joint.rows[:-1], lines[:-1])
        solved = _on_affine_set(self._problem, scaling, x, np.ones(self._problem.layout.lines, bool))
        is_free = restricted.layout.lines_are(Free)
        if solved is None or not (self._remainder.eliminated and is_free.any()):
            return solved
        kept = np.flatnonzero(~is_free)
        solved = Entries(solved.row, kept[solved.i], kept[solved.j], solved.value)
        return _on_affine_set(restricted, Scaling(np.ones(restricted.m), np.ones(len(is_free))), solved, is_free)


def _on_grid(values: Array, units: Array, bits: int) -> Array:
    """Multiples of the units over 2^bits, so that all share one small denominator."""
    steps = times_power_of_two(as_binary(units), np.full(len(units), -bits))
    if not is_exact(values) and np.isfinite(counts := np.rint(np.ldexp(values / units, bits))).all():
        return np.asarray(objects(list(map(int, counts.tolist()))) * steps)
    return objects([fmpq((value + fmpq(1, 2)).floor()) for value in as_binary(values) / steps]) * steps


def _on_affine_set(problem: Problem, scaling: Scaling, x: Entries, movable: Array) -> Entries | None:
    """X with the entries of some of the movable lines changed, so that it solves the equations exactly."""
    a = problem.effective_data.take(problem.effective_data.row < problem.m).exact
    misses = (as_exact(problem.b) - a.inner(x, problem.m)) * as_binary(scaling.rows)
    a = scaling.apply(a.take(movable[a.i]))
    matrix, i, j = by_position(a.with_values(a.value * a.weight), problem.m)
    change = sparse_solution(matrix, misses)
    return None if change is None else Entries.joined(x, scaling.unscaled(Entries.single(i, j, change), True))


def _into_cone(outcome: Outcome, point: Entries) -> Entries | None:
    """A point inside the dual of the chain's last face, moved along the directions until it is inside the cone."""
    problem, side, chain = outcome.problem, opposite(outcome.side), face_chain(outcome)
    checker, sign = ExactChecker(problem, side), 1 if side == "equality" else -1
    matrix = checker.on_affine_set(point) if chain.steps else point
    if chain.steps and not outcome.face.has_in_dual(matrix):
        return None
    for face, step in reversed(list(zip(chain.faces(problem), chain.steps, strict=False))):
        direction = step.direction.with_values(sign * step.direction.value)
        along, bits = checker.along_affine_set(direction), 16
        unit = fmpq(2) ** (size_bits(matrix) - size_bits(along))
        while not face.has_in_dual(matrix.plus(unit * 2**bits, along)):
            bits += bits // 2 + 16
            if bits > _MOST_WEIGHT_BITS:
                return None
        # Twice what reaches the boundary is inside.
        matrix, point = matrix.plus(2 * unit * 2**bits, along), point.plus(2 * unit * 2**bits, direction)
    return point


def size_bits(vector: Entries) -> int:
    return max(map(log2_size, vector.value), default=0)

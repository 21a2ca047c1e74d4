"""Our own solver for symmetric cones: Mehrotra's predictor and corrector from an infeasible start.

It is meant for presolved problems, so it assumes scaled and independent constraints, no free block, and an optimum.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Literal

import numpy as np

from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.interior_point.auxiliary_path import follow
from facered_cli.interior_point.constraints import Constraints, QrUse
from facered_cli.interior_point.low_rank import at_low_rank
from facered_cli.interior_point.newton import Move, Newton
from facered_cli.interior_point.quick_newton import QuickNewton
from facered_cli.interior_point.space import SymmetricSpace, straightened, straightening
from facered_cli.model.components import on_lines, split_blocks
from facered_cli.model.problem import Problem
from facered_cli.model.sides import SIDES, Side
from facered_cli.model.solution import Solution
from facered_cli.runtime.budget import OutOfBudget, announce, count
from facered_cli.runtime.record import record

Method = Literal["single", "quick", QrUse]
GOAL = 1e-11
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 40, 150
_HALVING_ITERATIONS = 8
"""Iterations in which a tentative run must halve its residuals or its gap."""
_KEPT_ERRORS = (1e-7, 1e-10, 1e-13)
"""Errors of the central points: far enough apart to show what falls, and within reach of doubles."""
MIDWAY, _ROUGH = 1e-4, 0.1
_SINGLE = 5e-4
"""The error at which single precision ends, if it has held so far."""
_DELICATE = 1e-5
"""The error from which steps take more care."""
_POOR = 1e-8
"""Where the cheap steps end above this error, even a costly QR factorisation is worth it."""
_CENTRING_STEPS = 3
_CHEAP_MOVES = 5
"""With so many constraints to a line of the largest block, a second corrector costs less than the steps it saves."""
_START = 10.0
"""The start should be larger than the solution, which in the data's units is about the identity."""
_QUICK_START = 10.0
"""Quick steps suffer more from a start that is too small, so theirs is larger again."""
_INFEASIBLE_GAPS = (1e-6, 1e-8, 1e-10, 1e-12)


@record
class Point:
    x: Array
    y: Array
    s: Array
    whole_steps: tuple[Side, ...] = ()
    """The sides that went the whole length of the last move."""


@record
class Program:
    """min c'x subject to Ax = b, in flat vectors."""

    constraints: Constraints
    b: Array
    c: Array

    def residuals(self, point: Point) -> tuple[Array, Array]:
        a = self.constraints.operator
        return self.b - a @ point.x, self.c - point.s - point.y @ a

    def system(self, point: Point, delicate: bool, method: Method) -> Newton | QuickNewton:
        if method == "single" or method == "quick":
            return QuickNewton(self.constraints, point.x, point.s, single=method == "single")
        return Newton(self.constraints, point.x, point.s, delicate, method)

    def stepped(self, point: Point, residuals: tuple[Array, Array], newton: Newton | QuickNewton) -> Point:
        """One iteration. Raises LinAlgError where doubles no longer suffice."""
        (primal, dual), x, s = residuals, point.x, point.s
        if not (gap := float(x @ s)) > 0:
            raise np.linalg.LinAlgError("the gap is lost in rounding")
        predictor = newton.move(primal, dual, 0.0)
        forward, across = (min(1.0, reach) for reach in newton.reaches(predictor))
        change = forward * (predictor.x @ s + across * (predictor.x @ predictor.s)) + across * (x @ predictor.s)
        progress = 1 + float(change) / gap
        centring = np.clip(abs(progress) ** max(1, 3 * min(forward, across) ** 2), 1e-3, 1)
        target = centring * gap / self.constraints.space.degree
        moves = [newton.move(primal, dual, target, predictor)]
        if isinstance(newton, QuickNewton) and self.constraints.m >= _CHEAP_MOVES * self.constraints.space.largest_rank:
            with suppress(np.linalg.LinAlgError):
                moves.append(newton.move(primal, dual, target, moves[0]))
        share = 0.9 + 0.08 * min(forward, across)
        return _along(point, *max(((move, _lengths(newton, move, share)) for move in moves), key=lambda m: sum(m[1])))

    def centred(self, point: Point, methods: Sequence[Method] = ("careful",)) -> Point:
        """Off the central path, a point's range is only as good as the square root of its gap.

        Each method is kept for as long as it works.
        """
        mu, steps = float(point.x @ point.s) / self.constraints.space.degree, 0
        for method in methods:
            with suppress(np.linalg.LinAlgError):
                while steps < _CENTRING_STEPS:
                    newton = self.system(point, True, method)
                    move = newton.move(*self.residuals(point), mu)
                    point, steps = _along(point, move, _lengths(newton, move, 0.9)), steps + 1
        return point


def _lengths(newton: Newton | QuickNewton, move: Move, share: float) -> list[float]:
    return [min(1.0, share * reach) for reach in newton.reaches(move)]


def _along(point: Point, move: Move, lengths: list[float]) -> Point:
    forward, across = lengths
    whole = tuple(side for side, length in zip(SIDES, lengths, strict=True) if length == 1)
    return Point(point.x + forward * move.x, point.y + across * move.y, point.s + across * move.s, whole)


class Optimiser:
    """`quick` steps are taken for as long as they work."""

    def __init__(self, problem: Problem, quick: bool = False) -> None:
        self._basis, m = straightening(problem.layout), problem.m
        layout, data, self._lines = split_blocks(
            straightened(problem.layout), self._basis.apply(problem.effective_data, exact=False)
        )
        space, b = SymmetricSpace(layout), as_float(problem.b)
        c = space.vector(data.take(data.row == m))
        self._b_size, self._c_size = np.abs(b).max(initial=0) or 1.0, np.abs(c).max(initial=0) or 1.0
        constraints = Constraints(space, space.matrix(data.take(data.row < m), m))
        self._program = Program(constraints, b / self._b_size, c / self._c_size)
        self._residuals = lru_cache(1)(self._program.residuals)
        self._sizes = constraints.matrix.with_values(np.abs(constraints.matrix.value))
        self._trail: dict[int, tuple[float, Point]] = {}
        """For each power of ten, the best iterate whose error was of that order."""
        self._feasible_from: dict[Side, float] = {}
        """The error after a side's first whole step, which met its equations."""
        self._is_quick = quick = quick and not constraints.takes_qr()
        self._methods: list[Method] = ["single", "quick", "frugal", "careful"] if quick else ["careful"]
        if quick and constraints.sparse:
            self._methods.remove("single")
        start = space.identity * max(_START, space.degree**0.5) * (_QUICK_START if quick else 1)
        self._point = self._before = self._best = self._midway = Point(start, np.zeros(m), start)
        self._last_error = self._best_error = np.inf
        self._stalls, self._was_single = 0, False
        self._distances: list[float] = []
        """Of each iterate from an optimum: its largest residual, or its gap."""

    def run(self, goal: float = GOAL, tentative: bool = False) -> Solution:
        """The best iterate met. A `tentative` run ends where it hardly gains or needs costly steps.

        A later run carries on.
        """
        with np.errstate(all="ignore"):
            while self._methods and self._best_error >= goal and len(self._distances) < _MOST_ITERATIONS:
                recent = self._distances[-_HALVING_ITERATIONS - 1 :]
                is_failing = len(recent) > _HALVING_ITERATIONS and not min(recent) < recent[0] / 2
                if tentative and (is_failing or (self._is_quick and len(self._methods) == 1)):
                    break
                self._step()
        return self.best()

    @property
    def is_sparse(self) -> bool:
        return self._program.constraints.sparse is not None

    def has_reached(self, goal: float) -> bool:
        return self._best_error < goal

    def best(self) -> Solution:
        return self._solution(self._best)

    def limit(self, side: Side) -> Solution:
        """The best iterate with the latest y, or with X moved to the rank that it tends to."""
        program, point = self._program, self._best
        if side == "lmi":
            return self._solution(Point(point.x, self._point.y, point.s))
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            point = Point(at_low_rank(program.constraints, program.b, point.x, point.s), point.y, point.s)
        return self._solution(point)

    def _step(self) -> None:
        if self._is_quick and self._methods == ["careful"] and self._best_error > _POOR:
            self._methods = ["lavish"]
        method = self._methods[0]
        try:
            newton = self._program.system(self._point, self._last_error < _DELICATE, method)
            stepped = self._program.stepped(self._point, self._residuals(self._point), newton)
        except np.linalg.LinAlgError:
            # An estimated step length may have left the cone. One in single precision is the likeliest to.
            if self._was_single and method != "single":
                self._point, self._was_single = self._before, False
                return
            self._methods.pop(0)
            self._point = self._point if len(self._methods) > 1 else self._before
            return
        self._before, self._point, self._was_single = self._point, stepped, method == "single"
        # Single precision reaches no goal, since only the next step shows whether the iterate is inside the cone.
        self._last_error = error = max(self._error(stepped), _SINGLE * self._was_single)
        self._feasible_from = dict.fromkeys(stepped.whole_steps, error) | self._feasible_from
        count(0, iterations=1)
        announce(f"solving, gap {error:.0e}")
        self._stalls = self._stalls + 1 if error > 0.7 * self._best_error and self._best_error < 1e-6 else 0
        if error < self._best_error:
            if 0 < error < _ROUGH:
                self._trail[math.floor(math.log10(error))] = error, stepped
            self._midway = stepped if self._best_error > MIDWAY else self._midway
            self._best, self._best_error = stepped, error
        elif len(self._methods) > 1 and self._best_error < _DELICATE:
            self._point, self._last_error, self._stalls = self._best, self._best_error, 0
            self._methods.pop(0)
        if self._methods[0] == "single" and (newton.is_strained or error <= _SINGLE):
            self._methods.pop(0)
        if self._stalls > 4:
            self._methods = []

    def _error(self, point: Point) -> float:
        program, floor = self._program, np.clip(1 / (self._b_size * self._c_size), 1e-4, 1)
        value, (primal, dual) = program.c @ point.x, self._residuals(point)
        # Rounding leaves an equation a share of its terms, which may be far larger than the data.
        terms = self._sizes @ np.abs(point.x)
        residuals = [np.abs(part).max(initial=0) for part in (primal / np.maximum(terms, 1), dual)]
        self._distances.append(float(np.max([*residuals, point.x @ point.s / program.constraints.space.degree])))
        gap = max(point.x @ point.s, abs(value - program.b @ point.y)) / (floor + abs(value))
        return float(np.max([*residuals, gap]))

    def midway(self) -> Solution:
        """An iterate that is near the optimum, but still well inside the cones."""
        return self._solution(self._midway)

    def feasible_points(self, side: Side) -> Iterator[Solution]:
        """Earlier iterates that met this side's equations but for rounding, the latest first."""
        for error, point in reversed(list(self._trail.values())):
            if point is not self._best and error <= self._feasible_from.get(side, 0):
                yield self._solution(point)

    def central_points(self) -> Iterator[Solution]:
        """Centred points late on the path, each beyond the last."""
        last = None
        for error in _KEPT_ERRORS:
            self.run(error)
            point = next((point for own, point in reversed(self._trail.values()) if own > error), None)
            if point is None or point is last:
                return
            last = point
            cheap = [method for method in self._methods if method in ("quick", "frugal")]
            with np.errstate(all="ignore"):
                centred = self._program.centred(point, cheap or ["careful"])
            yield self._solution(centred)

    def without_interior(self) -> list[Solution]:
        """Centred points of the infeasible central path, which suits a problem that has not been reduced."""
        program, found = self._program, []
        with np.errstate(all="ignore"), suppress(OutOfBudget):
            program.constraints.require_work(_FEWEST_ITERATIONS)
            for iterate in follow(program.constraints, _INFEASIBLE_GAPS, program.b / _START, program.c / _START):
                announce(f"solving without the reduction, gap {iterate.t:.0e}")
                if iterate.is_central:
                    found.append(self._solution(Point(_START * iterate.x, -_START * iterate.y, _START * iterate.s)))
        return found

    def _solution(self, point: Point) -> Solution:
        x = on_lines(self._program.constraints.space.entries(point.x * self._b_size), self._lines)
        return Solution(self._basis.transposed.apply(x, exact=False), point.y * self._c_size)

"""All the solves of one presolved problem, and the best pair of feasible points that they have given."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from facered_cli.accuracy.error_model import DataErrors
from facered_cli.accuracy.turned_cones import Turning
from facered_cli.accuracy.units import joint_units, objective_unit
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_float, meaning
from facered_cli.answers.precision import Precision
from facered_cli.answers.runs import Care, Posed, Run, start_run
from facered_cli.answers.solver_choice import AnySolver, Plan, Plugin, takes_path
from facered_cli.feasibility.interior import Feasible
from facered_cli.feasibility.pair import Pair, PairTest
from facered_cli.feasibility.sides import FlatProblem
from facered_cli.model.cones import Exponential, Power
from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.presolve.prepared import Prepared
from facered_cli.reduction.options import FEASIBILITY_TOLERANCE, Solver
from facered_cli.runtime.budget import (
    STOPS,
    allowing,
    announce,
    cause_of_stop,
    checkpoint,
    running_on,
    seconds_left,
    share,
    work_done,
)
from facered_cli.runtime.errors import InputError
from facered_cli.solvers.scs import takes_scs
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.point_units import PointUnits

_GOOD_IF_SMALL = 1e-8
_RESCALINGS, _FOR_MORE_DIGITS = 4, 2
_FIRST_ORDER_SHARE = 0.6
"""Of the time left, so that some is left to search a side that fails."""
_SYMMETRIC_ONLY = {"path": "the path-following method", "csdp": "CSDP", "sdpa": "SDPA"}


class Optimisation:
    def __init__(self, ready: Prepared, solver: Solver | Plugin, tolerance: float, first: str | None = None) -> None:
        """`first` is the solver to start with, if it is among those that would be tried."""
        problem = ready.remainder.problem
        if solver in _SYMMETRIC_ONLY and problem.layout.blocks_are(Exponential, Power).any():
            raise InputError(f"{_SYMMETRIC_ONLY[str(solver)]} has no exponential or power cone; use --solver clarabel")
        if solver == "scs" and problem.m and not takes_scs(problem):
            raise InputError("SCS takes no power cone of more than three coordinates; use --solver clarabel")
        solver = "clarabel" if solver == "scs" and not (problem.m and problem.layout.rank) else solver
        self.problem, self.cost, self._solver = problem, Costs(problem), solver
        self._tolerance, self.ready, self.remainder, self._is_zero = tolerance, ready, ready.remainder, False
        self._turning = Turning.of(problem)
        self._turned = turned = self._turning.apply(problem)
        self._errors = DataErrors(*(self._turning.errors(part, turned) for part in vars(ready.errors).values()))
        self._free_lines = ready.free_lines
        self._plan = Plan.of(turned, ready.free_lines)
        self._solvers: Sequence[AnySolver] = self._plan.solvers if solver == "auto" else [solver]
        self._solvers = sorted(self._solvers, key=lambda name: name != first)
        self.unit = objective_unit(joint_units(turned))
        self.precision = Precision(ready.remainder, self.cost, self.unit)
        self._runs: list[Run] = []
        self.answers: list[Solution] = []
        """What the solvers gave, feasible or not."""
        self.solver: str | None = None
        """The one that gave the best pair."""
        self.stopped: str | None = None
        self.shown: set[Side] = set()
        """The sides that are known to be strictly feasible, wherever the rounded numbers lie within their errors."""
        self._work_before = work_done()
        self._test: PairTest | None = None
        self._precise: Pair | None = None

    @property
    def pair(self) -> Pair:
        if self._test is None:
            return self._precise or Pair(self.problem, self.unit)
        if self._precise and self._precise.gap < self._test.pair.gap:
            return self._precise
        return replace(self._test.pair, is_zero=self._is_zero).mapped(self.problem, self._turning.undo)

    @property
    def is_good(self) -> bool:
        pair = self._precise or (self._test.pair if self._test else None)
        return pair is not None and self.accepts(pair)

    def accepts(self, pair: Pair) -> bool:
        """Whether no more digits are wanted."""
        if pair.error > self._tolerance:
            return False
        goal = min(self._tolerance, _GOOD_IF_SMALL if self.cost.is_small else FEASIBILITY_TOLERANCE)
        return pair.value_error <= goal * (abs(pair.value) + min(self.unit, 1))

    @property
    def may_never_end(self) -> bool:
        return self._solvers[0] == "scs"

    @property
    def ending(self) -> str | None:
        return self._runs[0].ending if self._runs else None

    @property
    def test(self) -> PairTest:
        if self._test is None:
            flat = FlatProblem(self._turned, self._errors, self._free_lines, self._plan.dualization)
            self._test = PairTest(flat, self.unit, self.shown)
        return self._test

    def _run(self, solver: AnySolver, care: Care | None = None, units: PointUnits | None = None) -> Run:
        care, is_dense = care or ("plain" if self.cost.is_small else "quick"), solver in ("path", "csdp", "sdpa")
        form = units or (self._plan.dualization if is_dense else None)
        steps = self._plan.first_order_steps if solver == "scs" and self._solver == "auto" else math.inf
        self._runs.append(start_run(Posed(self._turned, form, is_dense, solver == "scs"), solver, care, steps))
        return self._runs[-1]

    @cached_property
    def _first_run(self) -> Run:
        return self._run(self._solvers[0])

    @property
    def _is_outside(self) -> bool:
        """Whether the user has named a solver that can neither tell that it is failing nor be taken up again."""
        return self._solver not in ("auto", "path", "scs")

    def solve_tentatively(self, thin: Collection[Side] = ()) -> None:
        """With the likely fastest solver, and only for as long as both sides seem to have an interior.

        No point is tested of a side that is expected to be `thin`.
        """
        announce("solving")
        try:
            # A first-order method cannot tell that it is failing. The others end by themselves.
            with share(_FIRST_ORDER_SHARE) if self.may_never_end else running_on():
                self._attempt(self._first_run, True, thin)
            if self._first_run.is_too_slow and len(self.shown) < len(SIDES) and self._solvers[1:]:
                self._solvers = self._solvers[1:]
                del self._first_run
                with running_on():
                    self._attempt(self._first_run, True, thin)
        except STOPS as stop:
            self.stopped = cause_of_stop(stop)

    def limits(self, side: Side) -> Iterator[Solution]:
        """The first solve goes on, though this side has shown no interior. The other side's points are tested."""
        with suppress(*STOPS):
            for answer in self._first_run.limits(side):
                self._judge(self._first_run.name, answer.with_side(side, Solution()), is_rough=True)
                yield self._turning.undo(answer)

    def take_optimal(self, side: Side, found: Solution) -> None:
        """A point that is known to be feasible, of a side without an objective. The other side's optimum is at 0."""
        if found.has(side):
            zero = Solution(Entries.of_array(np.zeros(0)), np.zeros(self.problem.m))
            for whose, point in ((side, self._turning.forward(found)), (opposite(side), zero)):
                optimal = Feasible(Solution().with_side(whose, point), 0.0, 0.0)
                self.test.pair = self.test.pair.with_point(whose, optimal)

    def has_objective(self, side: Side) -> bool:
        return bool(self.problem.b.any() if side == "lmi" else len(self.problem.objective))

    def further_answers(self) -> Iterator[Solution]:
        return map(self._turning.undo, self._first_run.limits("lmi"))

    @property
    def is_converging(self) -> bool:
        """Whether a first-order method is at work, and has come near an optimum."""
        return self.may_never_end and bool(self._runs) and not self._first_run.is_too_slow

    def converges_on_the_boundary(self) -> bool:
        """Whether a first-order method nears an optimum, but finds nothing with the cones moved inwards."""
        return self.may_never_end and not any(self._first_run.inner_points("lmi", True)) and self.is_converging

    def solve_fully(self) -> None:
        """With every solver, then in the units of its iterates, and last at high precision, until the pair is good."""
        self.stopped = None
        # Only an interior-point method on a problem with interiors is sure to make progress.
        will_end = self._is_outside or (len(self.shown) == len(SIDES) and not self.may_never_end)
        with running_on() if will_end else nullcontext():
            self.solve_in_doubles()
        if not self.is_good and self._solver == "auto" and self.cost.is_small:
            self._precise = self.precision.pair()
            self.solver = "path" if self._precise else self.solver
        self._look_for_zero()

    def solve_in_doubles(self) -> None:
        most = math.inf
        try:
            for start in () if self.is_good else self._attempts():
                try:
                    checkpoint()
                    # A pair within the tolerance is an answer, whose last digit is not worth any price.
                    if self.pair.error <= self._tolerance and not self.cost.is_small:
                        most = min(most, work_done() + _FOR_MORE_DIGITS * self.work)
                    with allowing(most - work_done()):
                        self._attempt(start())
                except STOPS as stop:
                    self.stopped = cause_of_stop(stop)
                if self.is_good or not seconds_left() or work_done() >= most:
                    break
        except STOPS as stop:
            self.stopped = cause_of_stop(stop)

    def _look_for_zero(self) -> None:
        """No number of digits tells 0 from a value that is small beside its unit. Points that reach it do."""
        from facered_cli.answers.attainment import reaches

        pair, remainder = self.pair, self.remainder
        if pair.error > self._tolerance and pair.may_be_zero(self._tolerance) and len(self.shown) == len(SIDES):
            announce("deciding whether the value is 0")
            level = -meaning(remainder.start.constant) - remainder.shift
            with suppress(*STOPS):
                self._is_zero = all(pair.reaches_zero(side) or reaches(remainder.model, side, level) for side in SIDES)

    def judged(self, answer: Solution) -> Pair:
        """The pair that an outside answer gives. Our own solver lends only a strictly feasible point, if need be."""
        answer, is_rough = self._turning.forward(answer), self.may_never_end
        lenders: list[Callable[[Side], Iterable[Solution]]] = [
            lambda side: () if is_rough else [self._first_run.without_objective(side)],
            lambda side: self._first_run.inner_points(side),
        ]
        with suppress(*STOPS):
            for side in filter(answer.has, SIDES):
                self.shown.add(side)
                self.test.find_interior_point(side, [answer], rough=is_rough)
            self._judge("", answer, is_rough)
            for lend, side in product(lenders, filter(answer.has, SIDES)):
                if not self.is_good:
                    self.test.find_interior_point(side, lend(side), anew=True, rough=is_rough)
                    self._judge("", answer, is_rough)
            self._look_for_zero()
        return self.pair

    def proposals(self) -> Iterator[tuple[str, Solution]]:
        """The best pair, and what each run has come to, feasible or not. Each comes with its solver's name."""
        if self.solver:
            yield self.solver, self.pair.solution
        yield from ((run.name, self._turning.undo(run.so_far())) for run in self._runs)

    def with_feasible_x(self, near: Solution) -> Solution:
        """Corrected in the local norm, which moves it least where it is nearest the boundary."""
        return self._turning.undo(self.test.corrected("equality", self._turning.forward(near))) if self._test else near

    def _attempts(self) -> Iterator[Callable[[], Run]]:
        yield lambda: self._first_run
        for solver in self._solvers[1:]:
            yield partial(self._run, solver)
        for solver in self._solvers:
            if solver == "path" or (solver == "clarabel" and not self.cost.is_small):
                yield partial(self._run, solver, "careful")
        layout = self.problem.layout
        if self._solver == "auto" and "path" not in self._solvers and not layout.blocks_are(Exponential, Power).any():
            yield partial(self._run, "path", "plain")
        if self._first_run.solver == "clarabel" and not self.cost.is_small:
            # Its first interior points were rough. They show an interior, but not how thin it is.
            for side in SIDES:
                self.test.find_interior_point(side, [self._first_run.without_objective(side)], anew=True)
        gaps, answer = [math.inf] * 2, self._first_run.known_answer
        for round in range(_RESCALINGS if self._test else 0):
            gaps.append(self.test.pair.gap)
            is_gaining = round < 2 or gaps[-1] < gaps[-3] / 2
            if not is_gaining or (units := self._units_from(answer, by_interior=round % 2 == 0)) is None:
                return
            announce("solving again in better units")
            yield partial(self._run, self._solvers[0], "plain", units)
            answer = self._runs[-1].known_answer

    def _units_from(self, answer: Solution, by_interior: bool) -> PointUnits | None:
        """A solver's point shows how far out the optimum lies, and an interior point how thin an interior is."""
        points = self.test.pair.points
        if not (by_interior and len(points) == len(SIDES) and answer.y is not None):
            return PointUnits.of(self._turned, answer)
        level = float(as_float(self._turned.b) @ answer.y)
        side = max(SIDES, key=lambda side: abs(points[side].objective - level))
        return PointUnits.of(self._turned, answer.with_side(side, self.test.interior_point(side)), side)

    def _attempt(self, run: Run, tentative: bool = False, thin: Collection[Side] = ()) -> None:
        is_rough = run.is_rough
        for side in SIDES:
            if side not in thin and (tentative or not self.test.has_interior_point(side)):
                self.test.find_interior_point(side, run.inner_points(side, tentative), rough=is_rough)
        for answer in () if tentative and len(self.shown) < len(SIDES) else run.answers():
            self._judge(run.name, answer, is_rough and not self.cost.is_small)
            for side in SIDES:
                # The nearer the optimum an interior point is, the less it costs to move towards it.
                if not self.is_good and self.test.find_interior_point(side, run.earlier_points(side), anew=True):
                    self.test.offer(side, answer)
            if self.is_good:
                return

    def _judge(self, solver: str, answer: Solution, is_rough: bool = False) -> None:
        self.answers.append(self._turning.undo(answer))
        # Without b or without C, one side's optimum is at 0, and the data give its objective no unit to be near 0 in.
        if answer.x is not None and not self.has_objective("lmi"):
            answer = replace(answer, x=answer.x.take(slice(0)))
        elif answer.y is not None and not self.has_objective("equality"):
            answer = replace(answer, y=np.zeros(self.problem.m))
        before = self.test.pair
        for in_own_norm in (False,) if is_rough else (False, True):
            for side in SIDES:
                if not self.is_good:
                    self.test.offer(side, answer, in_own_norm)
        if self.solver is None or (self.test.pair is not before and math.isfinite(self.test.pair.gap)):
            self.solver = solver

    @property
    def work(self) -> float:
        return work_done() - self._work_before

    def midway(self) -> Solution:
        return self._turning.undo(self._first_run.midway())

    def late_points(self) -> Iterator[Solution]:
        """Of the central path, each with a far smaller gap than the last, for as far as a solver gets."""
        run = next((run for run in self._runs if run.solver == "path"), None)
        is_apt = takes_path(self.problem) and (self.cost.is_small or self.problem.layout.matrix_lines.any())
        if run is None and is_apt and not self.may_never_end:
            run = self._run("path", "plain")
        return map(self._turning.undo, (run or self._first_run).late_points())

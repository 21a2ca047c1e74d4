"""One solver at work on one problem, in some units. What it gives is only proposed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, reduce
from typing import Literal, Protocol, TypeAlias

from facered_cli.accuracy.tolerances import DATA_ERROR
from facered_cli.answers.solver_choice import AnySolver, Plugin, interior_point_methods, takes_path
from facered_cli.formats.lowering import lower
from facered_cli.forms.elimination import Elimination
from facered_cli.forms.exchange import Exchange
from facered_cli.interior_point.optimising_path import GOAL, MIDWAY, Optimiser
from facered_cli.model.cones import Free
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.presolve.point_units import PointUnits
from facered_cli.presolve.rescaling import rescaled
from facered_cli.runtime.budget import reserve
from facered_cli.solvers import clarabel
from facered_cli.solvers.scs import FirstOrder

Care: TypeAlias = Literal["quick", "plain", "careful"]

_PATH_GOALS: dict[Care, float] = {"quick": 1e-7, "plain": GOAL, "careful": DATA_ERROR}
_CLARABEL_GOALS: dict[Care, float] = {"quick": 2e-9, "plain": 1e-10, "careful": 1e-11}
_SECOND_TRY = 5
_LATE = 1e-7
"""The error by which the path has met the interior of all but the thinnest problems."""
_CLARABEL_STATIONS = (1e-6, 1e-10, 1e-13)


class _Step(Protocol):
    def undo(self, solution: Solution) -> Solution: ...


class Run:
    """`form` is what the solver gets: by default the problem itself, in the units of its data.

    A first-order method takes at most so many `steps`.
    """

    def __init__(
        self,
        problem: Problem,
        solver: AnySolver,
        care: Care,
        form: PointUnits | Exchange | None = None,
        eliminate: bool = False,
        steps: float = math.inf,
    ) -> None:
        self.solver, self.name, self._care = solver, solver.name if isinstance(solver, Plugin) else solver, care
        self._is_exchanged, self._most_steps = isinstance(form, Exchange), steps
        self._steps: list[_Step] = [form] if form else []
        if form:
            problem = form.problem if isinstance(form, Exchange) else form.apply(problem)
        if eliminate and problem.layout.blocks_are(Free).any():
            reserve(4.0 * problem.m**2)
            self._steps.append(elimination := Elimination(problem))
            problem = elimination.problem
        if not isinstance(form, PointUnits):
            problem, rescaling = rescaled(problem)
            self._steps.append(rescaling)
        self._scaled = problem
        self.written, self._lowering = lower(problem, "cbf")
        self.known_answer = Solution()
        """Empty until `answer` has been found."""
        self.ending: str | None = None
        """How an outside program ended."""
        self._has_answered = False

    @cached_property
    def _path(self) -> Optimiser | None:
        return (
            Optimiser(self.written, self._care == "quick")
            if self.solver == "path" and takes_path(self.written)
            else None
        )

    @cached_property
    def _first_order(self) -> FirstOrder:
        return FirstOrder(self.written, self._most_steps)

    @property
    def is_too_slow(self) -> bool:
        """For a first-order method that has shown no interior, whether that says nothing about the problem."""
        return self.solver == "scs" and not self._first_order.saw_no_interior

    def _undone(self, solution: Solution) -> Solution:
        return reduce(lambda found, step: step.undo(found), reversed(self._steps), solution)

    def lifted(self, solution: Solution) -> Solution:
        return self._undone(self._lowering.lift(solution))

    def answers(self) -> Iterator[Solution]:
        """Ever more accurate ones, until the last has been given."""
        if self.solver == "scs":
            for found in self._first_order.answers():
                self.known_answer = self.lifted(found)
                yield self.known_answer
        elif not self._has_answered:
            if self._path and self._care == "quick":
                # The last digits need a QR factorisation, which costs as much as all before it.
                self.known_answer = self.lifted(self._path.run(_PATH_GOALS["quick"], tentative=True))
                yield self.known_answer
            answer, self._has_answered = self.answer, True
            yield answer

    @cached_property
    def answer(self) -> Solution:
        self.known_answer = self._solved()
        return self.known_answer

    def _solved(self) -> Solution:
        solver, care = self.solver, self._care
        if self._path:
            return self.lifted(self._path.run(_PATH_GOALS[care] / (_SECOND_TRY if care == "quick" else 1)))
        if solver == "scs":
            return next(self.answers(), self.known_answer)
        if isinstance(solver, Plugin):
            return self.lifted(solver.solve(self.written))
        if solver == "csdp" or solver == "sdpa":
            from facered_cli.solvers import programs

            written, lowering = lower(self._scaled, "sdpa")
            solution, self.ending = programs.run(written, solver)
            return self._undone(lowering.lift(solution))
        if solver == "mosek" or solver == "highs":
            from facered_cli.solvers import highs, mosek

            return self.lifted((mosek.solve if solver == "mosek" else highs.solve)(self.written))
        return self.lifted(clarabel.solve(self.written, _CLARABEL_GOALS[care], care != "plain", care == "careful"))

    def inner_points(self, side: Side, tentative: bool = False) -> Iterator[Solution]:
        """Ones that may be strictly feasible, the cheapest first. A `tentative` run gives up where it is failing."""
        if self.solver == "scs":
            yield from map(self.lifted, self._first_order.inner_points())
            return
        if self._path:
            # On a large problem the last digits are dear, and a search takes no longer to see a thin interior.
            for error in (MIDWAY,) if tentative and self._care == "quick" else (MIDWAY, _LATE):
                self._path.run(error, tentative)
                if self._path.has_reached(error):
                    yield self.lifted(self._path.midway() if error == MIDWAY else self._path.best())
            if tentative:
                return
        yield self.answer
        if self.solver != "highs":
            yield self.without_objective(side)

    def without_objective(self, side: Side) -> Solution:
        """With nothing to push it to the boundary, a solver ends deep inside."""
        problem = self.written
        if (side == "equality") != self._is_exchanged:
            problem = replace(problem, data=problem.constraints)
        else:
            problem = replace(problem, b=0 * problem.b)
        if self._path or (
            self.solver != "clarabel" and takes_path(problem) and interior_point_methods(problem)[0] == "path"
        ):
            return self.lifted(Optimiser(problem, self._care == "quick").run(_LATE, tentative=True))
        return self.lifted(clarabel.solve(problem, _CLARABEL_GOALS["quick"], is_scaled=True))

    def without_interior(self) -> list[Solution]:
        """For a problem that may have none: points along a path that is bounded if the optimum is attained."""
        return list(map(self.lifted, self._path.without_interior())) if self._path else [self.answer]

    def midway(self) -> Solution:
        """An iterate that is near the optimum, but still well inside the cones."""
        if self.solver == "scs":
            return next(self.inner_points("lmi"), Solution())
        return self.lifted(self._path.midway() if self._path else clarabel.solve(self.written, MIDWAY))

    def late_points(self) -> Iterator[Solution]:
        if self._path:
            return map(self.lifted, self._path.stations())
        if self.solver == "scs":
            return iter(())
        return (self.lifted(clarabel.solve(self.written, accuracy)) for accuracy in _CLARABEL_STATIONS)

"""One solver at work on one problem, in some units. What it gives is only proposed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeAlias

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import DATA_ERROR
from facered_cli.answers.solver_choice import AnySolver, Plugin, interior_point_methods, takes_path
from facered_cli.interior_point.optimising_path import GOAL, MIDWAY, Optimiser
from facered_cli.model.cones import Free
from facered_cli.model.problem import Format, Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.presolve.free_variables import eliminate_free_blocks
from facered_cli.proof.row_operations import Remainder
from facered_cli.runtime.budget import reserve, share
from facered_cli.solvers import clarabel
from facered_cli.solvers.scs import FirstOrder
from facered_cli.transforms.lowering import LoweringStep, lower
from facered_cli.transforms.point_units import PointUnits
from facered_cli.transforms.rescaling import Rescaling
from facered_cli.transforms.stack import Stack, Step
from facered_cli.transforms.substitution import Substitution

if TYPE_CHECKING:
    from facered_cli.solvers.low_rank import LowRank

_TIDY_FOR_SCS = 4
"""Bits. SCS evens out as much by itself, and takes fewer steps with b and C as the modeller weighed them."""
Care: TypeAlias = Literal["quick", "plain", "careful"]

_PATH_GOALS: dict[Care, float] = {"quick": 3e-7, "plain": GOAL, "careful": DATA_ERROR}
_CLARABEL_GOALS: dict[Care, float] = {"quick": 2e-9, "plain": 1e-10, "careful": 1e-11}
_SECOND_TRY = 15
_SOLVER_SHARE = 0.95
"""Of the time left. An answer is of no use without the time to test it."""
_LATE = 1e-7
"""The error by which the path has met the interior of all but the thinnest problems."""
_LIMITS = {"equality": (1e-7, 1e-9, 1e-11), "lmi": (5e-9, 1e-11)}
"""Errors of the path. It meets the slack's equations to the last digit by itself, but those of X only with help."""
_CLARABEL_ACCURACIES = (1e-6, 1e-10, 1e-13)


class Posed:
    """`form` is a first step. Without one it is the problem itself, in the units of its data."""

    def __init__(self, problem: Problem, form: Step | None, eliminate: bool, for_scs: bool = False) -> None:
        self._problem, self._steps = problem, Stack()
        if form:
            self._take(form)
        if eliminate and self._problem.layout.blocks_are(Free).any():
            reserve(4.0 * self._problem.m**2)
            # Doubles will do for any data, since the answer is tested before this step.
            rounded = Remainder.of(ErrorModel.of(self._problem, DATA_ERROR))
            self._take(Substitution.of(eliminate_free_blocks(rounded, exact=False, in_doubles=True)))
        if not isinstance(form, PointUnits):
            self._take(Rescaling.of(self._problem, tidy_bits=_TIDY_FOR_SCS) if for_scs else Rescaling.of(self._problem))
        self.written, self.stack = self.in_format("cbf")

    def _take(self, step: Step) -> None:
        self._problem, self._steps = step.problem, self._steps.then(step)

    def in_format(self, format: Format) -> tuple[Problem, Stack]:
        step = LoweringStep(*lower(self._problem, format))
        return step.problem, self._steps.then(step)


class Run:
    """Of a solver that gives only the end of its path."""

    is_rough = False
    """Whether its points are tested without a Schur complement."""

    def __init__(self, posed: Posed, solver: AnySolver, care: Care) -> None:
        self.solver, self.name = solver, solver.name if isinstance(solver, Plugin) else solver
        self._posed, self._care, self._undo = posed, care, posed.stack.undo
        self.known_answer = Solution()
        """Empty until an answer has been found."""
        self.ending: str | None = None
        """How an outside program ended."""
        self._has_answered = False

    @property
    def is_too_slow(self) -> bool:
        """For a run that has shown no interior, whether that says nothing about the problem."""
        return False

    def so_far(self) -> Solution:
        """The best iterate, even of a run that was stopped or given up."""
        return self.known_answer

    def answers(self) -> Iterator[Solution]:
        """Ever more accurate ones, until the last has been given."""
        if not self._has_answered:
            answer, self._has_answered = self._answer, True
            yield answer

    @cached_property
    def _answer(self) -> Solution:
        with share(_SOLVER_SHARE):
            self.known_answer = self._solved()
        return self.known_answer

    def _solved(self) -> Solution:
        solver, care, posed = self.solver, self._care, self._posed
        if isinstance(solver, Plugin):
            return self._undo(solver.solve(posed.written))
        if solver == "csdp" or solver == "sdpa":
            from facered_cli.solvers import programs

            written, stack = posed.in_format("sdpa")
            solution, self.ending = programs.run(written, solver)
            return stack.undo(solution)
        if solver == "mosek" or solver == "highs":
            from facered_cli.solvers import highs, mosek

            return self._undo((mosek.solve if solver == "mosek" else highs.solve)(posed.written))
        # A large block's least eigenvalues are far below its entries, and the residuals must be below those.
        goal = min(_CLARABEL_GOALS[care], _CLARABEL_GOALS["plain" if posed.written.layout.largest_order > 10 else care])
        return self._undo(clarabel.solve(posed.written, goal, care != "plain", care == "careful"))

    def inner_points(self, side: Side, tentative: bool = False) -> Iterator[Solution]:
        """Ones that may be strictly feasible, the cheapest first. A `tentative` run gives up where it is failing."""
        yield self._answer
        yield from self.earlier_points(side)
        if self.solver == "clarabel" and self._care == "quick":
            yield self.without_objective(side, MIDWAY)
        if self.solver != "highs":
            yield self.without_objective(side)

    def limits(self, side: Side) -> Iterator[Solution]:
        """Ever more accurate answers, whose point of this side meets its constraints without needing an interior."""
        yield self._answer

    def earlier_points(self, side: Side) -> Iterator[Solution]:
        """Iterates that are deeper inside than the answer, and should be feasible. The latest is first."""
        return iter(())

    def without_objective(self, side: Side, accuracy: float = _CLARABEL_GOALS["quick"]) -> Solution:
        """With nothing to push it to the boundary, a solver ends deep inside."""
        problem = self._posed.written
        if self._posed.stack.side_after(side) == "equality":
            problem = replace(problem, data=problem.constraints)
        else:
            problem = replace(problem, b=0 * problem.b)
        if takes_path(problem) and (
            self.solver == "path" or (self.solver != "clarabel" and interior_point_methods(problem)[0] == "path")
        ):
            return self._undo(Optimiser(problem, self._care == "quick").run(_LATE, tentative=True))
        return self._undo(clarabel.solve(problem, accuracy, is_scaled=True))

    def without_interior(self) -> list[Solution]:
        """For a problem that may have none: points along a path that is bounded if the optimum is attained."""
        return [self._answer]

    def midway(self) -> Solution:
        """An iterate that is near the optimum, but still well inside the cones."""
        return self._undo(clarabel.solve(self._posed.written, MIDWAY))

    def late_points(self) -> Iterator[Solution]:
        return (self._undo(clarabel.solve(self._posed.written, accuracy)) for accuracy in _CLARABEL_ACCURACIES)


class _PathRun(Run):
    """Our own method, whose iterates can be had, and which carries on where it stopped."""

    @cached_property
    def _path(self) -> Optimiser:
        return Optimiser(self._posed.written, self._care == "quick")

    def so_far(self) -> Solution:
        has_stepped = "_path" in vars(self) and self._path.has_reached(math.inf)
        return self._undo(self._path.best()) if has_stepped else Solution()

    def answers(self) -> Iterator[Solution]:
        if self._care == "quick" and not self._has_answered:
            # The last digits need a QR factorisation, which costs as much as all before it.
            self.known_answer = self._undo(self._path.run(_PATH_GOALS["quick"], tentative=True))
            yield self.known_answer
            if not self._path.has_reached(_PATH_GOALS["quick"]):
                self.known_answer = self._undo(self._path.run(_PATH_GOALS["quick"]))
                yield self.known_answer
        yield from super().answers()

    def _solved(self) -> Solution:
        goal = _PATH_GOALS[self._care] / (_SECOND_TRY if self._care == "quick" else 1)
        return self._undo(self._path.run(goal))

    def inner_points(self, side: Side, tentative: bool = False) -> Iterator[Solution]:
        # On a large problem the last digits are dear, and a search takes no longer to see a thin interior.
        for error in (MIDWAY,) if tentative and self._care == "quick" else (MIDWAY, _LATE):
            self._path.run(error, tentative)
            if self._path.has_reached(error):
                yield self._undo(self._path.midway() if error == MIDWAY else self._path.best())
        yield from self.earlier_points(side)
        if not tentative:
            yield from super().inner_points(side)
        elif self._path.is_sparse and self._path.has_reached(MIDWAY):
            # Here another solve is far cheaper than the searches that would come before one.
            yield self.without_objective(side)

    def earlier_points(self, side: Side) -> Iterator[Solution]:
        return map(self._undo, self._path.feasible_points(self._posed.stack.side_after(side)))

    def limits(self, side: Side) -> Iterator[Solution]:
        side = self._posed.stack.side_after(side)
        self._path.run(MIDWAY / 10, tentative=True)
        for error in _LIMITS[side] if self._path.has_reached(MIDWAY / 10) else ():
            self._path.run(error)
            yield self._undo(self._path.limit(side))
            if not self._path.has_reached(error):
                return

    def without_interior(self) -> list[Solution]:
        return list(map(self._undo, self._path.without_interior()))

    def midway(self) -> Solution:
        return self._undo(self._path.midway())

    def late_points(self) -> Iterator[Solution]:
        return map(self._undo, self._path.central_points())


class _LowRankRun(Run):
    is_rough = True

    @cached_property
    def _method(self) -> "LowRank":
        from facered_cli.solvers.low_rank import LowRank

        return LowRank(self._posed.written)

    def answers(self) -> Iterator[Solution]:
        for found in () if self._has_answered else self._method.answers():
            self.known_answer, self._has_answered = self._undo(found), True
            yield self.known_answer

    def inner_points(self, side: Side, tentative: bool = False) -> Iterator[Solution]:
        yield self._undo(self._method.inner_point())


class _FirstOrderRun(Run):
    is_rough = True

    def __init__(self, posed: Posed, care: Care, steps: float) -> None:
        super().__init__(posed, "scs", care)
        self._method = FirstOrder(posed.written, steps)

    @property
    def is_too_slow(self) -> bool:
        return not self._method.has_converged

    def so_far(self) -> Solution:
        return self._undo(self._method.latest)

    def answers(self) -> Iterator[Solution]:
        for found in self._method.answers():
            self.known_answer = self._undo(found)
            yield self.known_answer

    def inner_points(self, side: Side, tentative: bool = False) -> Iterator[Solution]:
        return map(self._undo, self._method.inner_points(not tentative))

    def limits(self, side: Side) -> Iterator[Solution]:
        return map(self._undo, self._method.answers(persistent=False))

    def midway(self) -> Solution:
        return next(self.inner_points("lmi"), Solution())

    def late_points(self) -> Iterator[Solution]:
        return iter(())


def start_run(posed: Posed, solver: AnySolver, care: Care, steps: float = math.inf) -> Run:
    """A first-order method takes at most so many `steps`. Clarabel stands in for the path where that cannot go."""
    if solver == "scs":
        return _FirstOrderRun(posed, care, steps)
    if solver == "low-rank":
        return _LowRankRun(posed, solver, care)
    return (_PathRun if solver == "path" and takes_path(posed.written) else Run)(posed, solver, care)

"""What `solve` is asked for, and what is known of one side's optimal value."""

from dataclasses import replace
from functools import cached_property

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import rounding_effect
from facered_cli.accuracy.tolerances import ROUNDING
from facered_cli.answers.optimisation import Optimisation
from facered_cli.answers.solver_choice import Plugin
from facered_cli.feasibility.pair import Pair
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.presolve.driver import with_faces
from facered_cli.proof.row_operations import Remainder
from facered_cli.reduction.options import Options, Solver
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import ONE_SECOND, finishing, work_done
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.record import record
from facered_cli.transforms.face_chain import FacesStep
from facered_cli.transforms.presolved import Presolved
from facered_cli.transforms.stack import Stack
from facered_cli.transforms.substitution import Substitution

MOST_DIGITS = 1000


@record
class Earlier:
    """Of the answer to the same model with other numbers. What it suggests is checked like any proposal."""

    sides: dict[Side, Outcome]
    solver: str | None
    had_structure: bool


@record
class Request:
    """What `solve` is asked for. The fields are the arguments of `api.solve`."""

    options: Options
    solver: Solver | Plugin
    tolerance: float
    max_rank: bool = False
    prove: bool = False
    digits: int | None = None
    attainment: bool | None = None
    sharp: bool = False
    skip: frozenset[str] = frozenset()
    amplified: float = 0.0
    """The data's error, where that is our own doing. The value's error must cover it."""
    earlier: Earlier | None = None

    def __post_init__(self) -> None:
        if self.max_rank and self.literal:
            raise InputError("max-rank ignores the objective, so there is no value to prove or to give digits of")
        if self.digits is not None and not (type(self.digits) is int and 1 <= self.digits <= MOST_DIGITS):
            raise InputError(f"digits must be a whole number from 1 to {MOST_DIGITS}")
        if self.literal and self.options.tol:
            raise InputError("tol says that the numbers are inexact, while prove and digits take them as they stand")

    @property
    def literal(self) -> bool:
        """Whether every number is taken as it stands."""
        return self.prove or self.digits is not None

    @property
    def exact(self) -> bool:
        return self.literal or self.options.exact


@record
class Valuation:
    request: Request
    model: ErrorModel
    outcomes: list[Outcome]
    """With the side in question first."""
    solving: Optimisation | None = None
    """None if a side is infeasible."""
    overlooked: float = 0.0
    """The backward error that solving adds to that of presolve."""
    found: Pair | None = None

    @property
    def first(self) -> Outcome:
        return self.outcomes[0]

    @property
    def second(self) -> Outcome | None:
        return next(iter(self.outcomes[1:]), None)

    @property
    def side(self) -> Side:
        return self.first.side

    @property
    def sides(self) -> dict[Side, Outcome]:
        error = self.outcomes[-1].on_face.dropped + self.remainder.dropped + self.overlooked if self.solving else 0.0
        return {outcome.side: outcome.charged(error) for outcome in self.outcomes}

    @property
    def undecided(self) -> list[Side]:
        return [outcome.side for outcome in self.outcomes if outcome.status == "unknown"]

    @property
    def backward_error(self) -> float:
        """The distance to the problem that is solved. Rounding on the way is part of the value's error instead."""
        return max(outcome.backward_error for outcome in self.sides.values())

    @property
    def remainder(self) -> Remainder:
        return self.optimisation.remainder

    @property
    def optimisation(self) -> Optimisation:
        assert self.solving is not None
        return self.solving

    @property
    def pair(self) -> Pair:
        assert self.found is not None
        return self.found

    @cached_property
    def presolved(self) -> Presolved:
        """After the steps to the problem that is solved."""
        on_faces = with_faces(Presolved.of(self.model), self.outcomes)
        return on_faces.then(Substitution.of(self.remainder)) if self.solving else on_faces

    @property
    def faces(self) -> Stack:
        """The step of each chain."""
        return next(self.presolved.stack.each(FacesStep)).parts

    @property
    def rows(self) -> Substitution:
        return next(self.presolved.stack.each(Substitution))

    @cached_property
    def on_face(self) -> Solution:
        """The pair, before the operations on rows."""
        with finishing():
            return self.rows.undo(self.pair.solution)

    @property
    def spare_work(self) -> float:
        """For what was not asked for: a third of the work so far.

        Whether a value is attained is the very question that a small problem with steps raises, so that gets more.
        """
        is_in_question = self.optimisation.cost.is_small and any(outcome.steps for outcome in self.outcomes)
        return max(work_done() / 3, 3 * ONE_SECOND * is_in_question)

    def lowered(self, solution: Solution, chains: int = 0) -> Solution:
        """A point of the problem that so many `chains` leave, as one of the problem on the last face."""
        for outcome in self.outcomes[chains:]:
            if solution.x is not None and outcome.steps:
                solution = Solution(outcome.on_face.restriction.lower(solution.x.floats).floats, solution.y)
        return solution

    def with_pair(self, pair: Pair, distance: float = 0.0) -> "Valuation":
        """One of a problem at this `distance`. The errors on the way to the solved problem add to that of the value."""
        found = replace(self, found=pair, overlooked=self.overlooked + distance)
        error = max(distance, ROUNDING * bool(found.backward_error or found.remainder.rounding))
        if found.undecided and self.model.rounded().any():
            # A problem with so thin an interior can feel the error in its data.
            error = max(error, self.model.tolerance)
        return replace(found, found=replace(pair, further_error=found.effect_of(error)))

    def effect_of(self, error: float) -> float:
        """How far the value moves, to first order, if every number of the last face has this relative error."""
        x, y = (self.on_face.x, self.on_face.y) if error else (None, None)
        return 0.0 if x is None or y is None else error / ROUNDING * rounding_effect(self.remainder.start, x, y)

"""One side's optimal value. `valued` is the whole method, in its order."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import rounding_effect
from facered_cli.accuracy.tolerances import ROUNDING
from facered_cli.answers.nearby_pair import complementary_pair, pairs_after_search
from facered_cli.answers.optimisation import Optimisation
from facered_cli.answers.solver_choice import Plugin, eliminates_free_blocks
from facered_cli.feasibility.pair import Pair
from facered_cli.model.sides import SIDES, Side
from facered_cli.model.solution import Solution
from facered_cli.presolve.driver import with_faces
from facered_cli.presolve.prepared import prepared
from facered_cli.proof.row_operations import Remainder
from facered_cli.reduction.both_sides import Reducer, with_interior
from facered_cli.reduction.options import Options, Solver
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import ONE_SECOND, STOPS, allowing, announce, checkpoint, finishing, running_on, share
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.record import record
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.face_chain import FacesStep
from facered_cli.transforms.presolved import Presolved
from facered_cli.transforms.stack import Stack
from facered_cli.transforms.substitution import Substitution

MOST_DIGITS = 1000
_SEARCH_SHARE = 0.8
"""Of the time left, so that a stage which the user's limit ends leaves some to the next."""


@record
class Request:
    """What `solve` is asked for. The fields are the arguments of `api.solve`."""

    options: Options
    solver: Solver | Plugin
    tolerance: float
    max_rank: bool = False
    prove: bool = False
    digits: int | None = None
    attainment: bool = False
    sharp: bool = False
    skip: frozenset[str] = frozenset()
    amplified: float = 0.0
    """The data's error, where that is our own doing. The value's error must cover it."""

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

    def forward(self, solution: Solution, chains: int = 0) -> Solution:
        """A point of the problem that so many `chains` leave, as one of the problem that is solved."""
        for outcome in self.outcomes[chains:]:
            if solution.x is not None and outcome.steps:
                solution = Solution(outcome.on_face.restriction.lower(solution.x.floats).floats, solution.y)
        return self.optimisation.ready.forward(solution)

    def effect_of(self, error: float) -> float:
        """How far the value moves, to first order, if every number of the last face has this relative error."""
        x, y = (self.on_face.x, self.on_face.y) if error else (None, None)
        return 0.0 if x is None or y is None else error / ROUNDING * rounding_effect(self.remainder.start, x, y)


def valued(
    model: ErrorModel, side: Side, request: Request, keep: Callable[[list[Outcome]], None] = lambda _: None
) -> Valuation:
    """`keep` is told what is known of the sides, in case time or memory runs out before there is a pair."""
    options = replace(request.options, exact=request.exact)
    reducer = Reducer(model, side, options, thorough=request.options.exact, pauses=not Costs(model.problem).is_small)
    # Exact interior points, and the figures of a method, come only from a search.
    failing = set(SIDES) if request.options.exact or options.strategy != "auto" else set()
    valuation = unreduced = None
    while valuation is None or failing:
        # Take the steps that inspection finds, search the sides that have failed, and drop what is redundant.
        with share(_SEARCH_SHARE):
            keep(outcomes := reducer.outcomes(failing))
        if valuation and _overrules(valuation, outcomes):
            keep(valuation.outcomes)
            break
        with share(_SEARCH_SHARE):
            valuation = _presolved(model, outcomes, request, valuation)
        if valuation.solving is None:
            failing = set(valuation.undecided) - reducer.searched
            continue
        # Solve, and test the pair. A side whose point passes has an interior, and needs no search.
        if set(valuation.undecided) - reducer.searched and not _may_hide_noise(valuation):
            valuation.solving.solve_tentatively()
            valuation = _with_interiors(valuation)
            if not reducer.searched and (thin := _with_thin_side(valuation)):
                return thin
            if valuation.optimisation.may_never_end:
                # Beside a first-order method, the projections are a cheap way to an interior.
                unreduced, reducer.may_pause = unreduced or valuation, set()
        failing = set(valuation.undecided) - reducer.searched
    if valuation.solving is None:
        return valuation
    with suppress(*STOPS):
        _take_what_is_known(valuation, unreduced)
    # No step is left. Go on to other solvers, other units and more precision, unless the pair is good already.
    valuation.solving.solve_fully()
    with finishing():
        return _concluded(_with_interiors(valuation))


def _with_thin_side(valuation: Valuation) -> Valuation | None:
    """With a pair that needs no search, if the solve has shown the interior of one side only."""
    thin = [outcome for outcome in valuation.outcomes if outcome.status == "unknown"]
    # Reducing the second side keeps the value only if the first has an interior.
    if len(thin) != 1 or (thin[0] is valuation.first and valuation.outcomes[1].steps):
        return None
    with running_on():
        found = complementary_pair(valuation.optimisation, thin[0])
    with finishing():
        concluded = found and _with_pair(valuation, *found)
    return concluded if concluded and concluded.pair.error <= valuation.request.tolerance else None


def _take_what_is_known(valuation: Valuation, unreduced: Valuation | None) -> None:
    """The searches' interior points, and the answers of a first-order method that began before the last steps.

    Rows that are restated on a face fill in and lose their orthogonality, which slows such a method down.
    """
    optimisation = valuation.optimisation
    for number, outcome in enumerate(valuation.outcomes):
        is_of_use = optimisation.may_never_end or not optimisation.has_objective(outcome.side)
        if is_of_use and not optimisation.is_good and outcome.status != "unknown":
            optimisation.take_interior_point(outcome.side, valuation.forward(outcome.solution(), number))
    if unreduced and unreduced.solving is not optimisation and not optimisation.is_good:
        undo = partial(unreduced.presolved.stack.undo, tolerance=valuation.request.tolerance)
        answers = map(undo, unreduced.optimisation.further_answers())
        with share(0.5):
            optimisation.take_answers("scs", map(valuation.forward, answers))


def _overrules(before: Valuation, outcomes: list[Outcome]) -> bool:
    """Whether the problem before some numerical steps has interiors after all, which no error in its data could close.

    A step's error is measured against whole rows, so it can overlook a small number that matters.
    """
    if before.solving is None or any(outcome.numerical_faces for outcome in before.outcomes):
        return False
    stepped = [outcome for outcome in outcomes if outcome.numerical_faces]
    if not stepped or not (stepped[-1].infeasible or before.solving.cost.is_small):
        return False
    with share(1 - _SEARCH_SHARE), allowing(ONE_SECOND + before.solving.work):
        before.solving.solve_in_doubles()
    return len(before.solving.shown) == len(SIDES)


def _presolved(model: ErrorModel, outcomes: list[Outcome], request: Request, before: Valuation | None) -> Valuation:
    """What was solved `before` is kept if the chains are the same."""
    if any(outcome.infeasible for outcome in outcomes):
        return Valuation(request, model, outcomes)
    if before and before.solving and all(map(Outcome.has_face_of, outcomes, before.outcomes)):
        valuation = replace(before, outcomes=outcomes)
    else:
        valuation = _without_redundancy(model, outcomes, request)
    decided = {outcome.side for outcome in outcomes if outcome.status != "unknown"}
    for now, then in zip(outcomes, before.outcomes if before else (), strict=False):
        # Reducing one side only relaxes the other.
        if then.status != "unknown" and now.has_face_of(then) and (now is outcomes[0] or not now.steps):
            decided.add(now.side)
    valuation.optimisation.shown.update(decided)
    return _with_interiors(valuation)


def _without_redundancy(model: ErrorModel, outcomes: list[Outcome], request: Request) -> Valuation:
    checkpoint()
    announce("removing what is redundant")
    last, exact = outcomes[-1].on_face.model, request.exact
    makes_equations = any(outcome.side == "lmi" and outcome.steps for outcome in outcomes)
    problem = last.problem if makes_equations else model.problem
    eliminate = request.literal or eliminates_free_blocks(problem, request.solver, makes_equations)
    ready = prepared(last, exact, eliminate)
    with finishing():
        solving = Optimisation(ready, request.solver, request.tolerance)
    return Valuation(request, model, outcomes, solving, ready.overlooked)


def _may_hide_noise(valuation: Valuation) -> bool:
    """Where a face mixes rounded numbers, what is left of an entry that cancels looks like any other."""
    return any(outcome.face.tied for outcome in valuation.outcomes) and valuation.model.rounded().any()


def _with_interiors(valuation: Valuation) -> Valuation:
    shown = valuation.optimisation.shown
    outcomes = [with_interior(found) if found.side in shown else found for found in valuation.outcomes]
    return replace(valuation, outcomes=outcomes)


def _concluded(valuation: Valuation) -> Valuation:
    """With its pair: one that is feasible, or failing that one that is feasible for a nearby problem."""
    request, found = valuation.request, _with_pair(valuation, valuation.optimisation.pair, 0.0)
    if found.pair.error <= request.tolerance or request.exact:
        return found
    pairs = pairs_after_search(valuation.optimisation, valuation.outcomes)
    nearby = min((_with_pair(valuation, *pair) for pair in pairs), key=lambda other: other.pair.error, default=found)
    return nearby if nearby.pair.error <= request.tolerance else found


def _with_pair(valuation: Valuation, pair: Pair, distance: float) -> Valuation:
    """The errors on the way to the solved problem add to that of the value."""
    model, valuation = valuation.model, replace(valuation, found=pair, overlooked=valuation.overlooked + distance)
    error = max(distance, ROUNDING * bool(valuation.backward_error or valuation.remainder.rounding))
    if valuation.undecided and model.rounded().any():
        # A problem with so thin an interior can feel the error in its data.
        error = max(error, model.tolerance)
    return replace(valuation, found=replace(pair, further_error=valuation.effect_of(error)))

"""One side's optimal value. `valued` is the whole method, in its order."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.answers.nearby_pair import complementary_pair, pairs_after_search
from facered_cli.answers.optimisation import Optimisation
from facered_cli.answers.solver_choice import Plan, eliminates_free_blocks
from facered_cli.answers.valuation import Request, Valuation
from facered_cli.model.cones import Free
from facered_cli.model.sides import SIDES, Side
from facered_cli.presolve.prepared import as_it_stands, prepared
from facered_cli.reduction.both_sides import Reducer, with_interior
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import ONE_SECOND, STOPS, allowing, announce, checkpoint, finishing, running_on, share
from facered_cli.transforms.costs import Costs

_SEARCH_SHARE = 0.8
"""Of the time left, so that a stage which the user's limit ends leaves some to the next."""
_MANY_EQUATIONS = 1000


def valued(
    model: ErrorModel, side: Side, request: Request, keep: Callable[[list[Outcome]], None] = lambda _: None
) -> Valuation:
    """`keep` is told what is known of the sides, in case time or memory runs out before there is a pair."""
    options = replace(request.options, exact=request.exact)
    earlier = request.earlier.sides if request.earlier else {}
    reducer = Reducer(model, side, options, request.options.exact, not Costs(model.problem).is_small, earlier)
    # Exact interior points, and the figures of a method, come only from a search.
    failing = set(SIDES) if request.options.exact or options.strategy != "auto" else set()
    valuation = None
    while valuation is None or failing:
        # Take the steps that inspection finds, search the sides that have failed, and drop what is redundant.
        with share(_SEARCH_SHARE):
            keep(outcomes := reducer.outcomes(failing))
        if valuation and valuation.solving and valuation.solving.is_converging:
            from facered_cli.answers.first_order import by_projections

            if projected := by_projections(valuation, outcomes):
                return projected
            valuation = valuation if valuation.optimisation.ready.is_independent else None
        if valuation and _overrules(valuation, outcomes):
            keep(valuation.outcomes)
            break
        if not (valuation or failing) and (valuation := _without_interior(model, outcomes, request)):
            failing = set(valuation.undecided)
            continue
        with share(_SEARCH_SHARE):
            valuation = _presolved(model, outcomes, request, valuation)
        if valuation.solving is None:
            failing = set(valuation.undecided) - reducer.searched
            continue
        # Solve, and test the pair. A side whose point passes has an interior, and needs no search.
        if set(valuation.undecided) - reducer.searched and not _may_hide_noise(valuation):
            valuation.solving.solve_tentatively(thin=[side for side in earlier if earlier[side].status == "unknown"])
            valuation = _with_interiors(valuation)
            if not reducer.searched and (thin := _with_thin_side(valuation)):
                return thin
            if valuation.optimisation.may_never_end:
                # Beside a first-order method, the projections are a cheap way to an interior.
                reducer.may_pause.clear()
        failing = set(valuation.undecided) - reducer.searched
    if valuation.solving is None:
        return valuation
    with suppress(*STOPS):
        _with_known_points(valuation)
    # No step is left. Go on to other solvers, other units and more precision, unless the pair is good already.
    valuation.solving.solve_fully()
    with finishing():
        return _concluded(_with_interiors(valuation))


def _without_interior(model: ErrorModel, outcomes: list[Outcome], request: Request) -> Valuation | None:
    """A first-order run that converges, but not inside the cones. With many equations it is cheaper than their rank."""
    if request.solver not in ("auto", "scs") or any(outcome.infeasible for outcome in outcomes):
        return None
    last = outcomes[-1].on_face.model
    if last.problem.layout.lines_are(Free).sum() < _MANY_EQUATIONS or not Plan.of(last.problem).first_order_steps:
        return None
    with suppress(*STOPS), share(0.5):
        solving = Optimisation(as_it_stands(last), request.solver, request.tolerance)
        if solving.converges_on_the_boundary():
            return Valuation(request, model, outcomes, solving)
    return None


def _with_thin_side(valuation: Valuation) -> Valuation | None:
    """With a pair that needs no search, if the solve has shown the interior of one side only."""
    thin = [outcome for outcome in valuation.outcomes if outcome.status == "unknown"]
    # Reducing the second side keeps the value only if the first has an interior.
    if len(thin) != 1 or (thin[0] is valuation.first and valuation.outcomes[1].steps):
        return None
    # Only a search of the second side can tell whether the value is attained.
    attainment, is_small = valuation.request.attainment, valuation.optimisation.cost.is_small
    if thin[0] is valuation.second and (is_small if attainment is None else attainment):
        return None
    with running_on():
        found = complementary_pair(valuation.optimisation, thin[0])
    with finishing():
        concluded = found and valuation.with_pair(*found)
    return concluded if concluded and concluded.pair.error <= valuation.request.tolerance else None


def _with_known_points(valuation: Valuation) -> None:
    """On a side without an objective, any point that a search has accepted is optimal."""
    for number, outcome in enumerate(valuation.outcomes):
        optimisation = valuation.optimisation
        if not (optimisation.has_objective(outcome.side) or optimisation.is_good or outcome.status == "unknown"):
            point = valuation.lowered(outcome.solution(), number)
            optimisation.take_optimal(outcome.side, optimisation.ready.forward(point))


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
        solving = Optimisation(
            ready, request.solver, request.tolerance, request.earlier.solver if request.earlier else None
        )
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
    request, found = valuation.request, valuation.with_pair(valuation.optimisation.pair)
    if found.pair.error <= request.tolerance or request.exact:
        return found
    pairs = pairs_after_search(valuation.optimisation, valuation.outcomes)
    nearby = min((valuation.with_pair(*pair) for pair in pairs), key=lambda other: other.pair.error, default=found)
    return nearby if nearby.pair.error <= request.tolerance else found

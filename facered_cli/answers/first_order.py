"""The value of a problem whose Schur complement is beyond reach: a first-order method, and a test by projections.

Rows that are restated on a face fill in and lose their orthogonality. So the method goes on with the rows that it began
with, and only the projections know of the face. Dependent rows stay in, so nothing shows that a residual of rounding's
size could be mended. It counts as backward error.
"""

from collections.abc import Iterable
from contextlib import suppress

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import violations
from facered_cli.accuracy.tolerances import FEASIBLE_IN_DOUBLES, ROUNDING
from facered_cli.answers.optimisation import Optimisation
from facered_cli.answers.valuation import Valuation
from facered_cli.feasibility.interior import Feasible
from facered_cli.feasibility.pair import Pair
from facered_cli.model.cones import Exponential, Power, RotatedLorentz
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.presolve.prepared import as_it_stands
from facered_cli.reduction.both_sides import with_interior
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import STOPS, finishing, running_on, share
from facered_cli.search.projections.points import ProjectedSide
from facered_cli.search.projections.search import interior_by_projections


def by_projections(before: Valuation, outcomes: list[Outcome]) -> Valuation | None:
    """From the run that began `before` the search. None unless both sides have an interior, and one needed no step."""
    model, request = before.model, before.request
    stepped = [outcome.status for outcome in outcomes if outcome.steps or outcome.infeasible]
    is_plain = not model.problem.layout.blocks_are(Exponential, Power, RotatedLorentz).any()
    if not is_plain or stepped not in ([], ["weakly_feasible"]):
        return None
    goes_on = not any(outcome.steps for outcome in before.outcomes)
    with suppress(*STOPS), running_on() if goes_on else share(0.5):
        answers: Iterable[Solution]
        if goes_on:
            answers = map(before.rows.undo, before.optimisation.further_answers())
        else:
            answers = Optimisation(as_it_stands(model), "scs", request.tolerance).further_answers()
        solving = Optimisation(as_it_stands(outcomes[-1].on_face.model), "scs", request.tolerance)
        solving.solver, after = "scs", Valuation(request, model, list(map(with_interior, outcomes)), solving)
        if sides := _sides(model, outcomes):
            pair, distance = _best_pair(after, sides, answers)
            with finishing():
                return after.with_pair(pair, distance) if pair.error <= request.tolerance else None
    return None


def _sides(model: ErrorModel, outcomes: list[Outcome]) -> dict[Side, ProjectedSide] | None:
    sides = {}
    for outcome in outcomes:
        inner = outcome.solution() if outcome.steps else interior_by_projections(model, outcome.side)
        if not inner.has(outcome.side):
            return None
        rank = outcome.rank_after if outcome.steps else model.problem.layout.rank
        sides[outcome.side] = ProjectedSide(model, outcome.side, inner, rank)
    return sides


def _best_pair(after: Valuation, sides: dict[Side, ProjectedSide], answers: Iterable[Solution]) -> tuple[Pair, float]:
    """With its backward error. The run goes on only while it narrows the gap."""
    on_face, solving = after.outcomes[-1].on_face.model, after.optimisation
    pair, distance = Pair(on_face.problem, solving.unit), ROUNDING
    for number, answer in enumerate(answers):
        gap = pair.gap
        for side, projected in sides.items():
            # A point can meet the input's constraints to the last digit and be far from the face. Here it cannot.
            found = violations(on_face, point := after.lowered(projected.feasible_near(answer)), side)
            if found and (error := found.residuals(on_face.problem).worst) <= FEASIBLE_IN_DOUBLES:
                pair, distance = pair.with_point(side, Feasible(point, found.value, 0.0)), max(distance, error)
        if solving.accepts(pair) or (number and not pair.gap < gap / 2):
            break
    return pair, distance

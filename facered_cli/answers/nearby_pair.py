"""Where no point can be made feasible: a solver's points as they are, which are feasible for a nearby problem."""

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import violations
from facered_cli.accuracy.tolerances import FEASIBLE_IN_DOUBLES, MISSED_OUTRIGHT, ROUNDING, VANISHING
from facered_cli.answers.optimisation import Optimisation
from facered_cli.feasibility.anchor import Feasible
from facered_cli.feasibility.pair import Pair
from facered_cli.model.sides import SIDES
from facered_cli.model.solution import Solution
from facered_cli.reduction.outcome import Outcome


def nearby_pairs(optimisation: Optimisation, outcomes: list[Outcome]) -> list[tuple[Pair, float]]:
    """Each with the distance to its problem.

    On a degenerate problem the file's own value is likely to be far from that. So the complete search must have found
    no step, and no equation may be missed by as much as its own terms. An interior that was found in the file's own
    numbers is real, however thin, and is never given up.
    """
    undecided = [outcome for outcome in outcomes if outcome.status == "unknown"]
    is_nearby = any(outcome.numerical_faces for outcome in outcomes)
    if not (undecided or is_nearby) or not all(outcome.path_ended and not outcome.steps for outcome in undecided):
        return []
    model = ErrorModel.of(optimisation.problem)
    return list(filter(None, (_as_it_is(model, answer, optimisation.unit) for answer in optimisation.answers)))


def _as_it_is(model: ErrorModel, answer: Solution, unit: float) -> tuple[Pair, float] | None:
    pair, distance = Pair(model.problem, unit), ROUNDING
    for side in SIDES:
        found, sharp = (violations(model, answer, side, floor) for floor in (VANISHING, ROUNDING))
        if found is None or sharp is None or not sharp.residuals(model.problem).worst < MISSED_OUTRIGHT:
            return None
        distance = max(distance, found.residuals(model.problem).worst)
        pair = pair.with_point(side, Feasible(Solution().with_side(side, answer), found.value, 0.0))
    return (pair, distance) if distance <= FEASIBLE_IN_DOUBLES else None

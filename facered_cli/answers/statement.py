"""What a valuation allows us to say before attainment is looked at, and why it may say nothing."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import cast

from facered_cli.answers.causes import Cause, reason
from facered_cli.answers.recovery import checked
from facered_cli.answers.solved import Solved
from facered_cli.answers.valuation import Valuation
from facered_cli.model.sides import SIDES
from facered_cli.reduction.findings import whose
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import finishing, seconds_left, why_stopped

_STOPS = ("interrupted", "time limit", "memory")


def stated(valuation: Valuation) -> Solved:
    result = _found(valuation)
    if result.status != "unknown":
        return result
    stopped = valuation.solving.stopped if valuation.solving else None
    cause = cause_of(valuation.sides.values(), valuation.request.options, stopped)
    return replace(result, cause=cause, doubt=f"{reason(cause)}: {result.doubt}")


def _found(valuation: Valuation) -> Solved:
    first, second, model, tolerance = valuation.first, valuation.second, valuation.model, valuation.request.tolerance
    result = Solved.unknown(model.problem, valuation.sides, None, None)
    if result.backward_error > (most := model.most_explained):
        distance = f"{result.backward_error:.0e}, and the data's error explains only {most:.0e}"
        return replace(result, doubt=f"the nearest problem that could be answered is at a distance of {distance}")
    if second is None:
        return replace(result, status="infeasible")
    if second.infeasible:
        return replace(result, status="unbounded") if first.status != "unknown" else _doubted(valuation, result)
    pair, result = valuation.pair, replace(result, solver=valuation.optimisation.solver)
    # Reducing the other side keeps this side's value only if this side has an interior.
    if first.status == "unknown" and second.steps:
        return _doubted(valuation, result)
    with finishing():
        recovery = checked(model, valuation.faces.undo(valuation.on_face, tolerance), tolerance, pair)
    if pair.error <= tolerance:
        error = pair.value_error + valuation.effect_of(valuation.request.amplified)
        return replace(result, status="finite", recovery=recovery, objective=pair.value, value_error=error)
    if valuation.undecided:
        return _doubted(valuation, replace(result, recovery=recovery) if recovery.has(first.side) else result)
    ends = (pair.value - pair.value_error, pair.value + pair.value_error)
    return replace(result, doubt=_shortfall(valuation), interval=ends if math.isfinite(pair.value_error) else None)


def _doubted(valuation: Valuation, result: Solved) -> Solved:
    finding = (
        "the solver's point is feasible but may not be optimal"
        if result.recovery.has(result.side)
        else "a solver's value cannot be trusted"
    )
    return replace(result, doubt=f"{whose(valuation.undecided[0], valuation.side)} is undecided, so {finding}")


def _shortfall(valuation: Valuation) -> str:
    pair, optimisation = valuation.pair, valuation.optimisation
    if math.isfinite(pair.error):
        finding = f"the solver reached an accuracy of only {pair.error:.1e}"
    elif any(answer.has(side) for answer in optimisation.answers for side in SIDES):
        absent = next(side for side in SIDES if side not in pair.points)
        finding = f"the solver's point of {whose(absent, valuation.side)} could not be made feasible"
    else:
        finding = "the solver gave no answer"
    return "; ".join(filter(None, [finding, optimisation.ending]))


def cause_of(outcomes: Iterable[Outcome], options: Options, stopped: str | None = None) -> Cause:
    """`stopped` is why the solving ended early, if it did."""
    outcomes = list(outcomes)
    stops = {stopped, None if seconds_left() else why_stopped(), *(outcome.stopped for outcome in outcomes)}
    if stop := next(filter(stops.__contains__, _STOPS), None):
        return cast(Cause, stop)
    is_rounded = any(outcome.model.rounded().any() for outcome in outcomes)
    if any(outcome.status == "unknown" for outcome in outcomes):
        if options.effort != "full" or options.search not in ("auto", "path"):
            return "effort"
        return "rounding" if is_rounded else "precision"
    return "rounding" if any(outcome.backward_error for outcome in outcomes) else "accuracy"

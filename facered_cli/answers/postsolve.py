"""The answer for the input, from that for the problem which the steps leave."""

from contextlib import suppress
from dataclasses import replace

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import rounding_effect
from facered_cli.accuracy.tolerances import VALUE_SLACK
from facered_cli.algebra.numbers import as_number
from facered_cli.answers.recovery import Recovery, checked
from facered_cli.answers.solved import Solved
from facered_cli.answers.unverified import measured
from facered_cli.presolve.driver import can_start_again
from facered_cli.presolve.lifted_chains import TooLarge, lifted_outcomes, lifted_witnesses
from facered_cli.proof.chain import Certificate
from facered_cli.reduction.both_sides import certificate_of
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.presolved import Presolved

_LARGEST_CERTIFICATE, _BYTES_AN_ENTRY = 50e6, 20
"""Beyond this the certificate keeps the steps, and speaks of the small problem."""


def postsolved(structure: Presolved, small: Solved, tolerance: float) -> Solved:
    """The steps keep every status and value. Raises Rejected if a chain, or a point that is needed, does not lift."""
    model, stack, error = structure.input, structure.stack, structure.derived.backward_error
    if small.status in ("unbounded", "unattained") and (error or model.rounded().any()):
        # Both rest on an interior, and no point of the input shows that its errors leave one.
        if small.status == "unbounded" or can_start_again(model.problem):
            raise Rejected("it must be shown on the input")
        small = replace(small, status="finite", cause="rounding", details={})
    side, outcomes = stack.side_after(small.side), lifted_outcomes(structure, list(small.sides.values()))
    recovery = _recovery(structure, small.recovery, tolerance)
    if small.status == "optimal" and side not in recovery.optimal_sides:
        raise Rejected("the optimal point does not lift")
    lacks_point = small.objective is not None and side == "lmi" and not recovery.has(side) and not small.precise
    if lacks_point and can_start_again(model.problem):
        raise Rejected("only the input's own chains show where its points tend")
    if small.objective is not None and small.value_error is not None and not (small.bounds or small.precise):
        most = max(tolerance * (1 + abs(small.objective)), small.value_error)
        small = replace(small, value_error=small.value_error + _rounding(model, recovery, most))
    distance = max(error + structure.derived.pulled_back(small.backward_error), *(o.backward_error for o in outcomes))
    if small.status != "unknown" and distance > model.most_explained:
        raise Rejected("the answer is that of a problem which is not near the input")
    proposals = [(small.unverified.solver, stack.undo(small.unverified.point))] if small.unverified else []
    return replace(
        small,
        side=side,
        recovery=recovery,
        sides={outcome.side: outcome for outcome in outcomes},
        backward_error=distance,
        limit=None,
        unverified=next(iter(measured(model, side, proposals)), None),
        certificate=small.certificate and _certificate(structure, small.certificate, outcomes),
        precise=small.precise and replace(small.precise, solution=stack.undo(small.precise.solution)),
        transforms=structure.report(),
    )


def _rounding(model: ErrorModel, recovery: Recovery, most: float) -> float:
    """What the input's rounded numbers leave open of the value. It may have cancelled out of the small problem's."""
    x, y = recovery.solution.x, recovery.solution.y
    effect = rounding_effect(model.problem, x, y) if model.rounded().any() and x is not None and y is not None else 0.0
    if effect > most:
        raise Rejected("the value is too sensitive to the input's numbers")
    return effect


def _recovery(structure: Presolved, small: Recovery, tolerance: float) -> Recovery:
    """Each point is checked again, and must have kept its objective."""
    found, stack = checked(structure.input, structure.stack.undo(small.solution), tolerance), structure.stack
    best = set()
    for side in filter(found.has, map(stack.side_after, small.optimal_sides)):
        before, after = small.residuals[stack.side_after(side)].objective, found.residuals[side].objective
        if abs(after - before) <= VALUE_SLACK * tolerance * (1 + abs(before)):
            best.add(side)
    return replace(found, optimal_sides=frozenset(best), optimal=small.optimal, gap=small.gap)


def _certificate(structure: Presolved, small: Certificate, outcomes: list[Outcome]) -> Certificate:
    first = small.chains[0]
    if first.bounds is None:
        return certificate_of(structure.input.problem, outcomes)
    with suppress(TooLarge):
        witnesses = lifted_witnesses(structure, first.side, first.bounds)
        points = [point for point in (witnesses.point, witnesses.dual) if point is not None and len(point)]
        size = sum(len(point) * (_BYTES_AN_ENTRY + 0.6 * as_number(point.value[-1]).height_bits()) for point in points)
        if size <= _LARGEST_CERTIFICATE:
            return Certificate(small.input_sha256, {outcomes[0].side: replace(outcomes[0].chain, bounds=witnesses)})
    return replace(small, before=structure.stack.records, transformed=structure.model.problem)

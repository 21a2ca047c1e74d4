"""Which structure `solve` uses, and the answer for the input from that for the problem which the steps leave."""

import re
from contextlib import suppress
from dataclasses import replace

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import rounding_effect
from facered_cli.accuracy.tolerances import VALUE_SLACK
from facered_cli.algebra.numbers import as_number
from facered_cli.answers.cost import Cost
from facered_cli.answers.recovery import Recovery, checked
from facered_cli.answers.solved import Solved
from facered_cli.answers.solver_choice import Plan
from facered_cli.answers.unverified import measured
from facered_cli.answers.valuation import Request
from facered_cli.formats.json_values import side_named
from facered_cli.model.cones import Exponential, Power
from facered_cli.model.problem import Problem
from facered_cli.model.sides import SIDES
from facered_cli.model.sparsity import is_large_and_sparse
from facered_cli.proof.chain import Certificate
from facered_cli.reduction.both_sides import certificate_of
from facered_cli.reduction.glance import exposed_entries
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import seconds_left
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.costs import Costs, Method
from facered_cli.transforms.structure import Structure, Wishes, structure_of

_NOTICED_SECONDS = 0.25
_METHODS: dict[str, Method] = {"auto": "sparse", "path": "sparse", "sdpa": "sparse", "mosek": "sparse", "csdp": "dense"}
_LARGEST_CERTIFICATE, _BYTES_AN_ENTRY = 50e6, 20
"""Beyond this the certificate keeps the steps, and speaks of the small problem."""


def is_quick(problem: Problem, request: Request) -> bool:
    return Cost.of(problem).is_slight if request.exact else Costs(problem).schur < _NOTICED_SECONDS


def structure_to_use(model: ErrorModel, request: Request, skip: frozenset[str]) -> Structure:
    """None of it where a solve is quick anyway, or where a method's own figures are asked for."""
    problem = model.problem
    if is_quick(problem, request) or is_large_and_sparse(problem) or request.options.strategy != "auto":
        return Structure(model)
    # Only a method with a Schur complement gains from fewer constraints.
    gains = (
        request.solver in ("auto", "path", "csdp", "sdpa") and not problem.layout.blocks_are(Exponential, Power).any()
    )
    if gains and request.solver == "auto" and not request.exact:
        gains = not ((plan := Plan.of(problem)).dualization and plan.first_order_steps)
    skip |= frozenset() if gains else {"dualize"}
    method = _METHODS.get(str(request.solver), "clarabel")
    return structure_of(model, Wishes(skip, request.exact, request.exact, request.exact, method, exposed_entries))


def can_start_again(problem: Problem) -> bool:
    """Without the structure."""
    return Costs(problem).least <= seconds_left()


def postsolved(structure: Structure, model: ErrorModel, small: Solved, tolerance: float) -> Solved:
    """The steps keep every status and value. Raises Rejected if a chain, or a point that is needed, does not lift."""
    from facered_cli.presolve.lifted_chains import lifted_outcomes

    stack, error = structure.stack, structure.backward_error
    if small.status in ("unbounded", "unattained") and (error or model.rounded().any()):
        # Both rest on an interior, and no point of the input shows that its errors leave one.
        if small.status == "unbounded" or can_start_again(model.problem):
            raise Rejected("it must be shown on the input")
        small = replace(small, status="finite", cause="rounding", details={})
    side, outcomes = stack.side_after(small.side), lifted_outcomes(structure, model, list(small.sides.values()))
    recovery = _recovery(structure, model, small.recovery, tolerance)
    if small.status == "optimal" and side not in recovery.optimal_sides:
        raise Rejected("the optimal point does not lift")
    lacks_point = small.objective is not None and side == "lmi" and not recovery.has(side) and not small.precise
    if lacks_point and can_start_again(model.problem):
        raise Rejected("only the input's own chains show where its points tend")
    if small.objective is not None and small.value_error is not None and not (small.bounds or small.precise):
        small = replace(small, value_error=small.value_error + _rounding(model, recovery, small.objective, tolerance))
    distance = error + max(structure.pulled_back(small.backward_error), *(found.backward_error for found in outcomes))
    if small.status != "unknown" and distance > model.most_explained:
        raise Rejected("the answer is that of a problem which is not near the input")
    proposals = [(small.unverified.solver, stack.undo(small.unverified.point))] if small.unverified else []
    return replace(
        small,
        side=side,
        recovery=recovery,
        sides={outcome.side: outcome.charged(error) for outcome in outcomes},
        backward_error=distance,
        doubt=small.doubt and re.sub("|".join(SIDES), lambda name: stack.side_after(side_named(name[0])), small.doubt),
        limit=None,
        unverified=next(iter(measured(model, side, proposals)), None),
        certificate=small.certificate and _certificate(structure, model, small.certificate, outcomes),
        precise=small.precise and replace(small.precise, solution=stack.undo(small.precise.solution)),
        transforms=structure.report(),
    )


def _rounding(model: ErrorModel, recovery: Recovery, value: float, tolerance: float) -> float:
    """What the input's rounded numbers leave open of the value. It may have cancelled out of the small problem's."""
    x, y = recovery.solution.x, recovery.solution.y
    effect = rounding_effect(model.problem, x, y) if model.rounded().any() and x is not None and y is not None else 0.0
    if effect > tolerance * (1 + abs(value)):
        raise Rejected("the value is too sensitive to the input's numbers")
    return effect


def _recovery(structure: Structure, model: ErrorModel, small: Recovery, tolerance: float) -> Recovery:
    """Each point is checked again, and must have kept its objective."""
    found, stack = checked(model, structure.stack.undo(small.solution), tolerance), structure.stack
    best = set()
    for side in filter(found.has, map(stack.side_after, small.optimal_sides)):
        before, after = small.residuals[stack.side_after(side)].objective, found.residuals[side].objective
        if abs(after - before) <= VALUE_SLACK * tolerance * (1 + abs(before)):
            best.add(side)
    return replace(found, optimal_sides=frozenset(best), optimal=small.optimal, gap=small.gap)


def _certificate(structure: Structure, model: ErrorModel, small: Certificate, outcomes: list[Outcome]) -> Certificate:
    from facered_cli.presolve.lifted_chains import TooLarge, lifted_witnesses

    first = small.chains[0]
    if first.bounds is None:
        return certificate_of(model.problem, outcomes)
    with suppress(TooLarge):
        witnesses = lifted_witnesses(structure, first.side, first.bounds)
        points = [point for point in (witnesses.point, witnesses.dual) if point is not None and len(point)]
        size = sum(len(point) * (_BYTES_AN_ENTRY + 0.6 * as_number(point.value[-1]).height_bits()) for point in points)
        if size <= _LARGEST_CERTIFICATE:
            return Certificate(small.input_sha256, {outcomes[0].side: replace(outcomes[0].chain, bounds=witnesses)})
    return replace(small, transforms=structure.records, transformed=structure.model.problem)

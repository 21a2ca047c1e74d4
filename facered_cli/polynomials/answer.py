"""What the relaxation proves about the polynomials."""

from dataclasses import dataclass, field, replace
from fractions import Fraction
from operator import le
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.exact_value import ExactValue, enclosure
from facered_cli.algebra.fields import field_of
from facered_cli.algebra.numbers import as_fraction, of_fraction
from facered_cli.algebra.relations import reduced_rows
from facered_cli.algebra.types import Array, Number
from facered_cli.answers.causes import reason
from facered_cli.answers.max_rank import kernels
from facered_cli.answers.rays import infeasibility
from facered_cli.polynomials.identity import Identity, terms_of
from facered_cli.polynomials.minimisers import minimisers
from facered_cli.polynomials.relaxation import Relaxation, relax, require_faithful
from facered_cli.polynomials.system import parse
from facered_cli.polynomials.writing import polynomial_text
from facered_cli.proof.exact.bounds import objective_of, require_point
from facered_cli.reduction.options import Skippable
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import one_limit

Style: TypeAlias = Literal["text", "latex"]
_AS_GIVEN = get_args(Skippable)
"""With these steps skipped, a proof's points are in the relaxation's own monomials."""


@dataclass(frozen=True)
class Answer:
    status: Literal["optimal", "bounded", "radical", "infeasible", "unknown"]
    order: int
    variables: list[str]
    bound: Fraction | None = None
    """Proved: no feasible point has a better objective."""
    exact_value: ExactValue | None = None
    """The relaxation's value, where `sharp` has proved it."""
    minimisers: list[tuple[Fraction, ...]] = field(default_factory=list)
    radical: list[str] | None = None
    identity: str | None = None
    shortfall: str | None = None
    """Why less is proved than was asked."""

    def report(self) -> dict[str, Any]:
        found = {key: getattr(self, key) for key in ("status", "order", "variables", "radical", "shortfall")}
        found["bound"] = None if self.bound is None else str(of_fraction(self.bound))
        found["exact_value"] = self.exact_value and str(self.exact_value)
        return found | {"minimisers": [list(map(float, point)) for point in self.minimisers]}


def solve(
    problem: str | Relaxation,
    options: api.Options | None = None,
    *,
    sharp: bool = False,
    identity: Style | None = None,
    progress: api.Progress = None,
) -> Answer:
    """Text is relaxed at the default order. With `identity`, the proof is also written out in that style."""
    relaxation, options = relax(parse(problem)) if isinstance(problem, str) else problem, options or api.Options()
    if identity not in (None, *get_args(Style)):
        raise api.InputError('identity must be "text" or "latex"')
    require_faithful(relaxation)
    found = Answer("unknown", relaxation.order, relaxation.system.variables)
    with one_limit(options.time_limit), np.errstate(all="ignore"):
        if relaxation.system.objective is not None:
            squares = replace(relaxation.problem, side="equality")
            result = api.solve(squares, options, prove=True, sharp=sharp, skip=_AS_GIVEN, progress=progress)
            if result.status not in ("unbounded", "infeasible"):
                return _with_bound(found, relaxation, result, identity)
        exactly = replace(options, side="lmi", exact=True)
        result = api.solve(relaxation.problem, exactly, max_rank=True, skip=_AS_GIVEN, progress=progress)
        if result.status == "infeasible":
            outcome = infeasibility(result, exactly) if identity else result.sides["lmi"]
            return _infeasible(replace(found, status="infeasible"), relaxation, outcome, identity)
    if relaxation.system.objective is not None:
        return replace(found, shortfall="no bound was found at this order")
    return _with_radical(found, relaxation, result)


def _written(relaxation: Relaxation, x: Entries, bound: Number | None, style: Style | None) -> str | None:
    if style is None:
        return None
    identity = Identity(relaxation.system, bound, list(terms_of(relaxation, x)))
    identity.require_true()
    return identity.text(latex=style == "latex")


def _with_bound(found: Answer, relaxation: Relaxation, result: api.Solved, style: Style | None) -> Answer:
    points = result.certificate.sides["equality"].bounds if result.certificate else None
    if points is None or points.point is None:
        return replace(found, shortfall=result.shortfall or result.doubt or "no exact sum of squares was found")
    problem = relaxation.problem
    require_point(problem, "equality", points.point)
    bound = objective_of(problem, "equality", points.point)
    rational = enclosure(bound, 30)[relaxation.system.sense < 0]
    y = result.solution.y if points.dual is None else points.dual.floats.array(problem.m)
    best = [] if y is None else minimisers(relaxation, np.asarray(y, float), rational)
    found = replace(found, status="optimal" if best else "bounded", bound=as_fraction(rational), minimisers=best)
    identity = _written(relaxation, points.point, bound, style)
    return replace(found, exact_value=result.exact_value, identity=identity, shortfall=result.shortfall)


def _infeasible(found: Answer, relaxation: Relaxation, outcome: Outcome, style: Style | None) -> Answer:
    if outcome.status != "strongly_infeasible":
        return replace(found, shortfall=style and "no identity of this order was found")
    ray = outcome.chain.steps[0].direction if outcome.chain.ray is None else outcome.chain.ray
    level = relaxation.problem.objective.exact.in_row(0).inner(ray, 1)[0]
    return replace(found, identity=_written(relaxation, ray.with_values(ray.value / -level), None, style))


def _rational_rows(rows: Array) -> Array:
    """The echelon basis of the rational vectors in their span."""
    if not (numbers := field_of(rows.flat)):
        return rows
    parts = np.array([list(map(numbers.coefficients, row)) for row in rows], object)
    wide = reduced_rows(parts[:, :, ::-1].mT.reshape(len(rows), -1))[1]
    return wide[~wide[:, : -rows.shape[1]].astype(bool).any(1), -rows.shape[1] :]


def _with_radical(found: Answer, relaxation: Relaxation, result: api.Solved) -> Answer:
    """The kernel of the moment matrix, up to the last degree that brings a new leading monomial."""
    basis, kernel = relaxation.blocks[0][1], kernels(result.sides["lmi"].face).get(0)
    vectors = _rational_rows(kernel.dense()) if kernel else ()
    rows = [{monomial: v for monomial, v in zip(basis, vector, strict=True) if v} for vector in vectors]
    leading = [next(iter(row)) for row in rows]
    new = [own for own in leading if not any(other != own and all(map(le, other, own)) for other in leading)]
    radical = [polynomial_text(row, found.variables) for row in rows if max(map(sum, row)) <= max(map(sum, new))]
    cause = None if result.status == "feasible" else f"{reason(result.cause or 'inconclusive')}, so there may be more"
    return replace(found, status="radical", radical=radical, shortfall=cause)

"""The answer of `solve`, and the findings that qualify it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from facered_cli.algebra.decimals import right_digits
from facered_cli.algebra.exact_value import ExactValue
from facered_cli.algebra.numbers import of_fraction
from facered_cli.algebra.types import Array
from facered_cli.answers.causes import Cause, next_step, reason
from facered_cli.answers.recovery import PARTIAL_POINT, Recovery
from facered_cli.answers.unverified import Unverified
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import Bounds, Certificate
from facered_cli.reduction.findings import Finding, Part, findings_json, nearby, thin_margin, whose, without_ray
from facered_cli.reduction.outcome import Outcome
from facered_cli.reduction.readings import NoiseReport, is_beyond_rounding
from facered_cli.runtime.record import record

Result: TypeAlias = Literal["optimal", "unattained", "finite", "unbounded", "infeasible", "feasible", "unknown"]


def to_its_error(value: float, error: float) -> float:
    """Without the digits that mean nothing."""
    return round(value, -math.ceil(math.log10(2 * error))) + 0.0 if error else value


@record
class Precise:
    """What `digits` gives beyond doubles."""

    digits: int
    objective: Fraction
    solution: Solution
    """Exactly feasible, in rationals."""
    error: Fraction = Fraction(0)
    """The value is at most this far from `objective`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Solved:
    status: Result
    """"finite" is a value of which it is not known whether it is attained; "feasible" is for `max_rank`."""
    side: Side
    """The side that the status is about."""
    objective: float | None = None
    value_error: float | None = None
    """The objectives of two feasible points, one of each side, are this near the value."""
    backward_error: float = 0.0
    """The distance from the file's numbers to the problem that the status and value are about."""
    recovery: Recovery
    sides: dict[Side, Outcome]
    solver: str | None = None
    other_value: float | None = None
    """The other side's optimal value where that differs: a duality gap. Infinite if that side is infeasible."""
    doubt: str | None = None
    """Why the status is "unknown"."""
    interval: tuple[float, float] | None = None
    """With the status "unknown": the objectives of two feasible points, between which the value lies."""
    limit: Array | None = None
    """Where no y near the value fits in doubles: what such points tend to, which is infinite in some entries."""
    unverified: Unverified | None = None
    """With the status "unknown", the best that a solver gave."""
    certificate: Certificate | None = None
    """The chains, and with `prove` the points that give the bounds."""
    bounds: Bounds | None = None
    precise: Precise | None = None
    shortfall: str | None = None
    """Why the bounds or digits are not as good as was asked."""
    details: dict[str, Any] = field(default_factory=dict)
    noise: NoiseReport = field(default_factory=NoiseReport)
    is_sharp_asked: bool = False
    cause: Cause | None = None
    """Why the status is "unknown" or "finite"."""
    iterations: int = 0
    """Of the built-in solvers, in all their runs."""
    transforms: list[dict[str, Any]] = field(default_factory=list)
    """The steps that used the problem's structure, as the report gives them."""
    infeasibility: str | None = None
    """The status of the infeasible side, if its Farkas ray has been looked for."""
    keeps_every_row: bool = False
    """Whether nearly parallel rows were separated, and none was dropped for that."""

    @staticmethod
    def unknown(problem: Problem, sides: dict[Side, Outcome], cause: Cause | None, doubt: str | None) -> "Solved":
        """About the first of these sides, and with no point."""
        recovery, error = Recovery(problem, Solution(), {}), max(found.backward_error for found in sides.values())
        found = Solved(status="unknown", side=next(iter(sides)), recovery=recovery, sides=sides, backward_error=error)
        return replace(found, cause=cause, doubt=doubt)

    def doubting(self, *sides: Side) -> "Solved":
        """With the points of these sides no longer called optimal."""
        return replace(self, recovery=replace(self.recovery, optimal_sides=self.recovery.optimal_sides - set(sides)))

    @property
    def exact_value(self) -> ExactValue | None:
        return self.bounds.exact if self.bounds else None

    @property
    def infeasible_side(self) -> Side | None:
        return {"infeasible": self.side, "unbounded": opposite(self.side)}.get(self.status)

    @property
    def may_ignore_a_row(self) -> bool:
        is_near = self.status in ("unbounded", "feasible") or is_beyond_rounding(self.backward_error)
        return is_near and not self.keeps_every_row

    @property
    def findings(self) -> list[Finding]:
        return list(_findings(self))

    @property
    def solution(self) -> Solution:
        return self.recovery.solution

    @property
    def written_objective(self) -> float | Decimal | None:
        """With all the digits that were asked for, as far as they are right."""
        if not (precise := self.precise):
            return self.objective
        return right_digits(precise.objective - precise.error, precise.objective + precise.error, precise.digits + 2)

    def report(self) -> dict[str, Any]:
        record: dict[str, Any] = {"status": self.status, "objective": self.objective, "side": self.side}
        record |= {"own_side": self.recovery.problem.side, "solver": self.solver, "value_error": self.value_error}
        record |= {"backward_error": self.backward_error, "transforms": self.transforms}
        if self.other_value is not None:
            finite = self.other_value if math.isfinite(self.other_value) else None
            record["duality_gap"] = {self.side: self.objective, opposite(self.side): finite}
        if self.bounds:
            ends = {"lower": self.bounds.lower, "upper": self.bounds.upper}
            record["bounds"] = {key: None if end is None else str(of_fraction(end)) for key, end in ends.items()}
        if self.is_sharp_asked:
            record["exact_value"] = (exact := self.exact_value) and {
                "polynomial": list(exact.polynomial),
                "lower": str(of_fraction(exact.lower)),
                "upper": str(of_fraction(exact.upper)),
            }
        record |= {"shortfall": self.shortfall} if self.shortfall else {}
        record |= self.noise.report() | findings_json(self.findings)
        record |= {"cause": self.cause} if self.cause else {}
        record |= {"doubt": self.doubt} if self.doubt else {}
        record |= {"interval": list(self.interval)} if self.interval else {}
        record |= {"unverified": self.unverified.report(self.recovery.problem)} if self.unverified else {}
        sides = {side: outcome.report() for side, outcome in self.sides.items()}
        return record | self.details | {"residuals": self.recovery.report()["residuals"], "sides": sides}


def _findings(result: Solved) -> Iterator[Finding]:
    margins = list(thin_margin(result.sides.values()))
    is_covered = (margins and result.cause == "rounding") or (result.shortfall and result.cause != "work limit")
    is_long = result.recovery.problem.source.reading.as_written and not result.precise
    advice = next_step(result.cause, result.solver, is_long) if result.cause and not is_covered else ()
    if result.status == "unknown" and not result.noise.readings:
        doubt = (result.doubt or "").removeprefix(f"{reason(result.cause)}: " if result.cause else "")
        yield Finding("undecided", (doubt[:1].upper(), doubt[1:], "."), advice)
    if result.status == "unattained":
        yield Finding("unattained", ("The value is not attained, so a point can only be nearly optimal.",))
    if result.status == "finite":
        cause = f": {reason(result.cause)}" if result.cause else ""
        yield Finding("attainment_open", (f"Whether a point attains the value is open{cause}.",), advice)
    yield from _of_infeasibility(result)
    if result.objective is not None:
        yield from _of_points(result)
    if result.solution.cliques:
        yield PARTIAL_POINT
    yield from result.noise.findings()
    if result.backward_error and result.status != "unknown":
        yield nearby(result.backward_error)
    yield from margins
    if result.shortfall:
        yield Finding("shortfall", (f"Less is proved than was asked, since {result.shortfall}.",))


def _of_infeasibility(result: Solved) -> Iterator[Finding]:
    if side := result.infeasible_side:
        is_weak = side in result.sides and result.sides[side].status == "weakly_infeasible"
        yield from without_ray("weakly_infeasible" if is_weak else result.infeasibility or "", whose(side, result.side))


def _of_points(result: Solved) -> Iterator[Finding]:
    if not (result.recovery.has(result.side) or result.precise):
        limit = " What is given is a limit of such points." * (result.limit is not None)
        yield Finding("no_point", ("No nearly optimal point was found that fits in doubles.", limit))
    if (other := result.other_value) is not None:
        value: tuple[Part, ...] = ("has the value ", other) if math.isfinite(other) else ("is infeasible",)
        yield Finding("duality_gap", ("There is a duality gap: its dual ", *value, "."))
    elif result.status == "optimal" and opposite(result.side) not in result.recovery.optimal_sides:
        yield Finding("not_optimal", ("Its dual has no optimal point, or none that was found passed the check.",))

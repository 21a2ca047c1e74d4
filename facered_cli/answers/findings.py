"""What qualifies the answer of `solve`."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from facered_cli.answers.causes import next_step, reason
from facered_cli.answers.recovery import PARTIAL_POINT
from facered_cli.model.sides import SIDES, opposite
from facered_cli.reduction.findings import Finding, Part, nearby, thin_margin, whose

if TYPE_CHECKING:
    from facered_cli.answers.solved import Solved


def findings_of(result: "Solved") -> Iterator[Finding]:
    margins = list(thin_margin(result.sides.values()))
    is_covered = (margins and result.cause == "rounding") or (result.shortfall and result.cause != "work limit")
    advice = next_step(result.cause, result.solver) if result.cause and not is_covered else ()
    if result.status == "unknown" and not result.noise.readings:
        doubt = (result.doubt or "").removeprefix(f"{reason(result.cause)}: " if result.cause else "")
        for side in SIDES:
            doubt = doubt.replace(f"the {side} side", whose(side, result.side))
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


def without_ray(status: str, name: str) -> Iterator[Finding]:
    """For an infeasible side whose ray has been looked for."""
    if status == "weakly_infeasible":
        text = "is weakly infeasible: it comes arbitrarily near a solution, so a solver alone may call it solved"
        yield Finding("no_ray", (f"{name.capitalize()} {text}. It has no Farkas ray.",))
    elif status == "infeasible":
        yield Finding("no_ray", (f"{name.capitalize()} is infeasible, perhaps only weakly: no Farkas ray was found.",))


def _of_infeasibility(result: "Solved") -> Iterator[Finding]:
    if side := result.infeasible_side:
        is_weak = side in result.sides and result.sides[side].status == "weakly_infeasible"
        yield from without_ray("weakly_infeasible" if is_weak else result.infeasibility or "", whose(side, result.side))


def _of_points(result: "Solved") -> Iterator[Finding]:
    if not (result.recovery.has(result.side) or result.precise):
        limit = " What is given is a limit of such points." * (result.limit is not None)
        yield Finding("no_point", ("No nearly optimal point was found that fits in doubles.", limit))
    if (other := result.other_value) is not None:
        value: tuple[Part, ...] = ("has the value ", other) if math.isfinite(other) else ("is infeasible",)
        yield Finding("duality_gap", ("There is a duality gap: its dual ", *value, "."))
    elif result.status == "optimal" and opposite(result.side) not in result.recovery.optimal_sides:
        yield Finding("not_optimal", ("Its dual has no optimal point, or none that was found passed the check.",))

"""All that qualifies an answer. The command line, CVXPY and MATLAB only put these in their own terms."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from facered_cli.model.reading import Equation
from facered_cli.model.sides import SIDES, Side

if TYPE_CHECKING:
    from facered_cli.reduction.outcome import Outcome

Kind: TypeAlias = Literal[
    "ambiguous",
    "undecided",
    "stopped",
    "unattained",
    "attainment_open",
    "duality_gap",
    "possible_gap",
    "no_ray",
    "no_point",
    "not_optimal",
    "partial_point",
    "nearby",
    "noise_rows",
    "doubtful_rows",
    "thin_margin",
    "shortfall",
]
_MOST_NAMED = 6
_ROW_NAMES = {"equality": "constraint{} {}", "lmi": "equation{} {} of the lmi side"}


class Option(NamedTuple):
    name: str
    value: str | None = None


Part: TypeAlias = str | Option | float | frozenset[Equation]
"""A float is a value of the objective."""


def flag(option: Option) -> str:
    return " ".join(filter(None, ["--" + option.name.replace("_", "-"), option.value]))


def named(equations: frozenset[Equation]) -> str:
    parts = []
    for side in SIDES:
        if numbers := sorted(number + 1 for whose, number in equations if whose == side):
            rest = f" and {len(numbers) - _MOST_NAMED:,} more" if numbers[_MOST_NAMED:] else ""
            listed = ", ".join(map(str, numbers[:_MOST_NAMED])) + rest
            parts.append(_ROW_NAMES[side].format("s" * (len(numbers) > 1), listed))
    return "; ".join(parts)


@dataclass(frozen=True)
class Finding:
    kind: Kind
    parts: tuple[Part, ...]
    advice: tuple[Part, ...] = ()

    def worded(
        self,
        option: Callable[[Option], str] = flag,
        rows: Callable[[frozenset[Equation]], str] = named,
        sign: int = 1,
    ) -> str:
        """Advice is left out if the caller spells one of its options as "", since it has no such option."""

        def text(part: Part) -> str:
            if isinstance(part, Option):
                return option(part)
            if isinstance(part, frozenset):
                return rows(part)
            return part if isinstance(part, str) else f"{sign * part + 0.0:.8g}"

        advice = list(map(text, self.advice))
        return "".join([*map(text, self.parts), *([" ", *advice] if advice and all(advice) else [])])

    @property
    def message(self) -> str:
        """As the command line has it."""
        return self.worded()


def findings_json(findings: Iterable[Finding]) -> dict[str, list[dict[str, str]]]:
    return {"findings": [{"kind": finding.kind, "message": finding.message} for finding in findings]}


def whose(side: Side, own: Side) -> str:
    return "your problem" if side == own else "its dual"


def nearby(backward_error: float) -> Finding:
    text = (
        f"This holds for a nearby problem: the data move by at most {backward_error:.1e} of their size. "
        "Taken digit for digit, your own may have an answer that is far from it."
    )
    return Finding("nearby", (text,))


def without_ray(status: str, name: str) -> Iterator[Finding]:
    """For an infeasible side whose ray has been looked for."""
    if status == "weakly_infeasible":
        text = "is weakly infeasible: it comes arbitrarily near a solution, so a solver alone may call it solved"
        yield Finding("no_ray", (f"{name.capitalize()} {text}. It has no Farkas ray.",))
    elif status == "infeasible":
        yield Finding("no_ray", (f"{name.capitalize()} is infeasible, perhaps only weakly: no Farkas ray was found.",))


def thin_margin(outcomes: Iterable["Outcome"]) -> Iterator[Finding]:
    for outcome in [outcome for outcome in outcomes if outcome.suggested_tol][:1]:
        claim = "It is infeasible by" if outcome.infeasible else "This rests on a margin of"
        text = f"{claim} only {outcome.margin:.0e} of the data's size, which rounding could have made."
        advice = "If the numbers were rounded, try ", Option("tol", f"{outcome.suggested_tol:.0e}"), "."
        yield Finding("thin_margin", (text,), advice)


_STOPS: dict[str, Finding] = {
    "time limit": Finding("stopped", ("The search ran out of time.",), ("Allow more with ", Option("time_limit"), ".")),
    "interrupted": Finding("stopped", ("The search was interrupted.",)),
    "work limit": Finding("stopped", ("The search was given up as too costly.",)),
    "memory": Finding(
        "stopped",
        ("The search would not fit in memory.",),
        ("If the machine has more, allow it with ", Option("memory_limit"), "."),
    ),
}


def of_sides(outcomes: list["Outcome"], own: Side) -> Iterator[Finding]:
    for outcome in outcomes:
        if outcome.status == "unknown":
            text = f"Whether {whose(outcome.side, own)} has a strictly feasible point is open"
            yield Finding("undecided", (text, ", so a solver may still go wrong."))
    yield from dict.fromkeys(_STOPS[outcome.stopped] for outcome in outcomes if outcome.stopped)
    if error := max(outcome.backward_error for outcome in outcomes):
        yield nearby(error)
    yield from thin_margin(outcomes)

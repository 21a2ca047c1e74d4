"""Equations that may be rounding error are read both ways: as that, and as meant. Neither reading decides alone."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, Protocol, TypeVar

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.noise_rows import Suspect, differs_in_last_digits, suspects, without_noise_rows
from facered_cli.accuracy.tolerances import ROUNDING
from facered_cli.formats.reading_keys import equations_json
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Equation
from facered_cli.model.sides import Side
from facered_cli.reduction.findings import Finding, Option, Part, flag
from facered_cli.reduction.options import NoiseRows, Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import STOPS, announce, cause_of_stop, finishing, share
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.record import record


@dataclass(frozen=True)
class Alternative:
    """What one reading gives."""

    choice: NoiseRows
    status: str
    objective: float | None = None

    @property
    def option(self) -> Option:
        return Option("noise_rows", self.choice)


@dataclass(frozen=True)
class NoiseReport:
    dropped: frozenset[Equation] = frozenset()
    kept: frozenset[Equation] = frozenset()
    """Those that may be rounding error too."""
    readings: tuple[Alternative, ...] = ()
    """Where they differ."""

    @staticmethod
    def of(found: list[Suspect]) -> "NoiseReport":
        """Where only what is certainly noise is dropped."""
        certain = frozenset(suspect.equation for suspect in found if suspect.is_noise)
        return NoiseReport(certain, frozenset(suspect.equation for suspect in found if suspect.in_doubt))

    def findings(self) -> Iterator[Finding]:
        if self.readings:
            parts: list[Part] = ["The numbers are ambiguous: "]
            if self.kept:
                parts += [self.kept, " may be meant, or be nothing but rounding error."]
            else:
                parts += ["an equation follows from the others but for its last digits, which may be meant."]
            for found in self.readings:
                answer = found.status if found.objective is None else found.objective
                parts += [" With ", found.option, " the answer is ", answer, "."]
            yield Finding("ambiguous", tuple(parts))
        elif self.kept:
            yield Finding("doubtful_rows", ("Kept, but small enough to be rounding error: ", self.kept, "."))
        if self.dropped:
            yield Finding("noise_rows", ("Dropped as nothing but rounding error: ", self.dropped, "."))

    def report(self) -> dict[str, Any]:
        readings = [{"status": r.status, "objective": r.objective, "option": flag(r.option)} for r in self.readings]
        rows = {"noise_rows": self.dropped, "doubtful_rows": self.kept}
        found = {key: equations_json(equations) for key, equations in rows.items() if equations}
        return found | ({"readings": readings} if readings else {})


class _Answer(Protocol):
    @property
    def sides(self) -> dict[Side, Outcome]: ...

    @property
    def may_ignore_a_row(self) -> bool:
        """Whether it may take equations for dependent that are not quite so."""


Answer = TypeVar("Answer", bound=_Answer)


@record
class Read(Generic[Answer]):
    choice: NoiseRows
    answer: Answer
    noise: NoiseReport


def is_beyond_rounding(backward_error: float) -> bool:
    return backward_error > 2 * ROUNDING


def in_each_reading(
    problem: Problem, options: Options, answer: Callable[[Problem, Options], Answer], wants_proof: bool = False
) -> list[Read[Answer]]:
    """One, or in doubt two. The last keeps the most."""
    if wants_proof and options.noise_rows == "drop":
        raise InputError("prove and digits keep every row, so they cannot drop those of rounding error")
    is_literal, found = options.exact or wants_proof, suspects(problem)
    every, signs = frozenset(suspect.equation for suspect in found), NoiseReport.of(found)
    certain, doubtful = signs.dropped, signs.kept

    def read(choice: NoiseRows, exact: bool = options.exact) -> Read[Answer]:
        dropped = {"drop": every, "keep": frozenset()}.get(choice, certain)
        result = answer(without_noise_rows(problem, dropped), replace(options, exact=exact))
        return Read(choice, result, NoiseReport(dropped, (certain | doubtful) - dropped))

    choice: NoiseRows = "keep" if is_literal else options.noise_rows
    is_twofold = choice == "auto" and bool(doubtful)
    with share(0.5 if is_twofold else 1.0):
        first = read("drop" if is_twofold else choice)
    is_near = not (is_literal or options.tol or choice == "drop") and _ignores_a_row(first.answer)
    if not (is_twofold or is_near):
        return [first]
    if choice != "auto":
        return [read(choice, exact=True)]
    announce("trying the other reading of what may be rounding error")
    if not is_twofold:
        first = replace(first, choice="drop") if every == certain else read("drop")
    return [first, read("keep-doubtful" if certain else "keep", exact=is_near)]


def _ignores_a_row(answer: _Answer) -> bool:
    if not answer.may_ignore_a_row:
        return False
    outcomes = list(answer.sides.values())
    try:
        with finishing():
            return any(map(differs_in_last_digits, _models(outcomes)))
    except STOPS as stop:
        # No row was dropped by a factorisation that does not fit, and a numerical step explains an error by itself.
        return cause_of_stop(stop) != "memory" and not any(outcome.numerical_faces for outcome in outcomes)


def _models(outcomes: list[Outcome]) -> Iterator[ErrorModel]:
    """An exact face can make rows nearly dependent. On a numerical one they are so by the face's own error."""
    yield outcomes[0].model
    for outcome in outcomes:
        if outcome.infeasible or not outcome.face.exact:
            return
        if outcome.steps:
            yield outcome.on_face.model

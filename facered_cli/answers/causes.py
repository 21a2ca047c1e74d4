"""Why an answer is open, and what to try next. The command line reads this, so nothing heavy is imported."""

from typing import Literal, TypeAlias

from facered_cli.reduction.findings import Option, Part

Cause: TypeAlias = Literal[
    "time limit",
    "interrupted",
    "memory",
    "work limit",
    "effort",
    "rounding",
    "precision",
    "accuracy",
    "inconclusive",
    "ambiguous",
]

_EXPLAINED: dict[Cause, tuple[str, str, str, str | None]] = {
    "time limit": ("the time limit was reached", "Allow more with {}", "time_limit", None),
    "interrupted": ("the run was interrupted", "Run it again to the end", "", None),
    "memory": (
        "the problem is too large for the dense matrices that this needs",
        "If the machine has more memory, allow it with {}",
        "memory_limit",
        None,
    ),
    "work limit": ("finding out may take several times as long as solving", "Ask for it with {}", "attainment", None),
    "effort": ("the search was limited by the options given", "Try {} and the default search", "effort", "full"),
    "rounding": (
        "the problem is within the rounding of its data of having no interior, or no solution",
        "If its numbers were rounded, state their error, as in {}",
        "tol",
        "1e-9",
    ),
    "precision": ("its interior or its face is too fine for doubles", "Try exact arithmetic with {}", "prove", None),
    "accuracy": ("no solver's answer was accurate enough", "Try another solver, as in {}", "solver", "csdp"),
    "inconclusive": ("the numerical tests could not tell", "Try {}, which looks for an exact optimum", "sharp", None),
    "ambiguous": ("the numbers are ambiguous", "Choose a reading with {}", "noise_rows", None),
}


def reason(cause: Cause) -> str:
    return _EXPLAINED[cause][0]


def next_step(cause: Cause, solver: str | None = None, has_long_numbers: bool = False) -> tuple[Part, ...]:
    """`solver` is the one that has been tried. Long numbers have more digits than doubles hold."""
    _, sentence, option, value = _EXPLAINED[cause]
    if cause == "accuracy" and solver == value:
        value = "auto"
    if cause == "memory" and solver not in (None, "scs"):
        sentence, option, value = "Try a first-order method with {}", "solver", "scs"
    if cause in ("rounding", "accuracy") and has_long_numbers:
        sentence, option, value = "Its numbers have more digits than doubles hold. Use them all with {}", "digits", "10"
    before, place, after = f"{sentence}.".partition("{}")
    return (before, Option(option, value), after) if place else (before,)

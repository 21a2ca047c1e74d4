"""Proved bounds, rounded outwards, and where a claim or an output departs from the file's numbers."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

from facered_cli.cli.printing.terminal import Console, counted
from facered_cli.reduction.findings import named

if TYPE_CHECKING:
    from facered_cli.model.problem import Problem
    from facered_cli.proof.chain import Bounds, Certificate

_LONGEST_INTEGER = 10**60


def _outwards(lower: Fraction | None, upper: Fraction | None) -> list[Decimal | None]:
    from facered_cli.algebra.decimals import decimal_places, to_digits

    size = max((abs(end) for end in (lower, upper) if end is not None), default=Fraction(0))
    width = 0 if lower is None or upper is None else upper - lower
    digits = 2 + max(decimal_places(Fraction(width / size)), 0) if width and size else 15
    ends = ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    return [None if end is None else to_digits(end, digits, rounding) for end, rounding in ends]


def interval_text(lower: Fraction, upper: Fraction) -> str:
    return f"[{', '.join(format(end, 'g') for end in _outwards(lower, upper))}]"


def is_within(bounds: "Bounds", value: Fraction) -> bool:
    """As they are printed."""
    low, high = _outwards(bounds.lower, bounds.upper)
    return (low is None or Fraction(low) <= value) and (high is None or value <= Fraction(high))


def bounds_sentence(bounds: "Bounds") -> str:
    """Empty if neither end is proved."""
    if bounds.exact and max(map(abs, bounds.exact.polynomial)) < _LONGEST_INTEGER:
        return f"the value is exactly {bounds.exact}."
    if bounds.lower is not None and bounds.upper is not None:
        return f"the value lies in {interval_text(bounds.lower, bounds.upper)}."
    low, high = _outwards(bounds.lower, bounds.upper)
    if low is None:
        return "" if high is None else f"the value is at most {high:g}."
    return f"the value is at least {low:g}."


def print_fractions(out: Console, problem: "Problem", certificate: "Certificate") -> None:
    from facered_cli.explanation.fractions import fractions_behind

    if pairs := fractions_behind(problem, certificate):
        out.print(
            f"The proof reads {counted(len(pairs), 'number')} of the file as the nearest simple fraction, "
            f"such as {pairs[0][0]} as {pairs[0][1]}; --numbers literal does not.",
            soft_wrap=True,
        )


def print_reading(out: Console, given: "Problem", problem: "Problem", certificate: "Certificate") -> None:
    """For a checked certificate. `given` was read without knowing of it, and `problem` as it states."""
    from facered_cli.accuracy.error_model import Rounded
    from facered_cli.formats.reading_keys import spelled_pairs

    if rows := problem.source.reading.noise_rows:
        out.print(f"It drops as nothing but rounding error: {named(rows)}.")
    if problem.source.reading.as_written:
        for text, meant in spelled_pairs(problem.source.reading):
            out.print(f"It reads {text} as {meant}.", soft_wrap=True)
        return
    if given.source.reading.as_written or (problem.source.format != "sedumi" and Rounded.as_written(problem).any()):
        out.print("It is about the file's numbers rounded to doubles; --numbers literal checks it as they are written.")
    print_fractions(out, problem, certificate)


def print_lost_digits(out: Console, problem: "Problem", cause: str) -> None:
    """For an output in doubles."""
    from facered_cli.algebra.numbers import is_exact

    if is_exact(problem.data.value):
        out.print(f"The output is rounded to doubles, since {cause}.")


def print_cbf_digits(out: Console, problem: "Problem", asked: int | None) -> None:
    """For an output in CBF."""
    from facered_cli.formats.sizes import CBF_DIGITS

    if (asked or problem.source.reading.digits or 0) > CBF_DIGITS:
        out.print(
            f"A line of a CBF file has room for {CBF_DIGITS} digits, so a number with no finite decimal gets that "
            "many. A longer finite one is written in full, and MOSEK refuses it. SDPA's format has no such limit."
        )

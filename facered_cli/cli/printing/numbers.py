"""Where a claim or an output is not about the numbers just as the file has them."""

from typing import TYPE_CHECKING

from facered_cli.cli.printing.terminal import Console, counted
from facered_cli.reduction.findings import named

if TYPE_CHECKING:
    from facered_cli.model.problem import Problem
    from facered_cli.proof.chain import Certificate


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

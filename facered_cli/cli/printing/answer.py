"""What `solve` prints: the answer, what was wrong with the problem, and how far the answer can be trusted."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING

from facered_cli.answers.causes import reason
from facered_cli.cli.printing.numbers import bounds_sentence, interval_text, is_within
from facered_cli.cli.printing.summary import print_findings
from facered_cli.cli.printing.terminal import Console

if TYPE_CHECKING:
    from facered_cli.answers.solved import Solved
    from facered_cli.model.sides import Side

_ANSWERS = {
    "optimal": "Optimal: the value of {whose} is {value}.",
    "unattained": "Not attained: the value of {whose} is {value}.",
    "finite": "The value of {whose} is {value}.",
    "unbounded": "Unbounded: {whose} has feasible points with ever better values.",
    "infeasible": "Infeasible: {whose} has no solution.",
    "feasible": "Feasible: {whose} has a solution of rank {rank}, and none of a higher rank.",
    "unknown": "Unknown: {cause}.",
}


def _name(result: "Solved", side: "Side") -> str:
    is_own = side == result.recovery.problem.side
    if result.recovery.problem.source.is_yalmips:
        return "the LMI side" if side == "lmi" else "the model's dual"
    return "your problem" if is_own else "its dual" if side != result.side else "your problem's dual"


def _supported(result: "Solved") -> str:
    """Only the digits that its error leaves, and ten at most. A value that is proved has them all."""
    from facered_cli.answers.solved import to_its_error

    if result.precise:
        text = f"{result.written_objective:g}"
        # Where no digit is known, that is 0 with the exponent of the first place that may not be.
        return f"within 1e{Decimal(text).adjusted()} of 0" if result.precise.error and not Decimal(text) else text
    is_proved = result.details.get("attainment_grade") == "exact" or result.exact_value
    value, bounds = result.objective or 0.0, result.bounds
    shown = f"{to_its_error(value, 0.0 if is_proved else result.value_error or 0.0):.10g}"
    if not bounds or bounds.exact:
        return shown
    # Rounding must not take it outside the bounds that are printed with it.
    longer = (f"{value:.{digits}g}" for digits in range(1, 18))
    return next((text for text in (shown, *longer) if is_within(bounds, Fraction(text))), shown)


def _faults(result: "Solved") -> Iterator[str]:
    if result.status == "unbounded":
        problem = result.recovery.problem
        if (problem.source.format, result.side, problem.source.is_yalmips) == ("sedumi", "equality", False):
            yield "Its dual is infeasible. If that is your model, as modelling tools have it, use --own-side lmi."
        return
    thin = [
        _name(result, outcome.side) for outcome in result.sides.values() if outcome.steps and not outcome.infeasible
    ]
    if len(thin) == 2:
        yield f"Neither {thin[0]} nor {thin[1]} has a strictly feasible point, which can mislead a solver."
    elif thin:
        yield f"{thin[0].capitalize()} has no strictly feasible point, which can mislead a solver."


def _trust(result: "Solved") -> Iterator[str]:
    if result.bounds and (sentence := bounds_sentence(result.bounds)):
        yield f"Proved in exact arithmetic: {sentence}"
    if result.interval and not (result.bounds and result.bounds.width is not None):
        yield f"The value lies in {interval_text(*map(Fraction, result.interval))}. That was checked in floating point."
    if result.value_error and not (result.bounds and result.bounds.width is not None):
        rests = ", as was whether it is attained" * (result.details.get("attainment_grade") == "numerical")
        yield f"The value is good to about {result.value_error:.0e}. That was checked in floating point{rests}."
    elif result.status in ("infeasible", "unbounded", "feasible") and not result.backward_error:
        is_proved = result.status == "infeasible" or result.sides[result.side].minimal == "proved"
        yield "Proved in exact arithmetic." if is_proved else "That was checked in floating point."


def _unverified(result: "Solved") -> Iterator[str]:
    if found := result.unverified:
        for side in sorted(found.residuals, key=lambda side: side != result.side):
            errors = found.residuals[side]
            whose = f"Unverified: the best point of {found.solver}" if side == result.side else "Its dual point"
            yield f"{whose} has the objective {errors.objective:.8g} and a residual of {errors.worst:.0e}."
        yield "The value may be far from that. --report writes the point."


def _print_status(out: Console, result: "Solved", whose: str) -> None:
    words = {"value": _supported(result), "rank": result.details.get("rank"), "whose": whose}
    out.print(_ANSWERS[result.status].format(**words, cause=result.cause and reason(result.cause)), style="bold")


def print_yalmips_answer(out: Console, model: "Solved") -> None:
    """From the answer for the lmi side."""
    turned = replace(model, objective=model.objective and -model.objective, bounds=None, precise=None)
    _print_status(out, turned, "your YALMIP model")
    out.print("YALMIP minimises -b'y. All below, and the report's objective, has the file's sign, which is the other.")


def print_answer(out: Console, result: "Solved") -> None:
    _print_status(out, result, _name(result, result.side))
    print_findings(out, result.findings)
    for sentences in (_faults(result), _trust(result), _unverified(result)):
        if line := " ".join(sentences):
            out.print(line, soft_wrap=bool(result.bounds))
    for kernel in result.details.get("kernel", []):
        from facered_cli.cli.printing.notation import combination

        out.print(f"The kernel of block {kernel['block']}, in reduced echelon form:")
        for vector in kernel["vectors"]:
            terms = ((Fraction(v) if isinstance(v, str) else v, f"e{k}") for k, v in vector)
            out.print(f"  {combination(terms, most=None)}", soft_wrap=True)

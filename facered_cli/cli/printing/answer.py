"""The answer of `solve`, in plain words."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from facered_cli.cli.printing.bounds import bounds_sentence
from facered_cli.cli.printing.terminal import Console
from facered_cli.model.sides import opposite

if TYPE_CHECKING:
    from facered_cli.answers.solved import Solved

_ANSWERS = {
    "optimal": "Optimal: the value {value} is attained.",
    "unattained": "The optimal value {value} is finite but not attained: no feasible point reaches it.",
    "finite": "The optimal value is {value}. Whether a point attains it is not established.",
    "unbounded": "Unbounded.",
    "infeasible": "Infeasible.",
    "feasible": "Feasible, with a point of the largest rank, {rank}.",
    "unknown": "Undecided: {doubt}.",
}


def _print_kernel(out: Console, kernel: dict[str, Any]) -> None:
    from facered_cli.cli.printing.notation import combination

    out.print(f"The kernel of block {kernel['block']}, in reduced echelon form:")
    for vector in kernel["vectors"]:
        terms = ((Fraction(v) if isinstance(v, str) else v, f"e{k}") for k, v in vector)
        out.print(f"  {combination(terms, most=None)}", soft_wrap=True)


def _supported(value: float, result: "Solved") -> str:
    """Only the digits that its error leaves, and ten at most. A value that is proved has them all."""
    from facered_cli.answers.solved import to_its_error

    is_proved = result.details.get("attainment_grade") == "exact" or (result.bounds and result.bounds.exact)
    error = 0.0 if is_proved else result.value_error or 0.0
    return f"{to_its_error(value, error):.10g}"


def print_answer(out: Console, result: "Solved") -> None:
    value = f"{result.written_objective:g}" if result.precise else _supported(result.objective or 0, result)
    words = {"value": value, "rank": result.details.get("rank"), "doubt": result.doubt}
    out.print(_ANSWERS[result.status].format(**words), style="bold")
    problem = result.recovery.problem
    if result.status == "unbounded" and (problem.source.format, result.side) == ("sedumi", "equality"):
        out.print(
            "The lmi side is infeasible. If that side is your model, as modelling tools have it, use --own-side lmi."
        )
    if result.backward_error and result.status != "unknown":
        own = "status may differ" if result.objective is None else "value may be far from this one"
        out.print(
            f"This is the answer of a nearby problem: the data move by at most {result.backward_error:.1e} "
            f"of their size. The file's own {own}.",
            style="bold",
        )
    if result.bounds and (sentence := bounds_sentence(result.bounds)):
        out.print(f"Proved in exact arithmetic: {sentence}", style="bold", soft_wrap=True)
    if result.shortfall:
        out.print(f"Less is proved than was asked, since {result.shortfall}.")
    if result.value_error and not (result.bounds and result.bounds.width is not None):
        out.print(f"The value is good to about {result.value_error:.0e}.")
    if result.details.get("attainment_grade") == "numerical":
        out.print("Whether it is attained rests on numerical evidence, not on an exact proof.")
    if result.other_value is not None:
        other = f"has the value {result.other_value:.8g}" if math.isfinite(result.other_value) else "is infeasible"
        out.print(
            f"There is a duality gap: the {result.side} side has the value {words['value']}, "
            f"and the {opposite(result.side)} side {other}."
        )
    if result.status in ("unattained", "finite") and result.recovery.has(result.side):
        out.print("The point below is feasible to within its residuals, and nearly optimal.")
    for kernel in result.details.get("kernel", []):
        _print_kernel(out, kernel)

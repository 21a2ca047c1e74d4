"""`facered solve`."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any, get_args

import click

from facered_cli.cli import parameters
from facered_cli.cli.recover import solution_format
from facered_cli.cli.summary import print_outcomes, print_recovery
from facered_cli.cli.terminal import console, progress
from facered_cli.model.types import opposite
from facered_cli.reduction.options import Options, Solver

if TYPE_CHECKING:
    from rich.console import Console

    from facered_cli.reduction.solving import Solved

_ANSWERS = {
    "optimal": "Optimal: the value {value} is attained.",
    "unattained": "The optimal value {value} is finite but not attained: no feasible point reaches it.",
    "finite": "The optimal value is {value}. Whether a point attains it is not established.",
    "unbounded": "Unbounded.",
    "infeasible": "Infeasible.",
    "feasible": "Feasible, with a point of the largest rank, {rank}.",
    "unknown": "Undecided: {doubt}.",
}
_EXIT_CODES = {"unbounded": 1, "infeasible": 1, "finite": 3, "unknown": 3}


def _print_kernel(out: "Console", kernel: dict[str, Any]) -> None:
    from facered_cli.cli.notation import combination

    out.print(f"The kernel of block {kernel['block']}, in reduced echelon form:")
    for vector in kernel["vectors"]:
        terms = ((Fraction(v) if isinstance(v, str) else v, f"e{k}") for k, v in vector)
        out.print(f"  {combination(terms, most=None)}", soft_wrap=True)


def _print_answer(out: "Console", result: "Solved") -> None:
    words = {"value": f"{result.objective or 0:.10g}", "rank": result.details.get("rank"), "doubt": result.doubt}
    out.print(_ANSWERS[result.status].format(**words), style="bold")
    if result.value_error:
        out.print(f"The value is good to about {result.value_error:.0e}.")
    if result.details.get("attainment_grade") == "numerical":
        out.print("Whether it is attained rests on a numerical step, not on an exact proof.")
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


@click.command()
@parameters.reads_problem
@parameters.output("The solution: .json (also the default for '-'), .mat, or else CSDP's format.")
@click.option(
    "--solver",
    type=click.Choice(get_args(Solver)),
    default="auto",
    show_default=True,
    help="auto picks path or clarabel, which are built in.",
)
@click.option("--max-rank", is_flag=True, help="Ignore the objective: find a feasible point of the largest rank.")
@parameters.writes("report", "a JSON report")
@parameters.feasibility
@parameters.searches
def solve(
    source: parameters.Input,
    output: str | None,
    solver: Solver,
    max_rank: bool,
    report: str | None,
    feasibility: float,
    options: Options,
    verbose: bool,
) -> int:
    """Reduce, solve, recover and check.

    Exits 1 if the problem is infeasible or unbounded, and 3 if it is undecided.

    \b
    Example:
      facered solve in.cbf -o solution.json
    """
    from facered_cli import api
    from facered_cli.formats.output import write_files
    from facered_cli.formats.solutions import serialise_solution
    from facered_cli.proof.json_values import dump_document

    problem = source.read(output, report)
    with progress(source.quiet, verbose) as listener:
        result = api.solve(problem, options, solver=solver, max_rank=max_rank, tolerance=feasibility, progress=listener)
    contents = {report: dump_document(result.report())} if report else {}
    if output and result.recovery.has(result.side):
        extra = {"status": result.status, "objective": result.objective} | result.details | result.recovery.report()
        format = solution_format(output, "json" if output == "-" else "csdp")
        contents[output] = serialise_solution(problem, result.solution, format, extra)
    write_files(contents)
    if not source.quiet:
        print_outcomes(console(stderr=True), problem, result.sides.values(), verbose)
        out = console(stderr="-" in (output, report))
        _print_answer(out, result)
        print_recovery(out, result.recovery)
    return _EXIT_CODES.get(result.status, 0)

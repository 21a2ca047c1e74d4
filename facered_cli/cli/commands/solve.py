"""`facered solve`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.answer import print_answer, print_yalmips_answer
from facered_cli.cli.printing.numbers import print_fractions
from facered_cli.cli.printing.summary import CANNOT_MARK, print_not_written, print_outcomes, print_recovery
from facered_cli.cli.printing.terminal import Console, counted, progress
from facered_cli.reduction.options import Options, Solver

if TYPE_CHECKING:
    from facered_cli.answers.solved import Solved
    from facered_cli.formats.solutions import SolutionFormat

_EXIT_CODES = {"unbounded": 1, "infeasible": 1, "finite": 3, "unknown": 3}


@click.command()
@parameters.reads_problem
@parameters.output("The solution: .json (also the default for '-'), .mat, or else CSDP's format.")
@click.option(
    "--solver",
    type=click.Choice(get_args(Solver)),
    default="auto",
    show_default=True,
    help="auto picks among path, clarabel and scs, which are built in.",
)
@click.option("--max-rank", is_flag=True, help="Ignore the objective: find a feasible point of the largest rank.")
@click.option("--prove", is_flag=True, help="Prove bounds on the value of the file's own numbers, in exact arithmetic.")
@click.option("--sharp", is_flag=True, help="Prove the exact value, such as 3/8 or sqrt(5). Implies --prove.")
@click.option(
    "--digits", type=int, metavar="N", help="Of the value, the points and the bounds. With --prove, 8 by default."
)
@click.option(
    "--attainment", is_flag=True, default=None, help="Decide whether the value is attained, even where that is slow."
)
@parameters.writes("certificate", "the proof of the answer")
@parameters.writes("ray", "the Farkas ray of an infeasible or unbounded problem, as a solution,")
@parameters.writes("report", "a JSON report")
@parameters.skip
@parameters.feasibility
@parameters.searches
def solve(
    source: parameters.Input,
    output: str | None,
    certificate: str | None,
    ray: str | None,
    report: str | None,
    feasibility: float,
    options: Options,
    verbose: bool,
    **asked: Any,
) -> int:
    """Solve a problem, even where solvers alone stall or go wrong.

    Exits 1 if the problem is infeasible or unbounded, and 3 if the answer is open, less is proved than was asked, or
    there is no point to write.

    \b
    Examples:
      facered solve in.cbf -o solution.json
      facered solve in.dat-s --prove --digits 30 --certificate proof.json
    """
    from facered_cli import api
    from facered_cli.formats.reading_keys import reading_json
    from facered_cli.formats.solutions import held_by, serialise_solution, solution_format
    from facered_cli.proof.chain import Chain
    from facered_cli.transforms.costs import Costs

    prove, max_rank = asked["prove"] or asked["sharp"], asked["max_rank"]
    problem = source.read(output, certificate, ray, report, for_digits=prove or asked["digits"] is not None)
    with progress(source.quiet, verbose) as listener:
        result = api.solve(problem, options, tolerance=feasibility, progress=listener, **asked)
        # `solve` need not know the kind of an infeasibility, so unasked it is looked into only where that is free.
        is_free = result.status == "infeasible" and not result.backward_error and Costs(problem).is_small
        kind, farkas = api.farkas_ray(result, options) if is_free or (ray and result.infeasible_side) else (None, None)
        result = replace(result, infeasibility=kind if ray or kind == "weakly_infeasible" else None)
        model = None if max_rank else _yalmips_model(result, options, asked["solver"], feasibility, asked["skip"])
    solved = result.recovery.problem
    record = {"objective": result.written_objective} | reading_json(solved.source.reading)
    if model:
        record["model"] = {"side": "lmi", "status": model.status, "objective": model.objective and -model.objective}
    # With nothing to prove it claims nothing, so that an older file cannot pass for this run's.
    proof = result.certificate or api.Certificate(problem.source.sha256, {result.side: Chain(result.side)})
    format = solution_format(output or "", "json" if output == "-" else "csdp")
    is_left_out = bool(output and result.solution.cliques and not held_by(format, result.solution).cliques)
    has_point = (result.recovery.has(result.side) or result.precise) and not (is_left_out and result.side == "equality")
    ray_format, as_ray = solution_format(ray or "", "json"), {"status": "ray", "backward_error": result.backward_error}
    parameters.write(
        (report, lambda: result.report() | record),
        (certificate, lambda: api.certificate_bytes(problem, proof)),
        (output if has_point else None, lambda: _solution_file(result, format)),
        (ray if farkas else None, lambda: serialise_solution(solved, farkas or api.Solution(), ray_format, as_ray)),
    )
    out = Console(stderr="-" in (output, certificate, ray, report))
    if model:
        print_yalmips_answer(out, model)
    print_answer(out, result)
    if problem.source.format == "sdpa" and not source.own_side and result.side == problem.side == "equality":
        # A complex SDPA file does not say which side is the model, and without an optimum the two differ.
        other = {"unbounded": "is infeasible", "infeasible": "is infeasible or unbounded"}.get(result.status)
        if other:
            out.print(f"Its dual {other}. If that is your model, as QICS has one with G and h, use --own-side lmi.")
    if result.certificate:
        print_fractions(out, problem, result.certificate)
    if verbose and not source.quiet:
        if result.doubt:
            out.print(f"In full: {result.doubt}.")
        for step in result.transforms:
            counts = f"{counted(step['constraints'], 'constraint')} and {counted(step['blocks'], 'block')}"
            orders = f" of order up to {step['largest_order']:,}" * bool(step["largest_order"])
            out.print(f"Solved after {step['kind']}: {counts}{orders}.")
        print_outcomes(out, problem, result.sides.values(), verbose)
        print_recovery(out, result.recovery, with_objective=not max_rank)
    if ray and not farkas:
        not_found = "no ray was found, and a weakly infeasible side has none"
        print_not_written(ray, not_found if result.infeasible_side else "no side is known to be infeasible")
    if output and not has_point:
        print_not_written(output, CANNOT_MARK if is_left_out else _why_no_point(result))
        return _EXIT_CODES.get(result.status, 3)
    if is_left_out:
        out.print(f"X is left out: {CANNOT_MARK}.")
    if result.shortfall:
        return 3
    return 0 if prove and result.status == "finite" else _EXIT_CODES.get(result.status, 0)


def _yalmips_model(
    result: "Solved", options: Options, solver: Solver, tolerance: float, skip: tuple[str, ...]
) -> "Solved | None":
    """The answer for the lmi side, if YALMIP wrote the file."""
    from facered_cli import api

    problem = result.recovery.problem
    if not problem.source.is_yalmips:
        return None
    # With two interiors, both sides attain the one value.
    has_interiors = [outcome.status for outcome in result.sides.values()] == ["strictly_feasible"] * 2
    if result.side == "lmi" or (result.status == "optimal" and has_interiors):
        return result
    return api.solve(problem, replace(options, side="lmi"), solver=solver, tolerance=tolerance, skip=skip)


def _why_no_point(result: "Solved") -> str:
    if result.objective is None:
        has_none = result.status in _EXIT_CODES and result.status != "unknown"
        return "there is no solution" if has_none else "no solution was found"
    return "no nearly optimal point was found that fits in doubles; --digits 8 looks for an exact one"


def _solution_file(result: "Solved", format: "SolutionFormat") -> bytes:
    from facered_cli.formats.solutions import serialise_solution

    problem, report = result.recovery.problem, result.report()
    keys = ["status", "objective", "backward_error", "bounds"]
    extra = {key: report[key] for key in keys if key in report}
    extra |= result.details | {"residuals": report["residuals"]}
    if format == "mat" or not result.precise:
        return serialise_solution(problem, result.solution, format, extra)
    solution = result.solution.updated(result.precise.solution)
    extra |= {"objective": result.written_objective}
    return serialise_solution(problem, solution, format, extra, 2 * result.precise.digits + 2)

"""`facered recover`."""

from functools import partial
from typing import TYPE_CHECKING

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.summary import CANNOT_MARK, print_findings, print_not_written, print_recovery
from facered_cli.cli.printing.terminal import Console
from facered_cli.model.sides import SIDES

if TYPE_CHECKING:
    from facered_cli.answers.recovery import Recovery
    from facered_cli.model.solution import Solution


@click.command()
@parameters.reads_problem
@click.argument("faces", type=parameters.FILE)
@click.argument("solution", type=parameters.FILE)
@parameters.output("In SOLUTION's format, unless it ends in .mat or .json. Default: standard output.")
@parameters.writes("report", "a JSON report")
@parameters.feasibility
def recover(
    source: parameters.Input, faces: str, solution: str, output: str | None, report: str | None, feasibility: float
) -> int:
    """Lift a solution of the reduced problem.

    SOLUTION is CSDP's, DSDP's, SDPA's or MOSEK's, a MAT-file, or JSON with x and y. A point that is far from feasible
    in the original is left out. Exits 3 unless your problem's own variables are written and feasible. If SOLUTION
    has both sides' points, they must be optimal too.

    \b
    Example:
      facered reduce in.dat-s -o out.dat-s && csdp out.dat-s out.sol
      facered recover in.dat-s out.faces.json out.sol -o in.sol
    """
    from facered_cli import api
    from facered_cli.formats.solutions import held_by, read_solution, serialise_solution, solution_format
    from facered_cli.formats.solutions.solver_files import digits_of
    from facered_cli.transforms.sign_of_y import signed

    output = output or "-"
    parameters.require_distinct([faces, solution], (output, report))
    problem, out = source.read(output, report, keep_integers=True), Console(stderr=True, quiet=source.quiet)
    record = api.read_faces(problem, faces, source.limits)
    own = record.own_side or problem.side
    side = record.stack.side_after(own)
    sense = side, problem.sign * (1 if side == own else -1)
    reduced, format = read_solution(
        solution, record.output_layout, record.output_constraints, source.limits, sense, partial(signed, record.stack)
    )
    recovery = api.recover(problem, record, reduced, tolerance=feasibility)
    problem = recovery.problem
    to = solution_format(output, format)
    written = held_by(to, recovery.written)
    has_point = any(map(written.has, SIDES))
    content = partial(serialise_solution, problem, written, to, recovery.report(), digits_of(reduced))
    parameters.write((report, recovery.report), (output if has_point else None, content))
    print_recovery(out, recovery)
    # One side's point has nothing to be compared with, and no dual point bounds an integer one.
    is_pair = all(map(reduced.has, SIDES)) and not problem.source.integers
    is_good = problem.side in recovery.optimal_sides if is_pair else recovery.has(problem.side)
    print_findings(Console(stderr=True), [] if record.infeasible else recovery.findings, source.quiet and is_good)
    if recovery.gap is not None:
        out.print(f"{_verdict(recovery)}; the relative gap is {recovery.gap:.1e}.", style="bold")
    if record.infeasible:
        out.print(f"The {record.infeasible} side is infeasible, so there is no solution to recover.")
    elif recovery.written.cliques and not written.cliques:
        Console(stderr=True).print(f"X is left out: {CANNOT_MARK}.")
    elif not has_point:
        print_not_written(output, "neither point lifts to a feasible one")
    elif not written.has(problem.side):
        gap = "nan" if to == "csdp" and problem.side == "lmi" else "nothing"
        Console(stderr=True).print(
            f"The output has {gap} for your problem's own variables, and only its dual's point. The optimum may not be "
            "attained, or the solver's point too rough; `facered solve` tells which."
        )
    if format == "sdpa" and len(recovery.optimal_sides) < 2 and not record.infeasible and _has_few_digits(reduced):
        Console(stderr=True).print(
            "SDPA has printed only four digits, as it does by default, which is too few. "
            "Set xPrint and YPrint to %+.16e in its parameter file."
        )
    return 0 if written.has(problem.side) and is_good else 3


def _verdict(recovery: "Recovery") -> str:
    if not recovery.optimal:
        return "The solver's pair is not optimal to within the tolerance"
    if len(recovery.optimal_sides) == len(SIDES):
        return "The pair is optimal to within the tolerance"
    whose = "only one side" if recovery.optimal_sides else "neither side"
    return f"The reduced problem is solved, but {whose} of the original has a point that is shown to be optimal"


def _has_few_digits(solution: "Solution") -> bool:
    arrays = (None if solution.x is None else solution.x.floats.value, solution.floats.y)
    return all(float(f"{value:.3e}") == value for array in arrays if array is not None for value in array.tolist())

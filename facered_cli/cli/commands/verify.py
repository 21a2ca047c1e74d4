"""`facered verify`."""

from typing import TYPE_CHECKING

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.numbers import print_reading
from facered_cli.cli.printing.summary import print_transforms, print_verdict
from facered_cli.cli.printing.terminal import Console, plain
from facered_cli.model.sides import SIDES, opposite
from facered_cli.runtime.errors import InputError, Rejected

if TYPE_CHECKING:
    from facered_cli.model.problem import Problem
    from facered_cli.proof.chain import Verdict


@click.command()
@parameters.reads_problem
@click.argument("certificate", type=parameters.FILE)
@click.option("--exact", is_flag=True, help="Exit 1 unless every claim holds for the file's own numbers.")
@click.option(
    "--tol", type=float, metavar="ERROR", help="How far the problem that it is about may be from IN. Default: 1e-10."
)
@click.option("--reduced", type=parameters.FILE, metavar="OUT", help="Also check the file that reduce wrote.")
@click.option("--faces", type=parameters.FILE, metavar="FILE", help="OUT's faces file. Default: beside it.")
def verify(
    source: parameters.Input, certificate: str, exact: bool, tol: float | None, reduced: str | None, faces: str | None
) -> int:
    """Check a certificate, with no solver.

    Exits 1 if it is wrong.

    \b
    Examples:
      facered verify in.mat proof.json --exact
      facered verify in.dat-s out.cert.json --reduced out.dat-s
    """
    from facered_cli import api
    from facered_cli.formats.output import beside
    from facered_cli.proof.step_list import LowerRecord
    from facered_cli.proof.verify import as_certified, unbounded_side

    if (faces and not reduced) or (reduced == "-" and not faces):
        raise InputError("--faces goes with --reduced, and is needed if that reads standard input")
    given, out, limits = source.read(keep_integers=True), Console(quiet=source.quiet), source.limits
    try:
        proof = api.read_certificate(given, certificate, limits)
        problem = as_certified(given, proof.reading)
        written = api.read(reduced, limits=limits, keep_integers=True) if reduced else None
        record = api.read_faces(problem, faces or beside(reduced, ".faces.json"), limits) if reduced else None
        verdicts = api.verify(problem, proof, limits=limits, exact=exact, tol=tol, reduced=written, faces=record)
    except Rejected as reason:
        out.print(f"Rejected: {plain(str(reason))}", style="bold red")
        return 1
    is_exact = all(verdict.grade == "exact" for verdict in verdicts)
    out.print(f"Verified {'in exact arithmetic' if is_exact else 'for a nearby problem'}.", style="bold green")
    print_transforms(out, [step.kind for step in proof.before])
    for verdict in verdicts:
        print_verdict(out, problem, verdict)
    if side := unbounded_side(verdicts):
        whose = " of the relaxation" * bool(problem.source.integers) + " of that nearby problem" * (not is_exact)
        out.print(f"So the {side} side{whose} is unbounded.")
    if reduced and (lower := proof.step(LowerRecord)):
        digits = lower.digits
        rounding = f"with {digits} digits of a number that has no finite decimal" if digits else "rounded to doubles"
        out.print(f"{plain(reduced)} is what the certificate leaves of the input, {rounding}.")
        if not any(verdict.infeasible for verdict in verdicts):
            out.print(_whose_value(problem, verdicts))
    if any(step.kind == "symmetry" for step in proof.steps):
        out.print("The symmetry was tested at random points. A false one passes with a chance under 2^-100.")
    print_reading(out, given, problem, proof)
    return 0


def _whose_value(problem: "Problem", verdicts: "list[Verdict]") -> str:
    from facered_cli.proof.verify import values_kept

    if problem.source.integers:
        return "It has the input's integer variables, with the same feasible points."
    kept, names = values_kept(verdicts), {side: f"the {side} side" for side in SIDES}
    names[problem.side] += " (the file's own)"
    if len(kept) == 2:
        return "It keeps the optimal values of both sides."
    if kept:
        other = f"The certificate leaves open whether that of {names[opposite(kept[0])]} is the same."
        return f"It keeps the optimal value of {names[kept[0]]}. {other}"
    return (
        f"It keeps the optimal value of {names[verdicts[0].side]} if that side's face is minimal, which the "
        f"certificate does not claim. That of {names[verdicts[1].side]} may differ."
    )

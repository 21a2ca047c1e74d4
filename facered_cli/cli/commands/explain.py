"""`facered explain`."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from facered_cli.accuracy.tolerances import MOST_EXPLAINED
from facered_cli.cli import parameters
from facered_cli.cli.printing.summary import print_transforms, print_verdict
from facered_cli.cli.printing.terminal import Console, plain, progress
from facered_cli.reduction.options import Options
from facered_cli.runtime.errors import InputError, Rejected

if TYPE_CHECKING:
    from facered_cli.proof.chain import Verdict


def _near(out: Console, verdict: "Verdict", distance: float) -> dict[str, Any]:
    from facered_cli.cli.printing import notation
    from facered_cli.explanation.directions import near_point
    from facered_cli.formats.json_values import x_rows, y_rows

    assert verdict.chain.approach is not None
    layout = verdict.problem.layout
    point = near_point(verdict.problem, verdict.side, verdict.chain.approach, distance)
    out.print()
    if verdict.side == "equality":
        out.print(f"This X solves the equations exactly, and is within {distance:g} of the cone:")
        lines, record = list(notation.blocks(layout, point)), {"x": x_rows(point, layout)}
    else:
        out.print(f"The slack of this y is within {distance:g} of the cone:")
        pairs = zip(point.i.tolist(), point.value, strict=True)
        lines, record = ([f"y[{i + 1}] = {notation.number(value)}" for i, value in pairs][:30], {"y": y_rows(point)})
    for line in lines or ["y = 0"]:
        out.print(f"      {line}")
    return record


@click.command()
@parameters.reads_problem
@click.argument("certificate", type=parameters.FILE, required=False)
@click.option("--near", type=float, metavar="EPS", help="For a weakly infeasible side: a point within EPS of the cone.")
@parameters.output("Write the point of --near here, exactly and in full, as JSON.")
@click.option("--names", type=parameters.FILE, metavar="FILE", help="Names for the rows of a block, one a line.")
@parameters.writes("plot", "a picture of the chain (.png or .svg)")
@parameters.searches
def explain(
    source: parameters.Input,
    certificate: str | None,
    near: float | None,
    output: str | None,
    names: str | None,
    plot: str | None,
    options: Options,
    verbose: bool,
) -> int:
    """Show the chain of faces step by step.

    The chain is that of CERTIFICATE, or else the one that `certify` finds.

    \b
    Example:
      facered explain in.mat --side equality --near 1e-9
    """
    from facered_cli import api
    from facered_cli.cli.printing.narration import narrate, read_names
    from facered_cli.cli.printing.plot import picture_format, picture_of_verdicts

    if (near is not None and not 0 < near < math.inf) or (output and near is None):
        raise InputError("--near takes a positive distance, and -o needs --near")
    if plot:
        picture_format(plot)
    parameters.require_distinct([certificate or "-", names or "-"], (output, plot))
    problem = source.read(output, plot, keep_integers=bool(certificate))
    out = Console(stderr=output == "-", quiet=source.quiet)
    named = read_names(names, problem.layout, source.limits) if names else {}
    with progress(source.quiet, verbose=False) as listener:
        proof = certificate or api.certify(problem, options, progress=listener).certificate
    try:
        proof = api.read_certificate(problem, proof, source.limits) if isinstance(proof, str) else proof
        if proof.before and (near or names):
            raise InputError("--near and --names need a certificate about the input: one of certify", certificate)
        tol = options.tol and MOST_EXPLAINED * options.tol
        verdicts = api.verify(problem, proof, limits=source.limits, tol=tol)
        verdicts = [verdict for verdict in verdicts if verdict.side in options.sides(problem.side)]
    except Rejected as reason:
        out.print(f"Rejected: {plain(str(reason))}", style="bold red")
        return 1
    if near and not any(verdict.chain.approach for verdict in verdicts):
        raise InputError("--near needs a side that is proved weakly infeasible, and there is none", problem.source.name)
    points = {}
    print_transforms(out, [step.kind for step in proof.before])
    for verdict in verdicts:
        print_verdict(out, problem, verdict, by_blocks=True)
        # A second chain's blocks are those that the first has left.
        for line in narrate(replace(verdict, side=verdict.chain.side), verbose, {} if verdict.after else named):
            out.print(line, style="bold" if line.startswith("Step") else None, soft_wrap=True)
        if near and verdict.chain.approach:
            points[verdict.side] = _near(out, verdict, near)
        out.print()
    record = {"distance": near, "sides": points}
    parameters.write((output, lambda: record), (plot, lambda: picture_of_verdicts(str(plot), problem, verdicts)))
    return 0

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


def _at_fault(out: Console, verdict: "Verdict", options: Options) -> "Verdict":
    """Names the few constraints that matter. A ray that uses only those replaces the chain."""
    import numpy as np

    from facered_cli import api
    from facered_cli.explanation.few_parts import steps_of, with_fewest_parts
    from facered_cli.proof.chain import Chain, Step

    problem, layout, is_lmi = verdict.problem, verdict.problem.layout, verdict.side == "lmi"
    is_split = layout.lines_are(api.Free, api.Nonnegative)
    lines = np.where(is_split, np.arange(layout.lines), layout.starts[layout.block_of])
    owners = lines if is_lmi else np.arange(problem.m)
    options = replace(options, side=verdict.side, time_limit=options.time_limit / 6)
    outcome, kept = with_fewest_parts(problem, owners, options, api.certify)
    ends = {(end.infeasible, end.rank_after, end.grade) for end in (outcome, verdict)}
    if outcome.status == "unknown" or not kept or len(ends) > 1:
        return verdict
    entries = layout.by_block(k for k in kept if is_split[k]) if is_lmi else {}
    groups = [(f"constraints in block {b + 1}", listed, layout.sizes[b]) for b, listed in entries.items()]
    blocks = [layout.block_of[k] for k in kept if not is_split[k]] if is_lmi else kept
    groups.append(("blocks", blocks, len(layout)) if is_lmi else ("constraints", kept, problem.m))
    out.print(f"These are enough to {'leave no solution' if verdict.infeasible else 'force that face'}:")
    for noun, listed, total in (group for group in groups if group[1]):
        out.print(f"  {len(listed):,} of the {total:,} {noun}: {', '.join(str(k + 1) for k in listed)}")
    if (outcome.status, outcome.grade) != ("strongly_infeasible", "exact"):
        return verdict
    ray = steps_of(outcome)[0].direction
    chain = Chain(verdict.side, [Step(ray.take(np.isin(owners[ray.i], kept)))])
    return api.verify(problem, api.Certificate("", {verdict.side: chain}))[0]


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
        shown = _at_fault(out, verdict, options) if verdict.steps and not certificate else verdict
        # A second chain's blocks are those that the first has left.
        for line in narrate(replace(shown, side=verdict.chain.side), verbose, {} if verdict.after else named):
            out.print(line, style="bold" if line.startswith("Step") else None, soft_wrap=True)
        if near and verdict.chain.approach:
            points[verdict.side] = _near(out, verdict, near)
        out.print()
    record = {"distance": near, "sides": points}
    parameters.write((output, lambda: record), (plot, lambda: picture_of_verdicts(str(plot), problem, verdicts)))
    return 0

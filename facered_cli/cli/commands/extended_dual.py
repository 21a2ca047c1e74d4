"""`facered extended-dual`."""

from typing import get_args

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.summary import print_sign
from facered_cli.cli.printing.terminal import Console, counted, progress
from facered_cli.reduction.options import DualForm, Options
from facered_cli.runtime.errors import InputError, require_within

# Each nonzero passes through Python objects, so the limit on counts is divided by this.
_COST_OF_A_NONZERO = 20


@click.command("extended-dual")
@parameters.reads_problem
@parameters.output("Default: standard output.")
@parameters.to_format
@click.option(
    "--form",
    type=click.Choice(get_args(DualForm)),
    default="ext",
    show_default=True,
    help="Pataki's (EXT-SDP), or Ramana's disaggregated form.",
)
@click.option("--depth", metavar="L|bound", help="Default: the steps that facial reduction takes, else the bound.")
@parameters.searches
def extended_dual(
    source: parameters.Input,
    output: str | None,
    to: parameters.ToFormat,
    form: DualForm,
    depth: str | None,
    options: Options,
    verbose: bool,
) -> None:
    """Write a dual with no gap that attains its value.

    It is the dual of the file's own side, unless --side names the other.

    \b
    Example:
      facered extended-dual in.dat-s -o dual.dat-s --form ramana
    """
    from facered_cli import api
    from facered_cli.duals.extended import depth_bound, estimated_size

    if depth not in (None, "bound") and not (str(depth).isascii() and str(depth).isdigit() and len(str(depth)) < 10):
        raise InputError("--depth takes a whole number, or 'bound'")
    problem, out = source.read(output), Console(stderr=True, quiet=source.quiet)
    side = options.sides(problem.side)[0]
    if depth is None:
        with progress(source.quiet, verbose) as listener:
            levels, by_reduction = api.dual_depth(problem, options, progress=listener)
        reason = "the steps to the minimal face" if by_reduction else "the bound, as no minimal face was reached"
    else:
        levels, reason = (depth_bound(problem, side), "the bound") if depth == "bound" else (int(depth), "as asked")
    constraints, nonzeros = estimated_size(problem, side, form, levels)
    out.print(
        f"Extended dual of the {side} side, of depth {levels} ({reason}): "
        f"about {counted(constraints, 'constraint')} and {counted(nonzeros, 'nonzero')}."
    )
    require_within("the extended dual's number of nonzeros", nonzeros, source.limits.count // _COST_OF_A_NONZERO)
    print_sign(out, api.write(api.extended_dual(problem, options, form=form, depth=levels), output or "-", to))

"""`facered convert`."""

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.numbers import print_cbf_digits, print_lost_digits
from facered_cli.cli.printing.summary import print_sign
from facered_cli.cli.printing.terminal import Console


@click.command()
@parameters.reads_problem
@parameters.output("Default: standard output.")
@parameters.to_format
@parameters.output_digits
def convert(source: parameters.Input, output: str | None, to: parameters.ToFormat, digits: int | None) -> None:
    """Write the same problem in another format.

    \b
    Example:
      facered convert in.cbf -o out.dat-s
    """
    from facered_cli import api
    from facered_cli.formats.files import format_for

    problem, out = source.read(output, for_digits=bool(digits)), Console(stderr=True, quiet=source.quiet)
    print_sign(out, api.write(problem, output or "-", to, digits=digits))
    format = format_for(output, to, problem.source.format)
    if format == "cbf":
        print_cbf_digits(out, problem, digits)
    if format == "sedumi":
        print_lost_digits(out, problem, "a MAT-file holds no more")

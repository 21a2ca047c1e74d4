"""`facered reduce`."""

from typing import Any, get_args

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.numbers import print_cbf_digits
from facered_cli.cli.printing.reduction import print_next, print_reduction
from facered_cli.cli.printing.summary import print_findings
from facered_cli.cli.printing.terminal import Console, progress
from facered_cli.reduction.options import Options, Schur


@click.command()
@parameters.reads_problem
@parameters.output("The reduced problem. Default: standard output.")
@parameters.to_format
@parameters.output_digits
@parameters.writes("certificate", "the certificate, instead of OUT.cert.json,")
@parameters.writes("faces", "the chain of faces, instead of OUT.faces.json,")
@parameters.writes("report", "a JSON report")
@parameters.writes("plot", "a picture of the reduction (.png or .svg)")
@click.option("--rescale", is_flag=True, help="Also rescale a problem that needs no step.")
@click.option(
    "--structure/--no-structure",
    default=None,
    help="Split blocks, and use symmetry and sparsity, where that pays. That is the default, but only "
    "--structure also dualizes, which may change the sign of the value.",
)
@click.option(
    "--schur",
    type=click.Choice(get_args(Schur)),
    default="dense",
    help="The solver's Schur complement. CSDP's is dense, the default; SDPA's may be sparse.",
)
@parameters.skip
@parameters.searches
def reduce(
    source: parameters.Input,
    output: str | None,
    to: parameters.ToFormat,
    digits: int | None,
    certificate: str | None,
    faces: str | None,
    report: str | None,
    plot: str | None,
    options: Options,
    verbose: bool,
    **choices: Any,
) -> None:
    """Write an equivalent, well-posed problem.

    \b
    Examples:
      facered reduce in.dat-s -o out.dat-s
      facered reduce in.dat-s -o out.dat-s --no-structure
      facered reduce - --to cbf < in.mat | gzip > out.cbf.gz
    """
    from facered_cli import api
    from facered_cli.formats.files import format_for, serialise
    from facered_cli.formats.output import beside, is_stream, require_unclaimed

    output = output or "-"
    unnamed = [ending for ending, name in ((".faces.json", faces), (".cert.json", certificate)) if not name]
    if not is_stream(output):
        certificate, faces = certificate or beside(output, ".cert.json"), faces or beside(output, ".faces.json")
    if plot:
        from facered_cli.cli.printing.plot import picture_format, picture_of_reduction

        picture_format(plot)
    problem = source.read(output, certificate, faces, report, plot, for_digits=bool(digits), keep_integers=True)
    if not is_stream(output):
        require_unclaimed(output, unnamed, problem.source)
    format = format_for(output, to, problem.source.format)
    with progress(source.quiet, verbose) as listener:
        reduction = api.reduce(problem, options, to=format, digits=digits, progress=listener, **choices)
    parameters.write(
        (output, lambda: serialise(reduction.problem, format)),
        (certificate, lambda: api.certificate_bytes(problem, reduction.certificate)),
        (faces, reduction.faces_json),
        (report, reduction.report),
        (plot, lambda: picture_of_reduction(str(plot), reduction)),
    )
    out = Console(stderr=True)
    if source.quiet:
        print_findings(out, reduction.findings, quiet=True)
        return
    print_reduction(out, reduction, output, verbose)
    if format == "cbf" and reduction.faces.lowering.record.digits:
        print_cbf_digits(out, problem, digits)
    if faces and not (is_stream(output) or source.path == "-" or reduction.faces.infeasible):
        print_next(out, reduction, [source.path, *["--relax"] * source.relax], output, faces)

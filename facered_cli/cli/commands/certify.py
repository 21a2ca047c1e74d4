"""`facered certify`."""

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.numbers import print_fractions
from facered_cli.cli.printing.summary import print_findings, print_outcomes
from facered_cli.cli.printing.terminal import Console, progress
from facered_cli.reduction.options import Options


@click.command()
@parameters.reads_problem
@parameters.writes("certificate", "the certificate")
@parameters.writes("report", "a JSON report")
@parameters.skip
@parameters.searches
def certify(
    source: parameters.Input,
    certificate: str | None,
    report: str | None,
    skip: tuple[str, ...],
    options: Options,
    verbose: bool,
) -> int:
    """Decide and prove the status of each side.

    Exits 1 if a side is infeasible, else 3 if one is undecided.

    \b
    Example:
      facered certify in.mat --certificate proof.json
    """
    from facered_cli import api

    problem = source.read(certificate, report)
    with progress(source.quiet, verbose) as listener:
        result = api.certify(problem, options, skip=skip, progress=listener)
    parameters.write((certificate, lambda: api.certificate_bytes(problem, result.certificate)), (report, result.report))
    outcomes = result.sides.values()
    out = Console(stderr=source.quiet or "-" in (certificate, report))
    if not source.quiet:
        print_outcomes(out, problem, outcomes, verbose)
        print_fractions(out, problem, result.certificate)
    print_findings(out, result.findings, source.quiet)
    if any(outcome.infeasible for outcome in outcomes):
        return 1
    return 3 if any(outcome.status == "unknown" for outcome in outcomes) else 0

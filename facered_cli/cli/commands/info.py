"""`facered info`."""

from collections import Counter

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.terminal import Console, counted, plain

_TITLES = {"sdpa": "SDPA", "cbf": "CBF", "sedumi": "SeDuMi"}
_MOST_KINDS = 12


@click.command()
@parameters.reads_problem
def info(source: parameters.Input) -> None:
    """Describe a problem file.

    \b
    Example:
      facered info in.dat-s.gz
    """
    from facered_cli.accuracy.error_model import rounded_among

    problem = source.read()
    minimises = (problem.side == "equality") == (problem.sign > 0)
    rounded = int(rounded_among(problem, problem.numbers.value).sum())
    reading = problem.source.reading
    restored = f", with {counted(len(reading.read_as), 'fraction')} restored" if reading.read_as else ""
    inexact = "; divided by sqrt(2), which is not exact" if reading.error else ""
    kinds = Counter((cone.name, cone.size) for cone in problem.layout.cones)
    cones = [f"{f'{count:,} x ' if count > 1 else ''}{name}({size:,})" for (name, size), count in kinds.items()]
    more = f", and {len(cones) - _MOST_KINDS:,} more kinds" if len(cones) > _MOST_KINDS else ""
    facts = {
        "file": plain(problem.source.name),
        "format": _TITLES[problem.source.format],
        "own side": f"{problem.side}, {'minimised' if minimises else 'maximised'}",
        "constraints": f"{problem.m:,}",
        "cone": ", ".join(cones[:_MOST_KINDS]) + more,
        "rank": f"{problem.layout.rank:,}",
        "nonzeros": f"{len(problem.constraints):,} in A, {len(problem.objective):,} in C",
        "constant": f"{problem.sign * problem.constant + 0.0:g}",
        "numbers": f"{rounded:,} may carry rounding error" if rounded else "all exact",
        "read as": ("written" if reading.as_written else "doubles") + restored + inexact,
        "sha256": problem.source.sha256,
    }
    out = Console()
    for name, fact in facts.items():
        out.print(f"{name:<12} {fact}")

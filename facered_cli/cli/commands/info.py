"""`facered info`."""

from collections import Counter
from typing import TYPE_CHECKING

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.terminal import Console, counted, plain

if TYPE_CHECKING:
    from facered_cli.model.layout import Layout

_TITLES = {"sdpa": "SDPA", "cbf": "CBF", "sedumi": "SeDuMi"}
_MOST_KINDS = 12


def cone_text(layout: "Layout") -> str:
    kinds = Counter((cone.name, cone.size) for cone in layout.cones)
    names = [f"{f'{count:,} x ' if count > 1 else ''}{name}({size:,})" for (name, size), count in kinds.items()]
    more = f", and {len(names) - _MOST_KINDS:,} more kinds" if len(names) > _MOST_KINDS else ""
    return ", ".join(names[:_MOST_KINDS]) + more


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
    facts = {
        "file": plain(problem.source.name),
        "format": _TITLES[problem.source.format],
        "own side": f"{problem.side}, {'minimised' if minimises else 'maximised'}",
        "constraints": f"{problem.m:,}",
        "cone": cone_text(problem.layout),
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

"""`facered verify`."""

from typing import TYPE_CHECKING

import click

from facered_cli.cli import parameters
from facered_cli.cli.summary import counted, nearby_warning, side_title
from facered_cli.cli.terminal import console, plain
from facered_cli.model.errors import Rejected

if TYPE_CHECKING:
    from facered_cli.proof.verify import Verdict


def _finding(verdict: "Verdict") -> str:
    steps = counted(verdict.steps, "step")
    if verdict.claim.endswith("infeasible"):
        return f"{verdict.claim.replace('_', ' ')}, in {steps}."
    if not verdict.steps:
        return (
            "strictly feasible."
            if verdict.claim == "minimal"
            else "no step and no point, so nothing is claimed."
        )
    ending = (
        "That face is minimal"
        if verdict.claim == "minimal"
        else "It is not claimed that this face is minimal"
    )
    return f"every solution lies in a face of rank {verdict.rank_after:,}, down from {verdict.rank_before:,}, in {steps}. {ending}."


@click.command()
@parameters.reads_problem
@click.argument("certificate", type=parameters.FILE)
def verify(source: parameters.Input, certificate: str) -> int:
    """Check a certificate, with no solver.

    Exits 1 if it is wrong.

    \b
    Example:
      facered verify in.mat proof.json
    """
    from facered_cli import api

    problem, out = source.read(), console(quiet=source.quiet)
    try:
        verdicts = api.verify(problem, certificate, limits=source.limits)
    except Rejected as reason:
        out.print(f"Rejected: {plain(str(reason))}", style="bold red")
        return 1
    exact = all(verdict.grade == "exact" for verdict in verdicts)
    out.print(f"Verified {'in exact arithmetic' if exact else 'for a nearby problem'}.", style="bold green")
    for verdict in verdicts:
        out.print(f"{side_title(verdict.side, problem, verdict.after)}: {_finding(verdict)}")
        if verdict.grade == "numerical":
            out.print(f"  {nearby_warning(verdict.backward_error)}")
    return 0

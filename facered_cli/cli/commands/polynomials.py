"""`facered polynomials`."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import TYPE_CHECKING, Any

import click

from facered_cli.cli import parameters
from facered_cli.cli.printing.summary import print_not_written
from facered_cli.cli.printing.terminal import Console, plain, progress
from facered_cli.reduction.options import Options
from facered_cli.runtime.errors import DEFAULT_LIMITS

if TYPE_CHECKING:
    from facered_cli.model.problem import Problem
    from facered_cli.polynomials import Answer, Relaxation

_PROVED = "Proved in exact arithmetic:"


@click.command()
@click.argument("path", metavar="FILE", type=parameters.FILE)
@click.option("--order", type=click.IntRange(1, 10**4), metavar="D", help="Use squares of degree up to 2D.")
@parameters.output("Write the relaxation, and the names of its rows beside it. Alone, this solves nothing.")
@click.option("--sharp", is_flag=True, help="Prove the relaxation's exact value.")
@parameters.writes("identity", "the proof, as LaTeX if the name ends in .tex and else as text,")
@parameters.writes("report", "a JSON report")
@parameters.time_limit
@parameters.raise_limits
def polynomials(path: str, output: str | None, identity: str | None, report: str | None, **asked: Any) -> int:
    """Bound a polynomial, or find a real radical, with a proof.

    FILE has a statement on each line, such as "minimize x^4 - 3*x*y" or "x^2 + y^2 <= 4". Exits 1 if there is no real
    solution, and 3 if less is proved than was asked.

    \b
    Example:
      facered polynomials problem.txt --sharp --identity proof.tex
    """
    from facered_cli.formats import files
    from facered_cli.formats.output import beside, is_stream
    from facered_cli.polynomials import parse, relax, solve
    from facered_cli.presolve.reduced import converted
    from facered_cli.runtime.process import fit_threads

    names = beside(output, ".names") if output and output != "-" and not is_stream(output) else None
    parameters.require_distinct([path], (output, names, identity, report))
    limits, seconds = DEFAULT_LIMITS.times(asked["raise_limits"]), asked["time_limit"]
    options = Options() if seconds is None else Options(time_limit=seconds)
    with files.naming_file(path):
        relaxation = relax(parse(files.decode_text(files.read_bytes(path, limits)), limits), asked["order"], limits)
    problem, format, answer = relaxation.problem, files.format_for(output, None, "cbf"), None
    fit_threads(problem.layout.largest_order, problem.m, len(problem.data))
    written = converted(problem, format) if output else problem
    if asked["sharp"] or identity or report or not output:
        with progress(quiet=False, verbose=False) as listener:
            style: Any = identity and ("latex" if identity.lower().endswith(".tex") else "text")
            answer = solve(relaxation, options, sharp=asked["sharp"], identity=style, progress=listener)
    proof = answer and answer.identity
    parameters.write(
        (output, lambda: files.serialise(written, format)),
        (names, lambda: _names(relaxation, written)),
        (identity if proof else None, lambda: str(proof).encode()),
        (report, lambda: answer.report() if answer else {}),
    )
    out = Console(stderr="-" in (output, identity, report))
    if output:
        value = "minus its value" if problem.sign != written.sign else "its value"
        bound = f" The bound is {value}." * (relaxation.system.objective is not None)
        out.print(f"{plain(output)} has the relaxation of order {relaxation.order}.{bound}")
    if answer is None:
        return 0
    _print(out, answer, relaxation.system.sense)
    if identity and not proof:
        print_not_written(identity, "it needs a bound, or a proof that there is no real solution")
    return 3 if answer.shortfall or (identity and not proof) else int(answer.status == "infeasible")


def _names(relaxation: "Relaxation", written: "Problem") -> bytes:
    """A format may move or change the other blocks, but keeps the matrices in their order."""
    from facered_cli.model.cones import Psd
    from facered_cli.polynomials.writing import polynomial_text

    system, lines = relaxation.system, []
    bases = [basis for _, basis in relaxation.blocks[: len(system.inequalities) + 1] if len(basis) > 1]
    blocks = [k for k, cone in enumerate(written.layout.cones, 1) if type(cone) is Psd and cone.size > 1]
    for block, basis in zip(blocks, bases, strict=True):
        lines += [f"block {block}", *(polynomial_text({monomial: 1}, system.variables) for monomial in basis)]
    return "\n".join([*lines, ""]).encode()


def _print(out: Console, answer: "Answer", sense: int) -> None:
    if answer.status == "infeasible":
        out.print(f"{_PROVED} there is no real solution.", style="bold")
    if answer.radical:
        out.print(f"{_PROVED} these vanish at every real solution.", style="bold")
        out.print("\n".join(f"  {polynomial}" for polynomial in answer.radical), soft_wrap=True)
    elif answer.status == "radical":
        out.print(f"Order {answer.order} shows no polynomial that vanishes at every real solution.", style="bold")
    if answer.bound is not None:
        outwards = Context(10, ROUND_FLOOR if sense > 0 else ROUND_CEILING)
        bound = answer.exact_value or f"{outwards.divide(*answer.bound.as_integer_ratio()):g}"
        out.print(f"{_PROVED} the objective is at {'least' if sense > 0 else 'most'} {bound}.", style="bold")
    if answer.minimisers:
        out.print("The bound is tight. These points are feasible and reach it, both to 7 digits:")
    for point in answer.minimisers:
        out.print("  " + ", ".join(map("{} = {:.12g}".format, answer.variables, map(float, point))))
    if answer.shortfall:
        out.print(f"Less is proved than was asked: {answer.shortfall}.")
    if answer.status == "bounded":
        out.print("No point was found that reaches the bound, so it may not be tight.")
    if answer.status != "optimal" and (answer.status != "infeasible" or answer.shortfall):
        out.print(f"--order {answer.order + 1} may show more.")

"""What `reduce` prints: what the user gains, what was wrong, how far that can be trusted, and what to run next."""

import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING

from facered_cli.cli.printing.numbers import print_fractions, print_lost_digits
from facered_cli.cli.printing.summary import (
    listed,
    print_findings,
    print_outcomes,
    print_sign,
    print_transforms,
    shrinkage,
)
from facered_cli.cli.printing.terminal import Console, counted, plain

if TYPE_CHECKING:
    from facered_cli.model.sides import Side
    from facered_cli.presolve.reduced import Reduction


def _name(reduction: "Reduction", side: "Side") -> str:
    if reduction.original.source.integers:
        return "your problem's relaxation"
    return "your problem" if side == reduction.original.side else "its dual"


def _gain(reduction: "Reduction", name: str) -> str:
    before, after, outcomes = reduction.original, reduction.problem, reduction.sides.values()
    if side := reduction.faces.infeasible:
        if side == before.side:
            return f"Infeasible: your problem has no solution. {name} is a tiny problem in which any solver sees that."
        is_feasible = any(outcome.status.endswith("ly_feasible") for outcome in outcomes)
        finding = "Unbounded: your problem has" if is_feasible else "Your problem is infeasible, or has"
        return (
            f"{finding} feasible points with ever better values. Its dual is infeasible, as any solver sees in {name}."
        )
    noun, changes = "variable" if before.side == "lmi" else "constraint", []
    if after.m != before.m:
        changes.append(f"{counted(after.m, noun)} in place of {before.m:,}")
    if (old := before.layout.largest_order) > (new := after.layout.largest_order):
        changes.append(f"matrices of order up to {new:,} in place of {old:,}" if new else "no matrix left")
    is_mended = any(outcome.steps for outcome in outcomes)
    if not (is_mended or changes or reduction.presolved.report()):
        is_open = any(outcome.status == "unknown" for outcome in outcomes)
        return f"Nothing {'was found to reduce' if is_open else 'needs reducing'}: {name} is an equivalent problem."
    is_whole = len(outcomes) == 2 and is_mended
    is_sound = is_whole and all(outcome.status != "unknown" for outcome in outcomes)
    kind = "an equivalent problem" if reduction.value_of == before.side else "the reduced problem"
    return f"Reduced: {name} is {kind}{' that is well posed' * is_sound}{', with ' * bool(changes)}{listed(changes)}."


def _faults(reduction: "Reduction") -> Iterator[str]:
    for outcome in reduction.sides.values():
        whose = _name(reduction, outcome.side).capitalize()
        if outcome.status == "weakly_infeasible":
            yield f"{whose} comes arbitrarily near a solution (weak infeasibility), which fools solvers."
        if outcome.steps and not outcome.infeasible:
            # After another step the blocks are no longer the file's.
            layout, is_later = outcome.face.layout, outcome.after or reduction.small.stack.steps
            when = "After that," if is_later else "In every solution"
            change = f"{when} {shrinkage(layout, layout.sizes, outcome.face.sizes)}"
            yield f"{whose} had no strictly feasible point, which can mislead a solver. {change}."


def _trust(reduction: "Reduction") -> Iterator[str]:
    outcomes = list(reduction.sides.values())
    if (steps := sum(outcome.steps for outcome in outcomes)) and not reduction.backward_error:
        yield f"Proved in exact arithmetic, in {counted(steps, 'step')}."
    if any(outcome.status.endswith("ly_feasible") and outcome.minimal != "proved" for outcome in outcomes):
        subject = "the rest" if any(outcome.steps for outcome in outcomes) else "it"
        yield f"That {subject} is strictly feasible was checked in floating point."


def _print_sizes(out: Console, reduction: "Reduction", verbose: bool) -> None:
    stages = reduction.sizes()
    keys = [key for key in stages[0][1] if verbose or key != "rank"]
    rows = [["", *(key.replace("_", " ") for key in keys)]]
    rows += [[name, *(f"{sizes[key]:,}" for key in keys)] for name, sizes in stages]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        out.print("  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]), soft_wrap=True)


def _print_cautions(out: Console, reduction: "Reduction") -> None:
    written = reduction.faces.lowering.record
    if not written.digits:
        in_mat_file = reduction.problem.source.format == "sedumi"
        cause = "a MAT-file holds no more" if in_mat_file else "its face is numerical; --exact takes no such step"
        print_lost_digits(out, reduction.original, cause)
    if written.backward_error:
        out.print("Rounding the output has cost more than usual; --digits writes more.")
    if reduction.needs_rescaling:
        out.print("The numbers differ widely in size, which troubles solvers; --rescale evens them out.")
    if integers := reduction.problem.source.integers:
        out.print(f"The output has the same variables, {len(integers):,} of them integer. Only the cones were reduced.")
    if reduction.objective_sign < 0 and any(step.swaps_sides for step in reduction.faces.stack.steps):
        out.print("The output is dualized: its optimum is minus the input's.")
    else:
        print_sign(out, reduction.objective_sign)


def print_reduction(out: Console, reduction: "Reduction", output: str, verbose: bool) -> None:
    out.print(_gain(reduction, "the output" if output == "-" else plain(output)), style="bold")
    for sentences in (_faults(reduction), _trust(reduction)):
        if line := " ".join(sentences):
            out.print(line)
    print_findings(out, reduction.findings)
    print_fractions(out, reduction.original, reduction.certificate)
    if verbose:
        print_transforms(out, [step.kind for step in reduction.small.stack.steps])
        print_outcomes(out, reduction.original, list(reduction.sides.values()), verbose)
    if not reduction.faces.infeasible:
        _print_sizes(out, reduction, verbose)
        _print_cautions(out, reduction)


def print_next(out: Console, reduction: "Reduction", given: list[str], output: str, faces: str) -> None:
    """`given` is the input, with the options that it was read with."""
    from facered_cli.formats.output import beside

    format, is_integer = reduction.problem.source.format, bool(reduction.problem.source.integers)
    solution = beside(output, ".sol" if format == "sdpa" else ".sol.json")
    solving = ["csdp", output, solution] if format == "sdpa" else ["facered", "solve", output, "-o", solution]
    if is_integer:
        out.print(f'Next, solve it by an integer solver, save {{"y": [its variables]}} in {plain(solution)}, and run:')
    else:
        out.print("Next, solve it with any solver, and take the solution back:")
    recovering = ["facered", "recover", *given, faces, solution, "-o", "solution.json"]
    for command in (solving, recovering)[is_integer:]:
        out.print(f"  {plain(shlex.join(command))}", soft_wrap=True)

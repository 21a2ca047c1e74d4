"""What was found, in plain words."""

import os
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from facered_cli.cli.printing.numbers import bounds_sentence
from facered_cli.cli.printing.terminal import Console, counted, plain
from facered_cli.reduction.findings import Finding, nearby

if TYPE_CHECKING:
    from facered_cli.algebra.types import Array
    from facered_cli.answers.recovery import Recovery
    from facered_cli.model.layout import Layout
    from facered_cli.model.problem import Problem
    from facered_cli.model.sides import Side
    from facered_cli.proof.chain import Verdict
    from facered_cli.reduction.outcome import Outcome

_MOST_NAMED = 3
_FINDINGS = {
    "strictly_feasible": ("green", "strictly feasible. Nothing needs reducing."),
    "weakly_feasible": ("yellow", "feasible, but not strictly: every solution lies in a smaller face."),
    "feasible": ("yellow", "feasible. Strong duality holds on the face reached, which need not be the minimal one."),
    "weakly_infeasible": ("red", "weakly infeasible: it comes arbitrarily near a solution, which fools solvers."),
    "strongly_infeasible": ("red", "strongly infeasible."),
    "infeasible": ("red", "infeasible."),
    "unknown": ("magenta", "undecided."),
}
CANNOT_MARK = "this format cannot mark X as partial, as .json and .mat can"


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def shrinkage(layout: "Layout", before: "Array", after: "Array") -> str:
    """From the size of each block before and after."""
    from facered_cli.model.cones import Nonnegative, Psd

    is_cut, is_matrix, is_linear = after < before, layout.blocks_are(Psd), layout.blocks_are(Nonnegative)
    matrices, parts = (is_cut & is_matrix).nonzero()[0].tolist(), []
    if len(matrices) > _MOST_NAMED:
        orders = f"from {before[matrices].sum():,} to {after[matrices].sum():,}"
        parts.append(f"{len(matrices):,} matrix blocks shrink, their orders {orders} in all")
    for block in matrices if len(matrices) <= _MOST_NAMED else ():
        name = f"block {block + 1}" if len(layout) > 1 else "the matrix"
        change = f"shrinks from order {before[block]:,} to {after[block]:,}" if after[block] else "is zero"
        parts.append(f"{name} {change}")
    if zeros := int((before - after)[is_linear].sum()):
        parts.append(f"{zeros:,} nonnegative {'entry is' if zeros == 1 else 'entries are'} zero")
    if others := int((is_cut & ~is_matrix & ~is_linear).sum()):
        parts.append(f"{counted(others, 'curved cone')} {'is' if others == 1 else 'are'} held to the boundary")
    return listed(parts)


def side_title(side: "Side", problem: "Problem", after: "Side | None" = None) -> str:
    own = " (the file's own)" if side == problem.side else ""
    return f"{'Equality' if side == 'equality' else 'LMI'} side{own}" + (" of the reduced problem" if after else "")


def print_findings(out: Console, findings: Iterable[Finding], quiet: bool = False) -> None:
    """What became of an equation is told even if quiet, since it changes the problem."""
    for finding in findings:
        if not quiet or finding.kind in ("ambiguous", "noise_rows", "doubtful_rows"):
            out.print(finding.message)


def _what_is_proved(outcome: "Outcome") -> Iterable[str]:
    steps, kind = counted(outcome.steps, "step"), "Proved" if outcome.grade == "exact" else "Shown"
    how = "in exact arithmetic" if outcome.grade == "exact" else "numerically"
    if outcome.infeasible:
        yield f"{kind} {how}, in {steps}."
        if outcome.status == "infeasible":
            yield "Whether weakly or strongly is not established."
    elif outcome.steps:
        yield f"{kind} {how}, in {steps}: the rank falls from {outcome.rank_before:,} to {outcome.rank_after:,}."
    if outcome.status.endswith("ly_feasible"):
        claim = "the face is minimal" if outcome.steps else "it has an interior"
        is_proved = outcome.minimal == "proved"
        yield f"An exact point proves that {claim}." if is_proved else f"That {claim} rests on numerical evidence."
    if outcome.status == "unknown":
        yield "Not proved: that it is feasible, or that no smaller face holds its solutions."
    if "step_bound" in outcome.details:
        yield f"The bound of fra-poly is {counted(outcome.details['step_bound'], 'step')}; it took {outcome.steps}."


def print_outcomes(out: Console, problem: "Problem", outcomes: Collection["Outcome"], verbose: bool) -> None:
    for outcome in outcomes:
        colour, finding = _FINDINGS[outcome.status]
        out.print(f"{side_title(outcome.side, problem, outcome.after)}: {finding}", style=colour)
        for sentence in _what_is_proved(outcome):
            out.print(f"  {sentence}")
        for number, step in enumerate(outcome.chain.steps if verbose else [], 1):
            out.print(f"  step {number}: rank {step.rank}, by {outcome.found_by[number - 1]}")


def print_transforms(out: Console, kinds: list[str]) -> None:
    """Before what is said of the chains that follow them."""
    if kinds:
        out.print(f"After {', '.join(kinds)}, by which each side keeps its value and any interior:", soft_wrap=True)


def print_sign(out: Console, objective_sign: int) -> None:
    if objective_sign < 0:
        out.print("The output's format has the other sense: its optimum is minus the input's.")


def print_recovery(out: Console, recovery: "Recovery", with_objective: bool = True) -> None:
    for side, found in recovery.residuals.items():
        title = side_title(side, recovery.problem)
        errors = f"residuals {found.equations:.1e} in the equations and {found.cone:.1e} in the cone"
        if recovery.has(side):
            mark = "" if side in recovery.optimal_sides or not with_objective else ", not shown to be optimal"
            out.print(f"{title}: feasible point with objective {found.objective:.10g}{mark}; {errors}.")
        elif recovery.written.has(side):
            out.print(f"{title}: nearly feasible point with objective {found.objective:.10g}; {errors}.")
        else:
            out.print(f"{title}: the point does not lift to a feasible one ({errors}), so it is not written.")


def print_not_written(path: str, cause: str) -> None:
    """Even if quiet, since an older file of that name would pass for the answer."""
    stale = " What it holds is from before this run." * os.path.isfile(path)
    Console(stderr=True).print(f"{plain(path) if path != '-' else 'The solution'} is not written: {cause}.{stale}")


def _finding(verdict: "Verdict", by_blocks: bool) -> str:
    steps = counted(verdict.steps, "step")
    if verdict.infeasible:
        return f"{verdict.claim.replace('_', ' ')}, in {steps}."
    if not verdict.steps:
        return "strictly feasible." if verdict.claim == "minimal" else "no step and no point, so nothing is claimed."
    ending = "That face is minimal" if verdict.claim == "minimal" else "It is not claimed that this face is minimal"
    if by_blocks:
        layout = verdict.face.layout
        return f"in every solution {shrinkage(layout, layout.sizes, verdict.face.sizes)}, by {steps}. {ending}."
    ranks = f"rank {verdict.rank_after:,}, down from {verdict.rank_before:,}"
    return f"every solution lies in a face of {ranks}, in {steps}. {ending}."


def print_verdict(out: Console, problem: "Problem", verdict: "Verdict", by_blocks: bool = False) -> None:
    title = side_title(verdict.side, problem, verdict.after)
    sentence = verdict.bounds and bounds_sentence(verdict.bounds)
    if problem.source.integers:
        title = f"{title}, without the integer marks"
        sentence = sentence and sentence.replace("the value", "the relaxation's value")
    if verdict.steps or verdict.claim != "reduced" or not sentence:
        out.print(f"{title}: {_finding(verdict, by_blocks)}")
    if sentence:
        out.print(f"{title}: {sentence}", soft_wrap=True)
    if verdict.grade == "numerical":
        out.print(f"  {nearby(verdict.backward_error).message}")

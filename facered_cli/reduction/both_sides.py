"""Reduce one side, and then the other side of the result."""

from dataclasses import replace

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.faces.restriction import Restriction
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.proof.chain import Certificate
from facered_cli.proof.exact.second_chain import lifted
from facered_cli.reduction.examination import Examination
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import share


def second_examination(first: Outcome, options: Options, thorough: bool) -> Examination:
    return Examination(
        first.on_face.model, opposite(first.side), options, thorough, first if first.changes_problem else None
    )


_FIRST_SHARE = 0.85
"""Of the time left. The second side's result is worth little while the first is undecided."""


def reduce_sides(model: ErrorModel, sides: list[Side], options: Options, thorough: bool) -> list[Outcome]:
    """An infeasible first side is the only one. Its value is kept."""
    first = Examination(model, sides[0], options, thorough)
    if len(sides) == 1:
        first.run()
        return [first.outcome()]
    outcome, *others = reduce_both(first, options, thorough)
    if outcome.status == "unknown" and others[0].steps:
        # Reducing the second side keeps the first one's value only if the first has an interior.
        others = [replace(Outcome.unexamined(outcome.on_face.model, others[0].side), after=others[0].after)]
    return [outcome, *others]


def reduce_both(first: Examination, options: Options, thorough: bool) -> list[Outcome]:
    second, steps_before_second = None, -1
    for effort in ("inspect", "lp"):
        with share(_FIRST_SHARE):
            first.run(effort)
        if first.loop.settled or thorough or options.strategy != "auto":
            break
        if len(first.loop.chain.steps) != steps_before_second:
            second, steps_before_second = (
                second_examination(first.outcome(), options, thorough),
                len(first.loop.chain.steps),
            )
        assert second is not None
        known = len(second.loop.chain.steps)
        with share(0.5):
            second.run(effort)
            if len(second.loop.chain.steps) > known and _has_interior_after(second, first.side, options):
                first.loop.has_interior = True
    with share(_FIRST_SHARE):
        first.run()
        outcome = first.outcome()
    if outcome.infeasible:
        return [outcome]
    is_stale = second is not None and (second.first.grade if second.first else "exact") != outcome.grade
    if second is None or outcome.steps != steps_before_second or outcome.grade == "numerical" or is_stale:
        second = second_examination(outcome, options, thorough)
    second.run()
    return [outcome, second.outcome()]


def _has_interior_after(second: Examination, side: Side, options: Options) -> bool:
    """Whether the first side is strictly feasible, judged on the far smaller problem that the second leaves.

    The second side's directions are recession directions of the first. Adding large multiples of them, last to
    first, turns an interior point of the small problem into one of the large.
    """
    loop = second.loop
    smaller = loop.model.restricted(loop.restriction or Restriction(loop.problem, loop.side, loop.checker.face))
    probe = Examination(smaller, side, options, thorough=False, as_read=False)
    probe.run(most_steps=1)
    return probe.loop.has_interior and not probe.loop.chain.steps


def certificate_of(problem: Problem, outcomes: list[Outcome]) -> Certificate:
    """Of the chains that `reduce_sides` has found."""
    first, *others = outcomes
    certificate = Certificate(problem.source.sha256, {first.side: first.chain})
    for second in others:
        if second.after:
            certificate.second = lifted(second.chain, first.on_face.restriction)
        else:
            certificate.sides[second.side] = second.chain
    return certificate

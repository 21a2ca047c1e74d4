"""The order in which the two sides are searched: one, and then the other side of the problem that it leaves."""

import math
from collections.abc import Mapping, Set
from dataclasses import replace

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.model.problem import Problem
from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.proof.chain import Certificate
from facered_cli.proof.exact.second_chain import lifted
from facered_cli.reduction.examination import Examination
from facered_cli.reduction.loop import Loop
from facered_cli.reduction.options import EFFORTS, Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.reduction.strategies import first_searches
from facered_cli.runtime.budget import share
from facered_cli.transforms.costs import Costs

_FIRST_SHARE = 0.85
"""Of the time left. The second side's result is worth little while the first is undecided."""


class Reducer:
    """One that `pauses` returns after a side's first step by search, since solving may show the interior anyway."""

    def __init__(
        self,
        model: ErrorModel,
        side: Side,
        options: Options,
        thorough: bool,
        pauses: bool = False,
        earlier: Mapping[Side, Outcome] | None = None,
    ) -> None:
        self._first, self._options, self._thorough = Examination(model, side, options, thorough), options, thorough
        self._earlier = earlier or {}
        self._first.take_steps_of(self._earlier.get(side))
        self._known: Outcome | None = None
        self._second: Examination | None = None
        self.may_pause = set(SIDES if pauses else ())
        self.searched: set[Side] = set()
        """The sides whose chain is as long as a search can make it."""

    def outcomes(self, to_search: Set[Side], alone: bool = False) -> list[Outcome]:
        """The other sides are only inspected. The first is the only one if it is infeasible, or wanted `alone`."""
        first, other = self._first, opposite(self._first.side)
        if len(to_search) == len(SIDES):
            self.may_pause.clear()
            if self._options.strategy == "auto" and not self._thorough:
                self._look_for_interior_after_second()
        outcome = self._known
        if outcome is None or first.side in to_search:
            with share(_FIRST_SHARE if other in to_search else 1.0):
                self._advance(first, first.side in to_search)
                outcome = first.outcome()
            if outcome.infeasible or alone:
                return [outcome]
        second = self._second_after(outcome)
        if other in to_search and outcome.steps and not (self._thorough or second.loop.settled):
            self._look_for_interior_before_first(second.loop, outcome)
        self._advance(second, other in to_search)
        return [outcome, second.outcome()]

    def _second_after(self, outcome: Outcome) -> Examination:
        """It carries on for as long as the first side's face stays the same."""
        if not (self._second and self._known and outcome.has_face_of(self._known)):
            other, after = opposite(outcome.side), outcome if outcome.changes_problem else None
            self._second = Examination(outcome.on_face.model, other, self._options, self._thorough, after)
            self._second.take_steps_of(self._earlier.get(other))
            self.searched.discard(other)
        self._known = outcome
        return self._second

    def _look_for_interior_after_second(self) -> None:
        """On the far smaller problem that the second side's cheap steps leave, as those of sums of squares do.

        Their directions are recession directions of the first side. Adding large multiples of them, last to first,
        turns an interior point of the small problem into one of the large, where it may be too thin for any search.
        """
        first = self._first
        for effort in EFFORTS[:-1]:
            with share(_FIRST_SHARE):
                first.run(effort)
            if first.loop.settled:
                return
            second = self._second_after(first.outcome())
            loop, known = second.loop, len(second.loop.chain.steps)
            with share(0.5):
                second.run(effort)
                if len(loop.chain.steps) > known:
                    smaller = loop.model.restricted(loop.subproblem.restriction)
                    probe = Examination(smaller, first.side, self._options, thorough=False, as_read=False)
                    probe.run(most_steps=1)
                    first.loop.has_interior = probe.loop.has_interior and not probe.loop.chain.steps

    def _look_for_interior_before_first(self, second: Loop, first: Outcome) -> None:
        """The second side keeps an interior point on the first one's face, whose rows are far worse conditioned."""
        if first.face.tied and not second.chain.steps and Costs(first.problem).suits_projections:
            probe = Loop(first.model, second.side, wants_exact_point=False)
            with share(0.3):
                probe.run(first_searches(second.side, replace(self._options, exact=True)), most_steps=1)
            second.has_interior = probe.has_interior and not probe.chain.steps

    def _advance(self, examination: Examination, search: bool) -> None:
        side, loop = examination.side, examination.loop
        if search:
            most_steps = len(loop.chain.steps) + 1 if side in self.may_pause else math.inf
            self.may_pause.discard(side)
            examination.run(most_steps=most_steps)
            if len(loop.chain.steps) < most_steps or loop.settled or loop.numerical:
                self.searched.add(side)
                return
        examination.inspect()


def reduce_sides(model: ErrorModel, options: Options) -> list[Outcome]:
    """The problem that they leave has the value of the first."""
    sides = options.sides(model.problem.side)
    first, *others = Reducer(model, sides[0], options, options.exact).outcomes(set(sides), alone=len(sides) == 1)
    if first.status == "unknown" and others and others[0].steps:
        # Reducing the second side keeps the first one's value only if the first has an interior.
        others = [replace(Outcome.unexamined(first.on_face.model, others[0].side), after=others[0].after)]
    return [first, *others]


def certificate_of(problem: Problem, outcomes: list[Outcome]) -> Certificate:
    first, *others = outcomes
    certificate = Certificate(problem.source.sha256, {first.side: first.chain})
    for second in others:
        if second.after:
            certificate.second = lifted(second.chain, first.on_face.restriction)
        else:
            certificate.sides[second.side] = second.chain
    return certificate


def with_interior(outcome: Outcome) -> Outcome:
    """Once a point inside its last face has been seen in floating point."""
    if outcome.status != "unknown":
        return outcome
    degree = {"at_most": outcome.steps, "established": outcome.steps <= 1}
    return replace(
        outcome,
        status="weakly_feasible" if outcome.steps else "strictly_feasible",
        minimal="numerical",
        stopped=None,
        details=outcome.details | {"singularity_degree": degree},
    )

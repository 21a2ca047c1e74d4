"""Reduce both sides by inspection, and search a side only when its caller has found that it must."""

import math
from collections.abc import Set
from dataclasses import replace

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.reduction.both_sides import reduce_both, second_examination
from facered_cli.reduction.examination import Examination
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome


class Reducer:
    """One that `pauses` returns after a side's first step by search, since solving may show the interior anyway."""

    def __init__(self, model: ErrorModel, side: Side, options: Options, thorough: bool, pauses: bool = False) -> None:
        self._first, self._options, self._thorough = Examination(model, side, options, thorough), options, thorough
        self._known: tuple[Outcome, Examination] | None = None
        self._may_pause = set(SIDES if pauses else ())
        self.searched: set[Side] = set()
        """The sides whose chain is as long as a search can make it."""

    def outcomes(self, to_search: Set[Side]) -> list[Outcome]:
        """An infeasible first side is the only one."""
        first, other = self._first, opposite(self._first.side)
        if len(to_search) == 2:
            self.searched |= to_search
            return reduce_both(first, self._options, self._thorough)
        if self._known is None or first.side in to_search:
            self._advance(first, first.side in to_search)
            outcome = first.outcome()
            if outcome.infeasible:
                return [outcome]
            if self._known is None or not outcome.has_face_of(self._known[0]):
                self._known = outcome, second_examination(outcome, self._options, self._thorough)
                self.searched.discard(other)
            self._known = outcome, self._known[1]
        outcome, second = self._known
        self._advance(second, other in to_search)
        return [outcome, second.outcome()]

    def _advance(self, examination: Examination, search: bool) -> None:
        side, loop = examination.side, examination.loop
        if search:
            most_steps = len(loop.chain.steps) + 1 if side in self._may_pause else math.inf
            self._may_pause.discard(side)
            examination.run(most_steps=most_steps)
            if len(loop.chain.steps) < most_steps or loop.settled or loop.numerical:
                self.searched.add(side)
                return
        examination.inspect()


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

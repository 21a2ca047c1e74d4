"""Choose the steps that use a problem's structure. A finder proposes, the costs choose, the checker decides."""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, reduce

import numpy as np

from facered_cli.model.problem import Problem
from facered_cli.runtime.budget import ONE_SECOND, STOPS, allowing, announce, checkpoint, share
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.costs import NO_TIME, Costs
from facered_cli.transforms.kinds import KINDS, Finder, Kind
from facered_cli.transforms.presolved import Presolved, StructureOptions
from facered_cli.transforms.stack import Step

_SHARE = 0.85
"""Of the time limit."""
_ASKED, _UNASKED, _LEAST_SECONDS = 0.2, 0.03, 0.1
"""The share of a solver's time that a finder may take, and what one that was asked for may take anyway."""
_MOST_OVER = 10
"""A finder that is finding something may go on for so many times its share, and a second more."""


def _orders(options: StructureOptions) -> Iterator[list[Kind]]:
    """First without any step that may hide another, and then with one more of those each time, from the last."""
    kinds = [kind for kind in KINDS if kind.find and kind.record.kind not in options.skip]
    hiding = [kind for kind in kinds if kind.may_hide]
    for count in reversed(range(len(hiding) + 1)):
        yield [kind for kind in kinds if kind not in hiding[:count]]


def after_best_steps(start: Presolved, options: StructureOptions) -> Presolved:
    """Those that pay, in the best of the orders."""
    announce("looking for structure")
    best = start

    @cache
    def costs(problem: Problem) -> Costs:
        return Costs(problem, options.method)

    def seconds() -> float:
        solving = costs(best.model.problem).least
        return _ASKED * solving + _LEAST_SECONDS if options.is_asked else _UNASKED * solving

    @cache
    def prepared(taken: Presolved, prepare: Finder | None) -> list[Step]:
        return list(filter(None, prepare(taken.model, options, seconds()))) if prepare else []

    @cache
    def then(taken: Presolved, kind: Kind) -> Presolved:
        assert kind.find is not None
        with suppress(Rejected, np.linalg.LinAlgError, *STOPS):
            checkpoint()
            started, first = time.monotonic(), prepared(taken, kind.prepare)
            ready = taken.model.derived(first[-1].problem) if first else taken.model
            with allowing(ONE_SECOND * (_MOST_OVER * seconds() + 1)):
                steps = list(filter(None, kind.find(ready, options, seconds())))
            if steps and costs(taken.model.problem).is_clearly_above(costs(steps[-1].problem)):
                finding = time.monotonic() - started
                return reduce(Presolved.then, [*first, *steps[:-1]], taken).then(steps[-1], finding)
        return taken

    with share(_SHARE):
        for number, order in enumerate(_orders(options)):
            found = reduce(then, order, start)
            if best is start or costs(best.model.problem).is_clearly_above(costs(found.model.problem)):
                best = found
                if number and best is not start and costs(best.model.problem).schur < NO_TIME:
                    break
    return best

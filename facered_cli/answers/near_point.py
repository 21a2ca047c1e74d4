"""A feasible point that comes near a value which no known point attains."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.tolerances import VANISHING
from facered_cli.algebra.types import Array
from facered_cli.answers.recovery import checked
from facered_cli.answers.solved import Solved
from facered_cli.answers.unreduced import unreduced_points
from facered_cli.answers.valuation import Valuation
from facered_cli.model.solution import Solution
from facered_cli.runtime.budget import OutOfBudget

_REACH = 2.0**480
"""As far out as squares fit in doubles. Within 1e-8 of the infimum of x^(-1/p), x is 1e8^p."""


def with_near_point(valuation: Valuation, result: Solved) -> Solved:
    """The nearer a point, the further out it is. So the first that is near enough is taken, or else the nearest."""
    side, pair, tolerance = result.side, valuation.pair, valuation.request.tolerance
    if result.recovery.has(side):
        return result
    least = tolerance**0.5 * pair.scale
    with suppress(OutOfBudget, np.linalg.LinAlgError), np.errstate(all="ignore"):
        for point in _candidates(valuation):
            lifted = valuation.faces[:1].undo(Solution().with_side(side, point), tolerance)
            found = checked(valuation.model, lifted, tolerance)
            if found.has(side) and (miss := abs(found.residuals[side].objective - pair.value)) <= least:
                result, least = replace(result, recovery=result.recovery.with_side(side, found)), miss
                if miss <= tolerance * (abs(pair.value) / 10 + VANISHING * min(pair.unit, 1)):
                    break
    return result if result.recovery.has(side) or side != "lmi" else replace(result, limit=_limit(valuation))


def _candidates(valuation: Valuation) -> Iterator[Solution]:
    """Of the problem on the side's own face."""
    second, optimisation = valuation.faces[1:].then(valuation.rows), valuation.optimisation

    def moved(point: Solution) -> Solution:
        return second.undo(Solution().with_side(valuation.side, point), valuation.request.tolerance, _REACH)

    yield moved(optimisation.midway())
    yield from map(moved, optimisation.late_points())
    yield moved(valuation.pair.solution)
    yield from unreduced_points(valuation.first.on_face.model)


def _limit(valuation: Valuation) -> Array:
    """Each direction of the other side's chain needs a larger multiple than the next."""
    y = np.array(valuation.on_face.y, float)
    for step in reversed(valuation.outcomes[1].chain.steps):
        direction = step.direction.floats.array(len(y))
        y = np.where(direction, np.copysign(np.inf, -direction), y)
    return y

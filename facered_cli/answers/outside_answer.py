"""Put an outside solver's answer to a reduced problem through the test of a pair."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, mixed_terms
from facered_cli.accuracy.residuals import residuals
from facered_cli.accuracy.tolerances import ROUNDING, SAFETY
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import mix_rows
from facered_cli.algebra.numbers import to_float
from facered_cli.answers.optimisation import Optimisation
from facered_cli.answers.valuation import Request
from facered_cli.answers.value import valued
from facered_cli.feasibility.pair import Pair
from facered_cli.model.problem import Problem
from facered_cli.model.sides import SIDES
from facered_cli.model.solution import Solution
from facered_cli.presolve.prepared import prepared
from facered_cli.reduction.options import Options
from facered_cli.runtime.budget import ONE_SECOND, OutOfBudget, allowing
from facered_cli.transforms.substitution import Substitution

MOST_WORK = 10 * ONE_SECOND
"""For a solve of our own, where an outside answer is not enough."""


def judged(substitution: Substitution, solution: Solution, tolerance: float) -> tuple[Pair, float, Solution]:
    """`solution` is one of the problem that the substitution leaves.

    Also gives the backward error, and the feasible points that the test has made of that solution.
    """
    problem, terms = _substituted(substitution)
    ready = prepared(ErrorModel.of(problem), exact=False, eliminate=False, terms=terms)
    remainder, answer = ready.remainder, ready.forward(solution)
    pair = Optimisation(ready, "auto", tolerance).judged(answer)
    corrected = Substitution.of(remainder).undo(pair.solution)
    if pair.error > tolerance and (own := _beside_own_value(remainder.problem, answer, tolerance)):
        return *min(own, (pair, 0.0), key=lambda found: found[0].error), corrected
    return pair, 0.0, corrected


def _beside_own_value(problem: Problem, answer: Solution, tolerance: float) -> tuple[Pair, float] | None:
    """Where an interior is too thin for doubles: the pair that `solve` finds, widened to the answer's objectives."""
    model = ErrorModel.of(problem)
    found = [residuals(model, answer, side) for side in SIDES]
    objectives = [errors.objective for errors in found if errors and errors.worst <= tolerance]
    if len(objectives) < len(SIDES):
        return None
    with allowing(MOST_WORK), suppress(OutOfBudget):
        own = valued(model, problem.side, Request(options=Options(), solver="auto", tolerance=tolerance))
        if own.found and math.isfinite(own.pair.gap) and not any(outcome.steps for outcome in own.outcomes):
            distance = max(abs(objective - own.pair.value) for objective in objectives)
            return replace(own.pair, further_error=own.pair.further_error + distance), own.backward_error
    return None


def _substituted(substitution: Substitution) -> tuple[Problem, Entries]:
    """Also the size of the terms in each of its numbers."""
    problem = substitution.before
    rows, numbers, m = substitution.rows, problem.float_numbers, problem.m
    count, cost = rows.shape[0], np.append(-substitution.offset, 1.0)
    mixing = rows.plus(np.full(m + 1, count), np.arange(m + 1), cost, (count + 1, m + 1))
    mixed, terms = mix_rows(mixing, numbers), mixed_terms(mixing, numbers)
    mixed = mixed.take(np.abs(mixed.value) > SAFETY * ROUNDING * terms.value[terms.places_of(mixed)])
    kept = np.append(substitution.lines_left, True)
    lines = np.cumsum(kept) - 1
    mixed, terms = (
        replace(part, i=lines[part.i], j=lines[part.j])
        for part in (whole.take(kept[whole.i]) for whole in (mixed, terms))
    )
    is_b = mixed.i == lines[-1]
    b = np.bincount(mixed.row[is_b], mixed.value[is_b], count + 1).astype(float)
    layout = substitution.layout_left
    constant = to_float(problem.constant) - float(b[-1])
    return replace(problem, layout=layout, data=mixed.take(~is_b), b=b[:-1], constant=constant), terms

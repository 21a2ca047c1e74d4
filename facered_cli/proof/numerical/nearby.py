"""A problem that differs from the input in a few listed numbers."""

from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_exact, is_exact
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side


def nearby_problem(model: ErrorModel, side: Side, changes: Entries) -> tuple[Problem, float]:
    """The problem with these nonzero numbers replaced, and the backward error of that."""
    problem = model.problem
    numbers = problem.numbers
    both = Entries.joined(numbers.with_values(np.ones(len(numbers))), changes.with_values(np.full(len(changes), 2.0)))
    if len(both) != len(numbers) or (both.value == 3).sum() != len(changes):
        return problem, np.inf
    changed = both.value == 3
    # Each double may stand for a fraction beside it, so the difference is that of their meanings.
    moves = as_exact(numbers.value[changed]) - as_exact(changes.value)
    is_b = changes.i == problem.layout.lines
    b = problem.b.copy()
    b[changes.row[is_b]] = as_exact(changes.value[is_b]) if is_exact(b) else changes.value[is_b]
    untouched = problem.data.take(~changed[numbers.i < problem.layout.lines])
    data = Entries.joined(untouched, changes.take(~is_b))
    return replace(problem, data=data, b=b), model.size_of(changes.with_values(moves), side)

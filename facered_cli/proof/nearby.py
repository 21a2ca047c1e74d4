"""A problem that differs from the input in a few listed numbers."""

from dataclasses import replace

import numpy as np

from facered_cli.model.entries import Entries, run_starts
from facered_cli.model.numbers import as_float
from facered_cli.model.problem import Problem
from facered_cli.model.types import Array


def all_numbers(problem: Problem) -> Entries:
    """The data in floating point, with b_i on an extra last line of row i."""
    return Entries.joined(problem.data.floats, Entries.column(as_float(problem.b), problem.layout.lines))


def sizes_around(problem: Problem, numbers: Entries) -> Array:
    """What an error in each number is measured against: its matrix's block, or for b_i the whole row."""
    if not len(numbers):
        return numbers.value
    block = np.append(problem.layout.block_of, -1)[numbers.i]

    def largest(*keys: Array) -> Array:
        starts = run_starts(*keys)
        sizes = np.maximum.reduceat(np.abs(numbers.value), starts)
        return np.repeat(sizes, np.diff(starts, append=len(numbers)))

    return np.where(block < 0, largest(numbers.row), largest(numbers.row, block))


def nearby_problem(problem: Problem, changes: Entries) -> tuple[Problem, float]:
    """The problem with these nonzero numbers replaced, and the largest relative change."""
    numbers = all_numbers(problem)
    both = Entries.joined(numbers.with_values(np.ones(len(numbers))), changes.with_values(np.full(len(changes), 2.0)))
    if len(both) != len(numbers) or (both.value == 3).sum() != len(changes):
        return problem, np.inf
    changed = both.value == 3
    moves = np.abs(numbers.value[changed] - changes.value) / sizes_around(problem, numbers)[changed]
    is_b = changes.i == problem.layout.lines
    b = problem.b.copy()
    b[changes.row[is_b]] = changes.value[is_b]
    untouched = problem.data.take(~changed[numbers.i < problem.layout.lines])
    data = Entries.joined(untouched, changes.take(~is_b))
    return replace(problem, data=data, b=b), float(moves.max(initial=0))

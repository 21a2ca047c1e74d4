"""What it costs to write the rows that presolve leaves in doubles, or in so many digits.

Rounding moves each number by a small share of itself. But a row that has gained a large multiple of another is large
too, and then that share can be all that the row had to say.
"""

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import DATA_ERROR, ROUNDING, SAFETY
from facered_cli.algebra.decimals import as_decimal
from facered_cli.algebra.entries import Entries, unique
from facered_cli.algebra.fields import field_of
from facered_cli.algebra.numbers import as_exact, as_float, is_exact, meaning, objects, times_power_of_two
from facered_cli.algebra.types import Array
from facered_cli.proof.row_operations import Remainder, size_with_constant
from facered_cli.proof.step_list import RescaleRecord


def last_rounding(remainder: Remainder, rescaling: RescaleRecord | None, digits: int | None) -> float:
    """Its backward error, in the rows before all operations.

    It is 0 if it is no more than rounding those would be, unless a number is irrational, which no file can hold.
    """
    values = remainder.numbers.value
    least = 0.0
    if is_exact(values) and field_of([*values, remainder.shift]):
        least = 10.0 ** -min(digits - 1, 300) if digits else ROUNDING
    return max(_magnified(remainder, rescaling, digits), least)


def _magnified(remainder: Remainder, rescaling: RescaleRecord | None, digits: int | None) -> float:
    start = remainder.start
    mixed = [rows for step in remainder.operations for rows in (step.multiples.row, step.multiples.column)]
    rows = unique(np.concatenate([np.zeros(0, np.int64), *mixed]))
    if not len(rows):
        return 0.0
    numbers = remainder.numbers.take(remainder.numbers.of_rows(rows))
    exponents = _exponents(remainder, rescaling, numbers)
    if not (digits or is_exact(numbers.value)):
        numbers, exponents = numbers.take(exponents != 0), exponents[exponents != 0]
    if digits:
        scaled = times_power_of_two(as_exact(numbers.value), exponents)
        written = objects([as_decimal(value, digits) for value in scaled.tolist()])
        constant = as_decimal(meaning(remainder.exact_problem.constant), digits)
    else:
        written = as_exact(times_power_of_two(as_float(numbers.value), exponents))
        constant = meaning(remainder.problem.constant)
    change = numbers.with_values(times_power_of_two(written, -exponents) - as_exact(numbers.value))
    lost = Entries.column(objects([meaning(start.constant) + remainder.shift - constant]), start.layout.lines)
    change = remainder.pulled_back(Entries.joined(change, lost.in_row(start.m)))
    # The start's own units, since those that it inherits say nothing of how large a face's basis has made it.
    error = size_with_constant(ErrorModel.of(start), start, change, "equality")
    return 0.0 if error <= SAFETY * DATA_ERROR else error


def _exponents(remainder: Remainder, rescaling: RescaleRecord | None, numbers: Entries) -> Array:
    layout = remainder.start.layout
    rows, lines = np.zeros(len(remainder.alive) + 1, np.int64), np.zeros(layout.lines + 1, np.int64)
    if rescaling:
        kept = np.flatnonzero(remainder.lines_left)
        rows[np.flatnonzero(remainder.alive)], lines[kept] = rescaling.rows, rescaling.lines[: len(kept)]
    return rows[numbers.row] + lines[numbers.i] + lines[numbers.j]

"""Equations that may be rounding error: altogether, or in what they add to the others.

The first kind holds nothing else, such as the imaginary part of trace(E rho) == p.
Scaling would make such a row as binding as any other, so they are recognised from the unscaled numbers.
docs/reference/guarantees.md has the rule.

The second kind follows from the others except in its last digits.
Those digits may be rounding error, or they may be all that the equation says. For example, a weighted mean of Unix
timestamps that lie close together is nearly a multiple of the sum of the weights.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, rounded_among
from facered_cli.accuracy.tolerances import (
    CHANCE,
    DATA_ERROR,
    FEW_BITS,
    LARGEST_CANCELLATION,
    ROUNDING,
    SAFETY,
    SMALLEST_CANCELLATION,
)
from facered_cli.algebra.entries import Entries, difference, largest
from facered_cli.algebra.kernels import independent_rows, kernel
from facered_cli.algebra.matrix import Matrix, by_position, mix_rows
from facered_cli.algebra.numbers import as_float, cut_errors, is_rounded, nearby_fractions
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free, Zero
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Equation
from facered_cli.model.sides import SIDES, Side
from facered_cli.runtime.budget import checkpoint
from facered_cli.runtime.errors import Rejected

_AS_SMALL = 1e3
"""A right-hand side may be this much larger than the coefficients."""
_CUT_ERROR = 2e-11
"""The relative error of a sum of a few numbers that were printed with twelve digits."""


@dataclass(frozen=True)
class Suspect:
    equation: Equation
    size: float
    """Relative to the other coefficients of its variables."""
    is_noise: bool
    """Whether it has signs of noise that an intended equation could not have."""
    in_doubt: bool
    """Whether it has only weaker signs."""


def _has_few_bits(values: Array) -> Array:
    few: Array = np.ldexp(np.frexp(values)[0], FEW_BITS) % 1 == 0
    return few


class _Equations:
    """The equations of one side. Its objective and cone constraints are included, to show what size is ordinary."""

    def __init__(self, problem: Problem, side: Side) -> None:
        numbers, layout = problem.float_numbers, problem.layout
        self.value, self.sizes = numbers.value, np.abs(numbers.value)
        if side == "equality":
            self.of, self.variables = numbers.row, (numbers.i, numbers.j)
            self.is_equation, last = np.arange(problem.m + 1) < problem.m, layout.lines
        else:
            self.of, self.variables = numbers.i, (numbers.row, numbers.row)
            self.is_equation, last = np.append(layout.lines_are(Free), False), problem.m
        self._width, self.on_right = last + 1, self.variables[0] == last
        left, self.right = (self.most(self.sizes * (self.on_right == on_right)) for on_right in (False, True))
        self.size = np.where(left > 0, left, self.right)
        self.ordinals = np.cumsum(self.is_equation) - 1

    def most(self, values: Array) -> Array:
        return largest(self.of, values, len(self.is_equation))

    def relative_sizes(self) -> Array:
        """Each number is measured by the largest that its variable has outside the equations that may be tiny."""
        is_tiny = self.is_equation & (self.size <= DATA_ERROR * self.size.max())
        sizes = np.where(is_tiny[self.of], 0.0, self.sizes)
        others = largest(np.concatenate(self.variables), np.tile(sizes, 2), self._width)
        roots = np.sqrt(np.where(others > 0, others, self.size.max()))
        relative = self.sizes / roots[self.variables[0]] / roots[self.variables[1]]
        is_as_small = self.on_right & (self.sizes <= _AS_SMALL * self.size[self.of])
        has_left = self.most(1.0 * ~self.on_right)[self.of] > 0
        return np.where(is_tiny, self.most(np.where(is_as_small & has_left, 0.0, relative)), np.inf)

    @cached_property
    def _by_equation(self) -> tuple[Array, Array]:
        """The positions of the coefficients, and where each equation's start among them."""
        at = np.flatnonzero(~self.on_right)
        at = at[np.argsort(self.of[at], kind="stable")]
        return at, np.searchsorted(self.of[at], np.arange(len(self.size) + 1))

    def are_twins(self, small: int, large: int) -> bool:
        """Whether the first may be the imaginary part of an equation whose real part is the second."""
        if not SMALLEST_CANCELLATION <= self.size[small] / self.size[large] <= LARGEST_CANCELLATION:
            return False
        at, starts = self._by_equation
        own, twins = (at[starts[index] : starts[index + 1]] for index in (small, large))
        places = (self.variables[0][part] * self._width + self.variables[1][part] for part in (own, twins))
        is_within = len(own) < len(twins) and np.isin(*places).all()
        return bool(is_within and np.any(is_rounded(self.value[twins]) & ~_has_few_bits(self.value[twins])))


def _lies_below(sizes: Array, ordinary: Array, least: float, most: float) -> Array:
    """Which sizes are between these shares of one of the sorted ordinary sizes."""
    return np.searchsorted(ordinary, sizes / most) < np.searchsorted(ordinary, sizes / least, side="right")


def _suspects_on(problem: Problem, side: Side) -> list[Suspect]:
    equations = _Equations(problem, side)
    size, relative = equations.size, equations.relative_sizes()
    is_suspect = (size > 0) & (relative <= DATA_ERROR)
    if not is_suspect.any():
        return []
    at = np.flatnonzero(is_suspect[equations.of])
    owner, values = equations.of[at], equations.value[at]

    def share(marks: Array) -> Array:
        return np.bincount(owner, marks, len(size)) / np.maximum(np.bincount(owner, minlength=len(size)), 1)

    own = problem.numbers.value
    rounded = rounded_among(problem, own[at] if len(own) == len(equations.value) else values)
    # A short number times a power of ten was meant, though the product is rounded.
    is_short = np.isclose(values, [float(f"{value:.5e}") for value in values.tolist()], rtol=4 * ROUNDING, atol=0)
    is_suspect &= share(rounded & ~is_short) >= 0.5
    few_bits, count = share(_has_few_bits(values)), np.bincount(owner, minlength=len(size))
    # So were small integers times any factor, unless few bits explain their simple ratios.
    is_simple = nearby_fractions(values / size[owner], 4 * ROUNDING, 2**FEW_BITS)[1] > 0
    is_suspect &= (share(is_simple) < 1) | (count == 1) | (few_bits > 0)
    is_ordinary, has_few_bits = (size > 0) & ~is_suspect, is_suspect & (few_bits > 0)
    ordinary = np.sort(size[is_ordinary])
    is_apart = size <= DATA_ERROR * ordinary.min(initial=np.inf)
    is_homogeneous = (equations.right == 0) | (equations.most(1.0 * ~equations.on_right) == 0)
    is_noise_size = is_homogeneous & is_apart & _lies_below(size, ordinary, SMALLEST_CANCELLATION, DATA_ERROR)
    last_ordinary = np.maximum.accumulate(np.where(is_ordinary & equations.is_equation, np.arange(len(size)), -1))
    other_parts = dict(problem.source.complex_parts if side == "lmi" else ())
    found, sizes = [], size[equations.is_equation]
    for index in np.flatnonzero(is_suspect & (has_few_bits | is_homogeneous | is_apart)).tolist():
        number = int(equations.ordinals[index])
        has_twin = last_ordinary[index] >= 0 and equations.are_twins(index, last_ordinary[index])
        is_part = size[index] <= DATA_ERROR * sizes[other_parts.get(number, number)]
        is_noise = bool(is_part or (has_twin and has_few_bits[index]))
        in_doubt = not is_noise and bool(has_twin or has_few_bits[index] or is_noise_size[index])
        found.append(Suspect((side, number), float(relative[index]), is_noise, in_doubt))
    return found


def suspects(problem: Problem) -> list[Suspect]:
    sizes = np.abs(np.append(problem.data.floats.value, as_float(problem.b)))
    sizes = sizes[sizes != 0]
    if not len(sizes) or not sizes.min() <= DATA_ERROR * sizes.max() < np.inf:
        return []
    with np.errstate(all="ignore"):
        return [suspect for side in SIDES for suspect in _suspects_on(problem, side)]


def without_noise_rows(problem: Problem, rows: frozenset[Equation]) -> Problem:
    """With zeros for these equations, which its reading then lists. Raises Rejected if one could not be noise."""
    reading = problem.source.reading
    if not (rows := rows - reading.noise_rows):
        return problem
    sizes = {suspect.equation: suspect.size for suspect in suspects(problem)}
    for side, number in sorted(rows - sizes.keys())[:1]:
        raise Rejected(f"noise_rows: equation {number + 1} of the {side} side is more than rounding error")
    constraints, equations = ([number for whose, number in rows if whose == side] for side in ("equality", "lmi"))
    lines, data, b = np.flatnonzero(problem.layout.lines_are(Free))[equations], problem.data, problem.b.copy()
    b[constraints] *= 0
    error = reading.error + max(1e-300, *(sizes[row] for row in rows))
    source = replace(problem.source, reading=replace(reading, noise_rows=reading.noise_rows | rows, error=error))
    return replace(
        problem, data=data.take(~np.isin(data.row, constraints) & ~np.isin(data.i, lines)), b=b, source=source
    )


def differs_in_last_digits(model: ErrorModel) -> bool:
    """By more than arithmetic in doubles explains. A right-hand side does not count: nobody means 0 = 1e-13."""
    numbers = model.problem.float_numbers
    values, is_cut = _restored(numbers.value)
    is_inexact = is_cut | is_rounded(values)
    noise = _CUT_ERROR if is_cut.any() else model.negligible
    return any(
        _misses(rows, rows.i == right, noise)
        for rows, right in _equations(model, numbers.with_values(values), is_inexact)
    )


def _restored(values: Array) -> tuple[Array, Array]:
    """The values with simple fractions restored from their twelve digits, and which others may have been shortened."""
    errors, values = cut_errors(values), values.copy()
    at = np.flatnonzero(errors)
    numerator, denominator = nearby_fractions(values[at], errors[at], (CHANCE / errors[at].min(initial=1)) ** 0.5)
    is_simple = (denominator > 0) & (denominator**2 * errors[at] <= CHANCE)
    values[at[is_simple]], errors[at[is_simple]] = numerator[is_simple] / denominator[is_simple], 0
    return values, errors > 0


def _equations(model: ErrorModel, numbers: Entries, is_inexact: Array) -> Iterator[tuple[Entries, int]]:
    """For each side with an inexact coefficient: its scaled equations, and the line of their right-hand sides."""
    m, layout = model.problem.m, model.problem.layout
    in_constraint = (numbers.row < m) & ~np.append(layout.lines_are(Zero), False)[numbers.i]
    if (is_inexact & in_constraint & (numbers.i < layout.lines)).any():
        yield model.units("equality").in_powers_of_two().apply(numbers.take(in_constraint)), layout.lines
    is_free = np.append(layout.lines_are(Free), False)[numbers.i]
    if (is_inexact & is_free & (numbers.row < m)).any():
        free = model.units("lmi").in_powers_of_two().apply(numbers.take(is_free))
        yield Entries.summed(free.i, free.row, free.row, free.value), m


def _misses(rows: Entries, on_right: Array, noise: float) -> bool:
    count, left = int(rows.row.max()) + 1, rows.take(~on_right)
    dropped = difference(left.row, independent_rows(by_position(rows, count)[0], noise))
    if not len(dropped):
        return False
    relations = kernel(by_position(left, count)[0].transposed, noise / SAFETY**2, set(dropped.tolist()))
    multiples = Matrix.of_rows(relations, (count, count), False).transposed

    def norms(weights: Matrix, numbers: Entries) -> Array:
        total = Entries.joined(numbers, mix_rows(weights, numbers))
        return np.bincount(total.row, total.value**2, count)[dropped] ** 0.5

    terms = norms(multiples.with_values(np.abs(multiples.value)), left.with_values(np.abs(left.value)))
    doubtful = dropped[norms(multiples, left) > SAFETY * ROUNDING * terms]
    return bool(len(doubtful)) and not _cancel(by_position(left, count)[0], doubtful)


def _cancel(matrix: Matrix, rows: Array) -> bool:
    """Whether the relation nearest to a sum of these rows holds to one rounding. A long elimination loses more."""
    from scipy.sparse.linalg import lsmr

    columns, weights = matrix.scipy().T, np.zeros(matrix.shape[0])
    weights[rows] = np.random.default_rng(0).choice([-1, 1], len(rows))
    for _ in range(3):
        checkpoint()
        weights -= lsmr(columns, columns @ weights, atol=1e-9, btol=1e-9, maxiter=2000)[0]
    return bool(np.linalg.norm(columns @ weights) <= ROUNDING * np.linalg.norm(abs(columns) @ abs(weights)))

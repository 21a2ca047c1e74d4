"""Units taken from the data, which are the same whatever units the data came in.

Each row, each line of a PSD block, each entry of an orthant or free block and each other block gets a factor, so
that the logarithms of the scaled entries are least in the sense of squares (Curtis and Reid). Scaling the data
beforehand only shifts that fit. Entries far above the fit get more weight. Those far below it, or that look like
noise, get less.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from weakref import WeakKeyDictionary

import numpy as np

from facered_cli.algebra.entries import Entries, largest, run_starts
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_binary, is_exact, is_rounded
from facered_cli.algebra.types import Array
from facered_cli.faces.restriction import Restriction
from facered_cli.model.cones import Free, Nonnegative, Psd, RotatedLorentz, Zero
from facered_cli.model.homogeneous import homogenised
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.runtime.record import record

_NOISE_BITS = 44
"""A rounded number this far below both its row and its line, as the file has them, may be a zero with noise on it."""
_WEIGHT_OF_NOISE = 1e-4
_FULL_WEIGHT_BITS, _REFITS = 6, 9
"""An entry keeps its full weight down to this far below the fit; one twice as far below has half."""
_HARMLESS_BITS, _STEEPNESS = 5, 4
"""The penalty above the fit grows so fast that 200 small entries cannot leave one entry more than 7 bits above it."""
_FIT_WORK = 1e7
"""Entries times iterations, for one fit. A very large problem gets a rough fit, which depends a little on its units."""
_REFIT_WORK = 3e5
"""A refit starts from a fit, so cutting it short brings in no dependence on units."""
_MANY_ENTRIES = 1000
"""With more entries than this, the fit stops at an error of about a thousandth of a bit in each."""
_SWEEPS = 3
_LARGEST_EXPONENT = 320
"""Three factors meet in one entry, and their product must be a double."""
_SLIGHT_IMBALANCE = 2
"""Bits. A rotated cone whose first two entries are this near in size is left as it is."""


@record
class Scaling:
    """A change of units: the entry at (i, j) of row r is multiplied by rows[r] * lines[i] * lines[j]."""

    rows: Array
    lines: Array

    def factors(self, entries: Entries) -> Array:
        factors: Array = self.rows[entries.row] * self.lines[entries.i] * self.lines[entries.j]
        return factors

    def apply(self, entries: Entries) -> Entries:
        return times(entries, self.factors(entries))

    def row_norms(self, entries: Entries) -> Array:
        """The Frobenius norm of each scaled matrix."""
        scaled = self.apply(entries.floats)
        return np.sqrt(np.bincount(scaled.row, scaled.value**2 * scaled.weight, len(self.rows)))

    def in_powers_of_two(self) -> "Scaling":
        """The nearest scaling that rounds no number."""
        return Scaling(*(np.exp2(np.rint(np.log2(factors))) for factors in (self.rows, self.lines)))

    def restricted(self, restriction: Restriction) -> "Scaling":
        """For the restricted problem, where the last line is that of tau."""
        i, j = restriction.equations
        equations = np.sqrt(self.lines[i] * self.lines[j])
        return Scaling(self.rows, np.concatenate([self.lines[restriction.lines], equations, self.lines[-1:]]))

    def unscaled(self, vector: Entries, in_kernel: bool, power: int = 1) -> Entries:
        """A kernel vector, or multipliers, of the scaled family as those of the given one; power -1 undoes it."""
        factors = self.lines[vector.i] * self.lines[vector.j] if in_kernel else self.rows[vector.i]
        return times(vector, factors**power)


def times(entries: Entries, factors: Array) -> Entries:
    return entries.with_values(entries.value * (as_binary(factors) if is_exact(entries.value) else factors))


def in_own_units(multiples: Matrix, scaling: Scaling) -> Matrix:
    """Multiples of scaled rows to add to scaled rows, as those of the rows themselves."""
    factors = scaling.rows[multiples.column] / scaling.rows[multiples.row]
    return multiples.with_values(multiples.value * (as_binary(factors) if is_exact(multiples.value) else factors))


def _groups(layout: Layout) -> Array:
    """Lines that must be scaled alike share a number."""
    first = layout.lines_are(Free, Zero, Nonnegative, Psd)
    first[layout.starts[:-1][layout.sizes > 0]] = True
    groups: Array = np.cumsum(first) - 1
    return groups


class _Fit:
    """The unknowns are exponents, those of the rows first. Each entry has its row's and two of its lines'."""

    def __init__(self, layout: Layout, data: Entries, m: int) -> None:
        self.group_of, self.m = _groups(layout) + m, m
        self.count = int(self.group_of.max(initial=m - 1)) + 1
        self.row, self.first, self._row_starts = data.row, self.group_of[data.i], run_starts(data.row)
        self.second = self.first if (data.i == data.j).all() else self.group_of[data.j]
        self.bits = np.log2(np.clip(np.abs(data.value), 1e-300, 1e300))
        self.exponents = np.zeros(self.count)

    def _spread(self, exponents: Array) -> Array:
        shifts: Array = exponents.take(self.first)
        shifts += shifts if self.second is self.first else exponents.take(self.second)
        shifts += exponents.take(self.row)
        return shifts

    def _gathered(self, values: Array) -> Array:
        sums = np.bincount(self.first, values, self.count)
        sums += sums if self.second is self.first else np.bincount(self.second, values, self.count)
        sums[self.row[self._row_starts]] += np.add.reduceat(values, self._row_starts)
        return sums

    @property
    def scaled(self) -> Array:
        scaled: Array = self.bits + self._spread(self.exponents)
        return scaled

    def line_maxima(self, bits: Array) -> Array:
        if self.second is self.first:
            return largest(self.first, bits, self.count)
        return largest(np.append(self.first, self.second), np.append(bits, bits), self.count)

    def below_row_and_line(self, depth: float) -> tuple[Array, Array]:
        """Which entries are more than so many bits below their row's largest, and which below their lines'."""
        bits = self.scaled
        if np.ptp(bits) <= depth:
            return np.zeros(len(bits), bool), np.zeros(len(bits), bool)
        rows, lines = largest(self.row, bits, self.m), self.line_maxima(bits)
        return bits < rows[self.row] - depth, bits < (lines[self.first] + lines[self.second]) / 2 - depth

    def solve(self, weights: Array, slopes: Array | None = None) -> None:
        """One Newton step. `slopes` are the derivatives of the entries' penalties, by default of weighted squares.

        The conjugate gradients are our own: with SciPy's and its import, `solve` takes 16% longer on SDPLIB and DIMACS.
        """
        residual = -self._gathered(weights * self.scaled if slopes is None else slopes)
        diagonal = self._gathered(weights) + 1e-30
        direction = residual / diagonal
        size = float(residual @ direction)
        for _ in range(
            int(min(3 * self.count + 20, 8 + (_FIT_WORK if slopes is None else _REFIT_WORK) / len(weights)))
        ):
            if size < (1e-12 if len(weights) < _MANY_ENTRIES else 1e-7 * len(weights)):
                return
            image = self._gathered(weights * self._spread(direction))
            length = size / float(direction @ image)
            self.exponents += length * direction
            residual -= length * image
            size, before = float(residual @ (residual / diagonal)), size
            direction = residual / diagonal + size / before * direction

    def resist_outliers(self, trust: Array) -> None:
        """An entry far above the fit would make the rest of its row look negligible. One far below does no harm."""
        scaled = self.scaled
        if scaled.max() < _HARMLESS_BITS and scaled.min() > -2 * _FULL_WEIGHT_BITS:
            return
        for _ in range(_REFITS if len(trust) * _REFITS * 20 <= _FIT_WORK else _REFITS // 3):
            above, below = np.maximum(scaled, 0), np.minimum(scaled / _FULL_WEIGHT_BITS + 1, 0)
            weights = trust / (1 + below**2)
            self.solve(weights + 3 * _STEEPNESS * above**2, weights * scaled + _STEEPNESS * above**3)
            scaled, before = self.scaled, scaled
            if np.abs(scaled - before).max() < 1:
                return

    def level_maxima(self) -> None:
        """Ruiz's iteration, which leaves each row and line with a largest entry of about 1."""
        for _ in range(_SWEEPS):
            self.exponents[: self.m] -= largest(self.row, self.scaled, self.m)
            shortfall = self.line_maxima(self.scaled)
            self.exponents -= shortfall / 2
            if shortfall.min() > -0.1:
                return


def negligible_as_written(layout: Layout, data: Entries, m: int, share: float) -> Array:
    """Which entries are, in their own units, below this share of their row's largest or their lines'."""
    in_row, in_line = _Fit(layout, data, m).below_row_and_line(-np.log2(share))
    return in_row | in_line


def equilibrate(layout: Layout, data: Entries, m: int) -> Scaling:
    """Units for a family of m matrices, in which each has the Frobenius norm 1."""
    data = data.floats
    if not len(data):
        return Scaling(np.ones(m), np.ones(layout.lines))
    fit, trust = _Fit(layout, data, m), np.ones(len(data))
    tiny = np.flatnonzero(np.logical_and(*fit.below_row_and_line(_NOISE_BITS)))
    suspects = tiny[is_rounded(data.value[tiny])]
    trust[suspects] = _WEIGHT_OF_NOISE
    fit.solve(trust)
    if len(cleared := suspects[fit.scaled[suspects] > -_NOISE_BITS / 2]):
        # These were small only for their units.
        trust[cleared] = 1
        fit.solve(trust)
    fit.resist_outliers(trust)
    fit.level_maxima()
    factors = np.exp2(np.clip(fit.exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    scaling = Scaling(factors[:m], factors[fit.group_of])
    norms = scaling.row_norms(data)
    return Scaling(scaling.rows / np.where((norms > 0) & np.isfinite(norms), norms, 1), scaling.lines)


def _remembered(fit: Callable[..., Scaling]) -> Callable[..., Scaling]:
    """For as long as the problem lives."""
    known: WeakKeyDictionary[Problem, dict[tuple[Side, ...], Scaling]] = WeakKeyDictionary()

    @wraps(fit)
    def remembering(problem: Problem, *side: Side) -> Scaling:
        fits = known.setdefault(problem, {})
        return fits.get(side) or fits.setdefault(side, fit(problem, *side))

    return remembering


@_remembered
def side_units(problem: Problem, side: Side) -> Scaling:
    """For the homogenised side: (A, b) gives those of the equality side, and (A, C) those of the lmi side."""
    if side == "equality":
        family = homogenised(problem, side)
        return equilibrate(family.layout, family.data, family.m)
    found = equilibrate(problem.layout, problem.data, problem.m + 1)
    return Scaling(found.rows, np.append(found.lines, found.rows[-1] ** -0.5))


def growth(problem: Problem, terms: Entries, side: Side) -> float:
    """How many times larger than the problem's rows these terms are, whose sums they are."""
    return float(side_units(problem, side).row_norms(terms).max(initial=1.0))


@_remembered
def joint_units(problem: Problem) -> Scaling:
    """For both sides at once: the last row is C's, and the last line is b's."""
    layout, numbers = Layout([*problem.layout.cones, Nonnegative(1)]), problem.float_numbers
    if not (exponents := np.append(balancing_exponents(problem), 0)).any():
        return equilibrate(layout, numbers, problem.m + 1)
    factors = np.exp2(exponents)
    found = equilibrate(layout, Scaling(np.ones(problem.m + 1), factors).apply(numbers), problem.m + 1)
    # Rounded to powers of two, these must still take each cone onto itself.
    return Scaling(found.rows, found.in_powers_of_two().lines * factors)


def balancing_exponents(problem: Problem) -> Array:
    """Exponents for the lines, which take (p, q) in each rotated cone to (ap, q/a). 0 where that is of little help."""
    if not problem.layout.blocks_are(RotatedLorentz).any():
        return np.zeros(problem.layout.lines)
    return np.rint(np.log2(_balancing(problem).lines))


@_remembered
def _balancing(problem: Problem) -> Scaling:
    """In the fit, 2pq >= |w|^2 scales like a matrix with p and q on its diagonal and w beside them."""
    layout, numbers = problem.layout, problem.float_numbers
    cones = [Nonnegative(cone.size) if isinstance(cone, RotatedLorentz) else cone for cone in layout.cones]
    first = np.append(layout.starts[layout.block_of], 0)[numbers.i]
    in_w = np.append(layout.lines_are(RotatedLorentz), False)[numbers.i] & (numbers.i > first + 1)
    numbers = replace(numbers, i=np.where(in_w, first, numbers.i), j=np.where(in_w, first + 1, numbers.j))
    bits = np.log2(equilibrate(Layout([*cones, Nonnegative(1)]), numbers, problem.m + 1).lines)
    at, exponents = layout.starts[:-1][layout.blocks_are(RotatedLorentz) & (layout.sizes > 1)], np.zeros(layout.lines)
    halves = np.rint((bits[at] - bits[at + 1]) / 2)
    exponents[at] = np.where(np.abs(halves) > _SLIGHT_IMBALANCE, halves, 0)
    exponents[at + 1] = -exponents[at]
    return Scaling(np.ones(problem.m + 1), np.exp2(exponents))


def objective_unit(joint: Scaling) -> float:
    """What an objective of 1 in these joint units stands for."""
    return float(1 / (joint.rows[-1] * joint.lines[-1] ** 2))

"""A change of units: a factor for each row of a family, and one for each line."""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_binary, is_exact
from facered_cli.algebra.types import Array
from facered_cli.faces.restriction import Restriction
from facered_cli.runtime.record import record


@record
class Scaling:
    """The entry at (i, j) of row r is multiplied by rows[r] * lines[i] * lines[j]."""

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

"""Check that the X of one problem is the slack of another.

The slack S(y), with each y_r that has no pivot on a further line, must meet the new constraints for every y, and have
the objective -b'y. The pivots tell all y apart, and there is one independent constraint for each other entry. So the
affine sets are the same, and the other sides are their duals.
"""

import numpy as np

from facered_cli.accuracy.tolerances import ROUNDING, SAFETY
from facered_cli.accuracy.units import side_units
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_exact, as_float, is_exact, meaning, objects
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Free, Zero
from facered_cli.model.layout import Positions
from facered_cli.model.problem import Problem
from facered_cli.model.sides import opposite
from facered_cli.proof.transforms.identities import Transform, cones_of, is_entry, require
from facered_cli.runtime.record import record


@record
class DualizeRecord(Transform):
    rows: Array
    i: Array
    j: Array
    """The constraints that have a pivot, in order, and where it is."""
    in_doubles: bool = False
    """Whether rounding is allowed. It never is in a file."""
    kind = "dualize"

    def check(self, before: Problem, after: Problem) -> float:
        layout, m = before.layout, before.m
        require(is_entry(layout, self.i, self.j) and len(self.rows) == len(self.i), "the pivots do not fit")
        require(np.diff(np.concatenate([[-1], self.rows, [m]])) > 0, "the pivots do not fit")
        others = np.delete(np.arange(m), self.rows)
        cones = cones_of(layout.dual()) + [Free(len(others))] * bool(len(others))
        require(cones_of(after.layout) == cones, "the cones are not the duals")
        require((after.side, after.sign) == (opposite(before.side), -before.sign), "the sense is not reversed")
        further = layout.lines + np.arange(len(others))
        old = Entries.joined(before.effective_data, Entries(others, further, further, -np.ones(len(others))))
        counted = np.append(~layout.lines_are(Zero), np.ones(len(others), bool))
        positions, new = Positions(after.layout, counted), after.data
        require(counted[new.i], "a variable that should be free has an entry")
        old_at, new_at = positions.of(old), positions.of(new)
        i, j = np.append(self.i, further), np.append(self.j, further)
        require(counted[i], "the pivots do not fit")
        pivots = positions.of(Entries(i, i, j, i))
        _require_own(old.row, old_at, np.append(self.rows, others), pivots, "a pivot is missing or shared")
        rest = np.delete(np.arange(positions.count), pivots)
        require(len(rest) == after.m, "the number of constraints differs")
        _require_own(new.row, new_at, np.arange(after.m), rest, "the new constraints may be dependent")
        self._require_products(before, after, Matrix.summed(old_at, old.row, old.value, (0, 0)), new_at)
        return 0.0

    def stretch(self, before: Problem, after: Problem) -> float:
        """A pivot that is small in its constraint makes the new ones nearly parallel."""
        a, wanted = before.constraints.floats, np.full((2, before.m), -1)
        wanted[:, self.rows] = self.i, self.j
        pivots = side_units(before, "lmi").apply(a.take((a.i == wanted[0, a.row]) & (a.j == wanted[1, a.row])))
        return float((1 / np.abs(pivots.value)).max(initial=1.0))

    def _require_products(self, before: Problem, after: Problem, columns: Matrix, at: Array) -> None:
        """Of each new matrix with each old one: zero between constraints, and b or the constant with an objective."""
        rounds = self.in_doubles and not (is_exact(columns.value) or is_exact(after.data.value))
        convert = as_float if rounds else as_exact
        source, place = columns.spread(at)
        terms = (convert(after.data.value) * after.data.weight)[source] * convert(columns.value)[place]
        constants = convert(objects([meaning(before.constant), meaning(after.constant)]))
        m, n = before.m, after.m
        row = np.concatenate([after.data.row[source], np.arange(n), np.full(m + 2, n)])
        column = np.concatenate([columns.column[place], np.full(n, m), np.arange(m), [m, m]])
        terms = np.concatenate([terms, -convert(after.b), -convert(before.b), constants])
        misses = Entries.summed(row, column, column, terms)
        if rounds and len(misses):
            sizes = Entries.summed(row, column, column, np.abs(terms))
            counts = np.bincount(row)[misses.row]
            misses = misses.take(
                np.abs(misses.value) > SAFETY * ROUNDING * np.sqrt(counts) * sizes.value[sizes.places_of(misses)]
            )
        require(not len(misses), "a slack does not meet the new constraints, or has another objective")


def _require_own(row: Array, at: Array, owners: Array, places: Array, complaint: str) -> None:
    """Each of these places is used by its owner, and by no other constraint."""
    used = np.isin(at, places) & (row < len(owners))
    order = np.argsort(owners)
    require(np.array_equal(row[used], owners[order]) and np.array_equal(at[used], places[order]), complaint)

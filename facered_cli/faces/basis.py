"""A change of basis, block by block: M becomes B'MB in a PSD block, and v becomes B'v in any other."""

from itertools import pairwise

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries, union, unique
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_exact, is_exact
from facered_cli.algebra.types import Array, Vector
from facered_cli.model.layout import Layout
from facered_cli.runtime.budget import checkpoint, reserve
from facered_cli.runtime.record import record

_CHUNK = 2_000_000


@record
class Basis:
    """B: its rows `changed` are those of `rows`, which may be empty, and the others are the identity's."""

    changed: Array
    rows: Matrix
    matrix_lines: Array

    @staticmethod
    def of_rows(layout: Layout, rows: dict[int, Vector], exact: bool = True) -> "Basis":
        changed = np.zeros(layout.lines, bool)
        changed[list(rows)] = True
        return Basis(changed, Matrix.of_rows(rows, (layout.lines,) * 2, exact), layout.matrix_lines)

    @property
    def transposed(self) -> "Basis":
        changed = self.changed.copy()
        changed[self.rows.column] = True
        return Basis(changed, self._with_identity(np.flatnonzero(changed)).transposed, self.matrix_lines)

    def _with_identity(self, lines: Array) -> Matrix:
        lines = lines[~self.changed[lines]]
        ones = np.ones(len(lines))
        return self.rows.plus(lines, lines, as_exact(ones) if is_exact(self.rows.value) else ones)

    def apply(self, entries: Entries, exact: bool = True) -> Entries:
        """Exactly, with doubles taking their meaning, or else in floating point."""
        entries = entries if exact else entries.floats
        gone = self.changed.copy()
        gone[self.rows.row] = False
        entries = entries.take(~(gone[entries.i] | gone[entries.j]))
        moved = self.changed[entries.i] | self.changed[entries.j]
        if not moved.any():
            return entries
        part = entries.take(moved)
        rows = self._with_identity(union(part.i, part.j))
        if exact and not _doubles_suffice(part, rows):
            part, rows = part.exact, rows.exact
        else:
            rows = rows.floats
        vector = ~self.matrix_lines[part.i]
        pieces = [entries.take(~moved), _of_vectors(part.take(vector), rows)]
        pieces += [_of_matrices(chunk, rows) for chunk in _chunks(part.take(~vector), rows)]
        reserve(8 * sum(map(len, pieces)))
        if exact and not all(_is_short(piece.value) for piece in pieces):
            pieces = [piece.exact for piece in pieces]
        return Entries.joined(*pieces)


def _is_short(values: Array) -> bool:
    """Whether the values are small multiples of 1/16, whose sums round nowhere and mean what they are."""
    return not is_exact(values) and bool((np.abs(values) < 2**24).all() and (values * 16 % 1 == 0).all())


def _doubles_suffice(part: Entries, rows: Matrix) -> bool:
    if not _is_short(part.value) or (is_exact(rows.value) and any(v != v.floor() for v in rows.value.tolist())):
        return False
    reach = np.bincount(rows.column, np.abs(rows.floats.value)).max()
    return bool(np.abs(part.value).max() * reach**2 < 2**24)


def _of_vectors(part: Entries, rows: Matrix) -> Entries:
    source, at = rows.spread(part.i)
    lines = rows.column[at]
    return Entries.summed(part.row[source], lines, lines, part.value[source] * rows.value[at])


def _chunks(part: Entries, rows: Matrix) -> list[Entries]:
    """Whole matrices at a time, so that the products in between fit in memory."""
    counts = np.bincount(rows.row, minlength=rows.shape[0])
    work = np.cumsum(counts[part.i] * counts[part.j])
    stops = np.searchsorted(work, np.arange(_CHUNK, work.max(initial=0), _CHUNK))
    bounds = unique([0, *np.searchsorted(part.row, part.row[stops]), len(part)]).tolist()
    return [part.take(slice(a, b)) for a, b in pairwise(bounds)]


def _of_matrices(part: Entries, rows: Matrix) -> Entries:
    """Substitute in the quadratic form, one factor after the other."""
    checkpoint()
    source, at = rows.spread(part.i)
    terms = (part.value * part.weight)[source] * rows.value[at]
    half = Entries.summed(part.row[source], rows.column[at], part.j[source], terms)
    reserve(12 * int(np.bincount(rows.row, minlength=rows.shape[0])[half.j].sum()))
    source, at = rows.spread(half.j)
    i, j = half.i[source], rows.column[at]
    terms = half.value[source] * rows.value[at]
    form = Entries.summed(half.row[source], np.minimum(i, j), np.maximum(i, j), terms)
    form.value[form.i != form.j] *= fmpq(1, 2) if is_exact(form.value) else 0.5
    return form

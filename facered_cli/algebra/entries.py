"""A sparse family of block-diagonal symmetric matrices, with float or rational values, and the arrays of its indices.

A set of indices is a sorted array. NumPy's own functions hash them, with which `solve` takes 7% longer on problems
that have structure.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from facered_cli.algebra.numbers import as_exact, as_float, objects
from facered_cli.algebra.types import Array, Element, Number


def unique(values: Array | list[int]) -> Array:
    ordered = np.sort(values, axis=None)
    return np.delete(ordered, np.flatnonzero(ordered[1:] == ordered[:-1]))


def union(values: Array, others: Array) -> Array:
    return unique(np.concatenate([values, others]))


def difference(values: Array, others: Array | list[int]) -> Array:
    found = unique(values)
    return found[~np.isin(found, unique(others), assume_unique=True)]


def renumbered(values: Array) -> tuple[Array, Array]:
    """The distinct ones of these numbers, none of which is negative, and the place of each among those."""
    if not len(values) or values.max() > 4 * len(values):
        return np.unique(values, return_inverse=True)
    is_used = np.bincount(values) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[values]


def pairs_within(sizes: Array) -> tuple[Array, Array]:
    """For things that stand in runs of these lengths, each pair a <= b from one run, in order."""
    ends = np.repeat(np.cumsum(sizes), sizes)
    counts = ends - np.arange(len(ends))
    first = np.repeat(np.arange(len(ends)), counts)
    return first, np.arange(len(first)) + np.repeat(ends - np.cumsum(counts), counts)


def ragged_range(starts: Array, counts: Array) -> Array:
    """The concatenation of range(start, start + count)."""
    ends = np.cumsum(counts)
    positions: Array = np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - ends + counts, counts)
    return positions


def run_starts(*keys: Array) -> Array:
    """Where each run of equal key tuples begins."""
    new = np.zeros(len(keys[0]), bool)
    new[:1] = True
    for key in keys:
        new[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(new)


def largest(index: Array, values: Array, length: int) -> Array:
    """The largest value with each index; 0 where there is none."""
    found = np.full(length, -np.inf)
    if len(starts := run_starts(index)) < len(index) / 8:
        index, values = index[starts], np.maximum.reduceat(values, starts)
    np.maximum.at(found, index, values)
    return np.where(np.isfinite(found), found, 0.0)


def _keys(row: Array, i: Array, j: Array) -> Array:
    """One number for each entry, which sorts by row, then i, then j."""
    width = int(max(i.max(initial=0), j.max(initial=0))) + 1
    if (rows := int(row.max(initial=0)) + 1) * width * width >= 2**63:
        if j is i and rows * width < 2**63:
            return np.asarray(row * width + i)
        return np.unique(np.column_stack([row, i, j]), axis=0, return_inverse=True)[1].ravel()
    keys: Array = row * width
    keys += i
    keys *= width
    keys += j
    return keys


def sort_order(row: Array, i: Array, j: Array) -> Array:
    return np.argsort(_keys(row, i, j), kind="stable")


@dataclass(frozen=True, eq=False)
class Entries:
    """Entry k is `value[k]` at (`i[k]`, `j[k]`) and its mirror image, in matrix number `row[k]`.

    Lines i <= j count from 0 through all the blocks, and a vector block lies on the diagonal. Entries are
    sorted by (row, i, j), distinct and nonzero; `summed` makes them so.
    """

    row: Array
    i: Array
    j: Array
    value: Array

    @staticmethod
    def summed(row: Array, i: Array, j: Array, value: Array) -> "Entries":
        """Sort, add up repeats and drop zeros. Each i must already be at most its j."""
        row, i, j = (np.asarray(index, dtype=np.int64) for index in (row, i, j))
        keys = _keys(row, i, j)
        order = None if (keys[1:] >= keys[:-1]).all() else np.argsort(keys, kind="stable")
        if order is not None:
            keys, value = keys.take(order), value.take(order)
        if len(starts := run_starts(keys)) < len(keys):
            order, value = starts if order is None else order.take(starts), np.add.reduceat(value, starts)
        if order is not None:
            is_diagonal, row, i = j is i, row.take(order), i.take(order)
            j = i if is_diagonal else j.take(order)
        entries = Entries(row, i, j, value)
        nonzero = entries.value.astype(bool)
        return entries if nonzero.all() else entries.take(nonzero)

    @staticmethod
    def joined(*parts: "Entries") -> "Entries":
        """The sum of several families. Doubles beside rationals take their meaning."""
        if any(part.value.dtype == object for part in parts):
            parts = tuple(part.exact for part in parts)
        columns = zip(*((part.row, part.i, part.j, part.value) for part in parts), strict=True)
        return Entries.summed(*(np.concatenate(column) for column in columns))

    @staticmethod
    def of_element(element: Element) -> "Entries":
        lines = np.array(list(element), dtype=np.int64).reshape(-1, 2)
        return Entries.single(lines[:, 0], lines[:, 1], objects(list(element.values())))

    @staticmethod
    def single(i: Array, j: Array, value: Array) -> "Entries":
        """One matrix. A sparse vector, such as the multipliers y, is held as a diagonal one."""
        return Entries.summed(np.zeros(len(value), np.int64), i, j, value)

    @staticmethod
    def of_array(values: Array) -> "Entries":
        at = np.flatnonzero(values)
        return Entries(np.zeros_like(at), at, at, values[at])

    @staticmethod
    def column(values: Array, line: int) -> "Entries":
        """The family whose matrix r holds values[r] on this line."""
        rows = np.flatnonzero(values)
        return Entries(rows, np.full(len(rows), line), np.full(len(rows), line), values[rows])

    def plus(self, weight: Number, other: "Entries") -> "Entries":
        return Entries.joined(self, other.with_values(weight * other.value))

    def in_row(self, row: int) -> "Entries":
        """A single matrix under another number."""
        return replace(self, row=np.full(len(self), row))

    def array(self, length: int) -> Array:
        """The inverse of `of_array`."""
        values = np.zeros(length, self.value.dtype)
        values[self.i] = self.value
        return values

    def __len__(self) -> int:
        return len(self.value)

    def take(self, which: Array | slice) -> "Entries":
        if not isinstance(which, slice) and which.dtype == bool:
            which = slice(None) if len(which) == len(self) and which.all() else np.flatnonzero(which)
        i = self.i[which]
        return Entries(self.row[which], i, i if self.j is self.i else self.j[which], self.value[which])

    def with_values(self, value: Array) -> "Entries":
        return replace(self, value=value)

    @cached_property
    def exact(self) -> "Entries":
        return self.with_values(as_exact(self.value))

    @cached_property
    def floats(self) -> "Entries":
        return self.with_values(as_float(self.value))

    @property
    def weight(self) -> Array:
        """How often each entry counts in an inner product."""
        return np.where(self.i == self.j, 1, 2)

    def mirrored(self) -> "Entries":
        """Both triangles, in no order."""
        off = np.flatnonzero(self.i != self.j)
        both = self.take(np.append(np.arange(len(self)), off))
        return replace(both, i=np.append(self.i, self.j[off]), j=np.append(self.j, self.i[off]))

    def of_rows(self, rows: Array) -> Array:
        """The positions of the entries of these rows."""
        starts = np.searchsorted(self.row, rows)
        return ragged_range(starts, np.searchsorted(self.row, rows, side="right") - starts)

    def places_of(self, part: "Entries") -> Array:
        """Where each entry of `part` stands in this family, which must have them all."""
        keys = (np.append(self.row, part.row), np.append(self.i, part.i), np.append(self.j, part.j))
        order = sort_order(*keys)
        return order[np.flatnonzero(order >= len(self)) - 1]

    def element(self) -> Element:
        """The entries of a single matrix, as a dictionary."""
        keys = zip(self.i.tolist(), self.j.tolist(), strict=True)
        return dict(zip(keys, self.value.tolist(), strict=True))

    def inner(self, x: "Entries", rows: int) -> Array:
        """The inner product of each of the first `rows` matrices with the single matrix x."""
        total = np.zeros(rows, self.value.dtype)
        if len(x) and len(self):
            width = int(max(self.j.max(), x.j.max())) + 1
            keys, wanted = x.i * width + x.j, self.i * width + self.j
            at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
            met = (keys[at] == wanted) & (self.row < rows)
            np.add.at(total, self.row[met], self.value[met] * (x.value * x.weight)[at[met]])
        return total

    def combined(self, weights: Array) -> "Entries":
        """The single matrix that is the sum of weights[r] times matrix r."""
        part = self.take(self.of_rows(np.flatnonzero(weights)))
        return Entries.summed(np.zeros_like(part.row), part.i, part.j, part.value * weights[part.row])

"""One PSD block's share of the Schur complement: the entries <A_i, U A_j V>, for symmetric U and V.

As in Fujisawa, Kojima and Nakata, each matrix goes the way that its sparsity makes cheapest. Only the lower triangle
of a result counts. Costs are in nanoseconds, fitted to timings.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from facered_cli.algebra.entries import Entries, renumbered, run_starts, unique
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.sparse_products import DENSE_COST, IN_CACHE, multiplier, padded_groups, product_cost
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint

_MOST_POSITIONS = 4000
"""All rows share a dense square of this order at most, which is 128 MB."""
_PAIR_COST, _ROW_COST, _BLOCK_COST, _SQUARE_COST, _PLACE_COST = 8.0, 1e3, 1e5, 0.4, 3.0
"""Of a pair of positions, of the interpreter for a row and a block, of an entry of a product, and of picking it."""
_SUM_COST = 6.0
"""What a pair costs more, once some light matrices have several entries."""
_PAIRS_IN_CACHE, _PRODUCTS_IN_CACHE = 30_000, 200_000
_BATCH = 128

Share = Callable[[Array, Array, Array], None]
"""Adds a block's share to the complement, given U and V."""


class _Pairs:
    """The entries of the symmetric Kronecker product between these positions, each column times its weight.

    The columns are gathered once, since whole rows are far quicker to gather than single entries.
    """

    def __init__(self, u: Array, v: Array, i: Array, j: Array, weights: Array | float) -> None:
        lines, at = renumbered(np.append(i, j))
        self._i, self._j, is_diagonal = at[: len(i)], at[len(i) :], (i == j).all()
        rows = [matrix[lines] if len(lines) < len(u) else matrix for matrix in ((u,) if u is v else (u, v))]
        columns = [matrix.take(ends, axis=1) for matrix in rows for ends in ((i,) if is_diagonal else (i, j))]
        terms = list(zip(columns, columns[::-1], strict=True))[: 1 if is_diagonal else None]
        self._terms = [(left * np.asarray(weights / len(terms), u.dtype), right) for left, right in terms]

    def part(self, down: slice, across: slice) -> Array:
        i, j, ((left, right), *others) = self._i[down], self._j[down], self._terms
        found: Array = left[i, across]
        found *= right[j, across]
        for left, right in others:
            term = left[i, across]
            term *= right[j, across]
            found += term
        return found


def _add(total: Array, rows: Array, columns: Array, part: Array) -> None:
    """Both must ascend."""
    if rows[-1] - rows[0] == len(rows) - 1 and columns[-1] - columns[0] == len(columns) - 1:
        total[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1] += part
    else:
        places = rows[:, None] * len(total) + columns
        np.add.at(total.ravel(), places.ravel(), part.astype(total.dtype, copy=False).ravel())


class _Shared:
    """For many matrices on few positions: one product over all pairs of those."""

    def __init__(self, rows: Array, weighted: Matrix, i: Array, j: Array) -> None:
        self._rows, self._i, self._j, self._times = rows, i, j, multiplier(weighted.with_values(weighted.value / 2))

    def __call__(self, total: Array, u: Array, v: Array) -> None:
        i, j, n = self._i, self._j, len(u)
        if _SQUARE_COST * n * n < (_PAIR_COST - _PLACE_COST) * len(i) and len(i) * n * n <= _MOST_POSITIONS**2:
            left = np.concatenate([u, v])[np.column_stack([i, j, n + i, n + j])]
            pairs = (left.mT @ left[:, ::-1].copy()).reshape(len(i), -1).take(i * n + j, axis=1)
        else:
            pairs = _Pairs(u, v, i, j, 4.0).part(slice(None), slice(None))
        _add(total, self._rows, self._rows, self._times(self._times(pairs).T))


def _summed(part: Array, bounds: Array) -> Array:
    """The sums of the rows between these bounds."""
    return part if len(part) == len(bounds) - 1 else np.add.reduceat(part, bounds[:-1])


class _Light:
    """For matrices with few entries each: the products of all pairs of entries."""

    def __init__(self, rows: Array, weighted: Matrix, i: Array, j: Array) -> None:
        self._rows, self._i, self._j, self._values = rows, i[weighted.column], j[weighted.column], weighted.value
        self._bounds = np.append(run_starts(weighted.row), len(weighted))
        step = max(_PAIRS_IN_CACHE // max(len(weighted), 1), 1)
        self._cuts = unique(np.searchsorted(self._bounds, [*range(0, len(weighted), step), len(weighted)])).tolist()

    def __call__(self, total: Array, u: Array, v: Array) -> None:
        pairs, bounds, values = _Pairs(u, v, self._i, self._j, self._values), self._bounds, self._values.astype(u.dtype)
        for first, last in pairwise(self._cuts):
            a, b = bounds[first], bounds[last]
            part = pairs.part(slice(a, b), slice(b))
            part *= values[a:b, None]
            part = _summed(part, bounds[first : last + 1] - a)
            part = _summed(part.T, bounds[: last + 1]).T
            _add(total, self._rows[first:last], self._rows[:last], part)


def _symmetric_entries(left: Array, right: Array, i: Array, j: Array) -> Array:
    """Those of P + P' at these positions, for each P = left' right of a batch."""
    n, found = left.shape[-1], np.empty((len(left), len(i)), left.dtype)
    step, upper, lower = max(_PRODUCTS_IN_CACHE // n**2, 1), i * n + j, j * n + i
    for at in (slice(first, first + step) for first in range(0, len(left), step)):
        products = (left[at].mT @ right[at]).reshape(-1, n * n)
        np.add(products.take(upper, axis=1), products.take(lower, axis=1), out=found[at])
    return found


class _Split:
    """The light matrices as above; the others are multiplied out, a batch at a time."""

    def __init__(self, rows: Array, weighted: Matrix, i: Array, j: Array, is_heavy: Array, n: int) -> None:
        self._rows, self._light = rows, np.flatnonzero(~is_heavy)
        self._add_light = _Light(rows[self._light], weighted.take(~is_heavy[weighted.row]), i, j)
        self._positions = i, j
        self._times = multiplier(weighted.with_values(weighted.value / 2))
        heavy = weighted.take(is_heavy[weighted.row])
        i, j = i[heavy.column], j[heavy.column]
        whole, halves = _whole_or_halved(Entries(heavy.row, i, j, heavy.value / np.where(i == j, 1, 2)), n)
        self._batches = [*_batches(whole, n, False), *_batches(halves, n, True)]

    def __call__(self, total: Array, u: Array, v: Array) -> None:
        self._add_light(total, u, v)
        for numbers, lines, times, is_halved in self._batches:
            checkpoint()
            left, right = u[lines], times(v).reshape(*lines.shape, -1)
            if is_halved:
                left, right = np.hstack([left, times(u).reshape(left.shape)]), np.hstack([right, v[lines]])
            rows, columns = self._rows[numbers], self._times(_symmetric_entries(left, right, *self._positions).T)
            _add(total, rows, self._rows, columns.T)
            if len(self._light):
                _add(total, self._rows[self._light], rows, columns[self._light])


def _lines_of(entries: Entries, n: int) -> Array:
    """The distinct pairs of a matrix and a first line, each as one number."""
    return unique(entries.row * n + entries.i)


def _whole_or_halved(matrices: Entries, n: int) -> tuple[Entries, Entries]:
    """Each in full; or as the L of L + L', where that has far fewer rows, as it has in a Lyapunov inequality."""
    both, count = matrices.mirrored(), int(matrices.row.max(initial=0)) + 1
    _, line, degrees = np.unique(both.row * n + both.i, return_inverse=True, return_counts=True)
    off = np.flatnonzero(matrices.i != matrices.j)
    turned = np.zeros(len(matrices), bool)
    turned[off] = degrees[line[len(matrices) :]] > degrees[line[off]]
    i, j = np.where(turned, matrices.j, matrices.i), np.where(turned, matrices.i, matrices.j)
    halves = Entries(matrices.row, i, j, matrices.value / np.where(i == j, 2, 1))
    few, many = (np.bincount(_lines_of(part, n) // n, minlength=count) for part in (halves, both))
    is_halved = 2 * few < many
    return both.take(~is_halved[both.row]), halves.take(is_halved[halves.row])


def _batches(family: Entries, n: int, is_halved: bool) -> Iterator[tuple[Array, Array, Callable[[Array], Array], bool]]:
    """Matrices with about as many rows: their numbers, those rows' lines, and what multiplies by all the rows."""
    keys = _lines_of(family, n)
    rows = Matrix.summed(np.searchsorted(keys, family.row * n + family.i), family.j, family.value, (len(keys), n))
    for numbers, places, is_real in padded_groups(np.bincount(keys // n)):
        step = max(min(_BATCH, IN_CACHE // (places.shape[1] * n)), 1)
        for at in (slice(first, first + step) for first in range(0, len(numbers), step)):
            source, entries = rows.spread(np.where(is_real[at], places[at], -1).ravel())
            part = Matrix(source, rows.column[entries], rows.value[entries], (places[at].size, n))
            yield numbers[at], keys[places[at]] % n, multiplier(part), is_halved


def block_share(data: Matrix, n: int) -> Share:
    core, rows, positions = data.take(data.column // n <= data.column % n).compressed()
    i, j = np.divmod(positions, n)
    weighted = core.with_values(core.value * np.where(i == j, 1, 2)[core.column])
    counts = np.bincount(core.row, minlength=len(rows))
    ends = _lines_of(Entries(core.row, i[core.column], j[core.column], core.value), n)
    order = np.argsort(counts, kind="stable")
    rising, lines = (np.append(0.0, sizes[order]) for sizes in (counts, np.bincount(ends // n, minlength=len(rows))))
    each = _ROW_COST + n * n * (_SQUARE_COST + DENSE_COST * lines) + _PLACE_COST * len(i) + product_cost(core)
    costs = (
        (_PAIR_COST + _SUM_COST * (rising > 1)) * np.cumsum(rising) ** 2 / 2
        + each.sum()
        - np.cumsum(each)
        + _BLOCK_COST
    )
    shared = min(_PAIR_COST * len(i), _SQUARE_COST * n * n + _PLACE_COST * len(i)) * len(i) + product_cost(core) * (
        len(i) + len(rows)
    )
    if 0 < len(i) <= _MOST_POSITIONS and shared <= costs.min():
        return _Shared(rows, weighted, i, j)
    is_heavy = np.argsort(order) >= costs.argmin()
    return _Split(rows, weighted, i, j, is_heavy, n)


def local_share(data: Matrix, n: int) -> tuple[Array, Share]:
    """The rows that touch the block, and its share in a matrix of those rows alone."""
    rows, row = renumbered(data.row)
    return rows, block_share(Matrix(row, data.column, data.value, (len(rows), n * n)), n)


def columns_of(data: Matrix, start: int, count: int) -> Matrix:
    by_column = data.transposed
    part = by_column.take(np.arange(*np.searchsorted(by_column.row, [start, start + count])))
    return Matrix(part.row - start, part.column, part.value, (count, data.shape[0])).transposed

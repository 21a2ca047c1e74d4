"""Decide exactly whether a sparse matrix over an ordered field is positive semidefinite, and find its kernel.

Floating point only suggests pivots and factors here; every conclusion is drawn from exact numbers.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from flint import fmpq, fmpq_mat

from facered_cli.algebra.definite import definite_margin
from facered_cli.algebra.entries import difference
from facered_cli.algebra.numbers import any_irrational, as_float, objects
from facered_cli.algebra.relations import reduced_rows, relations_of, substituted
from facered_cli.algebra.types import Array, Element, Number, Relations, Vector
from facered_cli.runtime.budget import checkpoint, reserve

_Rows = dict[int, Vector]
_Kernel = tuple[Relations, Number]
_SMALL = 10
"""Up to this order, sparse elimination is quick however much it fills in."""
_MANY_LINES, _LARGEST_DENSE = 200, 1500
_TREE_LIKE = 3.5
"""Entries a line. A tree has 3, and no fill-in."""
_LARGEST_PLAIN = 16
_LONG_BITS = 1000


def kernel_if_psd(matrix: Element) -> _Kernel | None:
    """The kernel and about the least positive eigenvalue, or None where the matrix is not PSD."""
    if all(i == j and value > 0 for (i, j), value in matrix.items()):
        return {i: {} for i, _ in matrix}, min(matrix.values(), default=None)
    if len(matrix) > _SMALL**2 and (kernel := _kernel_of_rank_one(matrix)):
        return kernel
    rows: _Rows = defaultdict(dict)
    for (i, j), value in matrix.items():
        rows[i][j] = rows[j][i] = value
    if not all(row.get(i, 0) > 0 for i, row in rows.items()):
        return None
    relations: Relations = {}
    margins = []
    for part in _components(rows):
        kernel = _component_kernel(part)
        if kernel is None:
            return None
        relations.update(kernel[0])
        margins.append(kernel[1])
    return relations, min(margins, default=None)


def kernel_at(matrix: Element, pivots: list[int]) -> _Kernel | None:
    """The same, with relations that give these lines by the others. None also unless they are a basis of its rows."""
    places, rank = np.array(list(matrix)), len(pivots)
    lines = np.append(pivots, difference(places, pivots))
    reserve(10 * len(lines) ** 2)
    i, j = np.argsort(lines)[np.searchsorted(np.sort(lines), places.T)]
    dense = np.zeros((len(lines), len(lines)), object)
    dense[i, j] = dense[j, i] = objects(list(matrix.values()))
    if any_irrational(matrix.values()) or not (margin := definite_margin(dense[:rank, :rank])):
        return None
    echelon = reduced_rows(dense[:rank])[1]
    below, beside, corner = (
        fmpq_mat(*part.shape, part.ravel().tolist())
        for part in (dense[rank:, :rank], echelon[:, rank:], dense[rank:, rank:])
    )
    return (relations_of(lines, list(range(rank)), echelon), margin) if below * beside == corner else None


def _kernel_of_rank_one(matrix: Element) -> _Kernel | None:
    """None unless the matrix is a positive multiple of vv', as a large dense constraint often is."""
    top, pivot = max(((value, i) for (i, j), value in matrix.items() if i == j), default=(0, 0))
    row = {i + j - pivot: value for (i, j), value in matrix.items() if pivot in (i, j)}
    if top <= 0 or 2 * len(matrix) != len(row) * (len(row) + 1):
        return None
    v = {line: value / top for line, value in row.items()}
    if not all(i in v and j in v and value == row[i] * v[j] for (i, j), value in matrix.items()):
        return None
    return {pivot: {line: -value for line, value in v.items() if line != pivot}}, top


def _components(rows: _Rows) -> Iterator[_Rows]:
    seen: set[int] = set()
    for first in rows:
        if first not in seen:
            lines = [first]
            seen.add(first)
            for line in lines:
                new = rows[line].keys() - seen
                seen |= new
                lines.extend(new)
            yield {line: rows[line] for line in sorted(lines)}


def _component_kernel(rows: _Rows) -> _Kernel | None:
    surplus = min(2 * row[i] - sum(map(abs, row.values())) for i, row in rows.items())
    if surplus > 0:
        return {line: {} for line in rows}, surplus
    # Elimination in rationals fills in unless the pattern is nearly a tree, and its numbers grow as it does.
    n, entries = len(rows), sum(map(len, rows.values()))
    dense = (n > _SMALL or _is_long(rows)) and (
        10 * entries > n * n or (n <= _LARGEST_DENSE and entries > _TREE_LIKE * n)
    )
    is_large_and_sparse = n > _MANY_LINES and _TREE_LIKE * n < entries < n * n / 10
    if not (dense or is_large_and_sparse) or any_irrational(v for row in rows.values() for v in row.values()):
        return _sparse_kernel(rows)
    if is_large_and_sparse and all(isinstance(v, fmpq) for row in rows.values() for v in row.values()):
        from facered_cli.algebra.sparse_semidefinite import short_kernel_if_psd

        if kernel := short_kernel_if_psd(rows):
            return kernel
    return _dense_kernel(rows) if dense else _sparse_kernel(rows)


def _is_long(rows: _Rows) -> bool:
    return len(rows) > 3 and any(value.height_bits() > _LONG_BITS for row in rows.values() for value in row.values())


def _sparse_kernel(rows: _Rows) -> _Kernel | None:
    """LDL', pivoting on the sparsest row and, among those, the largest diagonal entry."""

    def priority(i: int) -> tuple[int, Number, int]:
        return len(rows[i]), -rows[i].get(i, 0), -i

    waiting = sorted(map(priority, rows))
    eliminated: list[tuple[int, Vector]] = []
    pivots = []
    while waiting:
        key = heapq.heappop(waiting)
        p = -key[2]
        if not rows.get(p) or key != priority(p):
            continue
        row = rows.pop(p)
        pivot = row.pop(p, 0)
        if pivot <= 0:
            return None
        if len(row) > _SMALL or pivot.height_bits() > _LONG_BITS:
            checkpoint()
        relation = {k: -v / pivot for k, v in row.items()}
        for i in row:
            target = rows[i]
            factor = target.pop(p)
            for k, v in relation.items():
                target[k] = target.get(k, 0) + factor * v
                if not target[k]:
                    del target[k]
            heapq.heappush(waiting, priority(i))
        eliminated.append((p, relation))
        pivots.append(pivot)
    relations: Relations = {}
    for p, relation in reversed(eliminated):
        relations[p] = substituted(relation, relations)
    return relations, min(pivots)


def _dense_kernel(rows: _Rows) -> _Kernel | None:
    lines = np.array(list(rows))
    dense = np.zeros((len(lines), len(lines)), object)
    for k, row in enumerate(rows.values()):
        dense[k, np.searchsorted(lines, list(row))] = objects(list(row.values()))
    if margin := definite_margin(dense):
        return {line: {} for line in rows}, margin
    if margin is None:
        return None
    order = _cholesky_order(dense)
    dense = dense[np.ix_(order, order)]
    pivots, echelon = reduced_rows(dense)
    # A symmetric matrix is PSD if and only if it is positive definite on a column basis.
    margin = definite_margin(dense[np.ix_(pivots, pivots)], is_regular=True)
    return (_plainest_relations(lines[order], pivots, echelon), margin) if margin else None


def _plainest_relations(lines: Array, pivots: list[int], echelon: Array) -> Relations:
    """Structured problems often have small integer relations if the pivots follow the order of the lines."""
    forms = [(lines, pivots, echelon)]
    if 1 < len(pivots) < len(lines):
        for order in (np.argsort(-lines), np.argsort(lines)):
            form = (lines[order], *reduced_rows(echelon[:, order]))
            if all(v.q == 1 and abs(v) <= _LARGEST_PLAIN for v in form[2].flat):
                forms.insert(0, form)
    return relations_of(*min(forms, key=lambda form: np.count_nonzero(form[2])))


def _cholesky_order(dense: Array) -> Array:
    """The pivots of a pivoted Cholesky factorisation come first, which keeps the kernel's entries small."""
    rest = np.clip(as_float(dense.ravel()).reshape(dense.shape), -1e100, 1e100)
    floor, order = 1e-14 * rest.diagonal().max(), []
    while rest.diagonal().max() > floor:
        p = len(rest) - 1 - int(rest.diagonal()[::-1].argmax())
        order.append(p)
        rest = np.clip(rest - np.outer(rest[p], rest[p] / rest[p, p]), -1e100, 1e100)
        rest[p, :] = rest[:, p] = 0
    return np.concatenate([order, difference(np.arange(len(rest)), order)]).astype(int)

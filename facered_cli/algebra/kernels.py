"""Kernels and ranks of sparse matrices: exact for rational values, to within `noise` for floats."""

from collections.abc import Collection, Iterator

import numpy as np
from flint import fmpq

from facered_cli.algebra.cholesky import Cholesky
from facered_cli.algebra.elimination import PIVOT_THRESHOLD, FilledIn, SparseEchelon
from facered_cli.algebra.entries import difference, largest, run_starts, union
from facered_cli.algebra.fill import factor_seconds
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import any_irrational, as_exact, is_exact
from facered_cli.algebra.qr import good_column_order, pivoted_qr, qr_triangle
from facered_cli.algebra.relations import reduced_rows, relations_of
from facered_cli.algebra.sparse_products import add_product
from facered_cli.algebra.types import Array, Relations
from facered_cli.runtime.budget import checkpoint

_LARGEST_QR = 4e6
"""Entries. A pivoted QR of that many takes seconds, so sparse elimination is tried first."""
_PEELED_SIZE = 1e-3
"""With noise, an entry that is alone in its column counts only from this size."""
_SHORT_BITS = 700
"""What a dozen doubles make, one pivot after another."""
_MANY_ENTRIES = 10_000
_LARGEST_GRAM = 4000
"""Rows. Their dense Gram matrix is 128 MB."""
_CLEAR_PIVOT = 1e-9
_SECONDS_AN_ENTRY, _SECONDS_A_PAIR = 3e-6, 6e-9
"""The least that an elimination takes, and what a sparse product takes for two entries in one column."""


def kernel(matrix: Matrix, noise: float = 0.0, late: Collection[int] = ()) -> Relations:
    """The solutions of matrix @ x = 0. The variables `late` stay free if they can."""
    if not len(matrix):
        return {}
    core, _, columns = matrix.compressed()
    is_late = np.isin(columns, list(late))
    if not noise:
        try:
            return SparseEchelon(matrix.exact, late=late).relations()
        except FilledIn:
            dense = core.exact.dense()
            order = good_column_order(dense, np.zeros_like(is_late), is_late)
            return relations_of(columns[order], *reduced_rows(dense[:, order]))
    if _is_large_and_sparse(core):
        try:
            return SparseEchelon(matrix.floats, noise, late=late).relations()
        except FilledIn:
            checkpoint()
    return _float_kernel(core.floats.dense(), columns, is_late, noise)


def short_kernel(matrix: Matrix, late: Collection[int] = ()) -> Relations | None:
    """The exact kernel, unless its numbers grow long, as they do with dense rounded data."""
    try:
        return SparseEchelon(matrix.exact, late=late, most_bits=_SHORT_BITS).relations()
    except FilledIn:
        return None


def is_for_residues(matrix: Matrix) -> bool:
    """Whether elimination modulo a prime is much quicker than in rationals."""
    is_large = len(matrix) > _MANY_ENTRIES and len(matrix) < 0.05 * matrix.shape[0] * matrix.shape[1]
    return is_large and not (is_exact(matrix.value) and any_irrational(matrix.value.tolist()))


def _is_large_and_sparse(core: Matrix) -> bool:
    area = core.shape[0] * core.shape[1]
    return area > _LARGEST_QR or (area > 1e5 and len(core) < 4 * sum(core.shape))


def _float_kernel(dense: Array, columns: Array, is_late: Array, noise: float) -> Relations:
    order, rank = np.flatnonzero(~is_late), 0
    if len(order):
        triangle, chosen = pivoted_qr(dense[:, order])
        order, rank = order[chosen], int((np.abs(triangle.diagonal()) > noise).sum())
    order = np.concatenate([order[:rank], np.flatnonzero(is_late), order[rank:]])
    triangle = qr_triangle(dense[:, order])
    while rank < len(triangle) and is_late[order[rank]] and abs(triangle[rank, rank]) > noise:
        rank += 1
    rows = np.linalg.solve(triangle[:rank, :rank], triangle[:rank])
    rows[np.abs(rows) <= noise / 1000] = 0
    return relations_of(columns[order], list(range(rank)), rows)


def kernel_basis(relations: Relations, length: int, exact: bool) -> Matrix:
    """One row for each free variable, in their order."""
    free = difference(np.arange(length), list(relations))
    tied, ones = Matrix.of_rows(relations, (length, length), exact), np.ones(len(free))
    tied = Matrix(np.searchsorted(free, tied.column), tied.row, tied.value, (len(free), length))
    return tied.plus(np.arange(len(free)), free, as_exact(ones) if exact else ones)


def kernel_vectors_near(matrix: Matrix, guesses: list[Array], early: Collection[int] = ()) -> Iterator[Array]:
    """For each rational guess, an exact solution of matrix @ x = 0 that differs from it in few entries.

    The variables `early` are solved for where possible, so their guesses do not matter.
    """
    if len(guesses) == 1 and not matrix.exact.times(guesses[0]).any():
        yield guesses[0]
        return
    if is_for_residues(matrix):
        from facered_cli.algebra.modular import ModularEchelon

        modular = ModularEchelon(matrix, early)
        for guess in guesses:
            guess = np.where(np.isin(np.arange(len(guess)), modular.columns), fmpq(0), guess)
            found = modular.solution(matrix.take(guess.astype(bool)[matrix.column]).exact.times(guess))
            yield from [] if found is None else [guess - found]
        return
    try:
        echelon = SparseEchelon(matrix.exact, early=early)
    except FilledIn:
        yield from _dense_vectors_near(matrix.exact, guesses, early, spare=20)
    else:
        yield from map(echelon.completed, guesses)


def _dense_vectors_near(
    matrix: Matrix, guesses: list[Array], early: Collection[int] = (), late: Collection[int] = (), spare: int = 0
) -> Iterator[Array]:
    """The variables `late` keep their guesses. So many `spare` columns stand in for any that prove dependent."""
    core, _, columns = matrix.compressed()
    is_early, is_late = np.isin(columns, list(early)), np.isin(columns, list(late))
    order = good_column_order(core.floats.dense(), is_early, is_late)
    # The other columns only ever enter through the residual, which keeps the system nearly square.
    order = order[~is_late[order]][: core.shape[0] + int(is_early.sum()) + spare]
    chosen, residuals = core.take(np.isin(core.column, order)), [core.times(guess[columns]) for guess in guesses]
    pivots, rows = reduced_rows(np.column_stack([chosen.dense()[:, order], *residuals]))
    if pivots and pivots[-1] >= len(order):
        return
    for k, guess in enumerate(guesses):
        solution = guess.copy()
        solution[columns[order[pivots]]] -= rows[:, len(order) + k]
        yield solution


def sparse_solution(matrix: Matrix, right: Array) -> Array | None:
    """An exact solution of matrix @ x = right with few entries, if there is one.

    A row with a large entry in a column of its own is met last, by that entry, which keeps the others' numbers short.
    """
    sizes = np.abs(matrix.floats.value)
    is_alone, matrix = np.bincount(matrix.column)[matrix.column] == 1, matrix.exact
    own = matrix.take(is_alone & (sizes >= PIVOT_THRESHOLD * largest(matrix.row, sizes, matrix.shape[0])[matrix.row]))
    own, rest = own.take(run_starts(own.row)), right.copy()
    rest[own.row] = 0
    found = _eliminated_solution(matrix.take(~np.isin(matrix.row, own.row)), rest)
    if found is not None:
        found[own.column] = (right - matrix.take(found.astype(bool)[matrix.column]).times(found))[own.row] / own.value
    return found


def _eliminated_solution(matrix: Matrix, right: Array) -> Array | None:
    (height, width), at = matrix.shape, np.flatnonzero(right)
    whole = matrix.plus(at, np.full(len(at), width), -right[at], (height, width + 1))
    guess = np.append(np.full(width, fmpq(0)), fmpq(1))
    try:
        sparse = SparseEchelon(whole, late={width}, most_bits=_SHORT_BITS if height * width <= _LARGEST_QR else None)
        found: Array | None = sparse.completed(guess)
    except FilledIn:
        found = next(_dense_vectors_near(whole, [guess], late={width}), None)
    return found[:-1] if found is not None and found[-1] == 1 else None


def independent_rows(matrix: Matrix, noise: float = 0.0, sure: Array | None = None) -> Array:
    """A largest independent set of rows, in order, preferring sparse ones.

    With noise, the rows marked `sure` are known to be independent, and are all taken.
    """
    sure = np.zeros(matrix.shape[0], bool) if sure is None else sure
    peeled, core, rows = doubtful_rows(matrix.take(np.abs(matrix.floats.value) > noise) if noise else matrix, noise)
    if len(core):
        rows = rows[_float_row_basis(core.floats, noise, sure[rows]) if noise else _exact_row_basis(core.exact)]
    return union(np.append(peeled, rows), np.flatnonzero(sure))


def doubtful_rows(matrix: Matrix, noise: float = 0.0) -> tuple[Array, Matrix, Array]:
    """The rows that are plainly independent of all others; then the rest, compressed, with their numbers."""
    peeled, rest = peel(matrix, _PEELED_SIZE if noise else 0.0)
    core, rows, _ = rest.compressed()
    if len(core) and plainly_independent(core, noise):
        return np.append(peeled, rows), core.take(np.zeros(len(core), bool)), rows[:0]
    return peeled, core, rows


def peel(matrix: Matrix, least: float) -> tuple[Array, Matrix]:
    """Set aside each row that has a column to itself, and repeat while that pays."""
    peeled = np.zeros(matrix.shape[0], bool)
    while len(matrix):
        alone = matrix.take(np.bincount(matrix.column)[matrix.column] == 1)
        peeled[alone.row[np.abs(alone.floats.value) >= least]] = True
        before, matrix = len(matrix), matrix.take(~peeled[matrix.row])
        if len(matrix) > 0.99 * before:
            break
    return np.flatnonzero(peeled), matrix


def plainly_independent(core: Matrix, noise: float) -> bool:
    """Whether the Gram matrix is positive definite by far more than rounding could explain."""
    height, width = core.shape
    if height > width:
        return False
    if height > _LARGEST_GRAM:
        return _has_definite_sparse_gram(core.floats, noise)
    gram = np.zeros((height, height))
    add_product(gram, core.floats, np.ones(width))
    if not np.isfinite(gram).all():
        return False
    np.fill_diagonal(gram, gram.diagonal() * (1 - _CLEAR_PIVOT) - 100 * noise**2)
    try:
        Cholesky(gram, overwrite=True)
    except np.linalg.LinAlgError:
        return False
    return True


def _has_definite_sparse_gram(core: Matrix, noise: float) -> bool:
    """False also where the factor would fill in."""
    import qdldl
    from scipy import sparse

    seconds, counts = _SECONDS_AN_ENTRY * len(core), np.bincount(core.column).astype(float)
    if _SECONDS_A_PAIR * (counts @ counts) > seconds:
        return False
    gram = core.scipy() @ core.scipy().T
    gram = gram - sparse.diags_array(gram.diagonal() * _CLEAR_PIVOT + 100 * noise**2)
    if not np.isfinite(gram.data).all() or factor_seconds(gram, np.zeros(0)) > seconds:
        return False
    try:
        return bool((qdldl.Solver(sparse.csc_matrix(sparse.triu(gram)), upper=True).factors()[1] > 0).all())
    except (RuntimeError, ValueError):
        return False


def _exact_row_basis(core: Matrix) -> Array:
    try:
        return np.array(SparseEchelon(core).independent, np.int64)
    except FilledIn:
        order = np.argsort(np.bincount(core.row), kind="stable")
        return order[reduced_rows(core.dense()[order].T)[0]]


def _float_row_basis(core: Matrix, noise: float, sure: Array) -> Array:
    if _is_large_and_sparse(core):
        try:
            return np.array(SparseEchelon(core, noise, first=set(np.flatnonzero(sure).tolist())).independent, np.int64)
        except FilledIn:
            checkpoint()
    counts = np.bincount(core.row)
    preference = np.where(sure, 1e20, np.maximum(counts.min() / counts, 0.05))
    triangle, order = pivoted_qr(core.dense().T * preference)
    order = order[: len(triangle)]
    sizes = np.abs(triangle.diagonal()) / preference[order]
    return order[: int(((sizes > noise) | sure[order]).cumprod().sum())]


def parallel_columns(matrix: Matrix) -> tuple[Array, Array]:
    """For each column, none being empty: a number that its multiples share, and its first entry.

    Columns are told apart by an arbitrary projection, so this may only guide a search.
    """
    columns = matrix.floats.transposed
    lead = columns.value[run_starts(columns.row)]
    probe = 1 + np.modf(1e4 * np.sqrt(np.arange(matrix.shape[0]) + np.pi))[0]
    signature = columns.times(probe) / lead
    order = np.argsort(signature, kind="stable")
    gaps = np.diff(signature[order], prepend=-np.inf) > 1e-13 * np.abs(signature[order])
    gaps[:1] = True
    group = np.empty(len(lead), np.int64)
    group[order] = np.cumsum(gaps) - 1
    return group, lead

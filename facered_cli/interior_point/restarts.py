"""Restarts in exact arithmetic, which let a path be followed in doubles far beyond their precision.

A path is invariant under the cone's automorphisms. At a restart, the scaling that takes the iterate to the identity is
applied to the data exactly, and the rows are made orthogonal again. What is left of the path is then the start of the
path of a well-conditioned problem. A stage is the part of the path between two restarts.
"""

import math

import numpy as np
from flint import fmpq_mat

from facered_cli.algebra.fields import rational_near
from facered_cli.algebra.long_integers import LongIntegers
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import objects
from facered_cli.algebra.qr import qr_triangle
from facered_cli.algebra.types import Array
from facered_cli.interior_point.batch import Algebra
from facered_cli.interior_point.jordan import Lorentzes, Matrices, determinant, reflected
from facered_cli.interior_point.space import SymmetricSpace
from facered_cli.runtime.record import record

_SPARE_BITS = 14
IRRATIONAL_BITS = 3000
"""A path on data that are rounded to so many bits is the true one until its gap is nearly as small."""


def integers(values: Array, bits: Array | int) -> Array:
    """The values times 2^bits, as Python integers."""
    return objects(list(map(int, np.rint(np.ldexp(values, bits)).ravel().tolist()))).reshape(values.shape)


def _scaled_batch(algebra: Algebra, root: Array, rows: LongIntegers) -> LongIntegers:
    """`Algebra.down`, for each row."""
    found = LongIntegers(algebra.view(rows.digits))
    if isinstance(algebra, Matrices):
        found = found.times(root, np.matmul, axis=0).times(root.mT, lambda ours, theirs: theirs @ ours, axis=0)
    elif isinstance(algebra, Lorentzes):
        dots = found.times(root, lambda ours, theirs: (ours * theirs).sum(axis=-1, keepdims=True), axis=0)
        signs = reflected(np.ones(root.shape, object))
        found = dots.times(2 * root, np.multiply, axis=0) + found.times(-determinant(root) * signs, np.multiply, axis=0)
    else:
        found = found.times(root * root, np.multiply, axis=0)
    return LongIntegers(found.digits.reshape(*found.digits.shape[:2], algebra.size))


def _least_stretch(algebra: Algebra, root: Array) -> float:
    if isinstance(algebra, Matrices):
        return float(np.linalg.svd(root, compute_uv=False).min())
    return float((algebra.eigenvalues(root) if isinstance(algebra, Lorentzes) else root).min())


def integer_rows(exact: Matrix) -> tuple[LongIntegers, int]:
    """The dense matrix times a common denominator, and that denominator. Irrational numbers are rounded."""
    values = [rational_near(value, IRRATIONAL_BITS) for value in exact.value.tolist()]
    whole, denominator = fmpq_mat(1, len(values), values).numer_denom()
    entries = LongIntegers.of(objects(list(map(int, whole.entries())))).digits
    digits = np.zeros((len(entries), *exact.shape), entries.dtype)
    digits[:, exact.row, exact.column] = entries
    return LongIntegers(digits), int(denominator)


def integer_roots(space: SymmetricSpace, roots: list[Array]) -> tuple[list[Array], int]:
    """The roots of a scaling times 2^bits, with just enough bits to keep their shape; and those bits."""
    bits = _SPARE_BITS - math.floor(math.log2(min(map(_least_stretch, space.algebras, roots))))
    return [integers(root, bits) for root in roots], bits


def scaled_rows(space: SymmetricSpace, roots: list[Array], rows: LongIntegers) -> LongIntegers:
    """Columns beyond the space's stay as they are."""
    parts = [_scaled_batch(algebra, root, rows) for algebra, root in zip(space.algebras, roots, strict=True)]
    return LongIntegers.joined([*parts, rows[:, space.size :]], axis=1)


def scaled_back(space: SymmetricSpace, stages: list[list[Array]], x: Array) -> Array:
    """An x of the last stage, in Python's integers, in the coordinates of the first."""
    rows = LongIntegers.of(x[None])
    for roots in reversed(stages):
        pairs = zip(space.algebras, roots, strict=True)
        rows = scaled_rows(space, [root.mT if isinstance(a, Matrices) else root for a, root in pairs], rows)
    return rows[0].objects()


@record
class Orthogonal:
    rows: LongIntegers
    mixings: list[Array]
    """What the given rows were multiplied by, in turn."""
    exponents: Array
    floats: Array
    """Each row divided by 2 to its exponent."""


def orthogonalised(rows: LongIntegers, width: int) -> Orthogonal:
    """Integer combinations of the rows that are nearly orthogonal in their first `width` columns."""
    mixings = []
    for _ in range(40):
        floats, exponents = rows[:, :width].in_doubles()
        triangle = qr_triangle(floats.T)
        pivots = np.abs(triangle.diagonal())
        if pivots.min(initial=1) > 1e-2:
            break
        np.fill_diagonal(triangle, np.maximum(pivots, 1e-14) * np.where(triangle.diagonal() < 0, -1, 1))
        mixing = integers(np.linalg.inv(triangle).T, _SPARE_BITS + int(math.log2(width) / 2))
        mixings.append(mixing << (exponents.max() - exponents).astype(object))
        rows = rows.combined(mixings[-1])
    return Orthogonal(rows, mixings, exponents, floats)

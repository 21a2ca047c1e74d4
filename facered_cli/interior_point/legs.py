"""Constraints in exact integers, which are rescaled between the legs of a path that is followed in doubles.

A path is invariant under the cone's automorphisms. At the end of each leg, the scaling that takes the iterate to the
identity is applied to the data exactly and the rows are made orthogonal again. What is left of the path is then the
start of the path of a well-conditioned problem.
"""

import math

import numpy as np
from flint import fmpq_mat, fmpz_mat

from facered_cli.algebra.fields import rational_near
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import objects
from facered_cli.algebra.qr import qr_triangle
from facered_cli.algebra.types import Array
from facered_cli.interior_point.jordan import Algebra, Matrices, Spins
from facered_cli.interior_point.space import Space
from facered_cli.runtime.budget import checkpoint
from facered_cli.runtime.record import record

_SPARE_BITS = 14
IRRATIONAL_BITS = 3000
"""A path on data that are rounded to so many bits is the true one until its gap is nearly as small."""


def integers(values: Array, bits: Array | int) -> Array:
    """The values times 2^bits, as Python integers."""
    return objects(list(map(int, np.rint(np.ldexp(values, bits)).ravel().tolist()))).reshape(values.shape)


def product(left: Array, right: Array, convert: bool = True) -> Array:
    """Converting FLINT's integers takes longer than multiplying them, so a result for another product need not be."""
    if left.size * right.shape[1] < 30_000:
        small: Array = left @ right
        return small
    checkpoint()
    product = fmpz_mat(*left.shape, left.ravel().tolist()) * fmpz_mat(*right.shape, right.ravel().tolist())
    return objects(list(map(int, product.entries())) if convert else product.entries()).reshape(len(left), -1)


def _scaled_block(algebra: Algebra, root: Array, rows: Array) -> Array:
    if not isinstance(algebra, Matrices):
        return algebra.down(root, rows)
    n, result = algebra.rank, np.empty_like(rows)
    for block in range(len(root)):
        half = product(rows[:, block].reshape(-1, n), root[block], convert=False).reshape(-1, n, n)
        result[:, block] = product(half.mT.reshape(-1, n), root[block]).reshape(-1, n, n)
    return result


def _least_stretch(algebra: Algebra, root: Array) -> float:
    if isinstance(algebra, Matrices):
        return float(np.linalg.svd(root, compute_uv=False).min())
    return float((algebra.eigenvalues(root) if isinstance(algebra, Spins) else root).min())


def integer_rows(exact: Matrix) -> tuple[Array, int]:
    """The dense matrix times a common denominator, and that denominator. Irrational numbers are rounded."""
    exact = exact.with_values(objects([rational_near(value, IRRATIONAL_BITS) for value in exact.value.tolist()]))
    whole, denominator = fmpq_mat(*exact.shape, exact.dense().ravel().tolist()).numer_denom()
    return objects(list(map(int, whole.entries()))).reshape(exact.shape), int(denominator)


def integer_roots(space: Space, roots: list[Array]) -> tuple[list[Array], int]:
    """The roots of a scaling times 2^bits, with just enough bits to keep their shape; and those bits."""
    bits = _SPARE_BITS - math.floor(math.log2(min(map(_least_stretch, space.algebras, roots))))
    return [integers(root, bits) for root in roots], bits


def scaled_rows(space: Space, roots: list[Array], rows: Array) -> Array:
    return space.joined([_scaled_block(a, root, a.view(rows)) for a, root in zip(space.algebras, roots, strict=True)])


@record
class Orthogonal:
    rows: Array
    mixings: list[Array]
    """What the given rows were multiplied by, in turn."""
    exponents: Array
    floats: Array
    """Each row divided by 2 to its exponent."""


def orthogonalised(rows: Array, width: int) -> Orthogonal:
    """Integer combinations of the rows that are nearly orthogonal in their first `width` columns."""
    mixings = []
    for _ in range(40):
        exponents = np.array([max(map(abs, row)).bit_length() for row in rows[:, :width].tolist()], int)
        units = objects([1 << int(exponent) for exponent in exponents])
        floats = (rows[:, :width] / units[:, None]).astype(float)
        triangle = qr_triangle(floats.T)
        pivots = np.abs(triangle.diagonal())
        if pivots.min(initial=1) > 1e-2:
            break
        np.fill_diagonal(triangle, np.maximum(pivots, 1e-14) * np.where(triangle.diagonal() < 0, -1, 1))
        mixing = integers(np.linalg.inv(triangle).T, _SPARE_BITS + int(math.log2(width) / 2))
        mixings.append(mixing * (max(units) // units))
        rows = product(mixings[-1], rows)
    return Orthogonal(rows, mixings, exponents, floats)

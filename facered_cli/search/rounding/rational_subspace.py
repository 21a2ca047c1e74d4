"""Recognise a rational subspace from an approximation of its echelon form.

The subspace is the set of x with x[rest] = F @ x[leading].
"""

import math

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from facered_cli.algebra.index_sets import unique
from facered_cli.algebra.numbers import as_binary, as_float, nearby_fractions, objects
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint

_LARGEST_LATTICE = 80


def recognised(approximation: Array, bits: float) -> Array | None:
    """The simple rational matrix that F is within about 2^-bits of, if it looks like more than chance."""
    simple = _by_fractions(as_float(approximation.ravel()), 2.0 ** -min(bits, 48))
    if simple is not None and bits <= 60:
        return simple.reshape(approximation.shape)
    if sum(approximation.shape) > _LARGEST_LATTICE or bits < 8:
        return None
    exact: Array = as_binary(approximation.ravel()).reshape(approximation.shape)
    if len(exact) >= len(exact.T):
        return _by_lattice(exact, int(bits))
    # The orthogonal complement has the smaller dimension, and so needs fewer digits.
    complement = _by_lattice(exact.T, int(bits))
    return None if complement is None else complement.T


def _by_fractions(values: Array, tolerance: float) -> Array | None:
    numerator, denominator = nearby_fractions(values, tolerance, 0.5 / math.sqrt(tolerance))
    if not denominator.all() or math.lcm(*unique(denominator).astype(int).tolist()) * tolerance > 1:
        return None
    return objects([fmpq(int(p), int(q)) for p, q in zip(numerator, denominator, strict=True)])


def _by_lattice(approximation: Array, bits: int) -> Array | None:
    """LLL finds short integer vectors near the subspace, one common denominator serving a whole vector."""
    rest, leading = approximation.shape
    weight, n = 1 << bits, rest + leading
    checkpoint(flops=10.0 * n**4 * bits)
    lattice = np.zeros((n, n), object)
    lattice[:leading, :leading] = np.eye(leading, dtype=int)
    lattice[:leading, leading:] = [[int((v * weight).floor()) for v in row] for row in approximation.T]
    lattice[leading:, leading:] = np.eye(rest, dtype=int).astype(object) * weight
    reduced = objects([int(v) for v in fmpz_mat(lattice.tolist()).lll().entries()]).reshape(n, n)
    lengths = (reduced * reduced).sum(axis=1)
    if 9 * max(lengths[:leading]) > min(lengths[leading:]):
        return None
    heads = reduced[:leading, :leading]
    tails = (heads @ lattice[:leading, leading:] - reduced[:leading, leading:]) // weight
    try:
        solved = fmpq_mat(heads.tolist()).solve(fmpq_mat(tails.tolist()))
    except ZeroDivisionError:
        return None
    return objects(solved.entries()).reshape(leading, rest).T

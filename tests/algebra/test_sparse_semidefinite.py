"""The kernel of a sparse PSD matrix by modular elimination, against that by elimination in rationals."""

from collections import defaultdict

import numpy as np
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from support import rngs

from facered_cli.algebra.semidefinite import kernel_if_psd
from facered_cli.algebra.sparse_semidefinite import short_kernel_if_psd


def stresses(rng, n, unit=1):
    """A sum of squares of vectors on three neighbours, which annul the ones and the points x. Its rank is n - 2."""
    x, rows = rng.permutation(10 * n)[:n].tolist(), defaultdict(lambda: defaultdict(fmpq))
    for a, b, c in ((k, k + 1, k + step) for step in (2, 7) for k in range(n - step)):
        vector, weight = {a: x[b] - x[c], b: x[c] - x[a], c: x[a] - x[b]}, fmpq(int(rng.integers(1, 999)), 7) * unit
        for i, j in ((i, j) for i in vector for j in vector):
            rows[i][j] += weight * vector[i] * vector[j]
    return rows, x


def upper(rows):
    return {(i, j): value for i, row in rows.items() for j, value in row.items() if i <= j and value}


@given(rngs, st.sampled_from([fmpq(1), fmpq(1, 10**40), fmpq(10**40)]))
def test_the_kernel_is_found(rng, unit):
    rows, x = stresses(rng, 40, unit)
    relations, margin = short_kernel_if_psd(rows)
    assert len(relations) == len(kernel_if_psd(upper(rows))[0]) == 38 and margin > 0
    for line, row in relations.items():
        assert (sum(row.values()), sum(value * x[free] for free, value in row.items())) == (1, x[line])


@given(rngs, st.sampled_from([1, 30, 100]))
def test_a_matrix_that_is_indefinite_by_a_hair_is_not_taken_for_psd(rng, digits):
    rows, _ = stresses(rng, 40)
    rows[11][11] -= fmpq(1, 10**digits)
    assert short_kernel_if_psd(rows) is None


def test_a_large_one_is_decided_either_way():
    rows, _ = stresses(np.random.default_rng(0), 210)
    assert len(kernel_if_psd(upper(rows))[0]) == 208
    rows[100][100] /= 2
    assert kernel_if_psd(upper(rows)) is None

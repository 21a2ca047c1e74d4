"""The sparse Schur complement and its factors, against dense ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import rngs

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.multifrontal import Fronts
from facered_cli.interior_point.sparse_schur import SparseSchur


def tree_of_blocks(rng, m, count=40):
    """Each block meets a few constraints near its own, and the last constraint meets them all."""
    orders, parts = rng.choice([1, 2, 5, 12], count), []
    for k, n in enumerate(orders.tolist()):
        rows = np.r_[np.arange(k * m // count, min((k + 2) * m // count, m)), rng.integers(m), m - 1]
        part = np.zeros((m, n, n))
        part[rows] = rng.standard_normal((len(rows), n, n)) * (rng.random((len(rows), n, n)) < rng.choice([0.1, 0.8]))
        parts.append((part + part.mT).reshape(m, -1))
    return np.hstack([*parts, np.eye(m)]), np.append(orders, np.ones(m, int))


def definite(rng, n):
    factor = rng.standard_normal((n, n))
    return factor @ factor.T + np.eye(n)


@given(rngs, st.sampled_from([120, 400]), st.booleans())
def test_it_solves_what_the_dense_one_does(rng, m, is_symmetric):
    dense, orders = tree_of_blocks(rng, m)
    dense, orders = np.c_[dense, rng.standard_normal((m, 2))], np.append(orders, [1, 1])
    a, ends = Matrix.of_dense(dense), np.cumsum(orders**2)
    u = [definite(rng, n) for n in orders]
    v = u if is_symmetric else [definite(rng, n) for n in orders]
    parts = zip(np.split(dense, ends[:-1], axis=1), u, v, strict=True)
    whole = sum(part @ np.kron(left, right) @ part.T for part, left, right in parts)
    a, long = a.take(a.column < ends[-3]), a.take(a.column >= ends[-3])
    schur = SparseSchur(a, orders, Fronts.of(np.searchsorted(ends, a.column, side="right"), a.row, m), long)
    left, right = np.concatenate([w.ravel() for w in u]), rng.standard_normal(m)
    found = schur.solver(left, left if is_symmetric else np.concatenate([w.ravel() for w in v]))(right)
    assert whole @ found == pytest.approx(right, abs=1e-8)
    with pytest.raises(np.linalg.LinAlgError):
        schur.solver(left, -left)

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given
from hypothesis import strategies as st
from support import rngs

from facered_cli.algebra.kernels import independent_rows, kernel, kernel_basis, kernel_vectors_near, sparse_solution
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_exact, objects
from facered_cli.algebra.qr import Householder
from facered_cli.algebra.relations import reduced_rows
from facered_cli.algebra.semidefinite import kernel_if_psd
from facered_cli.algebra.sparse_products import add_product
from facered_cli.runtime.budget import OutOfBudget, searching

# The second shape is dense enough for sparse elimination to hand over to the dense kind.
shapes = st.sampled_from([(6, 9, 4), (60, 70, 45)])


def of_rank(rng, height, width, rank):
    def factor(rows):
        return np.vstack([np.eye(rank), rng.integers(-2, 3, (rows - rank, rank))])[rng.permutation(rows)]

    return factor(height) @ factor(width).T


@given(rngs, shapes, st.sampled_from([0.0, 1e-10]))
def test_kernel_and_row_basis_have_the_right_size_and_span(rng, shape, noise):
    dense, (_, width, rank) = of_rank(rng, *shape), shape
    matrix = Matrix.of_dense(dense + noise * 1e-5 * rng.standard_normal(dense.shape))
    basis = kernel_basis(kernel(matrix, noise), width, exact=not noise).floats.dense()
    assert len(basis) == width - rank
    assert np.abs(dense @ basis.T).max() < 1e-8
    rows = independent_rows(matrix, noise)
    assert len(rows) == np.linalg.matrix_rank(dense[rows]) == rank


@given(rngs, shapes)
def test_a_kernel_vector_is_exact_and_near_its_guess(rng, shape):
    dense = of_rank(rng, *shape)
    null = np.linalg.svd(dense)[2][-1]
    (vector,) = kernel_vectors_near(Matrix.of_dense(dense), [as_exact(null.round(10))])
    assert not Matrix.of_dense(dense).exact.times(vector).any()
    assert np.abs(vector.astype(float) - null).max() < 1e-5


def element(matrix):
    return {(i, j): fmpq(int(matrix[i, j])) for i, j in zip(*np.nonzero(np.triu(matrix)), strict=True)}


@given(rngs, st.sampled_from([4, 25]), st.integers(0, 3))
def test_the_kernel_of_a_psd_matrix_is_exact_and_a_tiny_negative_eigenvalue_is_seen(rng, n, nullity):
    factor = of_rank(rng, n, n, n - nullity)
    gram = element(factor @ factor.T)
    relations, margin = kernel_if_psd(gram)
    assert len(relations) == n - nullity
    assert margin > 0
    assert np.abs(factor.T @ kernel_basis(relations, n, True).floats.dense().T).max(initial=0) < 1e-6
    lowered = {(i, j): v - fmpq(int(i == j), 10**40) for (i, j), v in gram.items()}
    assert (kernel_if_psd(lowered) is None) == (nullity > 0 and bool(gram))


@pytest.mark.parametrize(("diagonal", "nullity"), [(5, 0), (4, 1), (3, None)])
@pytest.mark.parametrize("n", [7, 60])
def test_a_sparse_matrix_at_the_edge_of_diagonal_dominance(n, diagonal, nullity):
    neighbours = sum(np.roll(np.eye(n), shift, axis=0) for shift in (1, 3))
    found = kernel_if_psd(element(diagonal * np.eye(n) - neighbours - neighbours.T))
    assert (None if found is None else n - len(found[0])) == nullity


@pytest.mark.parametrize("matrix", [[[0, 1], [1, 0]], [[1, 1], [1, 0]], [[1, 1, 1], [1, 1, 2], [1, 2, 1]]])
def test_a_zero_pivot_beside_a_nonzero_entry_is_indefinite(matrix):
    assert kernel_if_psd(element(np.array(matrix))) is None


def test_an_elimination_whose_long_numbers_would_overrun_the_limit_is_not_started():
    rng = np.random.default_rng(0)
    dense = objects([fmpq(int.from_bytes(rng.bytes(2500))) for _ in range(30 * 60)]).reshape(30, 60)
    with searching(30), pytest.raises(OutOfBudget, match="time limit"):
        reduced_rows(dense)


@pytest.mark.parametrize("sign", [1, -1])
@given(rng=rngs, bits=st.sampled_from([30, 200, 900]))
def test_definiteness_is_decided_however_ill_conditioned_the_matrix(sign, rng, bits):
    n = 14
    factor = fmpq_mat(rng.integers(-9, 10, (n, n)).tolist())
    if factor.det():
        spectrum = fmpq_mat(n, n)
        for k in range(n):
            spectrum[k, k] = fmpq(1 if k < n - 1 else sign, 2 ** (bits * k // (n - 1)))
        matrix = factor.transpose() * spectrum * factor
        found = kernel_if_psd({(i, j): matrix[i, j] for j in range(n) for i in range(j + 1) if matrix[i, j]})
        assert (found and len(found[0])) == (n if sign > 0 else None)


@given(rngs, st.sampled_from([1, -1]))
def test_a_large_matrix_of_rank_one_and_those_next_to_it(rng, sign):
    v = rng.integers(1, 9, 20) * rng.choice([-1, 1], 20)
    relations, _ = kernel_if_psd(element(np.outer(v, v)))
    assert len(relations) == 1
    assert np.abs(kernel_basis(relations, 20, True).floats.dense() @ v).max() < 1e-9
    assert kernel_if_psd(element(-np.outer(v, v))) is None
    for i, j in [(3, 7), (5, 5)]:
        near = element(np.outer(v, v))
        near[i, j] += fmpq(sign, 10**30)
        found = kernel_if_psd(near)
        assert (found and len(found[0])) == (2 if i == j and sign > 0 else None)


@given(rngs, st.sampled_from([(0, 3), (1, 1), (4, 4), (30, 90)]))
def test_the_implicit_q_is_orthogonal_however_ill_conditioned_the_rows(rng, shape):
    rows = rng.standard_normal(shape)
    rows[1:] = rows[:1] + 1e-9 * rows[1:]
    qr, vector = Householder(rows), rng.standard_normal(shape[1])
    q = np.array([qr.combination(unit) for unit in np.eye(shape[0])]).reshape(shape)
    assert np.abs(q @ q.T - np.eye(shape[0])).max(initial=0) < 1e-13
    assert np.abs(rows - rows @ q.T @ q).max(initial=0) < 1e-13
    assert np.allclose(qr.coordinates(vector), q @ vector)
    assert np.allclose(qr.inverse_triangle.T @ rows, q, atol=1e-3)


@pytest.mark.parametrize("long_columns", [0, 30, 2000])
def test_a_gram_matrix_of_long_and_short_columns(long_columns):
    rng = np.random.default_rng(long_columns)
    dense = rng.standard_normal((200, 2000)) * (
        rng.random((200, 2000)) < np.where(np.arange(2000) < long_columns, 0.5, 0.005)
    )
    weights, total = rng.standard_normal(2000), np.eye(200)
    add_product(total, Matrix.of_dense(dense), weights)
    assert np.allclose(total, np.eye(200) + dense * weights @ dense.T)


@given(rngs, st.sampled_from([0, 25, 40]))
def test_rows_with_an_entry_of_their_own_keep_a_solution_short(rng, own):
    dense = np.hstack([rng.integers(-(10**6), 10**6, (40, 60)), 2**20 * np.eye(40)[:, :own]])
    right = as_exact(rng.integers(1, 9, 40).astype(float))
    found = sparse_solution(Matrix.of_dense(dense), right)
    assert (Matrix.of_dense(dense).exact.times(found) == right).all()
    assert max(value.q.bit_length() for value in found) <= 21 + 23 * (40 - own)
    dense[-1], right[-1] = dense[-2], right[-2] + 1
    assert sparse_solution(Matrix.of_dense(dense), right) is None


@pytest.mark.parametrize("n", [40, 100])
def test_the_row_sums_of_a_symmetric_matrix_are_solved_for_without_fill_in(n):
    """Each equation has a constant too, whose terms add up to the largest entry of the last."""
    i, j = np.triu_indices(n, 1)
    rows, columns = np.concatenate([i, j, np.arange(n)]), np.append(np.tile(np.arange(len(i)), 2), np.full(n, len(i)))
    matrix = Matrix.summed(rows, columns, np.append(np.ones(2 * len(i)), np.full(n, 0.75)), (n, len(i) + 1))
    relations = kernel(matrix)
    assert len(relations) == n
    assert sum(map(len, relations.values())) < 3 * n * n

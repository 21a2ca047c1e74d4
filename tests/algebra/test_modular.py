import numpy as np
from flint import fmpq, fmpq_mat
from hypothesis import given
from hypothesis import strategies as st
from support import rngs

from facered_cli.algebra.krylov import minres
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.modular import ModularEchelon
from facered_cli.algebra.numbers import as_exact


def rank(dense):
    return fmpq_mat(*dense.shape, dense.ravel().tolist()).rank()


def of_low_rank(rng, density):
    left, right = (rng.integers(-9, 10, shape) * (rng.random(shape) < density) for shape in ((50, 30), (30, 45)))
    return as_exact(1.0 * (left @ right).ravel()).reshape(50, 45) * np.array(
        [fmpq(1, int(q)) for q in rng.integers(1, 8, 45)]
    )


@given(rngs, st.sampled_from([0.02, 0.05, 0.1, 0.6]))
def test_rank_and_solutions_agree_with_dense_elimination(rng, density):
    dense = of_low_rank(rng, density)
    echelon = ModularEchelon(Matrix.of_dense(dense), early=range(40, 45), late=range(5))
    assert len(echelon.columns) == rank(dense) == rank(dense[np.ix_(echelon.rows, echelon.columns)])
    assert ((echelon.columns >= 40).sum(), (echelon.columns >= 5).sum()) == (rank(dense[:, 40:]), rank(dense[:, 5:]))
    right = dense @ np.array([fmpq(int(p) << 70, 3) for p in rng.integers(-99, 99, 45)])
    assert (dense @ echelon.solution(right) == right).all()
    assert echelon.solution(as_exact(1.0 * rng.integers(1, 1000, 50))) is None


def test_a_pivot_that_the_prime_hides_gives_no_false_solution():
    matrix = Matrix.of_dense(np.array([[1.0, 0], [1, 0], [0, 33_554_393]]))
    assert ModularEchelon(matrix).solution(np.array([1.0, 1 + 33_554_393, 0])) is None
    matrix = Matrix.of_dense(np.array([[fmpq(1, 33_554_393), fmpq(1)], [fmpq(1), fmpq(2)]]))
    assert ModularEchelon(matrix).solution(np.array([1.0, 1])) is None


@given(rngs, st.booleans())
def test_minres_solves_an_indefinite_system(rng, preconditioned):
    axes = np.linalg.qr(rng.standard_normal((30, 30)))[0]
    matrix, right = axes * rng.choice([-1, 1], 30) * rng.uniform(0.1, 1, 30) @ axes.T, rng.standard_normal(30)
    weights = rng.uniform(0.5, 2, 30)
    x, is_done = minres(matrix.__matmul__, right, 1e-10, 200, weights.__mul__ if preconditioned else None)
    assert is_done and np.linalg.norm(matrix @ x - right) < 1e-8
    assert not minres(matrix.__matmul__, right, 1e-10, 3)[1]

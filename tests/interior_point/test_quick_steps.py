"""The cheaper linear algebra for large problems gives what the plain kind does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import rngs

from benchmarks import problems
from facered_cli import api
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import residuals
from facered_cli.algebra.cholesky import Cholesky, inverse_factors
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.krylov import least_eigenvalue
from facered_cli.interior_point.constraints import Schur
from facered_cli.interior_point.optimising_path import MIDWAY, Optimiser, Program
from facered_cli.interior_point.quick_newton import QuickNewton
from facered_cli.interior_point.space import SymmetricSpace
from facered_cli.model.components import on_lines, split_blocks
from facered_cli.model.cones import Lorentz, Nonnegative, Psd
from facered_cli.model.layout import Layout


def definite(rng, n):
    root = rng.standard_normal((n, n)) / n**0.5
    return root @ root.T + np.eye(n)


@settings(max_examples=10)
@given(rngs, st.sampled_from([1, 64, 65, 200]), st.booleans())
def test_cholesky_by_panels_reads_the_lower_triangle_alone(rng, n, stable):
    matrix, right = definite(rng, n), rng.standard_normal(n)
    factor = Cholesky(np.tril(matrix), stable)
    assert np.allclose(matrix @ factor.solve(right), right)
    assert np.allclose(factor.inverse_factor() @ np.linalg.cholesky(matrix), np.eye(n))
    matrix[-1, -1] = -1
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky(matrix, stable)


@settings(max_examples=10)
@given(rngs, st.sampled_from([1e-9, 1.0, 1e6]))
def test_lanczos_comes_near_the_least_eigenvalue_also_of_a_matrix_near_the_identity(rng, size):
    matrix = -np.eye(150) - size * definite(rng, 150)
    assert least_eigenvalue(matrix.dot, 150, 0.01) == pytest.approx(np.linalg.eigvalsh(matrix)[0], rel=0.1)


@settings(max_examples=8)
@given(rngs, st.sampled_from([1, 4, 300]))
def test_the_complement_with_two_weights_is_the_dense_one(rng, per_row):
    n, m = 50, 40
    problem = problems.random_blocks([Psd(n)], m, per_row)
    dense_row = Entries.single(*np.triu_indices(n), np.ones(n * (n + 1) // 2)).in_row(m // 2)
    space, u, v = SymmetricSpace(problem.layout), definite(rng, n), definite(rng, n)
    rows = space.matrix(Entries.joined(problem.constraints, dense_row), m)
    matrices = rows.dense().reshape(m, n, n)
    expected = np.einsum("aij,bji->ab", matrices, u @ matrices @ v)
    assert np.allclose(np.tril(Schur(space, rows).complement([(u[None], v[None])])), np.tril(expected))


@pytest.mark.parametrize(
    "problem",
    [problems.max_cut(410), problems.theta(60, 400), problems.random_blocks([Psd(12), Lorentz(5)] * 10, 150, 20)],
    ids=["max cut", "theta", "mixed"],
)
def test_quick_steps_alone_close_the_gap(problem, monkeypatch):
    monkeypatch.setattr("facered_cli.interior_point.optimising_path.Newton", None)
    solution = Optimiser(problem, quick=True).run(1e-7)
    x, y = (residuals(ErrorModel.of(problem), solution, side) for side in ("equality", "lmi"))
    assert max(x.worst, y.worst) < 1e-6
    assert x.objective == pytest.approx(y.objective, rel=1e-6)


def test_a_block_falls_apart_into_its_components():
    data = Entries.single(np.array([1, 2, 3]), np.array([4, 2, 5]), np.array([1.0, 2.0, 3.0]))
    layout, split, lines = split_blocks(Layout([Nonnegative(1), Psd(5), Lorentz(2)]), data)
    assert layout.cones == (Nonnegative(1), Psd(2), Nonnegative(1), Psd(2), Lorentz(2))
    assert lines.tolist() == [0, 1, 4, 2, 3, 5, 6, 7]
    assert on_lines(split, lines).element() == data.element()


def test_attainment_is_examined_in_brief_on_a_costly_problem_unless_it_is_asked_for():
    problem, options = problems.equipartition(60), api.Options(side="lmi")
    brief, full = api.solve(problem, options), api.solve(problem, options, attainment=True)
    assert (brief.status, full.status) == ("finite", "unattained")
    assert brief.recovery.residuals["lmi"].objective == pytest.approx(full.objective, rel=1e-3)
    assert brief.recovery.has("lmi")


def test_the_brief_test_finds_an_optimum_that_lifts():
    """Max cut with one more line, whose diagonal entry must vanish and which nothing else touches."""
    cut = problems.max_cut(60)
    data = Entries.joined(cut.constraints, Entries.column(np.eye(61)[-1], 60), cut.objective.in_row(61))
    problem = api.Problem(Layout([Psd(61)]), data, np.append(cut.b, 0), "lmi")
    found = api.solve(problem)
    assert (found.status, found.objective) == ("optimal", pytest.approx(api.solve(cut).objective))


@pytest.mark.parametrize("n", [1, 20, 21, 43, 301])
def test_inverse_factors_by_halves(n):
    rng = np.random.default_rng(n)
    matrices = np.array([definite(rng, n), 1e-6 * definite(rng, n)])
    assert np.allclose(inverse_factors(matrices) @ np.linalg.cholesky(matrices), np.eye(n))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize("n", [47, 120, 131])
def test_the_complement_of_banded_matrices_in_either_precision(n, kind):
    rng, m, (i, j) = np.random.default_rng(n), 60, np.triu_indices(9)
    starts = np.append(n - 9, rng.integers(0, n // 2, m - 1))[:, None]
    values = rng.standard_normal(m * len(i))
    family = Entries.summed(np.repeat(np.arange(m), len(i)), (starts + i).ravel(), (starts + j).ravel(), values)
    space, u, v = SymmetricSpace(Layout([Psd(n)])), definite(rng, n), definite(rng, n)
    matrices = (rows := space.matrix(family, m)).dense().reshape(m, n, n)
    expected = np.einsum("aij,bji->ab", matrices, u @ matrices @ v)
    found = Schur(space, rows).complement([(u[None].astype(kind), v[None].astype(kind))], single=kind is np.float32)
    assert found.dtype == kind
    assert np.abs(np.tril(found - expected)).max() < 100 * np.finfo(kind).eps * expected.max()


@pytest.fixture
def methods(monkeypatch):
    """Those of the steps that the optimising path tries."""
    tried, system = [], Program.system
    monkeypatch.setattr(Program, "system", lambda self, *given: tried.append(given[-1]) or system(self, *given))
    return tried


def test_single_precision_takes_the_first_steps_but_reaches_no_goal(methods):
    path = Optimiser(problems.max_cut(120), quick=True)
    path.run(MIDWAY)
    assert methods[:5] == ["single"] * 5
    assert (methods[-1], path.has_reached(MIDWAY)) == ("quick", True)


@pytest.mark.parametrize("factor", [1e-60, 1e60])
def test_units_beyond_the_range_of_single_precision(factor):
    cut = problems.max_cut(120)
    rows = np.append(np.full(cut.m, factor), 1)[cut.data.row]
    problem = api.Problem(cut.layout, cut.data.with_values(cut.data.value * rows), cut.b * factor)
    assert api.solve(problem).objective == pytest.approx(api.solve(cut).objective, rel=1e-6)


def test_a_single_precision_step_that_leaves_the_cone_is_taken_back(methods, monkeypatch):
    reaches, problem = QuickNewton.reaches, problems.max_cut(120)
    monkeypatch.setattr(
        QuickNewton, "reaches", lambda self, move: (9.0, 9.0) if len(methods) == 6 else reaches(self, move)
    )
    path = Optimiser(problem, quick=True)
    path.run(1e-7, tentative=True)
    assert path.has_reached(1e-7)
    assert len(methods) > len(path._distances)
    assert set(methods) == {"single", "quick"}


@pytest.mark.parametrize(("poor", "last"), [(0.0, "lavish"), (1e-6, "careful")])
def test_a_costly_qr_waits_until_the_cheap_steps_have_ended_poorly(poor, last, methods, monkeypatch):
    monkeypatch.setattr("facered_cli.interior_point.optimising_path._POOR", poor)
    Optimiser(problems.theta(40, 150), quick=True).run(1e-17)
    assert methods[-1] == last

from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given
from hypothesis import strategies as st
from planted import MIXED_CONES, planted
from support import dense, needs, rngs, sides

from facered_cli import api
from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.solvers import clarabel
from sample_problems import definitions
from sample_problems.definitions import conic

SOLVERS = ["path", "clarabel", pytest.param("csdp", marks=needs("csdp")), pytest.param("sdpa", marks=needs("sdpa"))]


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_gets_the_value_that_solvers_miss_alone(solver):
    result = api.solve(definitions.waki_muramatsu_28(6), solver=solver)
    assert (result.status, result.solver, result.objective) == ("optimal", solver, pytest.approx(0, abs=1e-6))


@given(rngs, st.integers(0, 2), sides)
def test_the_two_built_in_solvers_agree(rng, depth, side):
    problem = planted(rng, MIXED_CONES, depth, side).mixed(rng).problem()
    ours, theirs = (api.solve(problem, solver=solver) for solver in ("path", "clarabel"))
    assert ours.status == theirs.status == "optimal"
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6, abs=1e-6)


def test_a_duality_gap_is_given_with_both_values():
    result = api.solve(definitions.duality_gap())
    assert result.status == "optimal"
    assert result.report()["duality_gap"] == {"equality": 1, "lmi": 0}
    assert result.solution.y is None


def test_an_optimum_that_is_not_attained_is_not_called_optimal():
    result = api.solve(definitions.unattained())
    assert (result.status, result.objective, result.details["attainment_grade"]) == ("unattained", 0, "exact")


@pytest.mark.parametrize("offset", [1e-8, -1e-8, np.pi])
def test_a_value_that_is_not_simple_is_never_taken_for_attained(offset):
    problem = conic(
        [Psd(2), Nonnegative(1)], [{(0, 0, 1): 1}, {(1, 0, 0): 1}], [2, 1], {(0, 0, 0): 1, (1, 0, 0): offset}
    )
    result = api.solve(problem)
    assert result.status in ("unattained", "finite")
    assert result.objective == pytest.approx(offset, abs=1e-7)


def test_an_optimum_far_out_is_attained():
    """min X11 with X12 = 1 and X22 <= 1e5."""
    problem = conic([Psd(2), Nonnegative(1)], [{(0, 0, 1): 1}, {(0, 1, 1): 1, (1, 0, 0): 1}], [2, 1e5], {(0, 0, 0): 1})
    result = api.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1e-5, abs=1e-9))


def test_infeasible_and_unbounded():
    assert api.solve(definitions.motzkin()).status == "infeasible"
    assert api.solve(replace(definitions.motzkin(), side="lmi")).status == "unbounded"


def test_no_value_is_given_behind_an_incomplete_reduction():
    rng = np.random.default_rng(0)
    result = api.solve(planted(rng, [Psd(8)], 2, "equality").mixed(rng).problem(), api.Options(effort="inspect"))
    assert (result.status, result.objective) == ("unknown", None)


def test_a_solvers_wrong_answer_is_not_called_optimal(monkeypatch):
    def wrong(*arguments, solve=clarabel.solve, **options):
        solution = solve(*arguments, **options)
        return replace(solution, y=solution.y + 1e-3)

    monkeypatch.setattr(clarabel, "solve", wrong)
    assert api.solve(definitions.well_posed(), solver="clarabel").status == "unknown"


def test_the_kernel_of_the_real_radical_sample_holds_the_papers_six_polynomials():
    problem, basis = definitions.real_radical(), definitions.REAL_RADICAL_BASIS
    result = api.solve(problem, max_rank=True)
    assert (result.status, result.details["rank"]) == ("feasible", 8)
    assert result.details["residual"] <= 1e-12
    vectors = [{basis[k - 1]: fmpq(v) for k, v in vector} for vector in result.details["kernel"][0]["vectors"]]
    y, z, half = (0, 1, 0), (0, 0, 1), fmpq(1, 2)
    polynomials = [
        {(0, 0, 2): 1, y: half},
        {(0, 1, 1): 1, y: -half},
        {(0, 2, 0): 1, y: half},
        {(1, 0, 1): 1},
        {(1, 1, 0): 1},
        {y: 1, z: 1},
    ]
    assert all(polynomial in vectors for polynomial in polynomials)
    kernel = fmpq_mat([[vector.get(monomial, 0) for monomial in basis] for vector in vectors])
    assert kernel.rref() == (kernel, 12)
    x = dense(result.solution.x, 20)
    assert np.linalg.matrix_rank(x, 1e-9) == 8
    assert np.abs(np.array(kernel.tolist(), float) @ x).max() < 1e-12


@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_the_kernel_on_a_numerical_face(side):
    rng = np.random.default_rng(4)
    truth = planted(rng, [Psd(5)], 2, side).rotated(rng)
    (found,) = api.solve(truth.problem(), max_rank=True).details["kernel"]
    kernel = np.array([[dict(vector).get(k, 0) for k in range(1, 6)] for vector in found["vectors"]])
    assert np.allclose(kernel[:, : 5 - truth.rank], np.eye(5 - truth.rank))
    assert np.abs(kernel @ truth.point).max() < 1e-9

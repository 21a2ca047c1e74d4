"""A value is given only between two feasible points, however the problem is disguised."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import h_infinity_norm
from support import rngs, sides

from facered_cli import api
from facered_cli.answers.solved import to_its_error
from facered_cli.model.cones import Exponential, Lorentz, Nonnegative, Psd
from facered_cli.solvers import clarabel
from sample_problems.definitions import conic, vector

UNLIMITED = api.Options(time_limit=math.inf)
CONES = [Nonnegative(3), Lorentz(3), Psd(3), Psd(2)]
BOOST = np.array([[3, 2, 2], [2, 1, 2], [2, 2, 1]])
"""Keeps x0^2 - x1^2 - x2^2."""


def unimodular(rng, n, size):
    lower, upper = (np.tril(rng.integers(-size, size + 1, (n, n)), -1) + np.eye(n, dtype=int) for _ in range(2))
    return lower @ upper.T


def planted(rng, flat=None, m=4):
    """Integer rows (A, C) and b, with complementary points, so the value of both sides is known.

    The last block leaves the `flat` side without an interior.
    """
    basis = np.array([[1, 2, 2], [2, 1, -2], [2, -2, 1]])
    x = np.concatenate([[2, 0, 1], [5, 3, 4], np.outer(basis[0], basis[0]).ravel()])
    slack = np.concatenate([[0, 3, 0], [5, -3, -4], (basis[1:].T @ basis[1:]).ravel()])
    a = rng.integers(-3, 4, (m, 15))
    a[:, 6:] += a[:, 6:].reshape(m, 3, 3).transpose(0, 2, 1).reshape(m, 9)
    y = rng.integers(-2, 3, m)
    rows = np.pad(np.vstack([a, np.zeros(15, int), slack + y @ a]), ((0, 0), (0, 4)))
    last_rows = {None: [1, 0, 0, 1], "equality": [1, 1, 1, 1], "lmi": [1, 0, 0, -1]}
    rows[-2, 15:], rows[-1, 15] = last_rows[flat], flat != "lmi"
    return rows, np.append(a @ x, flat is None), int(y @ a @ x)


def disguised(rng, rows, b, size, boosts):
    congruence, mixing = unimodular(rng, 3, 2 + boosts), unimodular(rng, len(b), size)
    parts = [
        rows[:, :3] * 10 ** rng.integers(0, 4, 3),
        rows[:, 3:6] @ np.linalg.matrix_power(BOOST, boosts),
        rows[:, 6:15] @ np.kron(congruence, congruence),
        rows[:, 15:],
    ]
    rows = np.hstack(parts)
    return mixing @ rows[:-1], mixing @ b, rows[-1]


@settings(max_examples=40)
@given(rngs, sides, st.none() | sides, st.sampled_from([1, 30, 1000]), st.integers(0, 4))
def test_a_planted_value_is_within_its_error_or_not_given(rng, side, flat, size, boosts):
    rows, b, value = planted(rng, flat)
    a, b, c = disguised(rng, rows, b, size, boosts)
    assert np.abs(a).max() < 1e12, "the data must be exact"
    result = api.solve(api.from_cones(a.astype(float), b.astype(float), c.astype(float), CONES, side=side), UNLIMITED)
    assert result.status in ("optimal", "finite", "unknown")
    if result.objective is not None:
        assert abs(result.objective - value) <= result.value_error
    assert result.objective is not None or size > 1


def wedge(n):
    """min x2 is 0, at a point of size n^2 along a direction that the rows hardly see."""
    a = np.array([[n + 1, -n, 0], [n, 1 - n, 1]], float)
    return api.from_cones(a, [n + 1, 2 * n], [0, 0, 1], [Nonnegative(3)])


@pytest.mark.parametrize("n", [10, 3000, 223_606, 9_000_000])
def test_the_optimum_at_the_far_end_of_a_wedge(n):
    result = api.solve(wedge(n), UNLIMITED)
    assert result.status == "optimal"
    assert abs(result.objective) <= result.value_error < 1e-3


@pytest.mark.parametrize("width", [3e-9, 5e-9, 8e-9, 2e-8])
def test_a_thin_wedge_beside_many_lorentz_cones(width):
    """The rows leave x2 = width (1 - x1), so x1 is at most 1. Each cone holds the length of (3, 4)."""
    count, wider = 600, round(1 + width, 11)
    rows = [vector(0, [1, 1, 0]), vector(0, [1, wider, 1])]
    rows += [{(k, line, line): 1} for k in range(1, count + 1) for line in (1, 2)]
    costs = {(0, 1, 1): -1} | {(k, 0, 0): 1 for k in range(1, count + 1)}
    problem = conic([Nonnegative(3), *[Lorentz(3)] * count], rows, [2, round(1 + wider, 11), *[3, 4] * count], costs)
    assert api.solve(problem, UNLIMITED).objective == pytest.approx(5 * count - 1, rel=1e-6)


def test_recover_does_not_call_the_near_end_of_a_wedge_optimal():
    problem = wedge(n := 223_606)
    reduction = api.reduce(problem)
    near = api.Solution(api.from_cones([[1, 0, n]], [0], [0] * 3, [Nonnegative(3)]).constraints, np.array([-1.0, 1.0]))
    recovery = api.recover(problem, reduction.faces, near)
    assert (recovery.has("equality"), recovery.optimal) == (True, False)


def test_recover_judges_a_pair_whose_interior_is_too_thin_for_doubles():
    n = 12
    a = math.pi * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    problem = h_infinity_norm(a, np.eye(n)[:, :1], np.ones(n))
    reduction = api.reduce(problem, UNLIMITED, rescale=True)
    good, rough = (api.recover(problem, reduction.faces, clarabel.solve(reduction.problem, e)) for e in (1e-9, 1e-2))
    assert (good.optimal, rough.optimal) == (True, False)


def test_a_pair_that_passes_needs_no_search():
    rows, b, value = planted(np.random.default_rng(1))
    stages = []
    result = api.solve(api.from_cones(rows[:-1], b, rows[-1], CONES), UNLIMITED, progress=stages.append)
    assert result.objective == pytest.approx(value)
    assert {outcome.status for outcome in result.sides.values()} == {"strictly_feasible"}
    assert not [stage for stage in stages if "auxiliary" in stage or "LP" in stage or "projection" in stage]


def test_a_variable_that_equalities_fix_raises_no_doubt_of_attainment():
    fixed = api.from_cones([[0, 1, 0], [0, 0, 1]], [1, 2], [1, 0, 0], [Exponential()])
    result = api.solve(fixed, UNLIMITED)
    assert (result.status, result.objective) == ("optimal", pytest.approx(math.e**2))


@pytest.mark.parametrize(("error", "printed"), [(3e-3, 1234.57), (0.04, 1234.6), (2.0, 1230), (0.0, 1234.5678)])
def test_only_digits_that_the_error_supports_are_kept(error, printed):
    assert to_its_error(1234.5678, error) == printed

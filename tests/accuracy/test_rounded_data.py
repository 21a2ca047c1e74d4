import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from planted import MIXED_CONES, planted
from support import certified, document_of, rngs, sides, verified

from facered_cli import api
from facered_cli.model.cones import Nonnegative, Psd
from sample_problems.definitions import conic

cones = st.sampled_from([[Psd(5)], MIXED_CONES, [Psd(3), Psd(5), Nonnegative(2)]])


@pytest.mark.parametrize("change", ["scaled", "permuted", "rotated"])
@given(rng=rngs, cones=cones, depth=st.integers(0, 1), side=sides, infeasible=st.booleans())
def test_a_change_of_coordinates_changes_neither_status_nor_rank(change, rng, cones, depth, side, infeasible):
    truth = planted(rng, cones, depth, side, infeasible and depth > 0)
    before, after = (certified(dense.problem(), side) for dense in (truth, getattr(truth, change)(rng)))
    assert (after.status, after.rank_after) == (before.status, truth.rank)


@given(rngs, cones, sides)
def test_a_rounded_chain_of_two_steps_is_sharpened_to_rounding_level(rng, cones, side):
    truth = planted(rng, cones, 2, side).rotated(rng)
    outcome = certified(truth.problem(), side)
    assert (outcome.status, outcome.rank_after) == ("weakly_feasible", truth.rank)
    assert outcome.backward_error < 1e-13


def corner(value):
    """X11 = value, beside a constraint whose numbers are not simple."""
    return conic([Psd(2)], [{(0, 0, 0): 1}, {(0, 0, 0): math.e, (0, 1, 1): math.pi}], [value, 1], {})


@pytest.mark.parametrize("noise", [2**-52, -(2**-52)])
def test_noise_makes_a_problem_neither_infeasible_nor_strictly_feasible(noise):
    outcome = certified(corner(noise))
    assert (outcome.status, outcome.grade, outcome.rank_after) == ("weakly_feasible", "numerical", 1)
    assert outcome.backward_error == pytest.approx(abs(noise))
    assert certified(corner(noise), exact=True).status == "unknown"


@pytest.mark.parametrize(("value", "status"), [(1e-9, "strictly_feasible"), (-1e-9, "strongly_infeasible")])
def test_a_small_margin_that_is_not_noise_is_believed(value, status):
    outcome = certified(corner(value))
    assert (outcome.status, outcome.grade) == (status, "exact")


@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_an_interior_far_thinner_than_rounding_is_kept_where_the_data_are_exact(side):
    if side == "equality":
        squares = [{(0, 0, 0): 1, (0, 0, 1): 1, (0, 1, 1): 1}, {(0, 1, 1): 1}]
        problem = conic([Psd(2)], squares, [1e-25, 1], {})
    else:
        problem = conic(
            [Psd(2), Nonnegative(1)],
            [{(0, 0, 0): 1, (0, 0, 1): 1, (1, 0, 0): -1}],
            [0],
            {(0, 0, 0): 1e-25, (0, 1, 1): 1},
            "lmi",
        )
    outcome = certified(problem, side)
    assert (outcome.status, outcome.minimal) == ("strictly_feasible", "proved")


def test_exact_and_numerical_steps_mix_and_the_grade_is_the_weakest():
    rng = np.random.default_rng(3)
    truth = planted(rng, [Psd(4)], 1, "equality").rotated(rng)
    matrices = [{(0, i, j): a[i, j] for j in range(4) for i in range(j + 1)} for a in truth.a]
    outcome = certified(conic([Psd(4), Psd(2)], [*matrices, {(1, 0, 0): 1}], [*truth.b, 0], {}))
    assert (outcome.found_by, outcome.grade, outcome.rank_after) == (["inspection", "numerical step"], "numerical", 4)


def test_integer_data_with_an_irrational_face(monkeypatch):
    """x^2 >= 2 and x^2 <= 2. Where the field's degree is out of reach, a numerical step takes over."""
    slope, constant = ({(0, 0, 0): -1, (0, 1, 1): -2, (1, 0, 1): -1}, {(0, 0, 1): 2, (1, 0, 0): 2, (1, 1, 1): 1})
    problem = conic([Psd(2), Psd(2)], [slope], [1], constant, "lmi")
    outcome = certified(problem, "lmi")
    assert (outcome.status, outcome.grade, outcome.rank_after) == ("weakly_feasible", "exact", 2)
    monkeypatch.setattr("facered_cli.search.rounding.algebraic.MOST_DEGREE", 1)
    outcome = certified(problem, "lmi")
    assert (outcome.status, outcome.grade, outcome.rank_after) == ("weakly_feasible", "numerical", 2)
    assert certified(problem, "lmi", exact=True).status == "unknown"
    assert api.solve(problem).objective == pytest.approx(2**0.5, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_six_digits_are_noticed_and_tol_finds_the_face(seed):
    rng = np.random.default_rng(seed)
    truth = planted(rng, [Psd(5)], 1, "equality")
    truth = truth.with_rows(rng.standard_normal((len(truth.b),) * 2) / 4 + np.eye(len(truth.b))).rotated(rng)
    cut = np.vectorize(lambda value: float(f"{value:.5e}"))
    problem = replace(truth, a=cut(truth.a), b=cut(truth.b), c=cut(truth.c)).problem()
    assert certified(problem).suggested_tol == pytest.approx(1e-5)
    outcome = certified(problem, tol=1e-5)
    assert (outcome.status, outcome.rank_after) == ("weakly_feasible", 4)
    assert 1e-9 < outcome.backward_error < 1e-4


@given(rngs, sides)
def test_constraints_that_a_numerical_face_makes_dependent_are_dropped(rng, side):
    truth = planted(rng, [Psd(5)], 2, side).mixed(rng)
    problem = truth.rotated(rng).problem()
    exact, rounded = api.reduce(truth.problem(), to="cbf"), api.reduce(problem, to="cbf")
    assert rounded.problem.m == exact.problem.m
    assert verified(problem, document_of(problem, rounded.certificate))


def test_blocks_that_a_numerical_step_does_not_touch_keep_their_entries():
    rng = np.random.default_rng(3)
    truth = planted(rng, [Psd(4)], 1, "equality").rotated(rng)
    matrices = [{(0, i, j): a[i, j] for j in range(4) for i in range(j + 1)} for a in truth.a]
    sparse = [{(1, k, k): 1} for k in range(30)]
    reduced = api.reduce(
        conic([Psd(4), Psd(30)], matrices + sparse, [*truth.b, *[1] * 30], {(0, k, k): 1 for k in range(4)})
    ).problem
    assert reduced.layout.sizes.tolist() == [3, 30]
    assert (reduced.constraints.i >= 3).sum() == 30

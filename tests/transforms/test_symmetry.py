import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from structured import cycle, direct_sum, hamming, invariant_problem, with_mixed_rows
from support import rngs, structure_of

from facered_cli import api
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import meaning
from facered_cli.proof.transforms.subspaces import Module
from facered_cli.runtime.budget import ONE_SECOND, searching, work_done
from facered_cli.transforms.symmetry.modules import Decomposition
from facered_cli.transforms.symmetry.step import symmetry_of
from sample_problems.definitions import conic

ALL, ONLY = ("split", "dualize", "symmetry"), ("split", "dualize")


def symmetric_part(problem, **options):
    return structure_of(problem, ONLY, **options)


def value(problem):
    return api.solve(problem, skip=ALL).objective


def shift(n):
    return np.roll(np.eye(n), 1, axis=0)


@pytest.fixture
def numerical_blocks(monkeypatch):
    monkeypatch.setattr("facered_cli.transforms.symmetry.step._FOR_EXACTNESS", 0)
    monkeypatch.setattr("facered_cli.transforms.presolved._NEGLIGIBLE_ASKED", 0)


@given(rngs, st.booleans(), st.booleans(), st.booleans())
def test_a_random_group_with_and_without_one_entry_changed(rng, has_signs, is_broken, is_mixed):
    size, copies = int(rng.integers(3, 6)), int(rng.integers(2, 5))
    place = np.eye(size * copies)[rng.permutation(size * copies)]
    moves = [shift(size), np.eye(size)[rng.permutation(size)] * rng.choice([1, -1 if has_signs else 1], size)]
    whole = problem = invariant_problem(rng, [place @ np.kron(np.eye(copies), move) @ place.T for move in moves])
    if is_broken:
        problem = replace(problem, b=problem.b + (np.arange(problem.m) == rng.integers(problem.m)))
    problem = with_mixed_rows(rng, problem) if is_mixed else problem
    reduction, expected = api.reduce(problem, structure=True, skip=ONLY, to="cbf"), value(problem)
    answer = api.solve(reduction.problem, skip=ALL)
    assert reduction.objective_sign * answer.objective == pytest.approx(expected, rel=1e-6, abs=1e-5)
    assert api.recover(problem, reduction.faces, answer.solution).optimal_sides == {"equality", "lmi"}
    assert api.verify(problem, reduction.certificate, reduced=reduction.problem, faces=reduction.faces)
    assert is_broken or reduction.problem.m <= whole.m / 2


QUARTER_TURN = np.array([[0, -1], [1, 0]])
QUATERNIONS = [np.kron(np.eye(2), QUARTER_TURN), np.kron(QUARTER_TURN, np.diag([1, -1]))]


@pytest.mark.parametrize(
    ("generators", "copies", "orders"),
    [
        pytest.param([shift(5), np.eye(5)[::-1]], 4, [4, 4, 4], id="real"),
        pytest.param([shift(5)], 4, [4, 8, 8], id="complex"),
        pytest.param(
            [block_diag(q, q)[np.r_[4:8, :4] if k else np.r_[:8]] for k, q in enumerate(QUATERNIONS)],
            3,
            [24],
            id="quaternion",
        ),
    ],
)
def test_each_simple_part_gives_one_irreducible_block(generators, copies, orders, numerical_blocks):
    problem = invariant_problem(np.random.default_rng(0), [np.kron(np.eye(copies), g) for g in generators])
    step = symmetry_of(ErrorModel.of(problem), seconds=9, exact_up_to=0)
    small = step.problem
    assert sorted(small.layout.sizes) == orders and 0 < step.record.check(problem, small) < 1e-11
    assert value(small) == pytest.approx(value(problem), rel=1e-7)


def test_a_problem_that_a_split_has_left_with_no_psd_block():
    reduction = api.reduce(hamming(3, {1, 2, 3}), structure=True, to="cbf")
    assert reduction.problem.m == 1 and value(reduction.problem) == pytest.approx(-1)


def test_exact_blocks_stay_rational(numerical_blocks):
    reduction = api.reduce(cycle(13), api.Options(exact=True), structure=True, to="cbf")
    assert (reduction.backward_error, reduction.problem.layout.largest_order) == (0, 6)
    assert api.reduce(cycle(13), structure=True, to="cbf").problem.layout.largest_order == 0


def test_blocks_and_linear_variables_that_are_permuted_are_merged():
    block = conic(
        [api.Psd(3), api.Nonnegative(2)],
        [{(0, 0, 0): 1, (0, 1, 2): 2, (1, 0, 0): 1}, {(0, 1, 1): 1, (0, 2, 2): 3, (1, 1, 1): 5}],
        [1, 2],
        {(0, 0, 1): 1, (0, 0, 2): 2, (0, 0, 0): 7, (1, 1, 1): 1},
    )
    problem = block
    for _ in range(5):
        problem = direct_sum(problem, block)
    small = symmetric_part(problem).model.problem
    assert (small.m, small.layout.cones) == (2, (api.Nonnegative(2), api.Psd(3)))
    assert value(small) == pytest.approx(6 * value(block))


@pytest.mark.parametrize("change", [1e-3, 1e-11, Fraction(1, 10**40)])
def test_on_exact_data_the_least_change_breaks_a_symmetry_and_leaves_the_rest(change):
    problem = hamming(4, {1, 2})
    moved = np.array([meaning(change)], object)
    broken = replace(
        problem, data=Entries.joined(problem.data, Entries(np.array([problem.m]), *np.zeros((2, 1), int), moved))
    )
    whole, rest = symmetric_part(problem), symmetric_part(broken)
    assert whole.model.problem.m == 2 < rest.model.problem.m < problem.m / 4 and not rest.derived.backward_error


@pytest.mark.parametrize(("noise", "tol", "is_found"), [(3e-14, None, True), (1e-10, None, False), (1e-7, 1e-6, True)])
def test_rounded_numbers_may_differ_by_their_error_at_a_numerical_grade(facered, noise, tol, is_found):
    rng, problem = np.random.default_rng(0), hamming(4, {1, 2})
    scales, data = np.append(rng.uniform(1, 9, problem.m), math.pi), problem.data
    values = data.value * scales[data.row] * (1 + noise * rng.uniform(-1, 1, len(data)))
    api.write(replace(problem, data=data.with_values(values), b=problem.b * scales[:-1]), "in.cbf")
    reduction = api.reduce(api.read("in.cbf"), api.Options(tol=tol), structure=True)
    assert (reduction.problem.m == 2) == is_found == (noise / 10 < reduction.backward_error < 100 * noise)
    assert value(reduction.problem) == pytest.approx(-8 / 3 * math.pi, rel=1e-6)
    facered("reduce", "in.cbf", "-o", "out.cbf", "--structure", *(["--tol", tol] if tol else []))
    flags = (["--tol", tol] if tol else [], ["--exact"])
    codes = [facered("verify", *flag, "in.cbf", "out.cert.json", "--reduced", "out.cbf").code for flag in flags]
    assert codes == [0, int(is_found)]


def test_a_chain_of_the_small_problem_comes_back_for_the_input(monkeypatch):
    """In each of five copies X11 = 0, and then X22 = 0; one more constraint joins the copies."""
    monkeypatch.setattr("facered_cli.presolve.driver.is_quick", lambda *_: False)
    monkeypatch.setattr("facered_cli.transforms.structure._UNASKED", 1e3)
    firsts = range(0, 20, 4)
    rows = [
        row
        for k in firsts
        for row in (
            {(0, k, k): 1},
            {(0, k + 1, k + 1): 1, (0, k, k + 2): 1},
            {(0, k + 2, k + 2): 1},
            {(0, k + 3, k + 3): 1},
        )
    ]
    costs = (
        {(0, k + 2, (k + 7) % 20): 1 for k in firsts}
        | {(0, k + 2, k + 3): 2 for k in firsts}
        | {(0, k + 1, k + 3): 1 for k in firsts}
    )
    problem = conic([api.Psd(20)], rows, [0, 0, 1, 2] * 5, costs)
    result = api.solve(problem, skip=ONLY)
    outcome, verdicts = result.sides["equality"], api.verify(problem, result.certificate, exact=True)
    assert result.transforms[0]["constraints"] == 4 and result.objective == pytest.approx(value(problem), rel=1e-7)
    assert (outcome.rank_before, outcome.rank_after, verdicts[0].rank_after) == (20, 10, 10)


def test_with_no_symmetry_the_look_forms_nothing_dense(monkeypatch):
    rng, n = np.random.default_rng(0), 5000
    costs = {(0, int(i), int(j)): 1 for i, j in rng.integers(0, n, (3 * n, 2))}
    monkeypatch.setattr("facered_cli.transforms.symmetry.partition.reserve", None)
    assert (
        symmetry_of(ErrorModel.of(conic([api.Psd(n)], [{(0, k, k): 1} for k in range(n)], [1] * n, costs)), 9, 0)
        is None
    )


def test_the_look_gives_way_where_the_cliques_leave_little_to_gain():
    """The classes of a long cycle take a dense product for each doubling of the distance."""
    n = 1501
    edges = {(0, *sorted((k, (k + 1) % n))): 1 for k in range(n)}
    problem = conic([api.Psd(n)], [{(0, k, k): 1} for k in range(n)], [1] * n, edges)
    with searching(math.inf):
        found = structure_of(problem, is_asked=False)
        assert [step.kind for step in found.stack.steps] == ["chordal"] and work_done() < 3 * ONE_SECOND


@pytest.mark.parametrize(
    ("basis", "is_invariant"),
    [
        ([[1], [1], [1]], True),
        ([[2, 1], [-3, 0], [1, -1]], True),
        ([[3], [3], [2]], False),
        ([[1, 0], [0, 2], [0, 1]], False),
    ],
)
def test_a_subspace_in_integers_is_proposed_only_if_it_is_invariant(basis, is_invariant):
    i, j = np.triu_indices(3)
    triangle = Entries.summed(1 + (i != j), i, j, np.ones(6))
    parts = Decomposition([Module(0, np.arange(1, 4))], [triangle], [np.ones(3, int)])
    assert (parts._in_integers(0, np.array(basis, float)) is not None) == is_invariant

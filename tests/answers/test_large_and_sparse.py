"""Problems that are searched and solved without a dense matrix, and rows that are dependent to their last digit."""

from dataclasses import replace

import numpy as np
import pytest
from support import document_of, verified

from benchmarks import problems
from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.model.cones import Free, Nonnegative
from sample_problems.definitions import conic, vector

GRID = problems.least_gradient(1100)


def with_row(problem, row, b):
    data = Entries.joined(problem.constraints, row.in_row(problem.m), problem.objective.in_row(problem.m + 1))
    return replace(problem, data=data, b=np.append(problem.b, b))


def on_line(line, value=1.0):
    return Entries.single(np.array([line]), np.array([line]), np.array([value]))


def test_both_sides_are_decided_with_no_dense_matrix_and_no_elimination(monkeypatch):
    expected = api.solve(GRID, solver="path").objective
    monkeypatch.setattr("facered_cli.interior_point.constraints.Schur", None)
    monkeypatch.setattr("facered_cli.presolve.prepared.eliminate_free_blocks", None)
    found = api.solve(GRID)
    assert [outcome.status for outcome in found.sides.values()] == ["strictly_feasible", "weakly_feasible"]
    assert (found.status, found.objective) == ("optimal", pytest.approx(expected))


@pytest.mark.parametrize("size", [1.0, 1e-7])
def test_a_face_that_two_rows_hide_between_them_is_not_taken_for_an_interior(size):
    """The new row is the first plus a multiple of one cone's height, which must then vanish."""
    row = Entries.joined(GRID.data.take(GRID.data.row == 0), on_line(GRID.layout.starts[len(GRID.layout) - 30], size))
    found = api.certify(with_row(GRID, row, GRID.b[0]), api.Options(side="equality")).sides["equality"]
    assert (found.status, found.rank_before - found.rank_after) == ("weakly_feasible", 2)


def test_a_redundant_row_goes_exactly():
    weights = np.zeros(GRID.m)
    weights[[3, 40, 700]] = 1, -2, 0.5
    problem = with_row(GRID, GRID.data.combined(weights), weights @ GRID.b)
    found = api.reduce(problem)
    assert (found.problem.m, found.backward_error) == (GRID.m, 0)
    assert verified(problem, document_of(problem, found.certificate))


def thirds(third, two_thirds):
    """min x3 - x2. With true thirds the second row is twice the first and the value is -3; else x2 = x3."""
    rows = [vector(0, [1, third, -third]), vector(0, [2, two_thirds, -two_thirds]), vector(0, [0, 1, 1])]
    return conic([Nonnegative(3)], rows, [1, 2, 5], vector(0, [0, -1, 1]))


def test_a_row_that_is_redundant_but_for_its_twelfth_digit_does_not_change_the_value():
    problem = thirds(0.333333333333, 0.666666666667)
    found = api.solve(problem, api.Options(side="equality"))
    assert found.objective == pytest.approx(-3)
    assert 0 < found.backward_error < 1e-11


@pytest.mark.parametrize(
    ("third", "two_thirds", "exact"), [(0.333333333333, 0.666666666667, True), (0.333333333333, 0.666666666679, False)]
)
def test_a_difference_that_the_last_digit_cannot_explain_counts_and_so_does_any_if_asked(third, two_thirds, exact):
    found = api.solve(thirds(third, two_thirds), api.Options(exact=exact))
    assert (found.objective, found.backward_error) == (pytest.approx(0, abs=1e-9), 0)


def test_a_redundant_row_with_awkward_multiples_goes_too():
    weights = np.zeros(GRID.m)
    weights[[3, 40]] = 1.2345677, -0.7654321
    found = api.reduce(with_row(GRID, GRID.data.combined(weights), weights @ GRID.b))
    assert (found.problem.m, found.backward_error) == (GRID.m, 0)


def test_a_nearly_parallel_row_binds_as_its_difference_does():
    """The difference sets a height that would otherwise be 0 to 4."""
    line, first = GRID.layout.starts[len(GRID.layout) - 30], GRID.data.take(GRID.data.row == 0)
    plain = api.solve(with_row(GRID, on_line(line), 4.0))
    found = api.solve(with_row(GRID, Entries.joined(first, on_line(line, 1e-9)), GRID.b[0] + 4e-9))
    assert found.objective == pytest.approx(plain.objective)
    assert plain.objective > api.solve(GRID).objective + 3


@pytest.mark.parametrize(("two_thirds", "value", "is_nearby"), [(0.666666666667, 3, True), (0.666666667, 0, False)])
def test_nearly_dependent_equations_are_counted_or_said_to_be_overlooked(two_thirds, value, is_nearby):
    """max y1 with y0 + y1/3 = 0, twice that again, and y1 <= 3; beside many variables that only fill the problem up."""
    n = 6000
    first = [{(0, 0, 0): 1, (0, 1, 1): 2}, {(0, 0, 0): 0.333333333333, (0, 1, 1): two_thirds, (1, 0, 0): 1}]
    others = [{(1, 2 * k + 1, 2 * k + 1): 1, (1, 2 * k + 2, 2 * k + 2): -1} for k in range(n)]
    c = vector(1, [3] + [1] * 2 * n)
    found = api.solve(conic([Free(2), Nonnegative(2 * n + 1)], first + others, [0, 1] + [0] * n, c, "lmi"))
    assert (found.objective, found.backward_error > 0) == (pytest.approx(value, abs=1e-6), is_nearby)

"""A value is given, with the error that it has."""

import math
from dataclasses import replace

import numpy as np
import pytest
from planted import Dense

from facered_cli import api
from facered_cli.answers import separated
from facered_cli.model.layout import Layout
from sample_problems.definitions import conic


def repeated_squares(count):
    """min y_n with y_0 >= 3 and y_{k+1} >= y_k^2."""
    rows = [{(0, 0, 0): -1}, *({(k, 0, 0): -1} for k in range(1, count + 1))]
    for k in range(count):
        rows[k][k + 1, 0, 1] = -1
    constant = {(0, 0, 0): -3} | {(k, 1, 1): 1 for k in range(1, count + 1)}
    return conic([api.Nonnegative(1), *[api.Psd(2)] * count], rows, [0] * count + [-1], constant, "lmi"), -(
        3.0**2**count
    )


def shifted_power(half, shift):
    """The moment relaxation of min (x - shift)^(2 half), less its constant term."""
    rows = [{(0, i, k - i): -1 for i in range(half + 1) if i <= k - i <= half} for k in range(1, 2 * half + 1)]
    b = [-math.comb(2 * half, k) * float(-shift) ** (2 * half - k) for k in range(1, 2 * half + 1)]
    return conic([api.Psd(half + 1)], rows, b, {(0, 0, 0): 1}, "lmi"), float(shift) ** (2 * half)


@pytest.mark.parametrize(
    ("problem", "value"), [*map(repeated_squares, (3, 6, 7, 8)), shifted_power(3, 10), shifted_power(6, 100)]
)
def test_a_huge_value_has_correct_digits(problem, value):
    result = api.solve(problem)
    assert result.objective == pytest.approx(value, rel=1e-5) and result.value_error < 1e-4 * abs(value)


@pytest.mark.parametrize("unit", [1.0, 1e6, 1e12])
def test_a_true_zero_in_large_units_is_answered(unit):
    rows = [{(0, 0, 0): 1}, {(0, 1, 1): 1}]
    result = api.solve(conic([api.Psd(2)], rows, [unit, unit], {(0, 0, 0): 1, (0, 1, 1): 1, (0, 0, 1): -1}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-8 * unit))


@pytest.mark.parametrize("seed", range(6))
def test_rows_that_differ_by_1e_10_give_the_value_within_its_error(seed):
    """X11 = 0 follows only from the difference of two rows. Then X22 = 1, at a cost of 5."""
    a, c = np.zeros((3, 4, 4)), np.diag([0.0, 5, 0, 1])
    a[0, 1, 1], a[0, 0, 2], a[0, 2, 0], a[2, 3, 3], a[2, 2, 2] = 1, 1, 1, 1, 1
    a[1] = a[0] + 1e-10 * np.diag([1, 0, 0, 0])
    whole = Dense(Layout([api.Psd(4)]), "equality", a, np.array([1.0, 1, 2]), c, np.eye(4), 0)
    result = api.solve(whole.rotated(np.random.default_rng(seed)).problem())
    assert result.objective is not None and abs(result.objective - 5) <= max(10 * result.value_error, 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_wrong_first_answer_gives_way_to_the_right_value_with_its_large_error(seed, monkeypatch):
    """A further pair of rows leaves X44 = 1, whose multiplier is then 1e10."""
    reconciled = separated.reconciled
    monkeypatch.setattr(
        separated, "reconciled", lambda rows, first, *rest: reconciled(rows, replace(first, objective=7.0), *rest)
    )
    a, c = np.zeros((4, 4, 4)), np.diag([0.0, 5, 0, 1])
    a[0, 1, 1], a[0, 0, 2], a[0, 2, 0], a[2, 3, 3], a[2, 2, 2] = 1, 1, 1, 1, 1
    a[1], a[3] = a[0] + 1e-10 * np.diag([1, 0, 0, 0]), a[2] + 1e-10 * np.diag([0, 0, 0, 1])
    whole = Dense(Layout([api.Psd(4)]), "equality", a, np.array([1.0, 1, 2, 2 + 1e-10]), c, np.eye(4), 0)
    result = api.solve(whole.rotated(np.random.default_rng(seed)).problem())
    assert result.objective is not None and abs(result.objective - 6) <= result.value_error < 1e-2


def test_an_exponential_cone_beside_its_dual():
    rows = [{(0, 1, 1): 1}, {(0, 2, 2): 1}, {(1, 1, 1): 1}, {(1, 2, 2): 1}]
    cones, costs = [api.Exponential(), api.Exponential().dual()], {(0, 0, 0): 1, (1, 0, 0): 1}
    for order in (1, -1):
        b = [*[[1, 1], [-1, -1]][::order][0], *[[1, 1], [-1, -1]][::order][1]]
        result = api.solve(conic(cones[::order], rows, b, costs))
        assert (result.status, result.objective) == ("optimal", pytest.approx(math.e + 1))

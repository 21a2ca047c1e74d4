import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from planted import Dense
from support import dense

from facered_cli import api
from facered_cli.answers.attainment import simplest_between
from facered_cli.model.cones import Nonnegative, Psd
from sample_problems.definitions import conic


def turned(problem, seed):
    """With its PSD blocks rotated and its rows mixed, so that every number is rounded."""
    rng, n = np.random.default_rng(seed), problem.layout.lines
    *a, c = (dense(problem.data.take(problem.data.row == row), n) for row in range(problem.m + 1))
    whole = Dense(problem.layout, problem.side, np.array(a), problem.b, c, np.eye(n), 0).rotated(rng)
    return whole.with_rows(np.linalg.qr(rng.standard_normal((problem.m,) * 2))[0]).problem()


def with_gap(weight, offset):
    rows = [{(1, 0, 0): 1}, {(1, 1, 1): 1, (1, 0, 2): 1}, {(0, 0, 0): 1}]
    return conic([Nonnegative(1), Psd(3), Psd(2)], rows, [0, 1, 1], {(1, 1, 1): weight, (0, 0, 0): offset})


def hyperbola(weight, offset, least=None):
    """min offset + weight X11 with X12 = 1, and perhaps X11 >= least."""
    rows, b = [{(1, 0, 1): 1}, {(0, 0, 0): 1}], [2, 1]
    if least:
        rows, b = [*rows, {(1, 0, 0): 1, (0, 1, 1): -1}], [*b, least]
    return conic([Nonnegative(1 + bool(least)), Psd(2)], rows, b, {(1, 0, 0): weight, (0, 0, 0): offset})


@pytest.mark.parametrize(("weight", "offset"), [(1.00000005, 0), (2.19, 39200000)])
def test_a_value_beside_a_simple_fraction_across_a_gap_is_attained_and_not_moved(weight, offset):
    result = api.solve(with_gap(weight, offset))
    assert (result.status, result.details["attainment_grade"]) == ("optimal", "exact")
    assert result.objective == pytest.approx(weight + offset, rel=1e-15)
    assert result.other_value == pytest.approx(offset, abs=1e-6)


@pytest.mark.parametrize(("weight", "offset"), [(1.85, 84800000.25), (1e-8, -3e-8)])
def test_a_value_that_dwarfs_or_is_dwarfed_is_still_not_attained(weight, offset):
    result = api.solve(hyperbola(weight, offset))
    assert (result.status, result.objective, result.details["attainment_grade"]) == ("unattained", offset, "exact")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("offset", [math.pi, 1e7 * math.pi])
def test_the_same_with_rounded_data(seed, offset):
    across, short = (api.solve(turned(make(1.5, offset), seed)) for make in (with_gap, hyperbola))
    assert (across.status, across.objective) == ("optimal", pytest.approx(offset + 1.5, rel=1e-8))
    assert (short.status, short.objective) == ("unattained", pytest.approx(offset, rel=1e-8))


def test_an_optimum_very_far_out_is_attained():
    result = api.solve(hyperbola(1, 1, least=1e-14))
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 + 1e-14, rel=1e-15))


@pytest.mark.parametrize("bound", [1e4, 1e7])
def test_the_moment_relaxation_of_a_cube_root_attains_its_irrational_value(bound):
    """max x with x >= 0 and x^3 <= bound, in the moments up to the fourth."""
    rows = [{(0, i, k - i): -1 for i in range(3) if 0 <= i <= k - i < 3} for k in range(1, 5)]
    for k in range(3):
        rows[k][1, k // 2, (k + 1) // 2] = -1
    rows[2][2, 0, 0] = 1
    result = api.solve(conic([Psd(3), Psd(2), Psd(1)], rows, [1, 0, 0, 0], {(0, 0, 0): 1, (2, 0, 0): bound}, "lmi"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(bound ** (1 / 3), rel=1e-8))


@pytest.mark.parametrize(
    ("low", "high", "simplest"), [("0.3", "0.34", "1/3"), ("-2.6", "-2.4", "-5/2"), ("-1.5", "3", "0")]
)
def test_the_simplest_fraction_in_an_interval(low, high, simplest):
    ends = (fmpq(*Fraction(end).as_integer_ratio()) for end in (low, high))
    assert str(simplest_between(*ends)) == simplest


@pytest.mark.parametrize("coupling", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("prove", [False, True])
def test_a_path_that_looks_at_rest_shows_no_attainment(coupling, prove):
    """min t with [[t,-1,0],[-1,t-1,-c],[0,-c,t+x]] PSD. The golden ratio needs x to grow without bound."""
    rows = [{(0, k, k): -1 for k in range(3)}, {(0, 2, 2): -1}]
    constant = {(0, 0, 1): -1, (0, 1, 1): -1, (0, 1, 2): -coupling}
    result = api.solve(conic([Psd(3)], rows, [-1, 0], constant, "lmi"), prove=prove)
    assert result.status in ("unattained", "finite")
    assert result.objective == pytest.approx(-(1 + math.sqrt(5)) / 2, rel=1e-7)


@pytest.mark.parametrize("shift", [0, 1e3, 1e6])
def test_a_shift_of_the_variables_does_not_make_a_value_attained(shift):
    """min u with (u - shift) (v - shift) >= 1."""
    rows, constant = [{(0, 0, 0): -1}, {(0, 1, 1): -1}], {(0, 0, 0): -shift, (0, 1, 1): -shift, (0, 0, 1): 1}
    result = api.solve(conic([Psd(2)], rows, [-1, 0], constant, "lmi"))
    assert (result.status, result.objective) == ("unattained", pytest.approx(-shift, abs=1e-6))


@pytest.mark.parametrize("cones", [5, 550])
def test_a_small_block_beside_many_cones_is_never_called_unattained(cones):
    """The hyperbola with X11 >= 1e-9, beside min t with t >= |(3, 4)|."""
    rows, b = [{(1, 0, 1): 1}, {(1, 0, 0): 1, (0, 0, 0): -1}], [2, 1e-9]
    for block in range(2, 2 + cones):
        rows, b = [*rows, {(block, 1, 1): 1}, {(block, 2, 2): 1}], [*b, 3, 4]
    costs = {(block, 0, 0): 1 for block in range(1, 2 + cones)}
    result = api.solve(conic([Nonnegative(1), Psd(2), *[api.Lorentz(3)] * cones], rows, b, costs))
    assert result.status in ("optimal", "finite") and result.objective == pytest.approx(5 * cones)

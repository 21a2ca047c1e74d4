"""Equations that follow from the others but for their last digits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import rngs

from facered_cli import api
from facered_cli.model.cones import Free, Nonnegative


def on_side(a, b, c, side):
    """min c'x with ax = b and x >= 0. The lmi side gives minus that."""
    if side == "equality":
        return api.from_cones(a, b, c, [Nonnegative(len(c))])
    rows, cones = np.hstack([np.transpose(a), -np.eye(len(c))]), [Free(len(b)), Nonnegative(len(c))]
    return api.from_cones(rows, -np.array(c), [*b, *[0] * len(c)], cones, side="lmi")


def with_mean(base, step, mean=3, side="equality"):
    """The most weight that the last of four large numbers can have, where their mean is given."""
    return on_side([np.ones(4), base + step * np.array([-8, 2, 14, 24])], [1, base + mean * step], [0, 0, 0, -1], side)


def values(result):
    return [abs(found["objective"]) for found in result.report()["readings"]]


@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize("base", [429228004229873, 1700000000, 2.0**-40 * 1700000001])
@pytest.mark.parametrize("last_places", [4, 32, 2**8, 2**12, 2**20])
def test_a_mean_of_large_numbers_is_right_or_ambiguous(base, last_places, side):
    problem = with_mean(base, last_places * np.spacing(float(base)), side=side)
    result = api.solve(problem)
    if result.cause == "ambiguous":
        assert last_places <= 2**8 and values(result) == pytest.approx([1, 11 / 32])
        assert abs(api.solve(problem, api.Options(noise_rows="drop")).objective) == pytest.approx(1)
        result = api.solve(problem, api.Options(noise_rows="keep"))
    assert abs(result.objective) == pytest.approx(11 / 32)


@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_a_mean_that_cannot_be_met_is_not_called_feasible(side):
    problem = with_mean(429228004229873, 2, 30, side)
    assert api.solve(problem).status in ("unknown", "infeasible")
    assert api.certify(problem).sides[side].status in ("unknown", "infeasible", "strongly_infeasible")


def test_reduce_does_not_choose():
    with pytest.raises(api.InputError, match=r"ambiguous.*--noise-rows keep the answer is -0\.34375"):
        api.reduce(with_mean(429228004229873, 2))


def test_an_exact_face_does_not_hide_it():
    times = 1700000000 + 2**-19 * np.array([-8, 2, 14, 24])
    a = [[1, 1, 1, 1, 1, 0], [*times, 0, 0], [0, 0, 0, 0, 1, 1]]
    result = api.solve(on_side(a, [1, 1700000000 + 3 * 2**-19, 0], [0, 0, 0, -1, 0, 0], "equality"))
    assert values(result) == pytest.approx([1, 11 / 32])


def test_a_twelfth_digit_may_be_meant():
    amounts = [1700000000.25, 1700000000.25, 1700000000.26]
    result = api.solve(on_side([[1, 1, 1], amounts], [1, amounts[0]], [0, 0, -1], "equality"))
    assert values(result) == pytest.approx([1, 0])


def test_but_not_that_of_a_simple_fraction():
    third, two_thirds = 0.333333333333, 0.666666666667
    result = api.solve(on_side([[1, 2, 3], [third, two_thirds, 1]], [3, 1], [0, -1, 0], "equality"))
    assert (result.objective, [finding.kind for finding in result.findings]) == (pytest.approx(-1.5), ["nearby"])


@given(rngs, st.sampled_from(["equality", "lmi"]), st.integers(2, 12))
def test_rows_that_were_summed_in_doubles_are_redundant(rng, side, m):
    a, x, c = rng.normal(size=(m, 2 * m)), rng.random(2 * m), rng.random(2 * m)
    more = np.vstack([a, rng.normal(size=(3, m)) @ a])
    results = [api.solve(on_side(rows, rows @ x, c, side)) for rows in (a, more)]
    assert results[1].objective == pytest.approx(results[0].objective, rel=1e-6)

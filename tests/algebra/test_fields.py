"""Arithmetic and order in real number fields."""

import math

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

from facered_cli.algebra.exact_value import ExactValue
from facered_cli.algebra.fields import Field, rational_near
from facered_cli.algebra.relations import reduced_rows
from facered_cli.algebra.semidefinite import kernel_if_psd
from facered_cli.runtime.errors import Rejected
from facered_cli.search.rounding.algebraic import Recogniser

ROOT_2, ROOT_3, ROOT_5 = (Field.of_root((1, 0, -n), 1, 3).generator for n in (2, 3, 5))
CUBIC = Field.of_root((1, 7, -49, 49), 3, 4)
ELEMENTS = st.lists(st.integers(-50, 50), min_size=3, max_size=3).map(CUBIC.element)


@given(ELEMENTS, ELEMENTS)
def test_arithmetic_and_order_are_those_of_the_reals(one, other):
    assert float(one * other - one) == pytest.approx(float(one) * float(other) - float(one), abs=1e-6)
    assert (one < other) == (float(one) < float(other))
    assert not other or one / other * other == one


def test_a_sign_far_below_doubles():
    near = rational_near(ROOT_2, 3000)
    assert (near < ROOT_2) == (near * near < 2)
    assert float((ROOT_2 - 1) ** 200) == pytest.approx((math.sqrt(2) - 1) ** 200)
    assert ((ROOT_2 + 1) ** 200).floor() == ((ROOT_2 + 1) ** 200 + (ROOT_2 - 1) ** 200) - 1


def test_numbers_of_different_fields_mix():
    assert (ROOT_2 + ROOT_3).minimal_polynomial() == (1, 0, -10, 0, 1)
    assert (ROOT_2 + ROOT_3) * (ROOT_3 - ROOT_2) == 1
    assert Field.of_root((1, 0, -8), -3, -2).generator == -2 * ROOT_2


@pytest.mark.parametrize(
    ("polynomial", "lower", "upper", "cause"),
    [
        ((1, 0, -4), 1, 3, "reducible"),
        ((1, 0, -5, 0, 6), 1, fmpq(3, 2), "reducible"),
        ((1, 0, -4, 0, 4), 1, 2, "reducible"),
        ((1, 0, -2), -2, 2, "2 roots"),
        ((1, 0, 2), -2, 2, "0 roots"),
        ((1, 0, -2), 2, 1, "0 roots"),
        ((2, 0, -4), 1, 2, "coprime"),
        ((1, -1), 0, 2, "degree"),
    ],
)
def test_what_names_no_field_is_refused(polynomial, lower, upper, cause):
    with pytest.raises(Rejected, match=cause):
        Field.of_root(polynomial, lower, upper)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (fmpq(-3, 8), "-3/8"),
        (2 * ROOT_2, "2 sqrt(2)"),
        (-ROOT_3 / 2, "-sqrt(3)/2"),
        ((1 + ROOT_5) / 2, "(1 + sqrt(5))/2"),
        (ROOT_2 - 1, "sqrt(2) - 1"),
        (3 - 2 * ROOT_2, "3 - 2 sqrt(2)"),
        (CUBIC.generator, "the root of x^3 + 7 x^2 - 49 x + 49 near 3.31766720739"),
    ],
)
def test_a_value_is_written_as_people_write_it(value, text):
    assert str(ExactValue.of(value)) == text


@given(ELEMENTS)
def test_a_number_is_recognised_from_its_digits(value):
    assert Recogniser(None).number(rational_near(value, 700), 600) == value


def test_digits_that_are_no_algebraic_number_are_not_taken_for_one():
    assert Recogniser(None).number(sum(fmpq(1, math.factorial(k)) for k in range(200)), 600) is None


@pytest.mark.parametrize("n", [2, 14])
def test_semidefinite_means_at_this_root(n):
    def matrix(root):
        v = [root**k for k in range(n)]
        return {(i, j): v[i] * v[j] + (i == j > 0) * (root - 1) for i in range(n) for j in range(i, n)}

    assert len(kernel_if_psd(matrix(ROOT_2))[0]) == n
    assert kernel_if_psd(matrix(-ROOT_2)) is None


def test_echelon_form_over_a_field():
    pivots, rows = reduced_rows(np.array([[ROOT_2, fmpq(2), fmpq(1)], [fmpq(1), ROOT_2, fmpq(0)]], object))
    assert (pivots, rows.tolist()) == ([0, 2], [[1, ROOT_2, 0], [0, 0, 1]])

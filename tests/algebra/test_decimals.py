"""Rationals as decimals."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from facered_cli.algebra.decimals import decimal_text, right_digits, rounded_to
from facered_cli.algebra.numbers import as_fraction, of_fraction

nonzero = st.fractions(max_denominator=10**30).filter(bool)


@settings(max_examples=100)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_decimal_is_spelled_as_python_spells_a_double(double):
    assert decimal_text(of_fraction(Fraction(repr(double)))) == repr(double + 0.0)


@given(nonzero, st.integers(1, 50))
def test_rounding_keeps_so_many_digits(value, digits):
    rounded = as_fraction(rounded_to(of_fraction(value), digits))
    spelled = Decimal(decimal_text(of_fraction(rounded)))
    assert len(bytes(spelled.as_tuple().digits).strip(b"\0")) <= digits
    assert 2 * abs(rounded - value) <= Fraction(10) ** (spelled.adjusted() + 1 - digits)


@settings(max_examples=100)
@given(nonzero, st.integers(0, 40), st.integers(1, 40))
def test_only_digits_that_are_right_are_given(lower, places, most):
    upper = lower + Fraction(1, 10**places)
    shown = right_digits(lower, upper, most)
    unit = Fraction(10) ** shown.as_tuple().exponent
    assert all(2 * abs(Fraction(shown) - end) <= unit for end in (lower, upper))


@pytest.mark.parametrize(
    ("lower", "upper", "shown"), [("1.23449", "1.23451", "1.2345"), ("-1e-9", "3e-9", "0e-8"), ("0.5", "0.5", "0.5")]
)
def test_as_many_as_are(lower, upper, shown):
    assert f"{right_digits(Fraction(lower), Fraction(upper), 8):g}" == shown

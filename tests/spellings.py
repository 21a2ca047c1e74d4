"""Numbers as people write them, for tests whose truth is computed in fractions."""

from decimal import Context, Decimal
from fractions import Fraction

from hypothesis import strategies as st

from facered_cli.algebra.numbers import as_exact, as_fraction, meaning


def cut(value, digits, rounding="ROUND_HALF_EVEN"):
    return str(Context(digits, rounding).divide(Decimal(value.numerator), Decimal(value.denominator)))


def _whole(lengths):
    return lengths.flatmap(lambda n: st.randoms(use_true_random=True).map(lambda r: r.randrange(10 ** (n - 1), 10**n)))


_LENGTHS = st.sampled_from([1, 12, 13, 15, 16, 17, 18, 19, 20, 40, 70])
_decimals = _whole(_LENGTHS).map(str).map(lambda digits: f"{digits[0]}.{digits[1:]}")
_fractions = _LENGTHS.flatmap(lambda n: st.tuples(_whole(st.just(n)), _whole(st.just(n)))).map("{0[0]}/{0[1]}".format)
moderate = _decimals | _fractions
"""Between 0.1 and 10."""
positive = moderate | _whole(_LENGTHS).map(str) | st.builds("{}e{:+}".format, _decimals, st.integers(-30, 30))


def fractions(values):
    return [as_fraction(value) for value in as_exact(values)]


def numbers_of(problem):
    """All that it states, exactly."""
    data = problem.data
    entries = dict(
        zip(zip(data.row.tolist(), data.i.tolist(), data.j.tolist(), strict=True), fractions(data.value), strict=True)
    )
    return entries, fractions(problem.b), as_fraction(meaning(problem.constant))


def meant(text, problem):
    """The number, or the fraction that the problem lists for it."""
    return dict(problem.source.reading.read_as).get(Fraction(text), Fraction(text))

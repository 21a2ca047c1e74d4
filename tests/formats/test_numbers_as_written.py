"""Long decimals, long integers and fractions, in every place that holds a number."""

import math
from fractions import Fraction

import numpy as np
import pytest
from formats.support import CBF, SDPA, mat_file, parse, quick
from hypothesis import given
from hypothesis import strategies as st
from spellings import cut, fractions, meant, moderate, numbers_of, positive

from facered_cli import api
from facered_cli.accuracy.error_model import Rounded
from facered_cli.formats.files import serialise
from facered_cli.formats.text.printed import Survey
from facered_cli.presolve.reduced import converted

THIRD = Fraction(1, 3)
TWELVE = 0.323456789011
"""Its half has thirteen digits, which no double means."""


def with_cost(number, **options):
    return parse(SDPA.replace(b"1 4\n", f"1 {number}\n".encode()), **options)


def power_file(weight, constant, entry):
    return (
        f"VER\n3\nPOWCONES\n1 2\n2\n{weight}\n1\nOBJSENSE\nMAX\nVAR\n3 1\n@0:POW 3\nCON\n2 1\nL= 2\n"
        f"OBJACOORD\n1\n2 1\nOBJBCOORD\n{constant}\nACOORD\n2\n0 0 1\n1 1 1\nBCOORD\n2\n0 -1\n1 -{entry}\n"
    ).encode()


@quick(60)
@given(positive, positive)
def test_sdpa_takes_each_number_literally(cost, entry):
    sparse = f"1\n1\n2\n{cost}\n0 1 1 2 -{entry}\n1 1 1 1 1\n"
    dense = f"1\n1\n2\n{cost}\n{{{{0, -{entry}}}, {{-{entry}, 0}}}}\n{{{{1, 0}}, {{0, 0}}}}\n"
    for text in (sparse, dense, sparse.replace("e", "D")):
        expected = {(0, 0, 0): 1, (1, 0, 1): Fraction(entry)}, [Fraction(cost)], 0
        assert numbers_of(parse(text.encode(), numbers="literal")) == expected


@quick(40)
@given(moderate, positive, positive)
def test_cbf_does_so_with_its_constant_and_weights(weight, constant, entry):
    problem = parse(power_file(weight, constant, entry), numbers="literal")
    assert numbers_of(problem)[1:] == ([1, Fraction(entry)], -Fraction(constant))
    assert Fraction(str(problem.layout.cones[0].exponents[1])) == 1 / (1 + Fraction(weight))


@quick(20)
@given(moderate, moderate)
def test_so_does_a_complex_file(real, imaginary):
    problem = parse(f"1\n1\n2\n1\n1 1 2 1 {real}+{imaginary}j\n".encode(), numbers="literal")
    r, s = Fraction(real), Fraction(imaginary)
    assert numbers_of(problem)[0] == {(0, 0, 1): r, (0, 2, 3): r, (0, 0, 3): s, (0, 1, 2): -s}


def test_a_number_may_have_more_digits_than_python_converts_but_not_more_than_the_limit():
    digits = "".join(map(str, np.random.default_rng(0).integers(1, 10, 5000)))
    problem = with_cost(f"0.{digits}")
    assert f" 0.{digits}\n".encode() in serialise(converted(problem, "sdpa"), "sdpa")
    with pytest.raises(api.InputError, match="length of a number") as caught:
        with_cost(f"0.{digits}", limits=api.Limits(digits=4000))
    assert caught.value.line == 4


@pytest.mark.parametrize("rounding", ["ROUND_DOWN", "ROUND_UP"])
@pytest.mark.parametrize("digits", [15, 16, 17, 18, 19, 30, 70])
@pytest.mark.parametrize("fraction", [THIRD, Fraction(2000, 7), Fraction(5, 9973)])
def test_a_simple_fraction_that_was_cut_short_is_restored_and_listed(fraction, digits, rounding):
    text = cut(fraction, digits, rounding)
    problem = with_cost(f"-{text}", numbers="written")
    assert (fractions(problem.b)[1], problem.source.reading.read_as) == (-fraction, {(Fraction(text), fraction)})
    assert fractions(with_cost(text, numbers="literal").b)[1] == Fraction(text)


@pytest.mark.parametrize(
    "text",
    [
        "0.333333333333",
        "0.3333333333333",
        "1.000000000000000001",
        "0." + "9" * 30,
        "0." + "3" * 29 + "5",
        "3" * 30,
        "10000000000000001",
        "10000000000000001/10000000000000000",
        cut(Fraction(123456789, 987654323), 19),
    ],
)
def test_any_other_number_stays(text):
    problem = with_cost(text, numbers="written")
    assert (fractions(problem.b)[1], problem.source.reading.read_as) == (Fraction(text), set())


def test_a_fraction_is_listed_wherever_it_stands():
    texts = [repr(1 / q) for q in (3, 7, 11)]
    listed = parse(power_file(*texts), numbers="written").source.reading.read_as
    assert listed == {(Fraction(text), Fraction(1, q)) for text, q in zip(texts, (3, 7, 11), strict=True)}


@pytest.mark.parametrize(
    ("text", "as_written"),
    [
        ("0.1918973717501", False),
        (repr(math.pi), False),
        (f"{math.pi:.18e}", False),
        (f"{0.1:.60f}", False),
        (str(2**70), False),
        ("3.1415926535897932", True),
        ("1.000000000000000001", True),
        (str(2**53 + 1), True),
        ("90071992547409930", True),
        ("1/4", True),
    ],
)
def test_the_default_is_written_only_for_a_number_that_no_double_prints_as(text, as_written):
    assert with_cost(text).source.reading.as_written == as_written
    assert not parse(SDPA + f"* {text}\n".encode()).source.reading.as_written


@quick(300)
@given(st.floats(1e-300, 1e300), st.integers(15, 24), st.integers(-2, 2), st.booleans())
def test_the_survey_agrees_with_fractions(double, places, change, positional):
    mantissa, exponent = f"{double:.{places}e}".split("e")
    digits = str(int(mantissa.replace(".", "")) + change)
    text = f"0.00{digits}" if positional else f"{digits[0]}.{digits[1:]}e{exponent}"
    unit = Fraction(10) ** (
        len(digits) - len(digits.rstrip("0")) + (-2 - len(digits) if positional else int(exponent) + 1 - len(digits))
    )
    is_printed = 2 * abs(Fraction(text) - Fraction(float(text))) <= unit
    assert Survey(f"1 2 0.5\n1 3 -{text}\n1 4 {math.e!r}".encode()).has_unprinted_number() != is_printed


def test_one_long_number_is_found_among_many_printed_doubles():
    lines = [f"1 {k} {value:.18e}" for k, value in enumerate(np.random.default_rng(1).normal(size=20_000))]
    assert not Survey("\n".join(lines).encode()).has_unprinted_number()
    lines[15_000] = "1 1 1.000000000000000001e+00"
    assert Survey("\n".join(lines).encode()).has_unprinted_number()


@pytest.mark.parametrize(
    ("text", "rounded"),
    [
        (repr(math.pi), True),
        ("3.14159265358979323846264338", True),
        (f"{0.1:.18e}", True),
        ("1.000000000000000001", False),
        ("123456789/987654323", False),
        (repr(1 / 3), False),
    ],
)
def test_a_number_counts_as_rounded_where_a_double_printed_in_full_would(text, rounded):
    assert Rounded.as_written(with_cost(text, numbers="written")).any() == rounded


@quick(30)
@given(moderate, positive, positive)
def test_convert_loses_nothing(weight, constant, entry):
    problem = parse(power_file(weight, constant, entry), numbers="written")
    again = parse(serialise(converted(problem, "cbf"), "cbf"), numbers="written")
    assert numbers_of(again)[1:] == ([1, meant(entry, problem)], -meant(constant, problem))
    assert again.layout.cones[0].exponents == problem.layout.cones[0].exponents


def test_nor_on_the_way_to_sdpa_with_a_constant():
    long = "1." + "234567890" * 8 + "1"
    text = serialise(converted(parse(CBF.replace(b"\n10\n", f"\n{long}\n".encode())), "sdpa"), "sdpa")
    assert long.encode() in text


def test_digits_are_for_numbers_with_no_finite_decimal():
    problem = with_cost("2/3")
    assert b"1.0 0.66667\n" in serialise(converted(problem, "sdpa", 5), "sdpa")
    assert b"0 2 2 2 0.25\n" in serialise(converted(problem, "sdpa", 1), "sdpa")
    with pytest.raises(api.InputError, match="MAT-file holds only doubles"):
        converted(problem, "sedumi", 30)


@pytest.mark.parametrize(
    "variables",
    [
        {"A": [[1, 0, 0, 1]], "b": 1, "c": [0, 0, TWELVE, 0], "K": {"s": 2}},
        {"A": [[1, 0, 0, 1]], "b": 1, "c": [0, 0, TWELVE, 0], "K": {"s": 2, "scomplex": 1}},
        {"A": [[1, 0, 0, 1]], "b": 1, "c": [0, 0, TWELVE, 0], "K": {"s": 2}, "J": {"l": 1}},
    ],
)
def test_one_triangle_of_a_mat_file_is_halved_exactly(variables):
    halves = (
        numbers_of(parse(mat_file(**variables), numbers=numbers))[0][1, 0, 1] for numbers in ("written", "doubles")
    )
    assert list(halves) == [Fraction(str(TWELVE)) / 2, Fraction(TWELVE / 2)]


def test_a_mat_file_restores_and_lists_fractions_unless_it_is_literal():
    content = mat_file(A=[[1, 1]], b=1 / 3, c=np.array([2**60 + 1, 0]), K={"l": 2})
    written, literal = parse(content), parse(content, numbers="literal")
    assert numbers_of(written)[:2] == ({(0, 0, 0): 1, (0, 1, 1): 1, (1, 0, 0): 2**60 + 1}, [THIRD])
    assert written.source.reading.read_as == {(Fraction(repr(1 / 3)), THIRD)}
    assert fractions(literal.b) == [Fraction(1 / 3)]


@pytest.mark.parametrize(
    "build",
    [lambda *arrays: api.from_arrays(*arrays, {"s": [2]}), lambda *arrays: api.from_cones(*arrays, [api.Psd(2)])],
)
def test_the_api_takes_fractions_and_long_integers(build):
    tiny = Fraction(1, 10**30 + 7)
    problem = build([[1, tiny, 0, 0.1]], [10**30 + 1], [0.5, 0, 0, 2**60 + 1])
    entries = {(0, 0, 0): 1, (0, 0, 1): tiny / 2, (0, 1, 1): Fraction(1, 10), (1, 0, 0): 0.5, (1, 1, 1): 2**60 + 1}
    assert numbers_of(problem) == (entries, [10**30 + 1], 0)
    for bad, cause in ((10**400, "range"), (Fraction(1, 10**400), "range"), ("1/3", "numeric"), (math.nan, "finite")):
        with pytest.raises(api.InputError, match=cause):
            build([[THIRD, bad, 0, 1]], [1], [1, 0, 0, 1])

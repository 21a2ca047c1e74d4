import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from facered_cli.algebra.long_integers import LongIntegers

# Runs of ones and of zeros are where carries go furthest.
EDGES = st.builds(lambda bits, step: (1 << bits) + step, st.integers(0, 300), st.integers(-2, 2))
NUMBERS = st.integers(-(2**300), 2**300) | EDGES | EDGES.map(lambda v: -v) | st.just(0)


def matrices(height, width):
    values = st.lists(NUMBERS, min_size=height * width, max_size=height * width)
    return values.map(lambda flat: np.array(flat, object).reshape(height, width))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(matrices(3, 4), matrices(3, 4), matrices(2, 3))
def test_sums_and_products_are_pythons(first, second, weights):
    ours = LongIntegers.of(first)
    assert (ours.objects() == first).all()
    assert ((ours + LongIntegers.of(second)).objects() == first + second).all()
    assert (ours.combined(weights).objects() == weights @ first).all()
    assert (ours.combined(weights[0]).objects() == weights[0] @ first).all()
    assert (ours.times(second[0], np.multiply, axis=0).objects() == first * second[0]).all()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(matrices(3, 4))
def test_each_entry_keeps_the_digits_of_a_double(rows):
    floats, exponents = LongIntegers.of(rows).in_doubles()
    wanted = (rows / (1 << exponents.astype(object))[:, None]).astype(float)
    np.testing.assert_allclose(floats, wanted, rtol=1e-14)
    assert all(0.5 <= size <= 1 for size in np.abs(floats).max(axis=1)[(rows != 0).any(axis=1)])


def test_a_long_sum_of_the_largest_digits_is_exact_across_pieces():
    largest = sum(32767 << 16 * place for place in range(6))
    rows, column = np.full((3, 100_000), largest, object), np.full(100_000, -largest, object)
    rows[1] += np.arange(100_000)
    assert (LongIntegers.of(rows).times(column, np.matmul, axis=0).objects() == rows @ column).all()

"""Large directions of rank one take a shorter way through the checker."""

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from support import rngs

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.kernels import kernel_basis
from facered_cli.faces.face import Face
from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import Rejected

ORDER, START = 20, 2
FACE = Face(Layout([Nonnegative(START), Psd(ORDER), Nonnegative(1)]))


def entry(i, j, value):
    return Entries.of_element({(START + i, START + j): fmpq(value)})


def square(v):
    i, j = np.triu_indices(ORDER)
    return Entries.single(START + i, START + j, (v[i] * v[j]).astype(float)).exact


def factor(rng):
    return rng.integers(1, 9, ORDER) * rng.choice([-1, 1], ORDER)


@given(rngs)
def test_the_cut_is_the_complement_of_the_factor_and_other_blocks_still_count(rng):
    v = factor(rng) * (np.arange(ORDER) != 4)
    cuts = FACE.examine(Entries.joined(square(v), entry(-1, -1, 1), entry(ORDER, ORDER, 1)))
    assert [(block, len(cut.relations)) for block, cut in cuts.items()] == [(0, 1), (1, 1), (2, 1)]
    assert np.abs(kernel_basis(cuts[1].relations, ORDER, True).floats.dense() @ v).max() < 1e-9
    with pytest.raises(Rejected, match="block 3"):
        FACE.examine(Entries.joined(square(v), entry(ORDER, ORDER, -1)))


@given(rngs, st.sampled_from([1, -1]))
def test_matrices_next_to_one_of_rank_one(rng, sign):
    matrix, change = square(factor(rng)), fmpq(sign, 10**30)
    assert not FACE.has_in_dual(matrix.with_values(-matrix.value))
    assert not FACE.has_in_dual(Entries.joined(matrix, entry(3, 7, change)))
    assert not FACE.has_in_dual(Entries.joined(matrix, entry(5, 5, -abs(change))))
    assert len(FACE.examine(Entries.joined(matrix, entry(5, 5, abs(change))))[1].relations) == 2


def test_the_order_of_entries_hides_none():
    matrix = Entries.joined(square(np.append(np.ones(ORDER - 1), 0)), entry(ORDER - 1, ORDER - 1, -1))
    matrix = Entries.joined(matrix, entry(ORDER, ORDER, 1))
    assert not FACE.has_in_dual(matrix.take(np.append(np.arange(len(matrix) - 2), [-1, -2])))


def test_an_entry_moved_off_the_factors_support_is_noticed():
    matrix = square(np.append(np.ones(ORDER - 1), 0))
    assert not FACE.has_in_dual(Entries.joined(matrix, entry(3, 7, -1), entry(3, ORDER - 1, 1)))

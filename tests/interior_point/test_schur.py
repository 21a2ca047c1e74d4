import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support import rngs

from facered_cli.algebra.entries import Entries
from facered_cli.interior_point.constraints import Schur, weight_of
from facered_cli.interior_point.space import SymmetricSpace
from facered_cli.model.cones import Lorentz, Nonnegative, Psd
from facered_cli.model.layout import Layout


@given(rngs, st.sampled_from([3, 30, 400]))
def test_the_sparse_schur_complement_is_the_dense_one(rng, count):
    layout, m = Layout([Psd(40), Nonnegative(3), Lorentz(4), Psd(3), Lorentz(4)]), 25
    space = SymmetricSpace(layout)
    positions = space.entries(np.ones(space.size))
    rows = [rng.choice(len(positions), rng.integers(1, count + 1), replace=False) for _ in range(m)]
    family = Entries.joined(
        *(positions.take(np.sort(at)).with_values(rng.standard_normal(len(at))).in_row(r) for r, at in enumerate(rows))
    )
    x, s = (
        8 * space.identity + space.matrix(positions.with_values(rng.uniform(-0.5, 0.5, len(positions))), 1).dense()[0]
        for _ in "xs"
    )
    roots = [algebra.root(algebra.view(x), algebra.view(s)) for algebra in space.algebras]
    assert np.allclose(space.up(roots, space.down(roots, s)), x)
    scaled = space.down(roots, space.matrix(family, m).dense())
    found = Schur(space, space.matrix(family, m)).complement(list(map(weight_of, space.algebras, roots)))
    assert np.allclose(np.tril(found), np.tril(scaled @ scaled.T))

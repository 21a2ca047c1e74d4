"""The kernel that all points of a side's subspace share, exactly. Its numbers may be too long to round to."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq_mat

from facered_cli.algebra.entries import Entries, difference
from facered_cli.algebra.numbers import objects
from facered_cli.algebra.types import Array
from facered_cli.faces.face import Face, dropping
from facered_cli.model.cones import Cut
from facered_cli.model.layout import Positions
from facered_cli.runtime.budget import ONE_SECOND, checkpoint
from facered_cli.search.rounding.exact_vector import exact_vectors, whole_support
from facered_cli.search.subproblem import Subproblem


def kernel_of_random_point(subproblem: Subproblem, unused: Array, leading: dict[int, Array]) -> Iterator[Face]:
    """As the support of a direction that is 0 on the lines `unused`. `leading` has the pivots in some PSD blocks."""
    family, is_x = subproblem.family, not subproblem.directions_in_kernel
    layout = family.layout
    i, j = Positions(layout, np.ones(layout.lines, bool)).lines() if is_x else (np.arange(family.m),) * 2
    guess = subproblem.scaling.unscaled(Entries.single(i, j, np.random.default_rng(0).standard_normal(len(i))), is_x)
    for vector in exact_vectors(subproblem, whole_support(subproblem, is_x), guess, is_x, bits=(10,)):
        point, cuts = (vector if is_x else family.data.exact.combined(vector.array(family.m))).mirrored(), {}
        for block, pivots in leading.items():
            n, start, part = layout.sizes[block], layout.starts[block], point.take(layout.block_of[point.i] == block)
            dense, rest = np.zeros((n, n), object), difference(np.arange(n), pivots)
            dense[part.i - start, part.j - start] = part.value
            checkpoint(float(n) ** 3 * len(pivots) / ONE_SECOND)
            square, beside = (fmpq_mat(dense[np.ix_(rest, columns)].tolist()) for columns in (rest, pivots))
            rows = objects(square.solve(-beside, algorithm="dixon").entries()).reshape(len(rest), -1)
            names = pivots.tolist()
            cuts[block] = Cut(
                {
                    int(p): {k: v for k, v in zip(names, row, strict=True) if v}
                    for p, row in zip(rest, rows, strict=True)
                }
            )
        support = whole_support(subproblem, not is_x)
        support.apply(dropping(layout, unused) | cuts)
        yield support

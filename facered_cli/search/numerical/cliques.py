"""A numerical step from the cliques of rounded distances or entries. It needs no dense polishing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from facered_cli.algebra.types import Array, Vector
from facered_cli.interior_point.auxiliary_path import InteriorTest, follow_for_pairs
from facered_cli.interior_point.jordan import Matrices
from facered_cli.interior_point.space import Space
from facered_cli.runtime.budget import reserve
from facered_cli.search.cliques import singular_cliques
from facered_cli.search.numerical.steps import Extension, unscaled
from facered_cli.search.rounding.directions import Subspace
from facered_cli.search.standard_form import StandardForm
from facered_cli.search.subproblem import NumericalChain, Subproblem

_LEAST_EIGENVALUE = 1e-9
"""Beside the direction's largest entry. The face's error is inverse to it."""


def _fitted(form: StandardForm, x: Array) -> Array:
    """To all the rows by least squares. The path has seen only a basis of them, which magnifies their errors."""
    reserve(3 * form.m * form.space.size)
    rows = np.linalg.svd(form.space.matrix(form.data, form.m).dense(), full_matrices=False)[2][: form.constraints.m]
    return np.asarray(x - rows @ x @ rows)


def rounded_cliques(subproblem: Subproblem) -> Iterator[NumericalChain]:
    """Only a chain that ends in an interior point, since no other search can carry on from it."""
    family, scaling, noise = subproblem.family, subproblem.scaling, subproblem.noise.model.negligible
    for found in singular_cliques(subproblem.untied, 1.0, noise):
        y, space, cuts = found.vector.floats, Space(family.layout, np.zeros(0, np.int64)), list[Vector]()
        y = scaling.unscaled(y, in_kernel=False, power=-1)
        direction = space.vector(scaling.apply(family.data.floats).combined(y.array(family.m)))
        for batch in (batch for batch in space.batches if isinstance(batch, Matrices)):
            values, columns = batch.spectral(batch.view(direction))
            ranks = (values > max(_LEAST_EIGENVALUE, noise) * np.abs(direction).max()).sum(axis=1)
            for block in np.flatnonzero(ranks):
                cuts += Subspace.spanned_by(columns[block, :, : ranks[block]]).vectors(batch.lines[block])
        if not cuts:
            return
        rest = Extension(subproblem, NumericalChain([y], [cuts]), noise**0.5)
        test = InteriorTest(rest.form.constraints)
        for iterate in follow_for_pairs(rest.form.constraints):
            if (point := test.inside(iterate, True)) and point[1] > subproblem.noise.model.most_explained:
                yield unscaled(
                    subproblem, replace(rest.chain, point=rest.vector(_fitted(rest.form, point[0]), in_kernel=True))
                )
                return

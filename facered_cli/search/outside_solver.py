"""Round an outside solver's answer to the auxiliary problem. This is how exponential and power cones are searched."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.model.cones import Cut
from facered_cli.model.cones.base import cut_to_ray
from facered_cli.search.auxiliary_end import auxiliary_end, supports
from facered_cli.search.proposals import Direction, Interior
from facered_cli.search.rounding.directions import kernel_side_of, rational_directions
from facered_cli.search.rounding.exact_vector import interior_near
from facered_cli.search.rounding.ranks import Ranks
from facered_cli.search.rounding.rational_subspace import recognised
from facered_cli.search.subproblem import Subproblem


def by_outside_solver(subproblem: Subproblem, name: Literal["clarabel", "mosek"]) -> Iterator[Direction | Interior]:
    form, in_kernel = subproblem.form, subproblem.directions_in_kernel
    end = auxiliary_end(form, in_kernel, name)
    if end is None:
        return
    point, direction = end
    if margin := point.depth():
        yield interior_near(subproblem, point.guess, margin, measured=False)
    elif len(direction.matrix):
        kernel_side = kernel_side_of(form.space.algebras, form.space.vector(direction.matrix), in_kernel)
        for support in supports(form, direction):
            curved = {block: _rational_support(vectors, support.ranks) for block, vectors in support.curved.items()}
            if None not in curved.values():
                cuts = {block: cut for block, cut in curved.items() if cut and cut.relations}
                yield from rational_directions(subproblem, support.ranks, kernel_side, direction.guess, cuts)


def _rational_support(vectors: Array, ranks: Ranks) -> Cut | None:
    """The span of the face of a curved block that a direction lies in, from the vectors that it cuts."""
    if np.count_nonzero(vectors) == vectors.shape[1]:
        return Cut({k: {} for k in np.flatnonzero(~vectors.any(axis=1)).tolist()})
    if vectors.shape[1] == 2:
        return Cut()
    ray = recognised(vectors / np.abs(vectors).max(), -ranks.log_gap / 2)
    return None if ray is None else cut_to_ray(ray[:, 0].tolist(), None)

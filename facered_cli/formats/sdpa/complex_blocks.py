"""A complex SDPA problem (.dat-c) as a real one. A block whose data are all real stays as it is."""

from dataclasses import replace
from functools import partial

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.formats import hermitian
from facered_cli.formats.coordinates import dense_blocks, within_blocks
from facered_cli.formats.sizes import bounded_layout
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.limits import Limits


def _own_variables(layout: Layout, doubled: Array, solution: Solution) -> dict[str, Array | list[Array]]:
    found: dict[str, Array | list[Array]] = {} if solution.y is None else {"x": -solution.y}
    if solution.x is not None:
        blocks = zip(dense_blocks(layout, solution.x), doubled, strict=True)
        found["Y"] = [hermitian.hermitian_matrix(w) if double else w for w, double in blocks]
    return found


def real_problem(problem: Problem, limits: Limits) -> Problem:
    """From one whose data are the upper triangles, with their imaginary parts below."""
    given, data = problem.layout, problem.data
    block, i, j = within_blocks(given, data)
    doubled = np.bincount(block[i > j], minlength=len(given)) > 0
    cones = [Psd(2 * cone.size) if double else cone for cone, double in zip(given.cones, doubled, strict=True)]
    layout = bounded_layout(cones, limits)
    upper = Entries(data.row, i + layout.starts[block], j + layout.starts[block], data.value)
    source = problem.source
    if doubled.any():
        source = replace(
            source, notes=(*source.notes, hermitian.NOTE), variables=partial(_own_variables, layout, doubled)
        )
    return replace(
        problem, layout=layout, data=hermitian.embedded(upper, (given.sizes * doubled)[block]), source=source
    )

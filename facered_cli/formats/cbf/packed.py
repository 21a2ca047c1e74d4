"""A problem that was read with SVECPSD and HVECPSD as vector blocks, with matrices in their places."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from facered_cli.algebra.entries import ragged_range
from facered_cli.algebra.numbers import as_exact
from facered_cli.algebra.types import Array
from facered_cli.formats import hermitian
from facered_cli.formats.cbf.space import Space
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.packing import Packing, Unpacking
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution, Variables
from facered_cli.runtime.limits import Limits


def _off_diagonal_rows(rows: Space, limits: Limits) -> Array:
    """Which constraints, with C last, come from packed coordinates off the diagonal."""
    blocks = np.array(list(rows.packings), np.int64)
    lines = ragged_range(rows.layout.starts[blocks], rows.layout.sizes[blocks])
    marked = np.zeros(rows.dimension + 1, bool)
    marked[lines] = Unpacking(rows.layout, rows.packings, limits).is_off_diagonal(lines)
    return marked


def _own_variables(
    unpacking: Unpacking, divided: Array, of_vectors: Variables | None, solution: Solution
) -> dict[str, Array | list[Array]]:
    x = None if solution.x is None else unpacking.packed(solution.x)
    y = None if solution.y is None else solution.y / np.where(divided[:-1], np.sqrt(2), 1)
    return of_vectors(Solution(x, y)) if of_vectors else {}


def with_matrices(
    problem: Problem, packings: Mapping[int, Packing], rows: Space, limits: Limits, numerals: Numerals
) -> Problem:
    """`rows` is the space that gave the constraints. Those off a diagonal are divided by sqrt(2), to be rational."""
    unpacking, divided = Unpacking(problem.layout, packings, limits), _off_diagonal_rows(rows, limits)
    b = (as_exact(problem.b) if numerals.as_written else problem.b).copy()
    b[divided[:-1]] = numerals.over_root_two(b[divided[:-1]])
    variables = partial(_own_variables, unpacking, divided, problem.source.variables)
    notes = [hermitian.NOTE] if Packing.HERMITIAN in packings.values() else []
    source = replace(problem.source, notes=(*problem.source.notes, *notes), variables=variables)
    return replace(
        problem, layout=unpacking.layout, data=unpacking.unpacked(problem.data, numerals, divided), b=b, source=source
    )

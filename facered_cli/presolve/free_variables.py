"""Eliminate free blocks. Splitting a free variable would cost y its interior."""

import numpy as np

from facered_cli.accuracy.tolerances import SAFETY
from facered_cli.accuracy.units import in_own_units
from facered_cli.algebra.kernels import independent_rows, kernel, short_kernel
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Relations
from facered_cli.model.cones import Free
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.step_list import RowOperation


def eliminate_free_blocks(
    remainder: Remainder, exact: bool, keeps_digits: bool = False, in_doubles: bool = False
) -> Remainder:
    """Solve the equations that they put on y.

    Unless `exact`, rounded ones may be dropped, and unless it `keeps_digits`, solved in doubles. A solver's own
    copy of a problem is mixed `in_doubles` in any case.
    """
    model, problem = remainder.model, remainder.model.problem
    m, is_free = problem.m, problem.layout.lines_are(Free)
    if not is_free.any():
        return remainder
    free, scaling = problem.data.take(is_free[problem.data.i]), model.units("lmi").in_powers_of_two()
    scaled = scaling.apply(free.exact)
    equations = Matrix.summed(scaled.i, scaled.row, scaled.value, (problem.layout.lines, m + 1))
    rounded = np.zeros(len(is_free), bool) if exact else model.rounded().lines & is_free
    noise = model.negligible if rounded.any() else 0.0
    if noise:
        sure = np.zeros(len(is_free), bool)
        sure[independent_rows(equations.take(~rounded[equations.row]))] = True
        kept = independent_rows(equations.take((sure | rounded)[equations.row]), noise, sure)
        equations = equations.take(np.isin(equations.row, kept))
    relations, is_rational = _solved(equations, noise)
    contradiction = m in relations
    if contradiction:
        relations, is_rational = _solved(equations.take(equations.column < m), noise)
    elif keeps_digits and not is_rational:
        relations, is_rational = kernel(equations, late=set(range(m + 1)) - relations.keys()), True
    multiples = Matrix.of_rows(relations, (m + 1, m + 1), is_rational and not in_doubles).transposed
    pivots = np.array(sorted(relations), np.int64)
    return remainder.after(RowOperation("free", in_own_units(multiples, scaling), pivots, contradiction))


def _solved(equations: Matrix, noise: float) -> tuple[Relations, bool]:
    """The weights of some rows in terms of the others', C's among the others if it can be; and whether exactly."""
    late = {equations.shape[1] - 1}
    relations = short_kernel(equations, late) if noise else kernel(equations, late=late)
    return (kernel(equations, noise / SAFETY, late), False) if relations is None else (relations, True)

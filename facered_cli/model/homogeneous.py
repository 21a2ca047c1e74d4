"""Both sides as one question, about a matrix G and the cone K x R+.

The last line, tau, stands for b or for C. A side is infeasible when a direction cuts that line.

              rows of G               points            directions
    equality  (A_i, -b_i)             kernel of G       span of the rows
    lmi       (A_i, 0) and (C, 1)     span of the rows  kernel of G

Vectors of the kernel are tested against K, and vectors of the span against K*.
"""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.model.cones import Nonnegative
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side


def homogenised(problem: Problem, side: Side) -> Problem:
    """G as the constraints of a problem with zero b and C."""
    layout = Layout([*problem.layout.cones, Nonnegative(1)])
    if side == "equality":
        data, column = problem.constraints, -problem.b
    else:
        data, column = problem.data, np.append(np.zeros(problem.m), 1.0)
    return Problem(layout, Entries.joined(data, Entries.column(column, layout.lines - 1)), np.zeros(len(column)))


def without_tau(vector: Entries, problem: Problem, side: Side, point: bool) -> Entries | None:
    """A point or direction of G as one of the problem; None for a point whose tau is not positive."""
    if side == "equality" and not point:
        return vector
    is_tau = vector.i == (problem.m if side == "lmi" and point else problem.layout.lines)
    rest = vector.take(~is_tau)
    if not point:
        return rest
    if not is_tau.any() or vector.value[is_tau][0] <= 0:
        return None
    return rest.with_values(rest.value / vector.value[is_tau][0] * (1 if side == "equality" else -1))

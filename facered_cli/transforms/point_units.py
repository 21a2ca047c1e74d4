"""Units taken from a solver's iterate, by each cone's own scalings. They only help the next solve to propose."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from facered_cli.accuracy.residuals import by_line, diagonal
from facered_cli.accuracy.units import Scaling
from facered_cli.algebra.entries import largest
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.faces.basis import Basis
from facered_cli.model.cones import DualExponential, Exponential, Free, Power, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.runtime.record import record
from facered_cli.transforms.stack import Step


@record
class PointUnits(Step):
    before: Problem
    shapes: Basis
    """Takes each curved cone onto itself."""
    scaling: Scaling
    """Then come factors for the rows, C's among them, and for the lines."""
    x_unit: float

    @staticmethod
    def of(problem: Problem, solution: Solution, by: Side | None = None) -> "PointUnits | None":
        """In these, X is about as large as the terms of the slack, and in the middle of each curved cone.

        With `by`, that side's point is a deep one, and becomes about the identity. So a thin interior widens.
        """
        if solution.x is None or solution.y is None or not np.isfinite(np.append(solution.x.value, solution.y)).all():
            return None
        layout, m = problem.layout, problem.m
        factors, shears = _shapes(layout, diagonal(solution.x, layout))
        shapes, back = _basis(layout, factors, shears), _basis(layout, 1 / factors, -shears)
        data = shapes.apply(problem.data, exact=False)
        x = by_line(layout, np.abs(diagonal(back.transposed.apply(solution.x, exact=False), layout)))
        on_diagonal = data.take(data.i == data.j)
        terms = on_diagonal.value * np.append(-solution.y, 1)[on_diagonal.row]
        slack = np.bincount(on_diagonal.i, terms if by else np.abs(terms), layout.lines)
        slack = by_line(layout, np.abs(slack))
        ratios = _known(x**2 if by == "equality" else slack**-2.0 if by == "lmi" else x / slack)
        ratios[layout.lines_are(Free)] = np.nan
        lines = np.where(np.isnan(ratios), np.nanmedian(np.append(ratios, 1)), ratios) ** 0.25
        sizes = np.abs(data.value) * lines[data.i] * lines[data.j]
        in_cones = ~layout.lines_are(Free)[data.i]
        rows = np.nan_to_num(_known(1 / largest(data.row[in_cones], sizes[in_cones], m + 1)), nan=1.0)
        in_equations = largest(data.i[~in_cones], (sizes * rows[data.row])[~in_cones], layout.lines)
        scaling = Scaling(rows, lines / np.sqrt(np.where(in_equations > 0, in_equations, 1))).in_powers_of_two()
        x_unit = float(np.abs(as_float(problem.b) * scaling.rows[:-1]).max(initial=0)) or 1.0
        return PointUnits(problem, shapes, scaling, x_unit)

    @cached_property
    def problem(self) -> Problem:
        data, b = self.scaling.apply(self.shapes.apply(self.before.data, exact=False)), as_float(self.before.b)
        return replace(self.before, data=data, b=b * self.scaling.rows[:-1] / self.x_unit, constant=0.0)

    def undo(self, solution: Solution) -> Solution:
        x, y, rows = solution.x, solution.y, self.scaling.rows
        if x is not None:
            x = self.scaling.unscaled(x.with_values(x.value * self.x_unit), in_kernel=True)
            x = self.shapes.transposed.apply(x, exact=False)
        return Solution(x, None if y is None else y * rows[:-1] / rows[-1])


def _known(values: Array) -> Array:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def _shapes(layout: Layout, x: Array) -> tuple[Array, Array]:
    """A factor for each line of the data, and for each exponential cone the logarithm that goes with its first."""
    logs, starts = np.zeros(layout.lines), layout.starts[:-1]

    def log_ratio(above: Array, below: Array) -> Array:
        return np.nan_to_num(np.log(_known(above / below)))

    at = starts[layout.blocks_are(RotatedLorentz)]
    logs[at] = log_ratio(x[at], x[at + 1]) / 2
    logs[at + 1] = -logs[at]
    at = starts[layout.blocks_are(Exponential)]
    is_dual = layout.blocks_are(DualExponential)[layout.blocks_are(Exponential)]
    logs[at] = log_ratio(x[at], np.where(is_dual, -x[at + 2], x[at + 1]))
    for start, cone in zip(starts.tolist(), layout.cones, strict=True) if layout.blocks_are(Power).any() else ():
        if isinstance(cone, Power):
            weights, leading = np.array(cone.weights, float), slice(start, start + len(cone.weights))
            own = log_ratio(x[leading], np.ones(1))
            logs[leading] = own - weights @ own / weights.sum()
    return np.exp(logs), logs[at]


def _basis(layout: Layout, factors: Array, shears: Array) -> Basis:
    """The slack (s0, s1, s2) of an exponential cone becomes (a s0, s1, s2 + s1 log a), and so in its dual."""
    is_exponential, lines = layout.blocks_are(Exponential), np.arange(layout.lines)
    at, is_dual = layout.starts[:-1][is_exponential], layout.blocks_are(DualExponential)[is_exponential]
    rows, columns = np.append(lines, at + 2 - is_dual), np.append(lines, at + 1 + is_dual)
    matrix = Matrix.summed(rows, columns, np.append(factors, shears), (layout.lines,) * 2)
    changed = ~layout.matrix_lines
    return Basis(changed, matrix.take(changed[matrix.row]), layout.matrix_lines)

"""Make a restricted problem easy on a solver: no free blocks, no dependent constraints, rows of size 1."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from facered_cli.model.budget import OutOfBudget
from facered_cli.model.cones import Cone, Free, Nonnegative, Psd
from facered_cli.model.entries import Entries
from facered_cli.model.homogeneous import homogenised, rounded_rows
from facered_cli.model.layout import Layout
from facered_cli.model.linear import independent_rows, kernel, kernel_basis
from facered_cli.model.matrix import Matrix, by_position, mix_rows
from facered_cli.model.numbers import as_binary, as_exact, as_float, is_rounded, to_float
from facered_cli.model.problem import Problem
from facered_cli.model.restriction import Restriction
from facered_cli.model.scaling import Scaling, equilibrate, times
from facered_cli.model.types import Array
from facered_cli.proof.nearby import all_numbers
from facered_cli.search.noise import DEFAULT_TOLERANCE
from facered_cli.search.system import rank_tolerance

_CANCELLED = 1e-14


@dataclass(frozen=True, eq=False)
class Substitution:
    """y before finishing is offset + y_after @ rows. If `eliminated`, the free blocks' lines are gone."""

    offset: Array
    rows: Matrix
    eliminated: bool = False


class Finishing:
    """Each method changes `problem`, and `substitution` with it. `tolerance` is the data's stated error."""

    def __init__(self, original: Problem, restrictions: list[Restriction], tolerance: float | None) -> None:
        self._original, self._restrictions, self._tolerance = original, restrictions, tolerance
        self.problem = restrictions[-1].problem if restrictions else original
        m = self.problem.m
        self.substitution = Substitution(np.zeros(m), Matrix(np.arange(m), np.arange(m), np.ones(m), (m, m)))

    @cached_property
    def _scaling(self) -> Scaling:
        """That of the input, against which what is left after cancellation is measured."""
        original = self._original
        layout = Layout([*original.layout.cones, Nonnegative(1)])
        scaling = equilibrate(Problem(layout, all_numbers(original), np.zeros(original.m + 1)))
        for restriction in self._restrictions:
            scaling = scaling.restricted(restriction)
        return scaling

    def eliminate_free_blocks(self) -> None:
        """Solve the equations that they put on y. Splitting a free variable would cost y its interior."""
        problem, m = self.problem, self.problem.m
        is_free = problem.layout.lines_are(Free)
        if not is_free.any():
            return
        free, rest = (problem.data.take(is_free[problem.data.i] == wanted) for wanted in (True, False))
        derived = problem.inherited_rounding is not None
        rounded = problem.rounded_rows[free.row] if derived else is_rounded(free.value)
        noise = self._tolerance or DEFAULT_TOLERANCE * bool(rounded.any())
        mixing, remaining, consistent = self._solutions(free, noise)
        rest, b = (rest.floats, as_float(problem.b)) if noise else (rest.exact, as_exact(problem.b))
        data, gains = mix_rows(mixing, rest), mixing.times(np.append(b, 0))
        scaling = Scaling(self._scaling.rows[remaining], self._scaling.lines)
        if noise:
            data = data.take(np.abs(scaling.apply(data).value) > _CANCELLED)
        number, last = np.cumsum(~is_free) - 1, len(remaining) - 1
        data = Entries(data.row, number[data.i], number[data.j], data.value)
        cones = [cone for cone in problem.layout.cones if not isinstance(cone, Free)]
        lines = scaling.lines[np.append(~is_free, True)]
        if not consistent:
            # The equations contradict each other, which the slack entry -1 >= 0 says to any solver.
            data = Entries.joined(data, Entries.column(np.append(np.zeros(last), -1), len(lines) - 1))
            cones, lines = [*cones, Nonnegative(1)], np.insert(lines, -1, 1)
        sources = np.append(rounded_rows(problem, "equality"), problem.rounded_rows[m])
        self.problem = replace(
            problem,
            layout=Layout(cones),
            data=data,
            b=gains[:-1] if noise else gains[:-1] + as_exact(np.zeros(last)),
            constant=problem.constant - to_float(gains[-1]),
            inherited_rounding=np.bincount(mixing.row, sources[mixing.column]) + noise > 0,
        )
        self._scaling = Scaling(scaling.rows, lines)
        offset = -mixing.floats.transposed.times(np.arange(last + 1) == last)[:m]
        self.substitution = Substitution(offset, replace(mixing.floats.take(mixing.row < last), shape=(last, m)), True)

    def _solutions(self, free: Entries, noise: float) -> tuple[Matrix, Array, bool]:
        """Weights on A_1, ..., A_m, C that cancel the free blocks, of which only the last set involves C.

        Also the rows that have weight 1, one in each set, and whether C could be cancelled at all.
        """
        m, rows = self.problem.m, self._scaling.rows
        free = self._scaling.apply(free.floats if noise else free.exact)
        equations = Matrix.summed(free.i, free.row, free.value, (self.problem.layout.lines, m + 1))
        relations = kernel(equations, rank_tolerance(noise), late={m})
        consistent = m not in relations
        if not consistent:
            relations = kernel(equations.take(equations.column < m), rank_tolerance(noise))
        mixing, remaining = (kernel_basis(relations, m + 1, not noise), np.setdiff1d(np.arange(m + 1), list(relations)))
        factors = rows[mixing.column] / rows[remaining[mixing.row]]
        return (mixing.with_values(mixing.value * (factors if noise else as_binary(factors))), remaining, consistent)

    def drop_dependent_constraints(self, known: Array | None) -> None:
        """One that contradicts the others counts as independent. If time runs out, all are kept.

        `known` is a basis among the restricted problem's constraints, if there is one at hand.
        """
        try:
            kept = self._independent() if known is None or self.substitution.eliminated else known
        except OutOfBudget:
            return
        if len(kept) < self.problem.m:
            self._keep_rows(kept, np.ones(len(kept)))

    def _independent(self) -> Array:
        problem = self.problem
        data = homogenised(problem, "equality").effective_data
        noise = self._tolerance or DEFAULT_TOLERANCE * bool(rounded_rows(problem, "equality").any())
        matrix = by_position(self._scaling.apply(data.floats) if noise else data, problem.m)[0]
        return independent_rows(matrix, rank_tolerance(noise))

    def normalise(self) -> None:
        """Scale constraints by powers of two, and turn blocks of order 1 into nonnegative entries."""
        a, largest = self.problem.constraints.floats, np.zeros(self.problem.m)
        np.maximum.at(largest, a.row, np.abs(a.value))
        exponents = np.floor(np.log2(np.where(largest > 0, largest, 1)))
        self._keep_rows(np.arange(self.problem.m), np.where(np.abs(exponents) > 2, 2.0**-exponents, 1.0))
        cones: list[Cone] = []
        for cone in self.problem.layout.cones:
            cone = Nonnegative(1) if cone == Psd(1) else cone
            merges = isinstance(cone, Nonnegative) and cones and isinstance(cones[-1], Nonnegative)
            cones.append(Nonnegative(cones.pop().size + cone.size) if merges else cone)
        self.problem = replace(self.problem, layout=Layout(cones))

    def _keep_rows(self, kept: Array, scales: Array) -> None:
        problem, rows = self.problem, self.substitution.rows
        data = problem.data.floats.take(problem.data.of_rows(np.append(kept, problem.m)))
        data = replace(data, row=np.searchsorted(kept, data.row))
        data, b = times(data, np.append(scales, 1)[data.row]), as_float(problem.b)[kept] * scales
        self.problem = replace(problem, data=data, b=b, inherited_rounding=None)
        rows = rows.take(np.isin(rows.row, kept))
        row = np.searchsorted(kept, rows.row)
        selected = Matrix(row, rows.column, rows.value * scales[row], (len(kept), rows.shape[1]))
        self.substitution = replace(self.substitution, rows=selected)


def plainly_infeasible(problem: Problem, side: str) -> Problem:
    """A problem whose given side any solver sees to be infeasible, and whose other side is unbounded."""
    if side == "equality":
        data, b = Entries.column(np.ones(2), 0), -np.ones(1)
    else:
        data, b = (Entries.joined(Entries.column(np.array([1.0, -1]), 0), Entries.column(-np.ones(2), 1)), np.zeros(1))
    layout = Layout([Nonnegative(int(data.i.max()) + 1)])
    return replace(problem, layout=layout, data=data, b=b, constant=0.0, inherited_rounding=None)

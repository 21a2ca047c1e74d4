"""Inspection of the lmi side: diagonal entries that vanish, semidefinite equations and opposed inequalities."""

import heapq
from collections.abc import Iterator
from functools import cache

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries, run_starts
from facered_cli.algebra.kernels import parallel_columns
from facered_cli.algebra.matrix import Matrix, by_position
from facered_cli.algebra.types import Array, Element, Vector
from facered_cli.faces.face import dropping
from facered_cli.model.cones import Free, Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.runtime.budget import require_time_for
from facered_cli.search.inspection import contradiction, semidefinite_among
from facered_cli.search.rounding.exact_vector import exact_vectors, whole_support
from facered_cli.search.subproblem import Direction, Subproblem
from facered_cli.transforms.costs import is_large_and_sparse

_MANY_VARIABLES = 1000


def zero_diagonals(subproblem: Subproblem) -> Iterator[Direction]:
    return _WorkList(subproblem).steps()


def _signed_lines(layout: Layout) -> Array:
    """The lines whose diagonal entry is nonnegative throughout the cone."""
    signed = layout.lines_are(Psd, Nonnegative)
    signed[layout.starts[:-1][layout.blocks_are(Lorentz) & ~layout.blocks_are(RotatedLorentz)]] = True
    return signed


class _WorkList:
    """A zero diagonal entry forces its row to vanish, and a vanishing entry with one variable fixes that."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.layout, self.data, self.tau = subproblem.family.layout, subproblem.family.data, subproblem.tau
        self.objective_row = subproblem.family.m - 1
        self.fixed: dict[int, int] = {}
        """For each variable known to be zero, its place in `reasons`."""
        self.reasons: list[tuple[int, int]] = []
        """A variable, and the vanishing position that fixed it."""

    def steps(self) -> Iterator[Direction]:
        layout, data = self.layout, self.data
        signed = layout.lines_are(Psd, Nonnegative)
        signed[self.tau] = False
        on_diagonal = data.i[data.i == data.j]
        counts = np.bincount(on_diagonal, minlength=layout.lines)
        lone = data.take((data.i == data.j) & (counts[data.i] == 1) & signed[data.i]).floats
        negative = lone.i[(lone.row == self.objective_row) & (lone.value < 0)]
        if len(negative):
            yield Direction(Entries.of_element({(int(negative[0]), int(negative[0])): fmpq(1)}))
            return
        ready, is_free = np.flatnonzero(signed & (counts == 0)).tolist(), layout.lines_are(Free)
        if ready or (is_free & (counts == 1)).any():
            yield from self._propagate(ready, signed, is_free)

    def _propagate(self, ready: list[int], signed: Array, is_free: Array) -> Iterator[Direction]:
        matrix, i, j = by_position(self.data, self.objective_row + 1)
        self.i, self.j, self.column = i.tolist(), j.tolist(), cache(matrix.transposed.exact_row)
        left, off = np.bincount(matrix.column).tolist(), np.flatnonzero(i != j)
        across = Matrix.summed(np.append(i[off], j[off]), np.tile(off, 2), np.ones(2 * len(off)), (len(signed), len(i)))
        vanishing = set(np.flatnonzero(is_free[i]).tolist())
        waiting, emptied = sorted(vanishing), []
        while True:
            for position in waiting:
                if left[position] != 1:
                    continue
                variable = next(k for k in matrix.transposed.columns_of(position) if k not in self.fixed)
                if variable == self.objective_row:
                    continue
                self.fixed[variable] = len(self.reasons)
                self.reasons.append((variable, position))
                for other in matrix.columns_of(variable):
                    left[other] -= 1
                    if other in vanishing:
                        waiting.append(other)
                    elif not left[other] and self.i[other] == self.j[other] and signed[self.i[other]]:
                        emptied.append(other)
            ready += [self.i[position] for position in emptied]
            if not ready:
                return
            require_time_for(len(ready))
            yield Direction(self._direction(ready, emptied), continues=True)
            waiting = [position for line in ready for position in across.columns_of(line)]
            vanishing.update(waiting)
            ready, emptied = [], []

    def _direction(self, lines: list[int], positions: list[int]) -> Entries:
        """Ones on these lines, and the vanishing entries that cancel the fixed variables in them."""
        direction: Element = {(line, line): fmpq(1) for line in lines}
        excess: Vector = {}
        turns: list[int] = []

        def add(position: int, factor: fmpq) -> None:
            for variable, value in self.column(position).items():
                if variable not in excess:
                    heapq.heappush(turns, -self.fixed[variable])
                excess[variable] = excess.get(variable, 0) + factor * value

        for position in positions:
            add(position, fmpq(1))
        while turns:
            variable, position = self.reasons[-heapq.heappop(turns)]
            factor = -excess[variable] / self.column(position)[variable]
            if factor:
                add(position, factor)
                i, j = self.i[position], self.j[position]
                direction[i, j] = factor if i == j else factor / 2
        return Entries.of_element(direction)


def contradicting_equations(subproblem: Subproblem) -> Iterator[Direction]:
    """For the projections, which would overlook a slight miss. The other searches solve the equations exactly."""
    family, last = subproblem.family, subproblem.family.m - 1
    terms = family.data.take(family.layout.lines_are(Free)[family.data.i])
    if len(terms) and subproblem.path_seconds and not subproblem.noise_level:
        constants, terms = terms.take(terms.row == last), terms.take(terms.row < last)
        equations = Matrix.summed(terms.i, terms.row, terms.value, (family.layout.lines, last))
        if (x := contradiction(equations, constants.array(family.layout.lines))) is not None:
            yield Direction(Entries.of_array(-x))


def semidefinite_equations(subproblem: Subproblem) -> Iterator[Direction]:
    """An equation reads <Z,S> = 0 for the slack S, if each of its variables is an entry of S by itself.

    That cuts the cone if Z is semidefinite: for a matrix variable, and for a sum of squares of moments.
    """
    family, layout = subproblem.family, subproblem.family.layout
    if not layout.blocks_are(Free).any() or not (subproblem.path_seconds or subproblem.dualization):
        return
    terms, entries = _as_entries(family)

    def matrices(terms: Entries, entries: Entries) -> Entries:
        return Entries.summed(terms.i, entries.i, entries.j, terms.value / (entries.value * entries.weight))

    lines, signs = semidefinite_among(Problem(layout, matrices(terms.floats, entries.floats), np.zeros(layout.lines)))
    if len(lines):
        is_used, weights = np.isin(terms.i, lines), Entries.single(lines, lines, signs).exact
        in_cone = matrices(terms.take(is_used).exact, entries.take(is_used).exact)
        yield Direction(in_cone.combined(weights.array(layout.lines)).plus(-1, weights))


def _as_entries(family: Problem) -> tuple[Entries, Entries]:
    """The terms of equations, and for each an entry that is its variable alone.

    A semidefinite Z is zero on a line where its diagonal is, so both lines must have a variable of the equation there.
    """
    layout, data, width = family.layout, family.effective_data, family.layout.lines
    is_free = layout.lines_are(Free)[data.i]
    terms, alone = data.take(is_free), data.take(~is_free)
    column = by_position(alone, family.m)[0].column
    alone = alone.take(np.bincount(column)[column] == 1)
    # The largest block first, and there the diagonal.
    order = np.lexsort(
        (alone.i != alone.j, -layout.sizes[layout.block_of[alone.i]] * layout.matrix_lines[alone.i], alone.row)
    )
    alone = alone.take(order)
    counts = np.bincount(alone.row, minlength=family.m)[terms.row]
    term, found = np.repeat(np.arange(len(terms)), counts), alone.take(alone.of_rows(terms.row))
    first, second = terms.i[term] * width + found.i, terms.i[term] * width + found.j
    fits = np.flatnonzero(np.isin(first, first[first == second]) & np.isin(second, first[first == second]))
    fits = fits[run_starts(term[fits])]
    fits = fits[~np.isin(terms.i[term[fits]], np.delete(terms.i, term[fits]))]
    return terms.take(term[fits]), found.take(fits)


def opposed_entries(subproblem: Subproblem) -> Iterator[Direction]:
    """The same once every equation is solved, and pairs of diagonal entries that are each other's negative."""
    layout = subproblem.family.layout
    # In a large sparse problem, or for a matrix variable, solving the equations costs more than the later searches.
    is_costly = (
        subproblem.path_seconds > 0
        or is_large_and_sparse(subproblem.family)
        or (subproblem.family.m > _MANY_VARIABLES and subproblem.dualization is not None)
    )
    form = subproblem.form_without_equations() if is_costly else subproblem.form
    signed = _signed_lines(layout)
    diagonal = form.data.take((form.data.i == form.data.j) & signed[form.data.i])
    matrix, lines, _ = by_position(diagonal, form.m)
    group, lead = parallel_columns(matrix)
    ups, downs = (np.bincount(group, lead * sign > 0) for sign in (1, -1))
    opposed = (ups * downs > 0)[group]
    weights = signed.astype(float)
    weights[lines] = opposed / (np.abs(lead) * np.where(lead > 0, ups[group], downs[group]))
    if not weights.any():
        return
    support = whole_support(subproblem, True)
    unused = ~weights.astype(bool) & ~(layout.lines_are(Free) & (form.mixing is not None))
    support.apply(dropping(layout, np.flatnonzero(unused)))
    guess = form.kernel_vector(Entries.of_array(weights))
    yield from map(Direction, exact_vectors(subproblem, support, guess, True, bits=(30,)))

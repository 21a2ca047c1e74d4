"""Check that a problem may be held to a Jordan algebra S, and that the new blocks tell which of its elements are PSD.

S is spanned by classes of entries, each entry with a sign. By Permenter and Parrilo, "Dimension reduction for
semidefinite programs via Jordan algebras", the projection on S keeps both sides' points and objectives if S holds the
identity, is closed under squaring, and the projection keeps the affine set and the objective. The new slack is Q'ZQ,
where Q spans invariant subspaces on which no element of S vanishes.

Identities are tested at random integers, which the checker draws itself. A false one passes with a chance under 2^-100.
"""

import math
import os
from functools import cached_property

import numpy as np

from facered_cli.accuracy.error_model import mixed_terms
from facered_cli.accuracy.units import growth, joint_units
from facered_cli.algebra.entries import Entries, run_starts
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.algebra.numbers import as_exact, zeros
from facered_cli.algebra.types import Array
from facered_cli.formats.json_values import Json, Reader, expect, spelled
from facered_cli.model.cones import Cone, Free, Nonnegative, Psd, Zero
from facered_cli.model.layout import Positions
from facered_cli.model.problem import Problem
from facered_cli.proof.transforms.identities import (
    Transform,
    cones_of,
    random_integers,
    require,
    require_equal,
    require_same_objective,
    whole_numbers,
)
from facered_cli.proof.transforms.subspaces import Module, check_exact_blocks, check_numerical_blocks
from facered_cli.runtime.budget import checkpoint, reserve
from facered_cli.runtime.record import record

SURE_BITS = 101
_SECONDS_A_PRODUCT = 3e-11
_OFF_DIAGONAL, _DIAGONAL, _NONNEGATIVE, _FREE, _OTHER = range(5)


@record
class SymmetryRecord(Transform):
    classes: Array
    """For each entry outside the zero blocks, its class from 1 on, with its sign; 0 if it is zero throughout S."""
    rows: Matrix
    """The new constraints and then the objective, as combinations of the classes. Column 0 is b."""
    modules: list[Module]
    kind = "symmetry"

    def check(self, before: Problem, after: Problem) -> float:
        require_same_objective(before, after)
        algebra = _Algebra(before, self.classes)
        rows, m = self.rows, after.m
        require(
            rows.shape[0] == m + 1 and rows.column.max(initial=0) <= algebra.count, "the rows do not fit the classes"
        )
        rows = Matrix(rows.row, rows.column, rows.value, (m + 1, algebra.count + 1))
        b = rows.take(rows.column == 0)
        require_equal(Entries.single(b.row, b.row, b.value), Entries.of_array(after.b), "a right-hand side differs")
        checkpoint()
        algebra.require_implied(rows)
        checkpoint()
        algebra.require_enough(rows.take(rows.row < m), m)
        algebra.require_closed(self.modules)
        cones, vectors = algebra.vector_part()
        cones += [Psd(size) for module in self.modules for size in module.orders]
        require(cones_of(after.layout) == cones, "the cones are not those of the blocks")
        families = [algebra.on_cells(module) for module in self.modules]
        if not any(module.is_numerical for module in self.modules):
            return check_exact_blocks(self.modules, families, rows, vectors, after)
        lines = joint_units(before).lines
        units = [lines[algebra.places(vectors)[0]] ** 2, *(module.units(before) for module in self.modules)]
        return check_numerical_blocks(self.modules, families, rows, vectors, after, units)

    def stretch(self, before: Problem, after: Problem) -> float:
        """Through the bases, and then through the mixing of the rows."""
        algebra = _Algebra(before, self.classes)
        rows = self.rows.take(self.rows.row < after.m)
        terms = mixed_terms(
            algebra.require_enough(rows, after.m), Entries(rows.row, rows.column, rows.column, rows.value)
        )
        in_rows = growth(before, Entries(terms.row, *algebra.places(terms.i), terms.value), "equality")
        return in_rows * max((module.condition(before) for module in self.modules), default=1.0) ** 2

    def to_json(self) -> Json:
        rows = zip((self.rows.row + 1).tolist(), self.rows.column.tolist(), spelled(self.rows.value), strict=True)
        record = {
            "classes": self.classes.tolist(),
            "constraints": self.rows.shape[0] - 1,
            "rows": list(map(list, rows)),
        }
        return record | {"modules": [module.to_json() for module in self.modules]}

    @staticmethod
    def from_json(record: Json, reader: Reader) -> "SymmetryRecord":
        classes, m = whole_numbers(record, "classes"), expect(record.get("constraints"), int, '"constraints"')
        (row, column), values = reader.table(record.get("rows"), 2, exact=True)
        count = int(np.abs(classes).max(initial=0))
        fits = (
            count <= len(classes)
            and 0 <= m <= count
            and ((row >= 0) & (row <= m) & (column >= -1) & (column < count)).all()
        )
        require(fits, "the rows do not fit the classes")
        modules = [
            Module.from_json(expect(item, dict, "a module"))
            for item in expect(record.get("modules"), list, '"modules"')
        ]
        return SymmetryRecord(classes, Matrix.summed(row, column + 1, values, (m + 1, count + 1)), modules)


class _Algebra:
    def __init__(self, problem: Problem, classes: Array) -> None:
        self._problem, self._layout = problem, (layout := problem.layout)
        self._positions = Positions(layout, ~layout.lines_are(Zero))
        require(len(classes) == self._positions.count, "the classes do not fit the entries")
        self._classes, self._labels = classes, np.abs(classes)
        self._sizes, self.count = np.bincount(self._labels, minlength=1), int(self._labels.max(initial=0))
        self._lines = lines = np.flatnonzero(~layout.lines_are(Zero))
        self._diagonal = self._positions.of(Entries(lines, lines, lines, lines))
        of_lines = np.select([layout.lines_are(kind) for kind in (Psd, Nonnegative, Free)], range(1, 4), _OTHER)[lines]
        kinds, self._kinds = np.full(len(classes), _OFF_DIAGONAL, np.int8), np.zeros(self.count + 1, np.int8)
        kinds[self._diagonal] = of_lines
        self._kinds[self._labels] = kinds
        require((self._kinds[self._labels] == kinds) | (classes == 0), "a class has entries of two kinds")
        require((classes[self._diagonal] > 0) | (of_lines == _FREE), "the algebra does not hold the identity")
        require(self._sizes[1:] >= 1, "a class is empty")
        require(self._sizes[self._labels[self._diagonal[of_lines == _OTHER]]] == 1, "a curved cone is changed")

    @cached_property
    def _constraints(self) -> tuple[Entries, Array]:
        data = self._problem.effective_data
        rows = data.take(data.row < self._problem.m).exact
        return rows, self._positions.of(rows)

    def require_implied(self, rows: Matrix) -> None:
        """Each new constraint is a combination of the old ones, and the objectives differ by one with b = 0."""
        problem, (a, at), weights = self._problem, self._constraints, random_integers(rows.shape[0])
        wanted, complaint = rows.transposed.times(weights), "the projection does not keep the affine set and objective"
        level, wanted[0] = wanted[0], 0
        c = problem.effective_data.take(problem.effective_data.row == problem.m)
        uses, c_at = np.bincount(at, minlength=len(self._classes)), self._positions.of(c)
        own = np.flatnonzero(uses[at] == 1)
        own = own[run_starts(a.row[own])]
        mixes = uses[c_at] > 0
        costs = Entries.single(c_at[mixes], c_at[mixes], as_exact(c.value[mixes]) * weights[-1])
        y, cost_at = zeros(problem.m, True), Entries(a.row[own], at[own], at[own], as_exact(np.ones(len(own))))
        y[a.row[own]] = self._element(wanted, at[own])
        y = y - cost_at.inner(costs, problem.m)
        y[a.row[own]] /= a.value[own]
        found = Entries.joined(Entries.single(at, at, a.value * y[a.row]), costs)
        require(
            np.array_equal(found.value, self._element(wanted, found.i)) and y @ as_exact(problem.b) == level, complaint
        )
        # The rest of C is in no constraint, so it must be constant on the classes as it stands.
        labels, values = self._labels[c_at[~mixes]], c.value[~mixes] * np.sign(self._classes[c_at[~mixes]])
        common, counts = np.zeros(self.count + 1, values.dtype), np.bincount(labels, minlength=self.count + 1)
        common[labels] = values
        require(not counts[0] and np.array_equal(common[labels], values), complaint)
        require(np.array_equal(as_exact(common[counts > 0]) * weights[-1], wanted[counts > 0]), complaint)
        counts += np.bincount(self._labels[found.i], minlength=self.count + 1)
        require(np.array_equal(counts, self._sizes * wanted.astype(bool)), complaint)

    def _element(self, coefficients: Array, at: Array) -> Array:
        return np.asarray(coefficients[self._labels[at]] * np.sign(self._classes[at]))

    def places(self, labels: Array) -> tuple[Array, Array]:
        """The lines of one entry of each of these classes. Class 0 stands for b, which is on a further line."""
        at = np.zeros(self.count + 1, np.int64)
        at[self._labels] = np.arange(len(self._labels))
        i, j = (np.where(labels > 0, lines[at[labels]], self._layout.lines) for lines in self._positions.lines())
        return i, j

    def require_enough(self, rows: Matrix, m: int) -> Matrix:
        """On S, each old constraint is this combination of the new ones, which can be read off their own classes."""
        (a, at), complaint = self._constraints, "a constraint does not follow from the new ones"
        labels, norms = self._labels[at], self._sizes * (1 + (self._kinds == _OFF_DIAGONAL))
        old = Entries.summed(a.row, labels, labels, a.value * (a.weight * np.sign(self._classes[at])))
        old, norms[0] = Entries.joined(old, Entries.column(self._problem.b, 0)), 1
        new = Entries(rows.row, rows.column, rows.column, rows.value * norms[rows.column])
        own = new.take((np.bincount(new.i, minlength=1)[new.i] == 1) & (new.i > 0))
        own, owner = own.take(run_starts(own.row)), np.full(self.count + 1, -1)
        require(len(own) == m, complaint)
        owner[own.i] = own.row
        at_own = old.take(owner[old.i] >= 0)
        mixing = Matrix.summed(at_own.row, owner[at_own.i], at_own.value / own.value[owner[at_own.i]], (0, 0))
        require_equal(old, mix_rows(mixing, new), complaint)
        return mixing

    def _matrices(self, values: Array, blocks: Array) -> Array:
        """These blocks, which have one order, from a value for each entry."""
        n = int(self._layout.sizes[blocks[0]])
        firsts = self._diagonal[np.searchsorted(self._lines, self._layout.starts[blocks])]
        reserve(3.0 * len(blocks) * n * n)
        upper, matrices = np.tri(n, dtype=bool).T, np.zeros((len(blocks), n, n), values.dtype)
        for matrix, first in zip(matrices, firsts.tolist(), strict=True):
            matrix[upper] = matrix.T[upper] = values[first : first + n * (n + 1) // 2]
        return matrices

    def require_closed(self, modules: list[Module]) -> None:
        """Under squaring; and that each module's cells span an invariant subspace. Doubles hold all these integers."""
        layout, rng = self._layout, np.random.default_rng(int.from_bytes(os.urandom(32)))
        is_matrix = layout.blocks_are(Psd) & (layout.sizes > 0)
        orders = np.unique(layout.sizes[is_matrix]).tolist()
        groups = [np.flatnonzero(is_matrix & (layout.sizes == n)) for n in orders]
        classes = [self._matrices(self._classes.astype(np.int32), blocks) for blocks in groups]
        self._block_classes = {
            b: matrix
            for blocks, group in zip(groups, classes, strict=True)
            for b, matrix in zip(blocks.tolist(), group, strict=True)
        }
        self._require_faithful(modules)
        bits = (53 - max(orders, default=1).bit_length()) // 2
        # Each test is of degree 2, at numbers from a range of 2^(bits + 1).
        for _ in range(math.ceil(SURE_BITS / bits)):
            checkpoint(_SECONDS_A_PRODUCT * float((layout.sizes[is_matrix] ** 3).sum()))
            drawn = _odd_table(rng, self.count, bits)
            elements = [drawn[group] for group in classes]
            _require_spanned(
                classes,
                [x @ x.swapaxes(1, 2) for x in elements],
                self.count,
                "the classes are not closed under squaring",
            )
            for module in modules:
                vector = _odd_table(rng, len(module.cells), bits)[module.cells]
                image = drawn[self._block_classes[module.block]] @ vector
                _require_spanned([module.cells], [image], len(vector), "a subspace is not invariant")

    def _require_faithful(self, modules: list[Module]) -> None:
        """If X in S vanishes on one line of each diagonal class, the diagonal of its square does, and so does X."""
        is_met = self._kinds != _DIAGONAL
        for module in modules:
            classes, cells = self._block_classes.get(module.block), np.abs(module.cells)
            require(classes is not None and len(classes) == len(cells), "a module does not fit its block")
            sizes = np.bincount(cells[cells <= len(cells)])
            require(sizes.sum() == len(cells) and len(sizes) > 1 and sizes[1:].all(), "a module does not fit its block")
            is_met[self._block_classes[module.block].diagonal()[(cells > 0) & (sizes[cells] == 1)]] = True
        require(is_met[1:], "an element of the algebra may vanish on the modules")

    def on_cells(self, module: Module) -> Entries:
        """P'BP for each class B, where P has a column of signs for each cell. The rows count from 1, as classes do."""
        lines = np.flatnonzero(module.cells)
        cells, signs = np.abs(module.cells[lines]) - 1, np.sign(module.cells[lines])
        # Invariance makes the rows of BP alike throughout a cell.
        _, firsts, sizes = np.unique(cells, return_index=True, return_counts=True)
        part = self._block_classes[module.block][np.ix_(lines[firsts], lines)].astype(np.int64)
        i, k = np.nonzero(part * (np.arange(len(firsts))[:, None] <= cells))
        counts = np.sign(part[i, k]) * signs[k] * (signs[firsts] * sizes)[i]
        return Entries.summed(np.abs(part[i, k]), i, cells[k], counts.astype(float))

    def vector_part(self) -> tuple[list[Cone], Array]:
        """The new problem's first cones, and the class that each of their lines stands for."""
        others = [cone for cone in cones_of(self._layout) if not isinstance(cone, Psd | Nonnegative | Free | Zero)]
        on_lines = self._labels[self._diagonal]
        free, signed = (1 + np.flatnonzero(self._kinds[1:] == kind) for kind in (_FREE, _NONNEGATIVE))
        cones = [cone for cone in (Free(len(free)), Nonnegative(len(signed)), *others) if cone.size]
        return cones, np.concatenate([free, signed, on_lines[(on_lines > 0) & (self._kinds[on_lines] == _OTHER)]])


def _odd_table(rng: np.random.Generator, count: int, bits: int) -> Array:
    """Random integers t[k] for k from -count to count, with t[-k] = -t[k]."""
    drawn = rng.integers(-(2**bits), 2**bits, count).astype(float)
    return np.concatenate([[0], drawn, -drawn[::-1]])


def _require_spanned(classes: list[Array], values: list[Array], count: int, complaint: str) -> None:
    table = np.zeros(2 * count + 1)
    for labels, found in zip(classes, values, strict=True):
        table[labels] = found
    is_used = np.zeros(2 * count + 1, bool)
    for labels, found in zip(classes, values, strict=True):
        require(np.array_equal(table[labels], found), complaint)
        is_used[labels] = True
    both = is_used[1:] & is_used[:0:-1]
    require(not table[0] and np.array_equal(table[1:][both], -table[:0:-1][both]), complaint)

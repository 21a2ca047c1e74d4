"""Check the blocks of a symmetry: each is the algebra on an invariant subspace, and together they see all of it."""

import hashlib
import math

import numpy as np
from flint import fmpq_mat, fmpq_poly

from facered_cli.accuracy.tolerances import ROUGHEST_SUBSPACE, ROUNDING
from facered_cli.accuracy.units import joint_units
from facered_cli.algebra.entries import Entries, largest
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import is_exact, zeros
from facered_cli.algebra.types import Array
from facered_cli.formats.json_values import Json, expect
from facered_cli.model.problem import Problem
from facered_cli.proof.transforms.identities import random_integers, require, values_at, whole_numbers
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.record import record


@record
class Module:
    """An invariant subspace in one PSD block, spanned by vectors of signs on disjoint cells of its lines."""

    block: int
    cells: Array
    """For each line, its cell from 1 on, with its sign; 0 if it is in none."""
    bases: list[Array] | None = None
    """Of the smaller subspaces that become blocks, with a row for each cell: in integers, or else numerical. With None
    the module is one block. A block from one vector of integers is divided by its squared length."""

    @property
    def sizes(self) -> Array:
        return np.bincount(np.abs(self.cells))[1:]

    @property
    def orders(self) -> list[int]:
        return [len(self.sizes)] if self.bases is None else [basis.shape[1] for basis in self.bases]

    @property
    def is_numerical(self) -> bool:
        return any(basis.dtype == float for basis in self.bases or ())

    def units(self, problem: Problem) -> Array:
        """Of each cell's lines, in the problem that the module is of."""
        lines = problem.layout.starts[self.block] + np.arange(len(self.cells))
        return largest(np.abs(self.cells), joint_units(problem).lines[lines], len(self.sizes) + 1)[1:]

    def condition(self, problem: Problem) -> float:
        """The worst of its bases', once their vectors have one length."""
        scaled = [basis * (np.sqrt(self.sizes) / self.units(problem))[:, None] for basis in self.bases or ()]
        return max((float(np.linalg.cond(basis / np.linalg.norm(basis, axis=0))) for basis in scaled), default=1.0)

    def to_json(self) -> Json:
        bases = None if self.bases is None else [basis.T.tolist() for basis in self.bases]
        return {"block": self.block + 1, "cells": self.cells.tolist(), "bases": bases}

    @staticmethod
    def from_json(record: Json) -> "Module":
        cells, given = whole_numbers(record, "cells"), record.get("bases")
        count = int(np.abs(cells).max(initial=0))
        require(0 < count <= len(cells), "a module does not fit its block")
        bases = None if given is None else [_basis(vectors, count) for vectors in expect(given, list, '"bases"')]
        return Module(expect(record.get("block"), int, '"block"') - 1, cells, bases)


def _basis(given: object, count: int) -> Array:
    vectors = [expect(vector, list, "a vector of a basis") for vector in expect(given, list, "a basis")]
    values = [value for vector in vectors for value in vector]
    if not set(map(type, values)) <= {int, float} or not all(abs(value) < 2**40 for value in values):
        raise InputError("a basis must hold numbers below 2^40")
    require(
        0 < len(vectors) <= count and {len(vector) for vector in vectors} == {count}, "a basis does not fit its cells"
    )
    return np.array(vectors).T


def _split(modules: list[Module], families: list[Entries]) -> list[tuple[Module, Entries]]:
    return [(module, family) for module, family in zip(modules, families, strict=True) if module.bases is not None]


def check_exact_blocks(
    modules: list[Module], families: list[Entries], rows: Matrix, vectors: Array, after: Problem
) -> float:
    """`families` are the classes on each module's cells, and `vectors` those of the first lines."""
    _require_invariant(_split(modules, families), random_integers(rows.shape[1]))
    u = random_integers(after.layout.lines)
    expected = rows.times(_class_values(modules, families, vectors, u, rows.shape[1]))
    require(np.array_equal(values_at(after, u), expected), "an entry is not that of the blocks")
    return 0.0


def check_numerical_blocks(
    modules: list[Module], families: list[Entries], rows: Matrix, vectors: Array, after: Problem, units: list[Array]
) -> float:
    """The backward error, in the old problem's `units`: those of the first lines, and of each module's cells."""
    count, bases = rows.shape[1], [basis for module in modules for basis in module.bases or ()]
    ranges = [_units_of_vectors(module, cells) for module, cells in zip(modules, units[1:], strict=True)]
    (least, most), data = np.hstack([np.ones((2, 0)), *ranges]), after.data.floats
    lines = np.append(units[0], most)
    # The same figure on every run, from numbers that whoever chose the bases could not know.
    rng = np.random.default_rng(list(hashlib.sha256(b"".join(basis.tobytes() for basis in bases)).digest()))
    error, u = _invariance_error(_split(modules, families), rng, count), lines * rng.standard_normal(len(lines))
    expected = rows.floats.times(_class_values(modules, families, vectors, u, count))
    scaled = data.value * lines[data.i] * np.where(after.layout.matrix_lines, lines, 1)[data.j]
    norms = np.sqrt(np.bincount(data.row, scaled**2 * data.weight, after.m + 1))
    error += float((np.abs(values_at(after, u) - expected) / np.where(norms > 0, norms, 1e-300)).max())
    require(error <= ROUGHEST_SUBSPACE, "the blocks are not those of invariant subspaces")
    # A basis that mixes lines of different units leaves the error of the large entries on the small ones.
    return (error + ROUNDING) * float((most / least).max(initial=1.0)) ** 2


def _units_of_vectors(module: Module, cells: Array) -> Array:
    """The least and the largest that each new line is made of."""
    if module.bases is None:
        return np.array([cells, cells])
    units = cells[:, None] * (np.hstack([np.ones((len(cells), 0)), *module.bases]) != 0)
    return np.array([np.where(units > 0, units, np.inf).min(axis=0), units.max(axis=0)])


def _class_values(modules: list[Module], families: list[Entries], vectors: Array, u: Array, count: int) -> Array:
    """Of each class, at the new X that is uu' in each PSD block and u in the others."""
    exact, start = is_exact(u), len(vectors)
    total = zeros(count, exact)
    total[vectors] = u[:start]
    for module, family in zip(modules, families, strict=True):
        values = (family.exact if exact else family).value * family.weight
        for k, order in enumerate(module.orders):
            x, start = u[start : start + order], start + order
            x = module.bases[k].astype(u.dtype) @ x if module.bases else x
            is_eigenvalue = module.bases and order == 1 and module.bases[k].dtype != float
            norm = module.sizes @ module.bases[k][:, 0].astype(u.dtype) ** 2 if module.bases and is_eigenvalue else 1
            np.add.at(total, family.row, values * x[family.i] * x[family.j] / norm)
    return total


def _element(family: Entries, weights: Array, order: int) -> Array:
    part, dense = (family.exact if is_exact(weights) else family).combined(weights), zeros(order**2, is_exact(weights))
    dense[part.i * order + part.j] = dense[part.j * order + part.i] = part.value
    return dense.reshape(order, order)


def _require_invariant(split: list[tuple[Module, Entries]], weights: Array) -> None:
    """If an element vanished on all the blocks, a random one would have an eigenvalue that none of them has."""
    actions, incomplete = [], []
    for module, family in split:
        action = fmpq_mat((_element(family, weights, len(module.sizes)) / module.sizes[:, None]).tolist())
        for basis in (fmpq_mat(integers.tolist()) for integers in module.bases or ()):
            gram, image = basis.transpose() * basis, action * basis
            require(gram.rank() == gram.nrows(), "a basis is dependent")
            actions.append(gram.solve(basis.transpose() * image))
            require(basis * actions[-1] == image, "a subspace is not invariant")
        if not module.bases or fmpq_mat(np.hstack(module.bases).tolist()).rank() < len(module.sizes):
            incomplete.append(action)
    seen = math.prod((action.charpoly() for action in actions if incomplete), start=fmpq_poly([1]))
    for whole in (action.charpoly() for action in incomplete):
        require(
            seen % (whole // whole.gcd(whole.derivative())) == 0, "an element of the algebra vanishes on the blocks"
        )


def _invariance_error(split: list[tuple[Module, Entries]], rng: np.random.Generator, count: int) -> float:
    """The bases must be orthonormal. Each class has about the norm 1 in the random element."""
    norms = np.zeros(count)
    for module, family in split:
        sizes = module.sizes
        np.maximum.at(norms, family.row, np.abs(family.value) / np.sqrt(sizes[family.i] * sizes[family.j]))
    weights, errors, wholes, seen = rng.standard_normal(count) / np.where(norms > 0, norms, 1), [0.0], [], []
    for module, family in split:
        roots = np.sqrt(module.sizes)
        action = _element(family, weights, len(roots)) / np.outer(roots, roots)
        wholes.append(np.linalg.eigvalsh(action))
        for basis in (given * roots[:, None] for given in module.bases or ()):
            block = basis.T @ action @ basis
            seen.append(np.linalg.eigvalsh(block))
            errors.append(float(np.linalg.norm(action @ basis - basis @ block) / (np.linalg.norm(action) or 1)))
            errors.append(np.abs(basis.T @ basis - np.eye(len(block))).max())
    whole, found = np.concatenate(wholes), np.concatenate(seen)
    errors.append(np.abs(whole[:, None] - found).min(axis=1).max() / (np.abs(whole).max() or 1))
    return float(np.max(errors))

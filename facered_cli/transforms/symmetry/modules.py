"""Invariant subspaces on which an algebra shows all of itself, as small as can be found.

Single out a line, and part the others into cells until those span an invariant subspace. That is exact and sparse.
Such a module splits further by the eigenvectors of a random element (Murota, Kanno, Kojima and Kojima).
"""

import math
from dataclasses import replace
from random import Random
from typing import NamedTuple

import numpy as np

from facered_cli.algebra.entries import Entries, unique
from facered_cli.algebra.numbers import nearby_fractions
from facered_cli.algebra.qr import pivoted_qr
from facered_cli.algebra.types import Array
from facered_cli.model.components import joined_lines
from facered_cli.model.cones import Psd, Zero
from facered_cli.model.layout import Layout, Positions
from facered_cli.proof.transforms.subspaces import Module
from facered_cli.runtime.budget import checkpoint
from facered_cli.transforms.symmetry.partition import (
    PRIME,
    dense_blocks,
    inverse_residues,
    random_element,
    refined,
    residues_of,
)

_APART = 1e-8
"""Eigenvalues, couplings and singular values below this share are taken for zero. The checker has the last word."""
_LARGEST_DENOMINATOR, _LARGEST_INTEGER = 1e4, 1e6
_SECONDS_A_CUBE = 6e-10
"""To split a module, for the cube of its order."""
_FEW_CELLS = 40
"""Up to here the checker can afford to see exactly that a block which is left out is a copy of another."""


def cell_modules(layout: Layout, classes: Array, rng: Random) -> list[Module]:
    """Until each diagonal class has a line that is a cell by itself. The largest classes reach furthest."""
    positions, modules = Positions(layout, ~layout.lines_are(Zero)), []
    lines = np.flatnonzero(layout.lines_are(Psd))
    diagonal = classes[positions.of(Entries(lines, lines, lines, lines))]
    labels, firsts, sizes = np.unique(diagonal, return_index=True, return_counts=True)
    is_met = np.zeros(labels.max(initial=0) + 1, bool)
    elements = [random_element(rng, classes).astype(float) for _ in range(2)]
    for k in np.argsort(-sizes, kind="stable").tolist():
        if is_met[labels[k]]:
            continue
        checkpoint()
        block = int(layout.block_of[line := lines[firsts[k]]])
        own = [dense_blocks(layout, positions, np.array([block]), element)[0] for element in elements]
        cells = np.zeros(len(own[0]), np.int64)
        cells[line - layout.starts[block]] = 1
        while sum(refined(cells, residues_of(x @ random_element(rng, cells).astype(float))) for x in own):
            pass
        modules.append(module := Module(block, _in_order(cells)))
        is_single = np.append(False, module.sizes == 1)[np.abs(module.cells)]
        is_met[diagonal[np.searchsorted(lines, layout.starts[block]) + np.flatnonzero(is_single)]] = True
    return modules


def _in_order(cells: Array) -> Array:
    """Numbered as their first lines are."""
    labels, firsts = np.unique(np.abs(cells), return_index=True)
    numbers = np.zeros(labels[-1] + 1, np.int64)
    labels, firsts = labels[labels > 0], firsts[labels > 0]
    numbers[labels] = (1 + np.argsort(np.argsort(firsts))) * np.sign(cells[firsts])
    return np.asarray(numbers[np.abs(cells)] * np.sign(cells))


def on_cells(layout: Layout, positions: Positions, classes: Array, module: Module) -> Entries:
    """P'BP for each class B, under the class's number."""
    start, n, count = layout.starts[module.block : module.block + 1], len(module.cells), len(module.sizes)
    first = int(positions.of(Entries(start, start, start, start))[0])
    (i, j), own = np.triu_indices(n), classes[first : first + n * (n + 1) // 2]
    a, b = module.cells[i], module.cells[j]
    values = np.sign(own) * np.sign(a * b) * (1.0 + ((i != j) & (np.abs(a) == np.abs(b))))
    used = np.flatnonzero(values)
    a, b, own, values = np.abs(a[used]) - 1, np.abs(b[used]) - 1, np.abs(own[used]), values[used]
    keys = (own * count + np.minimum(a, b)) * count + np.maximum(a, b)
    if len(keys) and keys.max() < len(keys):
        sums = np.bincount(keys, values)
        keys, values = np.flatnonzero(sums), sums[sums != 0]
    return Entries.summed(keys // count**2, keys // count % count, keys % count, values)


class _Part(NamedTuple):
    """What one module has of a simple part of the algebra. The bases are orthonormal, with a row for each cell."""

    module: int
    eigenvalue: float
    """Its least, of an element that all modules share. So it names the simple part."""
    whole: Array
    irreducible: Array


class Decomposition:
    """`diagonals` gives each cell's diagonal class. No basis vector mixes those, since their units may be far apart."""

    def __init__(self, modules: list[Module], families: list[Entries], diagonals: list[Array]) -> None:
        self._modules, self._families, self._diagonals = modules, families, diagonals
        self._rng = np.random.default_rng(0)
        self._norms = np.zeros(max((int(family.row.max()) for family in families), default=0) + 1)
        for module, family in zip(modules, families, strict=True):
            sizes = module.sizes
            np.maximum.at(self._norms, family.row, np.abs(family.value) / np.sqrt(sizes[family.i] * sizes[family.j]))
        # A module on which the algebra is all symmetric matrices stays as it is.
        self._split = [
            k
            for k, n in enumerate(m.orders[0] for m in modules)
            if n < 2 or len(unique(families[k].row)) < n * (n + 1) // 2
        ]
        weights = self._weights()
        for family, diagonal in zip(families, diagonals, strict=True):
            weights[family.row[diagonal[family.i] != diagonal[family.j]]] = 0
        self._parts = [part for k in self._split for part in self._parts_of(k, weights)]

    def _weights(self) -> Array:
        return np.asarray(self._rng.standard_normal(len(self._norms)) / np.where(self._norms > 0, self._norms, 1))

    def _element(self, k: int, weights: Array) -> Array:
        """On the cells, not normalised."""
        family, n = self._families[k], self._modules[k].orders[0]
        upper = np.bincount(family.i * n + family.j, family.value * weights[family.row], n * n).reshape(n, n)
        return upper + np.triu(upper, 1).T

    def _parts_of(self, k: int, weights: Array) -> list[_Part]:
        checkpoint(_SECONDS_A_CUBE * self._modules[k].orders[0] ** 3)
        roots = np.sqrt(self._modules[k].sizes)
        values, vectors = np.linalg.eigh(self._element(k, weights) / np.outer(roots, roots))
        is_own = self._diagonals[k][:, None] == self._diagonals[k][np.abs(vectors).argmax(axis=0)]
        size, vectors = np.abs(values).max(), vectors * is_own / roots[:, None]
        space = np.cumsum(np.diff(values, prepend=-np.inf) > _APART * size) - 1
        others = [vectors.T @ self._element(k, self._weights()) @ vectors / size for _ in range(4)]
        i, j = np.nonzero(np.abs(others[0]) + np.abs(others[1]) > _APART)
        simple, parts = joined_lines(space[i], space[j], space[-1] + 1)[space], []
        for label in unique(simple).tolist():
            own = np.flatnonzero(simple == label)
            irreducible = _generated([other[np.ix_(own, own)] for other in others], space[own])
            parts.append(_Part(k, values[own[0]], vectors[:, own], vectors[:, own] @ irreducible))
        return parts

    def _chosen(self, options: list[tuple[_Part, Array]]) -> list[tuple[int, Array]]:
        """The smallest basis for each simple part."""
        kept: list[tuple[_Part, Array]] = []
        for part, basis in sorted(options, key=lambda option: option[0].eigenvalue):
            if not kept or part.eigenvalue - kept[-1][0].eigenvalue > _APART * (1 + abs(part.eigenvalue)):
                kept.append((part, basis))
            elif basis.shape[1] < kept[-1][1].shape[1]:
                kept[-1] = part, basis
        return [(part.module, basis) for part, basis in kept]

    def _with(self, bases: list[tuple[int, Array]]) -> list[Module]:
        own: dict[int, list[Array]] = {k: [] for k in self._split}
        for k, basis in bases:
            own[k].append(basis)
        return [replace(module, bases=own.get(k)) for k, module in enumerate(self._modules)]

    def numerical(self) -> list[Module]:
        """One irreducible block for each simple part, be it real, complex or quaternion."""
        return self._with(self._chosen([(part, part.irreducible) for part in self._parts]))

    def rational(self) -> list[Module] | None:
        """Parts that only an irrational number tells apart stay together."""
        options, rest = [], dict[int, list[_Part]]()
        for part in self._parts:
            if (basis := self._in_integers(part.module, part.whole)) is None:
                rest.setdefault(part.module, []).append(part)
            else:
                options.append((part, basis))
        for k, parts in rest.items():
            if (basis := self._in_integers(k, np.hstack([part.whole for part in parts]))) is None:
                return None
            # It is a copy only of a block with all the same parts.
            options.append(
                (parts[0]._replace(eigenvalue=math.hypot(*(math.pi + part.eigenvalue for part in parts))), basis)
            )
        if max((self._modules[k].orders[0] for k in self._split), default=0) <= _FEW_CELLS:
            return self._with(self._chosen(options))
        return self._with([(part.module, basis) for part, basis in options])

    def _in_integers(self, k: int, basis: Array) -> Array | None:
        """Of the same subspace, in echelon form."""
        if basis.shape[0] == basis.shape[1]:
            return np.eye(len(basis), dtype=np.int64)
        pivots = pivoted_qr(basis.T.copy())[1][: basis.shape[1]]
        echelon = np.linalg.solve(basis[pivots].T, basis.T).T
        p, q = (
            found.reshape(echelon.shape).astype(np.int64)
            for found in nearby_fractions(echelon.ravel(), 1e-10, _LARGEST_DENOMINATOR)
        )
        common = [math.lcm(*unique(column).tolist()) for column in q.T]
        if not 0 < min(common) <= max(common) <= _LARGEST_INTEGER:
            return None
        integers, weights = p * (np.array(common) // q), self._rng.integers(-1000, 1000, len(self._norms)).astype(float)
        action = (self._element(k, weights) / self._modules[k].sizes[:, None]).astype(np.int64)
        # Modulo the prime, the image of a random vector must be the combination that its pivots tell.
        residues = integers % PRIME
        image = action % PRIME @ (residues @ self._rng.integers(PRIME, size=len(common)) % PRIME) % PRIME
        combination = image[pivots] * inverse_residues(np.array(common)) % PRIME
        return integers if np.array_equal(residues @ combination % PRIME, image) else None


def _generated(elements: list[Array], space: Array) -> Array:
    """The invariant subspace that the first axis generates. `space` is each axis's eigenspace, of a random element."""
    labels, basis = unique(space), np.eye(len(space), 1)
    if len(labels) == len(space):
        return np.eye(len(space))
    while True:
        images, pieces = np.hstack([basis, *(element @ basis for element in elements)]), []
        for label in labels.tolist():
            vectors, values, _ = np.linalg.svd(images[space == label], full_matrices=False)
            pieces.append(piece := np.zeros((len(space), int((values > _APART).sum()))))
            piece[space == label] = vectors[:, : piece.shape[1]]
        before, basis = basis.shape[1], np.hstack(pieces)
        if basis.shape[1] <= before:
            return basis

"""Check that PSD blocks may be replaced by their cliques.

Let the cliques form a tree in which those with any one line are connected. A matrix that is given on them has a PSD
completion exactly if each clique is PSD (Grone, Johnson, Sá and Wolkowicz). One that is zero elsewhere is PSD exactly
if it is a sum of PSD cliques (Agler, Helton, McCullough and Rodman). The same holds for definite matrices.
"""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.formats.json_values import Json, Reader, side_named
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.proof.transforms.identities import (
    Transform,
    cones_of,
    indices,
    require,
    require_equal,
    require_same_objective,
    whole_numbers,
)
from facered_cli.runtime.record import record


@record
class ChordalRecord(Transform):
    completed: Side
    """The side whose matrix is held on the cliques alone. The other side's is a sum of cliques."""
    lines: Array
    """Those of each clique, ascending. The cliques follow the blocks that stay."""
    sizes: Array
    parents: Array
    """A later clique, or -1."""
    hermitian: Array
    """The blocks in which every matrix has the form [R, -I; I, R]."""
    kind = "chordal"

    def require_fit(self, layout: Layout) -> None:
        lines, sizes, count = self.lines, self.sizes, len(self.sizes)
        complaint = "the cliques do not fit the blocks"
        require(count and len(self.parents) == count and sizes.sum() == len(lines) and sizes.min() > 0, complaint)
        require(lines.min() >= 0 and lines.max() < layout.lines and layout.matrix_lines[lines].all(), complaint)
        follows = np.diff(np.repeat(np.arange(count), sizes)) == 0
        require((np.diff(lines) > 0)[follows] & (np.diff(layout.block_of[lines]) == 0)[follows], complaint)
        require((self.parents == -1) | ((self.parents > np.arange(count)) & (self.parents < count)), "there is no tree")
        require(np.isin(self.hermitian, layout.block_of[lines]), complaint)

    def check(self, before: Problem, after: Problem) -> float:
        layout = before.layout
        self.require_fit(layout)
        require_same_objective(before, after)
        goes = np.bincount(layout.block_of[self.lines], minlength=len(layout)) > 0
        staying = [cone for cone, gone in zip(layout.cones, goes, strict=True) if cone.size and not gone]
        require(
            cones_of(after.layout) == staying + list(map(Psd, self.sizes.tolist())), "the cones are not the cliques"
        )
        old = np.append(np.flatnonzero(~goes[layout.block_of]), self.lines)
        first, clique = len(old) - len(self.lines), np.repeat(np.arange(len(self.sizes)), self.sizes)
        keys, wanted = clique * layout.lines + self.lines, self.parents[clique] * layout.lines + self.lines
        is_shared = np.isin(wanted, keys)
        # In a forest, the cliques with a line are connected if just one has no parent with it.
        tops = np.bincount(self.lines[~is_shared], minlength=layout.lines)
        require(tops == goes[layout.block_of], "the cliques that hold a line are not connected")
        if self.completed == "equality":
            shared = first + np.flatnonzero(is_shared)
            above = first + np.searchsorted(keys, wanted[is_shared])
            _require_overlaps(before, after, shared, above, *_pairs(clique[is_shared]))
            own = after.data.take((after.data.row < before.m) | (after.data.row == after.m))
            folded = Entries.summed(np.minimum(own.row, before.m), old[own.i], old[own.j], own.value)
            require(len(folded) == len(own), "an entry is in two cliques")
            require_equal(folded, before.data, "an entry differs")
        else:
            self._require_copies(before, after, old, _pairs(clique), goes)
        return 0.0

    def _require_copies(
        self, before: Problem, after: Problem, old: Array, pairs: tuple[Array, Array], goes: Array
    ) -> None:
        """Each clique shows its part of the slack, and the y_r that go can make anything of the rest."""
        layout, data, width = before.layout, before.data, before.layout.lines
        held, copies = np.unique(self.lines[pairs[0]] * width + self.lines[pairs[1]], return_counts=True)
        keys = data.i * width + data.j
        at = np.minimum(np.searchsorted(held, keys), len(held) - 1)
        is_held, is_converted = held[at] == keys, goes[layout.block_of[data.i]]
        is_loose = is_converted & ~is_held & (data.row < before.m)
        is_gone = np.bincount(data.row[is_loose], minlength=before.m + 1) > 0
        require(is_loose[is_gone[data.row]], "a variable that goes has an entry that stays")
        require(not before.b[is_gone[:-1]].any(), "a variable that goes has a cost")
        require(after.m == before.m - is_gone.sum(), "the number of constraints differs")
        require_equal(Entries.of_array(before.b[~is_gone[:-1]]), Entries.of_array(after.b), "a cost differs")
        loose, is_paired = data.take(is_loose), np.isin(layout.block_of, self.hermitian)
        require(len(np.unique(keys[is_loose])) == len(loose), "two variables that go share an entry")
        require(
            np.bincount(loose.row)[loose.row] == 1 + is_paired[loose.i], "a variable that goes has too many entries"
        )
        require(len(loose) + len(held) == (layout.sizes * (layout.sizes + 1) // 2)[goes].sum(), "an entry is not free")
        paired = data.take(is_paired[data.i])
        require(layout.sizes[self.hermitian] % 2 == 0, "a block is not Hermitian")
        require_equal(_turned(layout, paired), paired, "a block is not Hermitian")
        i, j = np.divmod(held[is_paired[held // width]], width)
        pattern = Entries.single(i, j, np.ones(len(i)))
        turned = _turned(layout, pattern)
        require_equal(turned.with_values(np.abs(turned.value)), pattern, "the cliques are not Hermitian")
        seen, new = ~is_converted | is_held, after.data
        kept = data.take(seen)
        wanted = Entries((np.cumsum(~is_gone) - 1)[kept.row], kept.i, kept.j, kept.value)
        found = Entries(new.row, old[new.i], old[new.j], new.value)
        order = np.lexsort((found.j, found.i, found.row))
        repeats = np.repeat(np.arange(len(wanted)), np.where(is_converted, copies[at], 1)[seen])
        require(len(repeats) == len(new), "an entry is missing from a clique")
        found, wanted = found.take(order), wanted.take(repeats)
        require((found.row == wanted.row) & (found.i == wanted.i) & (found.j == wanted.j), "an entry differs")
        require_equal(Entries.of_array(found.value), Entries.of_array(wanted.value), "an entry differs")

    def to_json(self) -> Json:
        return super().to_json() | {"completed": self.completed, "sizes": self.sizes.tolist()}

    @staticmethod
    def from_json(record: Json, reader: Reader) -> "ChordalRecord":
        lines, parents, hermitian = (indices(record, key) for key in ("lines", "parents", "hermitian"))
        return ChordalRecord(
            side_named(record.get("completed")), lines, whole_numbers(record, "sizes"), parents, hermitian
        )


def _pairs(groups: Array) -> tuple[Array, Array]:
    """The places a <= b that are in one group, in order. The groups ascend."""
    counts = np.searchsorted(groups, groups, side="right") - np.arange(len(groups))
    a = np.repeat(np.arange(len(groups)), counts)
    return a, a + np.arange(len(a)) - np.repeat(np.cumsum(counts) - counts, counts)


def _require_overlaps(before: Problem, after: Problem, below: Array, above: Array, a: Array, b: Array) -> None:
    """The further constraints say that each clique agrees with its parent, and nothing else."""
    require(after.m == before.m + len(a), "the number of constraints differs")
    require_equal(Entries.of_array(before.b), Entries.of_array(after.b), "a right-hand side differs")
    rows, ones = before.m + np.arange(len(a)), np.ones(len(a))
    wanted = Entries.joined(Entries(rows, below[a], below[b], ones), Entries(rows, above[a], above[b], -ones))
    found = after.constraints.take(after.constraints.row >= before.m)
    require_equal(found, wanted, "the cliques need not agree where they overlap")


def _turned(layout: Layout, entries: Entries) -> Entries:
    """J M J' for J = [0, -1; 1, 0]. The mean of a completion and its image is a Hermitian one."""
    block = layout.block_of[entries.i]
    half = layout.sizes[block] // 2
    i_signs, j_signs = (np.where(line < layout.starts[block] + half, 1, -1) for line in (entries.i, entries.j))
    i, j = entries.i + i_signs * half, entries.j + j_signs * half
    values = np.where(i_signs == j_signs, entries.value, -entries.value)
    return Entries.summed(entries.row, np.minimum(i, j), np.maximum(i, j), values)

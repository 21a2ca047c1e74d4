"""A face of a product of cones."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries, run_starts
from facered_cli.algebra.relations import substituted
from facered_cli.algebra.types import Array, Element, Relations
from facered_cli.faces.basis import Basis
from facered_cli.model.cones import Cone, Cut, Nonnegative, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.runtime.budget import require_time_for
from facered_cli.runtime.errors import Rejected, passes


class Face:
    """The matrices VUV' and vectors Vu, for U in a smaller PSD cone and u in an orthant.

    V is in echelon form: the identity on the lines that are `kept` (but -1 where `flipped`), a combination
    of those on the lines that are `tied`, and zero on the rest. A block that has lost no line is whole.
    """

    def __init__(self, layout: Layout, exact: bool = True) -> None:
        self.layout, self.exact = layout, exact
        self.kept: Array = np.ones(layout.lines, bool)
        self.tied: Relations = {}
        self.flipped: set[int] = set()
        self.sizes: Array = layout.sizes.copy()
        self.rank = layout.rank

    def copy(self, exact: bool = True) -> "Face":
        face = Face(self.layout, exact and self.exact)
        face.kept, face.sizes, face.rank = self.kept.copy(), self.sizes.copy(), self.rank
        face.flipped = set(self.flipped)
        face.tied = {
            line: dict(row) if face.exact else {k: float(v) for k, v in row.items()} for line, row in self.tied.items()
        }
        return face

    @property
    def is_whole(self) -> bool:
        return bool(self.kept.all())

    def cone(self, block: int) -> Cone:
        """The cone that U or u lies in."""
        cone, size = self.layout.cones[block], int(self.sizes[block])
        if size == cone.size:
            return cone
        return Psd(size) if isinstance(cone, Psd) else Nonnegative(size)

    def basis(self) -> Basis:
        """V, with its columns numbered as the kept lines are."""
        rows = {line: {k: self.sign(k) * v for k, v in row.items()} for line, row in self.tied.items()}
        basis = Basis.of_rows(self.layout, rows | {line: {line: fmpq(-1)} for line in self.flipped}, self.exact)
        return replace(basis, changed=basis.changed | ~self.kept)

    def sign(self, line: int) -> int:
        return -1 if line in self.flipped else 1

    def kept_part(self, entries: Entries) -> Entries:
        return entries.take(self.kept[entries.i] & self.kept[entries.j])

    def coordinates(self, point: Entries) -> Entries:
        """U and u, for a point in the face's span."""
        part = self.kept_part(point)
        return part.with_values(part.value * np.where(np.isin(part.i, list(self.flipped)), -1, 1))

    def seen(self, direction: Entries) -> Entries:
        """V'ZV and V'z: all that the face sees of a direction."""
        return self.basis().apply(direction) if self.tied or self.flipped else self.kept_part(direction)

    def examine(self, direction: Entries) -> dict[int, Cut]:
        """The cuts that a direction makes, by block. Raises Rejected unless it is in the dual of the face."""
        return self.exposed_by(self.seen(direction))

    def has_in_dual(self, vector: Entries) -> bool:
        return passes(self.examine, vector)

    def exposed_by(self, on_face: Entries, pivots: Sequence[int] = ()) -> dict[int, Cut]:
        """In a PSD block that has `pivots`, those are the lines that go. That chooses the face's basis."""
        require_time_for(len(on_face))
        cuts, chosen = {}, self.layout.by_block(pivots)
        for block, part in self._by_block(on_face).items():
            try:
                cone = self.cone(block)
                cut = cone.expose(part, chosen.get(block)) if isinstance(cone, Psd) else cone.expose(part)
            except Rejected as reason:
                raise Rejected(f"in block {block + 1}, the direction {reason}") from None
            if cut.relations:
                cuts[block] = cut
        return cuts

    def apply(self, cuts: dict[int, Cut]) -> None:
        relations: Relations = {}
        for block, cut in cuts.items():
            start = int(self.layout.starts[block])
            for line, row in cut.relations.items():
                relations[start + line] = {start + k: v for k, v in row.items()}
            self.flipped |= {start + line for line in cut.flipped}
            self.rank -= self.cone(block).rank
            self.sizes[block] -= len(cut.relations)
            self.rank += self.cone(block).rank
        self.kept[list(relations)] = False
        self.flipped = {line for line in self.flipped if line not in relations}
        for line, row in self.tied.items():
            if any(k in relations for k in row):
                self.tied[line] = substituted(row, relations)
        self.tied = {line: row for line, row in (self.tied | relations).items() if row}

    def as_cuts(self) -> dict[int, Cut]:
        """The cuts that take the whole cone to this face."""
        cuts, layout = dropping(self.layout, np.flatnonzero(~self.kept)), self.layout
        for line, row in self.tied.items():
            start = int(layout.starts[layout.block_of[line]])
            cuts[int(layout.block_of[line])].relations[line - start] = {k - start: v for k, v in row.items()}
        for line in self.flipped:
            block = int(layout.block_of[line])
            cuts[block] = replace(cuts[block], flipped=cuts[block].flipped | {line - int(layout.starts[block])})
        return cuts

    def require_inside(self, point: Entries) -> None:
        """Raises Rejected unless the point is in the relative interior."""
        require_time_for(len(point))
        point = point.exact
        inner = self.coordinates(point)
        difference = Entries.joined(self.basis().transposed.apply(inner), point.with_values(-point.value))
        if len(difference):
            raise Rejected(f"in block {self.layout.block_of[difference.i[0]] + 1}, it is off the face")
        parts = self._by_block(inner)
        for block in np.flatnonzero(self.sizes).tolist():
            if not self.cone(block).holds_inside(parts.get(block, {})):
                raise Rejected(f"in block {block + 1}, it is not in the relative interior of the face")

    def _by_block(self, entries: Entries) -> dict[int, Element]:
        block = self.layout.block_of[entries.i]
        start = self.layout.starts[block]
        lines = list(zip((entries.i - start).tolist(), (entries.j - start).tolist(), strict=True))
        values, bounds = entries.exact.value.tolist(), [*run_starts(block).tolist(), len(entries)]
        parts: dict[int, Element] = defaultdict(dict)
        for first, last in pairwise(bounds):
            parts[int(block[first])].update(zip(lines[first:last], values[first:last], strict=True))
        return parts


def dropping(layout: Layout, lines: Array) -> dict[int, Cut]:
    """The cuts that set these lines to zero."""
    cuts: dict[int, Cut] = defaultdict(Cut)
    blocks = layout.block_of[lines]
    for block, line in zip(blocks.tolist(), (lines - layout.starts[blocks]).tolist(), strict=True):
        cuts[block].relations[line] = {}
    return cuts


def whole_face(problem: Problem, side: Side) -> Face:
    return Face(problem.layout if side == "equality" else problem.layout.dual())

"""Check that a problem may be held to diagonal blocks.

Setting all else to zero takes each cone and its dual into themselves. It changes nothing that the constraints which
stay can see, and it satisfies those that go.
"""

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.formats.json_values import Json, Reader, y_rows
from facered_cli.model.cones import Free, Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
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
class SplitRecord(Transform):
    lines: Array
    """The old number of each new line."""
    sizes: Array
    """Of the parts, in the new order."""
    removed: Array
    multipliers: Entries
    """Of the constraints that are removed. With them the slack has no entry outside the blocks."""
    kind = "split"

    def check(self, before: Problem, after: Problem) -> float:
        self._require_finer(before.layout, after.layout)
        require_same_objective(before, after)
        require((self.removed >= 0) & (self.removed < before.m), "a constraint number is out of range")
        goes = np.bincount(self.removed, minlength=before.m + 1) > 0
        require(after.m == before.m - goes.sum(), "the number of constraints differs")
        require(not before.b[goes[:-1]].any(), "a constraint that goes has a right-hand side")
        require_equal(Entries.of_array(before.b[~goes[:-1]]), Entries.of_array(after.b), "a right-hand side differs")
        require(np.isin(self.multipliers.i, self.removed), "a constraint that stays has a multiplier")
        old, place = before.effective_data, np.argsort(self.lines)
        i, j = place[old.i], place[old.j]
        old = Entries.summed(old.row, np.minimum(i, j), np.maximum(i, j), old.value)
        is_outside = self._is_outside(old, after)
        require(is_outside[goes[old.row]], "a constraint that goes has an entry inside the blocks")
        require(~is_outside[~goes[old.row] & (old.row < before.m)], "a constraint that stays has an entry outside")
        weights = np.append(self.multipliers.exact.array(before.m), -1)
        outside = old.take(is_outside & weights.astype(bool)[old.row])
        require(not len(outside.exact.combined(weights)), "the objective has an entry outside the blocks")
        inside = old.take(~is_outside)
        inside = Entries((np.cumsum(~goes) - 1)[inside.row], inside.i, inside.j, inside.value)
        require_equal(inside, after.effective_data, "an entry differs")
        return 0.0

    def _require_finer(self, old: Layout, new: Layout) -> None:
        every, complaint = np.arange(old.lines), "the new blocks are not parts of the old ones"
        require(new.lines == old.lines and np.array_equal(np.sort(self.lines), every), complaint)
        require((old.block_of[self.lines] == old.block_of) & ((self.lines == every) | old.matrix_lines), complaint)
        require(np.isin(old.starts, new.starts), complaint)
        require(new.lines_are(Psd, Nonnegative)[old.matrix_lines], complaint)
        whole = [
            cone for cone, at in zip(new.cones, new.starts, strict=False) if cone.size and not old.matrix_lines[at]
        ]
        require(whole == [cone for cone in cones_of(old) if not isinstance(cone, Psd)], complaint)

    @staticmethod
    def _is_outside(entries: Entries, after: Problem) -> Array:
        """Between two blocks; or unused, and on a line whose sign its cone ignores."""
        layout = after.layout
        within = np.arange(layout.lines) - layout.starts[layout.block_of]
        unsigned = layout.lines_are(Free) | (layout.lines_are(Lorentz) & (within > layout.lines_are(RotatedLorentz)))
        idle = unsigned & (np.bincount(after.data.i, minlength=layout.lines) == 0)
        joined = (layout.block_of[entries.i] == layout.block_of[entries.j]) & layout.matrix_lines[entries.i]
        return np.asarray(np.where(entries.i == entries.j, idle[entries.i], ~joined))

    def to_json(self) -> Json:
        return super().to_json() | {"sizes": self.sizes.tolist(), "y": y_rows(self.multipliers)}

    @staticmethod
    def from_json(record: Json, reader: Reader) -> "SplitRecord":
        multipliers = reader.y(record.get("y"), reader.limits.count, exact=True)
        lines, removed = indices(record, "lines"), indices(record, "removed")
        return SplitRecord(lines, whole_numbers(record, "sizes"), removed, multipliers)

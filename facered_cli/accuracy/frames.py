"""A chain of faces in floating point: the frames of all its blocks, and their units."""

from collections.abc import Sequence

import numpy as np

from facered_cli.accuracy.block_frames import UNCUT, LevelledCuts, MatrixFrame, frame_of
from facered_cli.accuracy.units import Scaling
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array, Vector
from facered_cli.faces.face import Face
from facered_cli.model.cones import Free
from facered_cli.model.sides import Side
from facered_cli.runtime.budget import reserve
from facered_cli.runtime.errors import Rejected


class Frames:
    """The frames of all blocks, with their coordinates laid end to end."""

    def __init__(self, face: Face, cuts: list[list[Vector]]) -> None:
        self.start, layout = face, face.layout
        self.cuts: dict[int, LevelledCuts] = {}
        for level, vectors in enumerate(cuts, 1):
            for vector in vectors:
                blocks = set(layout.block_of[list(vector)].tolist())
                if len(blocks) != 1:
                    raise Rejected("a vector that is cut must lie in one block")
                block = blocks.pop()
                local = {k - int(layout.starts[block]): v for k, v in vector.items()}
                self.cuts.setdefault(block, []).append((level, local))
        self.blocks = [frame_of(face, block, self.cuts.get(block, [])) for block in range(len(layout))]
        self.bounds = np.cumsum([0, *(len(frame.low) for frame in self.blocks)])
        self.low = np.concatenate([frame.low for frame in self.blocks])
        self.high = np.concatenate([frame.high for frame in self.blocks])
        shift = np.repeat(layout.starts[:-1], np.diff(self.bounds))
        self.i, self.j = (shift + np.concatenate([frame.lines[k] for frame in self.blocks]) for k in (0, 1))

    def part(self, block: int) -> slice:
        return slice(self.bounds[block], self.bounds[block + 1])

    def coordinates(self, entries: Entries, rows: int = 1) -> Array:
        """The matrices of a family, as rows of coordinates in the frames."""
        reserve(6 * rows * len(self.low))
        width, dense = self.start.layout.lines, np.zeros((rows, len(self.low)))
        at = np.searchsorted(self.i * width + self.j, entries.i * width + entries.j)
        dense[entries.row, at] = entries.floats.value * np.sqrt(entries.weight)
        return self._rotated(dense, back=False)

    def entries(self, coordinates: Array) -> Entries:
        """The inverse of `coordinates`, for one matrix."""
        values = self._rotated(coordinates.copy(), back=True) / np.where(self.i == self.j, 1, np.sqrt(2))
        return Entries.single(self.i, self.j, values)

    def _rotated(self, dense: Array, back: bool) -> Array:
        for block, frame in enumerate(self.blocks):
            dense[..., self.part(block)] = frame.rotated(dense[..., self.part(block)], back)
        return dense

    def forbidden(self, level: int) -> Array:
        """Where direction number `level` must vanish; for UNCUT, where a point must."""
        return self.low < UNCUT if level == UNCUT else (self.low >= level) & (self.high > level)

    def margin(self, coordinates: Array, level: int) -> float:
        """The least eigenvalue of what must be positive definite."""
        cones = self.start.layout.cones
        margins = [
            frame.least_eigenvalue(coordinates[self.part(block)], level)
            for block, frame in enumerate(self.blocks)
            if (frame.low == level).any() and not isinstance(cones[block], Free)
        ]
        return min(margins, default=np.inf)

    def face(self, pivots: Sequence[int] = ()) -> Face:
        """The last face, in floating point."""
        start, face, cuts = self.start, Face(self.start.layout, exact=False), {}
        changed = {*self.cuts, *np.flatnonzero(start.sizes != start.layout.sizes).tolist()}
        chosen, gone = start.layout.by_block(pivots), start.layout.by_block(np.flatnonzero(~start.kept).tolist())
        for block in sorted(changed):
            frame = self.blocks[block]
            if block in chosen and isinstance(frame, MatrixFrame):
                cuts[block] = frame.cut_at(chosen[block] + gone.get(block, []))
            else:
                cuts[block] = frame.cut()
        face.apply(cuts)
        return face


def stretched(face: Face, lines: Array) -> Face:
    """The face of the points DXD, for the diagonal matrix D of these factors."""
    face = face.copy(exact=False)
    face.tied = {p: {k: float(v * lines[p] / lines[k]) for k, v in row.items()} for p, row in face.tied.items()}
    return face


def stretched_cuts(cuts: list[Vector], lines: Array) -> list[Vector]:
    """The same for the vectors that a step cuts, which are orthogonal to the points."""
    return [{k: float(v / lines[k]) for k, v in vector.items()} for vector in cuts]


def point_factors(scaling: Scaling, side: Side) -> Array:
    """The D that takes a side's X or slack into these units."""
    return scaling.lines if side == "lmi" else 1 / scaling.lines

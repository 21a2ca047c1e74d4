"""One block's part of a chain of faces in floating point, as an orthonormal frame.

The frame is a basis in which each face of the chain is a set of coordinates. Each numerical step names the vectors
that it removes from the face, and the level of an axis is the step that removes it: 0 for an earlier exact step,
and UNCUT for an axis of the last face. An entry of a matrix lies on two axes, so it has a low and a high level.
Direction k must vanish where low >= k and high > k, and be positive definite where both are k. A point must
vanish unless both are UNCUT.
"""

from abc import ABC, abstractmethod

import numpy as np
from flint import fmpq

from facered_cli.accuracy.curved import Curved, depth, leading_signs, smooth_pair
from facered_cli.accuracy.tolerances import FACE_NOISE, INDEPENDENT_CUTS
from facered_cli.algebra.kernels import kernel
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array, Vector
from facered_cli.faces.face import Face
from facered_cli.model.cones import Cone, Cut, Lorentz, Nonnegative, Psd, Zero
from facered_cli.model.cones.base import cut_to_ray
from facered_cli.runtime.budget import reserve
from facered_cli.runtime.errors import Rejected

UNCUT = 1 << 30
_BEND_STEP = 1e-7
"""Of a central difference. The bend only guides a search, so a few digits will do."""
LevelledCuts = list[tuple[int, Vector]]


def _completed(columns: Array) -> Array:
    """An orthogonal matrix whose first k columns span what the first k of these do."""
    lengths = np.linalg.norm(columns, axis=0)
    if columns.shape[1] > columns.shape[0] or not np.all(lengths > 0):
        raise Rejected("a block has more cut from it than it holds")
    q, r = np.linalg.qr(columns / lengths, mode="complete")
    if not np.all(np.abs(r.diagonal()) > INDEPENDENT_CUTS):
        raise Rejected("the vectors cut from a block are dependent")
    q[:, : columns.shape[1]] *= np.sign(r.diagonal())
    return q


def _columns(vectors: list[Vector], length: int) -> Array:
    return Matrix.of_rows(dict(enumerate(vectors)), (len(vectors), length), False).dense().T


class Frame(ABC):
    low: Array
    high: Array
    lines: tuple[Array, Array]
    """The position, within the block, of each coordinate before rotation."""
    axes: Array | None = None

    @abstractmethod
    def rotated(self, vectors: Array, back: bool = False) -> Array:
        """Rows of coordinates, with off-diagonal ones times sqrt(2), into the frame or back out of it."""

    @abstractmethod
    def least_eigenvalue(self, coordinates: Array, level: int) -> float:
        """Of the part at this level, which must not be empty."""

    @abstractmethod
    def cut(self) -> Cut:
        """The last face, relative to the whole block."""


class MatrixFrame(Frame):
    axes: Array

    def __init__(self, n: int, cuts: LevelledCuts) -> None:
        reserve(8 * n * n)
        self._cut = _columns([vector for _, vector in cuts], n)
        self.axes = _completed(self._cut)
        self.levels = np.array([level for level, _ in cuts] + [UNCUT] * (n - len(cuts)))
        i, j = np.triu_indices(n)
        self.lines, self.low, self.high = (i, j), self.levels[i], self.levels[j]
        self._weight = np.where(i == j, 1, np.sqrt(2))

    def matrices(self, vectors: Array) -> Array:
        (i, j), n = self.lines, len(self.axes)
        full = np.zeros((*vectors.shape[:-1], n, n))
        full[..., i, j] = full[..., j, i] = vectors / self._weight
        return full

    def vectors(self, matrices: Array) -> Array:
        return matrices[..., self.lines[0], self.lines[1]] * self._weight

    def rotated(self, vectors: Array, back: bool = False) -> Array:
        axes = self.axes.T if back else self.axes
        return self.vectors(axes.T @ self.matrices(vectors) @ axes)

    def least_eigenvalue(self, coordinates: Array, level: int) -> float:
        at = self.levels == level
        return float(np.linalg.eigvalsh(self.matrices(coordinates)[np.ix_(at, at)])[0])

    def cut(self) -> Cut:
        return Cut(kernel(Matrix.of_dense(self.axes[:, self.levels < UNCUT].T), FACE_NOISE))

    def cut_at(self, pivots: list[int]) -> Cut:
        """The same with these lines as the ones that go, if they can be. Vectors in echelon form keep their zeros."""
        late = set(range(len(self.axes))) - set(pivots)
        found = kernel(Matrix.of_dense((self._cut / np.abs(self._cut).max(axis=0)).T), FACE_NOISE, late)
        if len(found) != self._cut.shape[1] or found.keys() & late:
            raise Rejected("the pivots do not fit the vectors that are cut")
        return Cut(found)


class VectorFrame(Frame):
    """A face that is an orthant on some of the axes, or a whole cone that no step touches."""

    def __init__(self, cone: Cone, levels: Array, axes: Array | None = None, signs: Array | int = 1) -> None:
        self.cone, self.axes, self.signs = cone, axes, signs
        self.low = self.high = levels
        self.lines = (np.arange(len(levels)), np.arange(len(levels)))

    def rotated(self, vectors: Array, back: bool = False) -> Array:
        if self.axes is None:
            return vectors * self.signs
        return vectors @ (self.axes.T if back else self.axes)

    def least_eigenvalue(self, coordinates: Array, level: int) -> float:
        if isinstance(self.cone, Nonnegative):
            return float(coordinates[(self.low == level) & (self.high == level)].min())
        return depth(self.cone if level == UNCUT else self.cone.dual(), coordinates)

    def cut(self) -> Cut:
        left = np.flatnonzero(self.low == UNCUT)
        if self.axes is not None and len(left):
            return cut_to_ray(self.axes[:, left[0]].tolist(), None)
        flipped = frozenset(np.flatnonzero((self.low == UNCUT) & (np.asarray(self.signs) < 0)).tolist())
        return Cut({k: {} for k in np.flatnonzero(self.low < UNCUT).tolist()}, flipped=flipped)


class RayFrame(VectorFrame):
    """The first axis is a direction on the boundary of the dual cone, and the second is the ray that it exposes."""

    axes: Array
    bend: Array
    """How the ray turns towards each further axis, as the direction turns towards each."""

    def __init__(self, cone: Cone, cuts: LevelledCuts, axes: Array) -> None:
        if len(cuts) > 2:
            raise Rejected(f"a {cone.name} cone has more cut from it than it holds")
        first, second = [*(level for level, _ in cuts), UNCUT, UNCUT][:2]
        super().__init__(cone, np.array([first, second] + [first] * (cone.size - 2)), axes)
        self.high = np.array([first, second] + [second] * (cone.size - 2))

    def least_eigenvalue(self, coordinates: Array, level: int) -> float:
        if self.low[0] != self.low[1]:
            return float(coordinates[0 if self.low[0] == level else 1])
        return self._depth(coordinates, level)

    def _depth(self, coordinates: Array, level: int) -> float:
        return super().least_eigenvalue(self.rotated(coordinates, back=True), level)


class LorentzFrame(RayFrame):
    """In these axes the cone is 2 x0 x1 >= |x2..|^2."""

    def __init__(self, cone: Lorentz, cuts: LevelledCuts) -> None:
        n = cone.size
        reserve(4 * n * n)
        centre = np.array([cone.height(unit) for unit in np.eye(2).tolist()] + [0.0] * (n - 2))
        outward = _columns([cuts[0][1]], n)[:, 0] if cuts else np.append([centre[1], -1.0], np.zeros(n - 2))
        axes = _completed(np.column_stack([centre, outward]))
        axes[:, :2] = axes[:, :2] @ np.array([[1, 1], [1, -1]]) / np.sqrt(2)
        super().__init__(cone, cuts, axes)
        self.bend = -np.eye(n - 2)

    def _depth(self, coordinates: Array, level: int) -> float:
        a, b = coordinates[:2]
        return float((a + b) / 2 - np.hypot((a - b) / 2, np.linalg.norm(coordinates[2:]) / np.sqrt(2)))


def _smooth_frame(cone: Cone, cuts: LevelledCuts) -> RayFrame:
    """For an exponential or power cone that is cut whole, or down to a ray."""
    if len(cuts) == 2 and cuts[0][0] == cuts[1][0]:
        return RayFrame(cone, cuts, np.eye(cone.size))
    direction, ray = smooth_pair(cone, _columns([cuts[0][1]], cone.size)[:, 0])
    frame = RayFrame(cone, cuts, _completed(np.column_stack([direction, ray])))
    step, others = _BEND_STEP, frame.axes[:, 2:]
    turned = [[smooth_pair(cone, direction + h * axis)[1] for axis in others.T] for h in (step, -step)]
    frame.bend = (np.array(turned[0]) - np.array(turned[1])).reshape(-1, cone.size) @ others / (2 * step)
    return frame


def _flat_frame(cone: Cone, cuts: LevelledCuts) -> VectorFrame:
    """For an exponential or power cone whose first direction has only leading coordinates, which leaves an orthant."""
    first, leading = cuts[0][0], leading_signs(cone)
    named = [k for level, vector in cuts if level == first for k in vector]
    if not set(named) <= leading.keys():
        raise Rejected(f"a vector cut from a {cone.name} cone names no ray of its dual")
    cut = cone.expose({(k, k): fmpq(leading[k]) for k in named})
    signs = np.array([leading[k] if k in named else -1 if k in cut.flipped else 1 for k in range(cone.size)])
    levels = np.where(np.isin(np.arange(cone.size), list(cut.relations)), first, UNCUT)
    _cut_axes(levels, [(level, vector) for level, vector in cuts if level != first])
    frame = VectorFrame(Nonnegative(cone.size), levels, signs=signs)
    # What goes along with the named lines must vanish in this direction, as in the point.
    frame.high = np.where((levels == first) & ~np.isin(np.arange(cone.size), named), UNCUT, levels)
    return frame


def _cut_axes(levels: Array, cuts: LevelledCuts) -> None:
    for level, vector in cuts:
        lines = [k for k in vector if levels[k] == UNCUT]
        if len(lines) != 1:
            raise Rejected("a vector that is cut names no ray of its block's face")
        levels[lines[0]] = level


def frame_of(face: Face, block: int, cuts: LevelledCuts) -> Frame:
    cone, start = face.layout.cones[block], int(face.layout.starts[block])
    kept = face.kept[start : start + cone.size]
    gone = np.flatnonzero(~kept).tolist()
    tied = {p: {k - start: float(v) for k, v in face.tied.get(start + p, {}).items()} for p in gone}
    if isinstance(cone, Psd):
        before = [(0, {p: 1.0} | {k: -v for k, v in row.items()}) for p, row in tied.items()]
        return MatrixFrame(cone.size, before + cuts)
    if isinstance(cone, Lorentz) and cone.size > 1 and not gone:
        return LorentzFrame(cone, cuts)
    if isinstance(cone, Curved) and cuts and not gone:
        return _flat_frame(cone, cuts) if len(cuts[0][1]) == 1 else _smooth_frame(cone, cuts)
    cone = Nonnegative(1) if isinstance(cone, Lorentz) and not gone else face.cone(block)
    levels = np.where(kept & (not isinstance(cone, Zero)), UNCUT, 0)
    if cuts and not isinstance(cone, Nonnegative):
        raise Rejected(f"a vector cut from block {block + 1} names no ray of its face")
    _cut_axes(levels, cuts)
    signs = np.array([face.sign(line) for line in range(start, start + len(kept))])
    if not any(tied.values()):
        return VectorFrame(cone, levels, signs=signs)
    lead = int(kept.argmax())
    ray = {lead: 1.0} | {p: row[lead] for p, row in tied.items() if row}
    axes = _completed(_columns([ray], len(kept)) * signs[lead])
    return VectorFrame(cone, np.append(levels[lead], np.zeros(len(kept) - 1, int)), axes)

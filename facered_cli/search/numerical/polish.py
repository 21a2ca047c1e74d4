"""Sharpen a numerical chain to rounding level, by Gauss-Newton on all its vectors and faces together.

A direction alone fixes its face only to the square root of its residual. The later directions and the
interior point fix it to first order.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.block_frames import UNCUT, Frame, MatrixFrame, RayFrame
from facered_cli.accuracy.frames import Frames
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.qr import qr_triangle
from facered_cli.algebra.types import Array, Vector
from facered_cli.faces.face import whole_face
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, in_kernel
from facered_cli.runtime.budget import checkpoint, reserve
from facered_cli.runtime.record import record
from facered_cli.search.subproblem import NumericalChain

_MOST_ITERATIONS = 40
# With less, a residual that is all noise would be chased a long way along the set of solutions.
_DAMPING = 30
_FLOPS_PER_SECOND = 2e10
"""LAPACK's rate for large factorisations on one 2 GHz core."""
_SMALL_WIDTH = 400
"""Unknowns up to which QR takes no time to speak of."""
_LEAST_GRAM_DAMPING = 1e-7
"""The square root of rounding: the normal equations cannot resolve less."""


@record
class Polished:
    chain: NumericalChain
    error: float
    margins: list[float]
    """Of each direction and then the point, relative to its size."""
    first_margins: list[float]
    """The same, before polishing."""


class _Turns:
    """The small rotations of one frame that move its faces."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.first = self.second = np.zeros(0, int)
        if isinstance(frame, MatrixFrame):
            self.first, self.second = np.nonzero(frame.levels[:, None] < frame.levels)
        self.count = len(self.first)
        if isinstance(frame, RayFrame) and frame.low[0] != frame.low[1]:
            self.count = len(frame.low) - 2

    def derivative(self, coordinates: Array) -> Array:
        """One row for each rotation: how it changes the coordinates of a fixed vector."""
        frame, k = self.frame, np.arange(self.count)
        reserve(2 * self.count * len(coordinates))
        change = np.zeros((self.count, len(coordinates)))
        if isinstance(frame, MatrixFrame):
            matrix, n = frame.matrices(coordinates), len(frame.axes)
            place, weight = np.zeros((n, n), int), np.where(np.eye(n), 2, np.sqrt(2))
            place[frame.lines] = place.T[frame.lines] = np.arange(len(coordinates))
            change[k[:, None], place[self.first]] += matrix[self.second] * weight[self.first]
            change[k[:, None], place[self.second]] -= matrix[self.first] * weight[self.second]
            return change
        assert isinstance(frame, RayFrame)
        change[:, 0], change[:, 1] = coordinates[2:], frame.bend @ coordinates[2:]
        change[:, 2:] = -coordinates[0] * np.eye(self.count) - coordinates[1] * frame.bend
        return change

    def turned(self, angles: Array) -> Array:
        """The frame's axes after the rotation, to first order."""
        axes = self.frame.axes
        assert axes is not None
        generator = np.zeros_like(axes)
        if isinstance(self.frame, MatrixFrame):
            generator[self.first, self.second] = angles
        elif isinstance(self.frame, RayFrame):
            generator[0, 2:], generator[1, 2:] = angles, angles @ self.frame.bend
        moved: Array = axes + axes @ (generator.T - generator)
        return moved


def _damped_step(jacobian: Array, right: Array, damping: float, quickly: bool) -> Array:
    height, width = jacobian.shape
    if quickly and width > _SMALL_WIDTH:
        from scipy.linalg import cho_factor, cho_solve

        is_wide = height < width
        checkpoint(height * width * min(height, width) / _FLOPS_PER_SECOND)
        gram = jacobian @ jacobian.T if is_wide else jacobian.T @ jacobian
        gram[np.diag_indices_from(gram)] += max(damping, _LEAST_GRAM_DAMPING * np.sqrt(gram.diagonal().max())) ** 2
        step: Array = cho_solve(cho_factor(gram, overwrite_a=True), right if is_wide else right @ jacobian)
        return step @ jacobian if is_wide else step
    checkpoint(2 * (height + width) * width**2 / _FLOPS_PER_SECOND)
    damped = np.vstack([jacobian, max(damping, 1e-13) * np.eye(width)])
    triangle = qr_triangle(np.column_stack([damped, np.append(right, np.zeros(width))]))
    return np.linalg.solve(triangle[:width, :width], triangle[:width, width])


class _Linearisation:
    def __init__(self, family: Problem, side: Side, chain: NumericalChain) -> None:
        self.frames = frames = Frames(whole_face(family, side), chain.cuts)
        self.chain, self.data = chain, frames.coordinates(family.data, family.m)
        self.turns = {block: turns for block in frames.cuts if (turns := _Turns(frames.blocks[block])).count}
        vectors = [*chain.directions, *([] if chain.point is None else [chain.point])]
        self.levels = [*range(1, len(chain.directions) + 1), UNCUT][: len(vectors)]
        self.kinds = [in_kernel(side, level == UNCUT) for level in self.levels]
        self.unknowns, self.coordinates, self.residuals = [], [], []
        for vector, level, kind in zip(vectors, self.levels, self.kinds, strict=True):
            forbidden = frames.forbidden(level)
            unknown = frames.coordinates(vector)[0] * ~forbidden if kind else vector.array(family.m)
            unknown = unknown / np.linalg.norm(unknown)
            coordinates = unknown if kind else unknown @ self.data
            self.unknowns.append(unknown)
            self.coordinates.append(coordinates)
            self.residuals.append(self.data @ unknown if kind else coordinates[forbidden])
        self.error = float(np.linalg.norm(np.concatenate(self.residuals)))

    def projected(self) -> NumericalChain:
        """The chain as it was measured: each X without what its face forbids."""
        pairs = zip(self.unknowns, self.kinds, strict=True)
        vectors = [self.frames.entries(unknown) if kind else Entries.of_array(unknown) for unknown, kind in pairs]
        point = vectors.pop() if self.chain.point is not None else None
        return NumericalChain(vectors, self.chain.cuts, point)

    def margins(self) -> list[float]:
        return [self.frames.margin(*pair) for pair in zip(self.coordinates, self.levels, strict=True)]

    def _derivative(self, coordinates: Array) -> Array:
        counts = [turns.count for turns in self.turns.values()]
        derivative = np.zeros((sum(counts), len(coordinates)))
        for (block, turns), stop in zip(self.turns.items(), np.cumsum(counts), strict=True):
            part = self.frames.part(block)
            derivative[stop - turns.count : stop, part] = turns.derivative(coordinates[part])
        return derivative

    def improved(self, quickly: bool) -> NumericalChain:
        """One Levenberg-Marquardt step, damped by the residual, which suits a solution that is not isolated."""
        frames, m, count = self.frames, len(self.data), sum(turns.count for turns in self.turns.values())
        bounds = np.cumsum([0, *map(len, self.residuals)])
        width = count + m * len(self.levels)
        reserve(3 * (bounds[-1] + width) * width)
        jacobian = np.zeros((bounds[-1], width))
        derivatives, bases = [self._derivative(coordinates) for coordinates in self.coordinates], []
        for k, (level, kind) in enumerate(zip(self.levels, self.kinds, strict=True)):
            rows, forbidden, own = slice(bounds[k], bounds[k + 1]), frames.forbidden(level), count + k * m
            if kind:
                # Only changes within the row space matter, and there are at most m of those.
                checkpoint(4 * m * m * np.count_nonzero(~forbidden) / _FLOPS_PER_SECOND)
                basis, triangle = np.linalg.qr(self.data[:, ~forbidden].T)
                jacobian[rows, :count] = -self.data @ derivatives[k].T
                jacobian[rows, own : own + len(triangle)] = triangle.T
                bases.append(basis)
            else:
                jacobian[rows, :count] = derivatives[k][:, forbidden].T
                jacobian[rows, own : own + m] = self.data[:, forbidden].T
        step = _damped_step(jacobian, -np.concatenate(self.residuals), _DAMPING * self.error, quickly)
        vectors = []
        for k, (level, kind) in enumerate(zip(self.levels, self.kinds, strict=True)):
            change, moved = step[count + k * m : count + (k + 1) * m], self.unknowns[k].copy()
            if kind:
                basis = bases.pop(0)
                moved[~frames.forbidden(level)] += basis @ change[: basis.shape[1]]
            vectors.append(
                frames.entries(moved - step[:count] @ derivatives[k]) if kind else Entries.of_array(moved + change)
            )
        point = vectors.pop() if self.chain.point is not None else None
        return NumericalChain(vectors, self._turned_cuts(step[:count]), point)

    def _turned_cuts(self, angles: Array) -> list[list[Vector]]:
        cuts: list[list[Vector]] = [[] for _ in self.chain.cuts]
        for block, block_cuts in self.frames.cuts.items():
            start, vectors = int(self.frames.start.layout.starts[block]), [vector for _, vector in block_cuts]
            if block in self.turns:
                axes = self.turns[block].turned(angles[: self.turns[block].count])
                angles = angles[self.turns[block].count :]
                vectors = [dict(enumerate(axis)) for axis in axes.T[: len(vectors)].tolist()]
            for (level, _), vector in zip(block_cuts, vectors, strict=True):
                cuts[level - 1].append({start + k: v for k, v in vector.items()})
        return cuts


def _renumbered(chain: NumericalChain, side: Side, change: Callable[[Entries], Entries]) -> NumericalChain:
    """The chain with `change` applied to those of its vectors that are multipliers."""
    if side == "equality":
        return replace(chain, directions=list(map(change, chain.directions)))
    return chain if chain.point is None else replace(chain, point=change(chain.point))


def polish(family: Problem, side: Side, chain: NumericalChain) -> Polished:
    """`family` must be scaled. The best chain met is returned, however good that is."""
    rows, row = np.unique(family.data.row, return_inverse=True)
    chain = _renumbered(chain, side, lambda y: Entries.of_array(y.array(family.m)[rows]))
    family = replace(family, data=replace(family.data, row=row), b=np.zeros(len(rows)))
    best = current = _Linearisation(family, side, chain)
    first_margins, stalls = best.margins(), 0
    for _ in range(_MOST_ITERATIONS):
        if best.error < 2e-16 or stalls >= (1 if best.error < 1e-14 else 3):
            break
        current = _Linearisation(family, side, current.improved(quickly=not stalls))
        stalls = stalls + 1 if current.error > 0.7 * best.error else 0
        best = current if current.error < 0.9 * best.error else best
    chain = _renumbered(best.projected(), side, lambda y: Entries.single(rows[y.i], rows[y.i], y.value))
    return Polished(chain, best.error, best.margins(), first_margins)

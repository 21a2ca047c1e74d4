"""The checker of numerical steps: how far must the data move for the chain to hold exactly?

Each vector is split, in the frames of its chain, into a part that has exactly the required shape and a
residual. One least-norm change to the data absorbs the residuals of all directions and leaves the exact steps
valid; a second absorbs the interior point's. Sizes are in the units of the error model.
"""

import numpy as np

from facered_cli.accuracy.block_frames import UNCUT
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.frames import Frames, point_factors, stretched, stretched_cuts
from facered_cli.accuracy.tolerances import ROUNDING, SAFETY
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import by_position
from facered_cli.algebra.qr import qr_triangle
from facered_cli.algebra.types import Array
from facered_cli.faces.face import Face
from facered_cli.model.homogeneous import homogenised
from facered_cli.model.sides import Side
from facered_cli.proof.chain import Step
from facered_cli.runtime.errors import Rejected

_LEAST_MARGIN = SAFETY * ROUNDING


class NumericalChecker:
    """`face` is the one that the exact steps among `steps` reach. They come before the numerical ones."""

    def __init__(self, model: ErrorModel, side: Side, face: Face, steps: list[Step]) -> None:
        self.problem, self.side, self._stretch = model.problem, side, model.stretch()
        whole = homogenised(self.problem, side)
        self._scaling, self._rows = model.units(side), whole.m
        scaled = self._scaling.apply(whole.data.floats)
        is_tau = scaled.i == self.problem.layout.lines
        self._data = scaled.take(~is_tau)
        self._tau = np.bincount(scaled.row[is_tau], scaled.value[is_tau], whole.m)
        # A row with no number in it has no size to move by, so its multiplier cannot water an error down.
        self._movable = np.bincount((self._data if side == "lmi" else scaled).row, minlength=whole.m) > 0
        self._factors = point_factors(self._scaling, side)
        cuts = [stretched_cuts(step.cuts, self._factors) for step in steps if step.cuts is not None]
        self.frames = Frames(stretched(face, self._factors), cuts)
        self._vectors = [self._scaled(step.direction) for step in steps if step.cuts is None]
        self._pivots = [line for step in steps if step.cuts is not None for line in step.pivots]
        self._exact_steps = len(self._vectors)
        self._residuals: list[Array] = []
        self._point_error = 0.0
        self.margin = np.inf
        """The least eigenvalue that the last step or point relies on, relative to the vector's size."""

    def face(self) -> Face:
        """The last one, in the problem's own units."""
        return stretched(self.frames.face(self._pivots), 1 / self._factors)

    def _scaled(self, direction: Entries) -> Entries:
        vector = self._scaling.unscaled(direction.floats, self.side == "lmi", power=-1)
        return _normalised(vector if self.side == "lmi" else vector.take(self._movable[vector.i]))

    def _split(self, matrix: Entries, level: int) -> tuple[Array, Array]:
        coordinates = self.frames.coordinates(matrix)[0]
        residual = np.where(self.frames.forbidden(level), coordinates, 0.0)
        self.margin = self.frames.margin(coordinates, level)
        return coordinates - residual, residual

    def _require_margin(self, complaint: str) -> None:
        if not self.margin > _LEAST_MARGIN:
            raise Rejected(complaint)

    def step(self, step: Step) -> None:
        if not step.cuts and not step.infeasible:
            raise Rejected("the direction does not reduce the face")
        vector, level = self._scaled(step.direction), len(self._residuals) + 1
        if self.side == "equality":
            y = vector.array(self._rows)
            residual = np.append(self._split(self._data.combined(y), level)[1], self._tau @ y)
            slack = residual[-1]
        else:
            vector = self.frames.entries(self._split(vector, level)[0])
            residual = self._data.inner(vector, self._rows)
            slack = -residual[-1]
        self._require_margin("the direction is not positive definite on what it cuts")
        if step.infeasible:
            self.margin, residual[-1] = min(self.margin, slack), 0.0
            self._require_margin("the objective term of the direction is not negative")
        self._vectors.append(vector)
        self._residuals.append(residual)

    def point(self, point: Entries) -> None:
        if self.side == "equality":
            x = self._scaling.unscaled(point.floats, True, power=-1)
            tau = self._scaling.lines[-1] ** -2
            size = np.hypot(np.linalg.norm(x.value * np.sqrt(x.weight)), tau)
            x = self.frames.entries(self._split(x.with_values(x.value / size), UNCUT)[0])
            residual = self._data.inner(x, self._rows) + self._tau * tau / size
        else:
            y = np.append(-point.floats.array(self.problem.m), 1.0) / self._scaling.rows * self._movable
            residual = self._split(self._data.combined(y / (np.linalg.norm(y) or 1)), UNCUT)[1]
        self._require_margin("it is not in the relative interior of the face")
        self._point_error = float(np.linalg.norm(residual))

    @property
    def backward_error(self) -> float:
        """A bound on the change to each matrix, relative to its size. It allows for the rounding of this check."""
        return self._stretch * (self._step_error() + self._point_error + ROUNDING)

    def _step_error(self) -> float:
        if not self._residuals:
            return 0.0
        count = len(self._vectors)
        stacked = Entries.joined(*(v.in_row(k) for k, v in enumerate(self._vectors)))
        weighted = stacked.with_values(stacked.value * np.sqrt(stacked.weight))
        triangle = qr_triangle(by_position(weighted, count)[0].dense().T)
        if len(triangle) < count or not np.all(np.abs(triangle.diagonal()) > _LEAST_MARGIN):
            return np.inf
        last = triangle[self._exact_steps :, self._exact_steps :]
        return float(np.linalg.norm(np.linalg.solve(last.T, np.array(self._residuals))))


def _normalised(vector: Entries) -> Entries:
    largest = np.abs(vector.value).max(initial=0)
    if not 0 < largest < np.inf:
        raise Rejected("the direction is zero, or beyond the range of doubles")
    values = vector.value / largest
    return vector.with_values(values / np.linalg.norm(values * np.sqrt(vector.weight)))

"""The auxiliary path far beyond double precision, by the restarts of `restarts.py`."""

import math

import numpy as np
from flint import fmpq

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import objects, to_float
from facered_cli.algebra.types import Array
from facered_cli.interior_point.auxiliary_path import Iterate
from facered_cli.interior_point.batch import Algebra
from facered_cli.interior_point.constraints import Constraints
from facered_cli.interior_point.newton import Newton
from facered_cli.interior_point.restarts import integer_roots, integer_rows, integers, orthogonalised, scaled_rows
from facered_cli.interior_point.space import SymmetricSpace


class PrecisePath:
    def __init__(self, space: SymmetricSpace, exact: Matrix) -> None:
        self.space = space
        self.rows, self._unit = integer_rows(exact)
        """The constraints in the current coordinates, exactly."""
        self._first_rows = self.rows
        self._mixings: list[Array] = []
        self._stages: list[list[Array]] = []
        self.log_t = 0.0
        self.log_scale = 0.0
        """log2 of the factor that turns `original(identity)` into the path's x."""
        self._orthogonalise()

    def _orthogonalise(self) -> None:
        found = orthogonalised(self.rows, self.space.size)
        self.rows, self._exponents = found.rows, found.exponents
        self._mixings += found.mixings
        self.constraints = Constraints(self.space, Matrix.of_dense(found.floats))

    def advance(self, iterate: Iterate) -> None:
        """Make this centred iterate the start of a new stage."""
        roots, bits = integer_roots(self.space, Newton(self.constraints, iterate.x, iterate.s).roots)
        self._stages.append(roots)
        self.log_t += math.log2(iterate.t)
        self.log_scale += math.log2(iterate.t) / 2 - 2 * bits
        self.rows = scaled_rows(self.space, roots, self.rows)
        self._orthogonalise()

    def original(self, x: Array) -> Array:
        """An exact flat vector of the kernel's side, in the coordinates of the first stage."""
        for roots in reversed(self._stages):
            x = self.space.up(roots, x)
        return x

    def _of_integer_rows(self, y: Array) -> Array:
        shifts = objects([1 << int(shift) for shift in self._exponents.max(initial=0) - self._exponents])
        return integers(y / np.abs(y).max(initial=1e-300), 60) * shifts

    def _unmixed(self, multipliers: Array) -> Array:
        for mixing in reversed(self._mixings):
            multipliers = multipliers @ mixing
        return multipliers

    def original_multipliers(self, y: Array) -> Array:
        """Multipliers of the current float constraints, as integer ones of the first stage's."""
        return self._unmixed(self._of_integer_rows(y))

    def growth_of_row_errors(self, rounded: Array) -> float:
        """By how much a relative error in these rows of the first stage is magnified in this one, near its start."""

        def block_sizes(algebra: Algebra, x: Array) -> Array:
            return np.broadcast_to(abs(x).max(axis=tuple(range(1, x.ndim)), keepdims=True), x.shape)

        x = self.space.map(block_sizes, self.original(integers(self.space.identity, 0)))
        mixing = self._unmixed(np.eye(len(self.rows), dtype=int).astype(object))
        errors = abs(mixing[:, rounded]) @ (abs(self._first_rows.objects()[rounded]) @ x)
        pairs = zip(errors.tolist(), self._exponents.tolist(), strict=True)
        return max(to_float(fmpq(int(error), 1 << exponent)) for error, exponent in pairs)

    def growth_of_slack_error(self, y: Array, error: Array) -> float:
        """The same for an error of this shape, in integers, in the combination y of the rows."""
        multipliers = self._of_integer_rows(y)
        for roots in self._stages:
            error = self.space.down(roots, error)
        size = self._unit * max(abs(self._unmixed(multipliers)))
        return to_float(fmpq(int(sum(abs(error)) * size), int(max(abs(self.rows.combined(multipliers).objects())))))

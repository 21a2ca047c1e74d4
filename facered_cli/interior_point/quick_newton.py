"""The Newton steps of Helmberg, Rendl, Vanderbei and Wolkowicz, of Kojima and of Monteiro, for large PSD blocks.

They need no eigenvalues and a few dense products, where Nesterov and Todd's need twenty, but lose accuracy sooner.
Far from the optimum they can be in `single` precision, which takes half the time. The iterates and their
residuals are always doubles, so later steps make up for what these miss.
"""

import math
from functools import cached_property

import numpy as np

from facered_cli.algebra.cholesky import are_definite, inverse_factors
from facered_cli.algebra.krylov import least_eigenvalue
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.sparse_products import multiplier
from facered_cli.algebra.types import Array, Solver
from facered_cli.interior_point.batch import Algebra
from facered_cli.interior_point.constraints import Constraints, weight_of
from facered_cli.interior_point.jordan import Matrices
from facered_cli.interior_point.newton import Move, reaches_of
from facered_cli.runtime.budget import checkpoint

_LANCZOS_ORDER, _SPARSE_ORDER = 100, 200
"""From these orders, step lengths are estimated, and a sparse slack is treated as such."""
_SPARSE_SHARE = 1 / 30
_REFINEMENTS, _FEW_BLOCKS = 2, 8
_STEP_ACCURACY = 0.01
_DRIFT, _NO_DRIFT = 0.1, 1e-9
"""A move is refined if it misses the equations by this share of their residual, and by more than that."""
_SINGLE_DRIFT, _STRAIN = 0.3, 0.01
"""In the local norm: the miss that single precision may leave, and one that shows that the next would be too large."""
_ROUNDED_SLACK = 1e-14
"""A residual of the slack that is this small beside it is left alone, which spares a third of the products."""


class _VectorBlocks:
    def __init__(self, algebra: Algebra, x: Array, s: Array) -> None:
        self._algebra, self._root = algebra, algebra.root(x, s)
        self._point = algebra.down(self._root, s)
        self.weight = weight_of(algebra, self._root)

    def aim(self, target: float, predicted: tuple[Array, Array] | None, dual: Array) -> None:
        algebra = self._algebra
        wanted = target * algebra.identity() - (algebra.product(*predicted) if predicted else 0)
        self._total = algebra.divided(wanted, self._point) - self._point

    def x_move(self, s_move: Array | None, whole: bool) -> Array:
        algebra, root = self._algebra, self._root
        return algebra.up(root, self._total if s_move is None else self._total - algebra.down(root, s_move))

    def scaled(self, x_move: Array, s_move: Array) -> tuple[Array, Array]:
        scaled = self._algebra.down(self._root, s_move)
        return self._total - scaled, scaled

    def least_ratios(self, scaled: tuple[Array, Array], known: list[float]) -> list[float]:
        return [
            min(self._algebra.least_ratio(move, self._point), least) for move, least in zip(scaled, known, strict=True)
        ]


class _MatrixBlocks:
    """dX = target S^-1 - X - sym(S^-1 (dS X + dS' dX')), where the primes mark the predictor."""

    def __init__(self, x: Array, s: Array, positions: Array) -> None:
        self._x, self._s, self._n = x, s, x.shape[-1]
        self._factors = inverse_factors(x), inverse_factors(s)
        self._inverse = self._factors[1].mT @ self._factors[1]
        self.weight, self._minus_half_inverse = (x, self._inverse), -0.5 * self._inverse
        self._positions, self._is_large = positions, len(x) == 1 and self._n >= _SPARSE_ORDER
        self._pattern: Array | None = None

    def aim(self, target: float, predicted: tuple[Array, Array] | None, dual: Array) -> None:
        if self._is_large:
            used = (self._s.ravel() != 0) | (dual.ravel() != 0)
            used[self._positions] = True
            self._pattern = np.flatnonzero(used) if np.count_nonzero(used) <= _SPARSE_SHARE * len(used) else None
        self._target = float(target)
        self._correction = self._times(predicted[1], predicted[0]) if predicted else None

    def _times(self, s_move: Array, dense: Array) -> Array:
        if self._pattern is None:
            product: Array = s_move.astype(dense.dtype, copy=False) @ dense
        else:
            sparse = Matrix(*np.divmod(self._pattern, self._n), s_move.take(self._pattern), (self._n, self._n))
            product = multiplier(sparse)(dense[0])[None]
        return product

    def x_move(self, s_move: Array | None, whole: bool) -> Array:
        """None stands for no move of S. Unless `whole`, only the entries that the constraints see need be right."""
        if self._is_large:
            checkpoint()
        if s_move is not None:
            inner = self._times(s_move, self._x)
            if self._correction is not None:
                inner += self._correction
        elif self._correction is not None:
            inner = self._correction.copy()
        else:
            return np.asarray(self._target * self._inverse - self._x)
        if whole or not self._is_large or len(self._positions) > 2 * self._n:
            # Half of all else goes in before the product, which spares passes over large matrices.
            np.einsum("kii->ki", inner)[...] -= self._target
            move: Array = self._minus_half_inverse @ inner
            move = np.add(move, move.mT, out=inner)
            move -= self._x
            return move
        (i, j), move = np.divmod(self._positions, self._n), np.zeros(inner.shape, inner.dtype)
        products = np.einsum("pk,kp->p", self._inverse[0, i], inner[0].take(j, 1))
        move[0, i, j] = self._target * self._inverse[0, i, j] - self._x[0, i, j] - products
        return move

    def scaled(self, x_move: Array, s_move: Array) -> tuple[Array, Array]:
        return x_move.astype(self._x.dtype, copy=False), s_move.astype(self._x.dtype, copy=False)

    def least_ratios(self, scaled: tuple[Array, Array], known: list[float]) -> list[float]:
        pairs = zip(self._factors, scaled, known, strict=True)
        if self._n < _LANCZOS_ORDER:
            return [_least_of_batch(factors @ moves @ factors.mT, least) for factors, moves, least in pairs]
        return [min(least, *map(_least_ratio, factors, moves)) for factors, moves, least in pairs]


def _least_of_batch(matrices: Array, least: float) -> float:
    """The least eigenvalue, or `least` if that is less. Cholesky's method clears most blocks far sooner."""
    count, n, _ = matrices.shape
    means = np.einsum("kii->k", matrices) / n
    # Each is at least this (Wolkowicz and Styan).
    bounds = means - np.sqrt((n - 1) * np.abs(np.einsum("kij,kij->k", matrices, matrices) / n - means**2))
    order, first = np.argsort(bounds), 0
    while first < count and not bounds[order[first]] >= least:
        some, first = matrices[order[first : first + _FEW_BLOCKS + first // 2]], first + _FEW_BLOCKS + first // 2
        if not (least and are_definite(some - least * np.eye(n, dtype=some.dtype))):
            least = float(np.minimum(least, np.linalg.eigvalsh(some).min()))
    return least


def _least_ratio(factor: Array, move: Array) -> float:
    def times(vector: Array) -> Array:
        return np.asarray(factor @ (move @ (vector.astype(factor.dtype) @ factor)))

    return least_eigenvalue(times, len(move), _STEP_ACCURACY)


class QuickNewton:
    """Stands in for `Newton`. Step lengths are estimates, so the next iterate may turn out to be outside the cone."""

    def __init__(
        self, constraints: Constraints, x: Array, s: Array, single: bool = False, solver: Solver | None = None
    ) -> None:
        """`solver` is one for the Schur complement, if the caller has it."""
        constraints.require_time()
        self.constraints, self.space, self._is_single = constraints, constraints.space, single
        self._mu, self._rounding = float(x @ s) / self.space.degree, _ROUNDED_SLACK * _largest(s)
        self._given_solver = solver
        self.is_strained = False
        """Whether single precision has come near the end of its digits."""
        kind = np.float32 if single else np.float64
        self._batches: list[_MatrixBlocks | _VectorBlocks] = [
            _MatrixBlocks(a.view(x).astype(kind, copy=False), a.view(s).astype(kind, copy=False), positions)
            if isinstance(a, Matrices)
            else _VectorBlocks(a, a.view(x), a.view(s))
            for a, positions in zip(self.space.algebras, constraints.positions, strict=True)
        ]

    @cached_property
    def _solver(self) -> Solver:
        weights = [batch.weight for batch in self._batches]
        return self._given_solver or self.constraints.factorised(weights, False, self._is_single)

    def move(self, primal: Array, dual: Array, target: float, predictor: Move | None = None) -> Move:
        a, parts = self.constraints.operator, list(zip(self.space.algebras, self._batches, strict=True))
        for k, (algebra, batch) in enumerate(parts):
            batch.aim(target, predictor.scaled[k] if predictor else None, algebra.view(dual))

        def x_move(s_move: Array | None, whole: bool) -> Array:
            views = (None if s_move is None else algebra.view(s_move) for algebra, _ in parts)
            moves = [batch.x_move(view, whole) for view, batch in zip(views, self._batches, strict=True)]
            return self.space.joined(moves).astype(float, copy=False)

        start = dual if _largest(dual) > self._rounding else None
        y, miss = np.zeros(len(primal)), primal - a @ x_move(start, whole=False)
        for _ in range(1 + _REFINEMENTS):
            y = y + self._solver(miss)
            s = -y @ a if start is None else start - y @ a
            x = x_move(s, whole=True)
            if not target or self._may_miss(miss := primal - a @ x, primal):
                return Move(x, y, s, [batch.scaled(algebra.view(x), algebra.view(s)) for algebra, batch in parts])
        raise np.linalg.LinAlgError

    def _may_miss(self, miss: Array, residual: Array) -> bool:
        if not self._is_single:
            return _largest(miss) <= max(_DRIFT * _largest(residual), _NO_DRIFT)
        size = math.sqrt(abs(miss @ self._solver(miss)) / self._mu)
        self.is_strained |= not size <= _STRAIN
        return size <= _SINGLE_DRIFT

    def reaches(self, move: Move) -> tuple[float, float]:
        least = [0.0, 0.0]
        for batch, pair in zip(self._batches, move.scaled, strict=True):
            least = batch.least_ratios(pair, least)
        return reaches_of([least])


def _largest(values: Array) -> float:
    return float(np.maximum(values.max(initial=0), -values.min(initial=0)))

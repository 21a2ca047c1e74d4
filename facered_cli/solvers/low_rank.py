"""X = RR' with few columns, where the constraints fix the diagonal, as in a max cut (Burer and Monteiro).

The rows of R lie on spheres. The method is that of trust regions on a manifold (Absil, Baker and Gallivan).
"""

import math
from collections.abc import Iterator

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_float
from facered_cli.algebra.types import Array
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.budget import announce, checkpoint, count, reserve

_COLUMNS = (24, 48, 96)
"""Tried in turn. With too few, the best R is not optimal."""
_GOAL, _DEPTH = 1e-10, 1e-8
"""Relative: the gradient at which to stop, and how far an answer is moved into the cones."""
_MOST_STEPS, _MOST_INNER_STEPS = 150, 1000
_FLOPS_AN_ENTRY = 10


def _dots(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", left, right))


class LowRank:
    """Lines are scaled so that the diagonal is 1."""

    def __init__(self, problem: Problem) -> None:
        from scipy.sparse import csr_array

        a, c, n = problem.constraints.floats, problem.objective.floats.mirrored(), problem.m
        self._b, self._lines, self._roots = as_float(problem.b), a.i, np.zeros(n)
        self._roots[a.i] = np.sqrt(self._b / a.value)
        self._c = csr_array((c.value * self._roots[c.i] * self._roots[c.j], (c.i, c.j)), shape=(n, n))
        self._row_sums = abs(self._c).sum(axis=1)
        self._size = float(self._row_sums.mean()) or 1.0

    def _solution(self, x: Entries, multipliers: Array) -> Solution:
        return Solution(
            x.with_values(x.value * self._roots[x.i] * self._roots[x.j]), multipliers[self._lines] / self._b
        )

    def inner_point(self) -> Solution:
        """The identity, and a slack that is diagonally dominant."""
        return self._solution(Entries.of_array(np.ones(len(self._b))), -self._row_sums - self._size)

    def answers(self) -> Iterator[Solution]:
        n = len(self._b)
        reserve(3.0 * n * n)
        for columns in _COLUMNS:
            announce(f"solving with a factor of {columns} columns")
            factor = self._optimum(np.random.default_rng(0).standard_normal((n, columns)))
            i, j = np.triu_indices(n)
            x = Entries(np.zeros(len(i), np.int64), i, j, np.where(i == j, 1, (1 - _DEPTH) * (factor @ factor.T)[i, j]))
            yield self._solution(x, _dots(self._c @ factor, factor) - _DEPTH * self._size)

    def _optimum(self, factor: Array) -> Array:
        factor, radius = factor / np.linalg.norm(factor, axis=1)[:, None], math.sqrt(len(factor)) / 8
        for _ in range(_MOST_STEPS):
            multipliers = _dots(image := self._c @ factor, factor)
            gradient = image - multipliers[:, None] * factor
            if np.linalg.norm(gradient) <= _GOAL * self._size * math.sqrt(len(factor)):
                break
            move, expected = self._move(factor, multipliers, gradient, radius)
            moved = (factor + move) / np.linalg.norm(factor + move, axis=1)[:, None]
            # Near the optimum, both gains are lost in rounding.
            rounding, length = 1e-15 * self._size * len(factor), float(np.linalg.norm(move))
            ratio = (multipliers.sum() - np.vdot(moved, self._c @ moved) + rounding) / (expected + rounding)
            radius = length / 4 if ratio < 0.25 else max(radius, 2 * length) if ratio > 0.75 else radius
            factor = moved if ratio > 0.1 else factor
        return np.asarray(factor)

    def _move(self, factor: Array, multipliers: Array, gradient: Array, radius: float) -> tuple[Array, float]:
        """By conjugate gradients that stop at the radius (Steihaug and Toint), with the gain that it should bring."""
        move, left, direction = np.zeros(factor.shape), -gradient, -gradient
        size = first = float(np.vdot(left, left))
        goal = first * min(0.01, math.sqrt(first) / self._size)
        for _ in range(_MOST_INNER_STEPS):
            checkpoint(flops=_FLOPS_AN_ENTRY * self._c.nnz * factor.shape[1])
            image = self._c @ direction - multipliers[:, None] * direction
            image -= _dots(image, factor)[:, None] * factor
            along, square, curvature = (
                np.vdot(move, direction),
                np.vdot(direction, direction),
                np.vdot(direction, image),
            )
            reach = (math.sqrt(along**2 + square * max(radius**2 - np.vdot(move, move), 0)) - along) / square
            length = min(size / curvature, reach) if curvature > 0 else reach
            move, left = move + length * direction, left - length * image
            size, before = float(np.vdot(left, left)), size
            if length == reach or size <= goal:
                break
            direction = left + size / before * direction
        count(0, iterations=1)
        return move, float(np.vdot(move, left - gradient))

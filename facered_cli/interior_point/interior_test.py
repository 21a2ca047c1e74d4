"""Notice when an iterate of the auxiliary path shows a vector strictly inside the cone."""

import numpy as np

from facered_cli.algebra.cholesky import are_definite
from facered_cli.algebra.types import Array
from facered_cli.interior_point.auxiliary_path import Iterate
from facered_cli.interior_point.constraints import Constraints
from facered_cli.interior_point.jordan import Matrices


class InteriorTest:
    def __init__(self, constraints: Constraints) -> None:
        self.constraints, self.space = constraints, constraints.space

    def inside(self, iterate: Iterate, in_kernel: bool) -> tuple[Array, float] | None:
        """x, or y for the span, and its margin, once that margin is at least about half the best possible."""
        a, shift = self.constraints.operator, iterate.t * self.space.identity
        if iterate.t > 0.5 or not self._clears(iterate.x if in_kernel else iterate.s, 2 * iterate.t):
            return None
        if not in_kernel:
            least = self.space.eigenvalues(iterate.y @ a).min()
            return (iterate.y, float(least / np.linalg.norm(iterate.y))) if least > iterate.t / 2 else None
        x = iterate.x - shift
        for _ in range(2):
            x = x - self.constraints.solve_gram(a @ x) @ a
        least = self.space.eigenvalues(x).min()
        if least <= iterate.t / 2:
            return None
        return x, float(least / np.linalg.norm(x) * self._least_singular_value())

    def _clears(self, flat: Array, floor: float) -> bool:
        shifted = flat - floor * self.space.identity
        # Where some PSD block fails, `holds` would go on to find out which.
        return all(
            are_definite(a.view(shifted)) if isinstance(a, Matrices) else a.holds(a.view(shifted)).all()
            for a in self.space.algebras
        )

    def _least_singular_value(self) -> float:
        vector, growth = np.random.default_rng(0).standard_normal(self.constraints.m), 1.0
        for _ in range(3 if len(vector) else 0):
            vector = self.constraints.solve_gram(vector / np.linalg.norm(vector))
            growth = float(np.linalg.norm(vector))
        return float(min(1, growth**-0.5))

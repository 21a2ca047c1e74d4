"""The one estimate of size that decides what `solve` can afford by default."""

import numpy as np

from facered_cli.model.cones import Psd
from facered_cli.model.problem import Problem
from facered_cli.runtime.budget import MOMENT, memory_allowed
from facered_cli.runtime.record import record

_WORK_PER_NUMBER, _BYTES_PER_NUMBER = 5e4, 500
"""Of a leg at high precision, which rewrites the problem as a dense matrix of long integers."""
_FEW_SOLVES, _SOLVES_IN_ALL, _COSTLY = 3, 6, 2 * MOMENT


@record
class Cost:
    numbers: float
    """In the problem as a dense matrix, beside the weights of its rows."""

    @staticmethod
    def of(problem: Problem) -> "Cost":
        layout, m = problem.layout, problem.m
        entries = float(np.where(layout.blocks_are(Psd), layout.sizes.astype(float) ** 2, layout.sizes).sum())
        return Cost((m + 1) * (entries + m))

    @property
    def leg(self) -> float:
        return _WORK_PER_NUMBER * self.numbers

    @property
    def is_slight(self) -> bool:
        """Whether the last digits are as good as free. Elsewhere they cost as much as all before them."""
        return self.leg <= MOMENT

    @property
    def legs_fit(self) -> bool:
        return _BYTES_PER_NUMBER * self.numbers <= memory_allowed()

    def spare_work(self, solve: float, searches: float) -> float:
        """For what is sought only by default: a few more solves, unless that shows or searches have used them up."""
        if self.is_slight:
            return MOMENT
        most = min(_FEW_SOLVES * solve, _SOLVES_IN_ALL * solve - searches) if solve <= _COSTLY else 0
        return max(most, solve / _FEW_SOLVES**2)

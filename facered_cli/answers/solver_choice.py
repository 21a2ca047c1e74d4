"""Which solver gets a presolved problem. The measurements behind the rule are in docs/reference/performance.md."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

from facered_cli.algebra.entries import run_starts
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Exponential, Free, Lorentz, Power, Psd
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.reduction.options import Solver
from facered_cli.runtime.record import record
from facered_cli.solvers.scs import takes_scs
from facered_cli.transforms.costs import Costs, is_large_and_sparse
from facered_cli.transforms.dualize import Dualization

BuiltIn: TypeAlias = Literal["path", "clarabel", "highs", "scs", "low-rank"]

_PATH_FIRST: list[BuiltIn] = ["path", "clarabel"]
_LARGEST_SCHUR = 5000
_FEW_NONZEROS, _MANY_NONZEROS = 5000, 50_000
_SMALL_CLIQUE = 6
"""Up to this order Clarabel is as quick as a sparse Schur complement."""
_TANGLED = 4
"""PSD blocks a constraint, on average, from which Clarabel's factor fills in."""
_DENSE_SHARE = 0.1
"""Of the constraints' entries. With as many, BLAS beats any sparse factorisation."""
_FEW_CONSTRAINTS = 200
"""Up to here both methods are quick, and Clarabel is the more robust."""
_SECOND_TRY = 240
"""Seconds beyond which Clarabel is not worth trying after another method, even if it fits in memory."""


@record
class Plan:
    """How the built-in solvers would take a problem."""

    problem: Problem
    dualization: Dualization | None
    """For the methods that factorise a Schur complement."""

    @staticmethod
    def of(problem: Problem, equations: Array | None = None) -> "Plan":
        return Plan(problem, Dualization.if_smaller(problem, equations))

    @cached_property
    def first_order_steps(self) -> float:
        """How many are worth trying before any other method."""
        if not (self.problem.layout.matrix_lines.any() and takes_scs(self.problem)):
            return 0
        costs = Costs(self.problem)
        path = Costs(self.dualization.problem).path if self.dualization else costs.path
        return costs.first_order_steps(min(path, costs.clarabel))

    @cached_property
    def solvers(self) -> list[BuiltIn]:
        """The likely fastest first. HiGHS's vertices have all their digits, but show no interior, so it is second."""
        first, *others = _PATH_FIRST if self.dualization else interior_point_methods(self.problem)
        layout = self.problem.layout
        others = [name for name in others if name != "clarabel" or Costs(self.problem).clarabel < _SECOND_TRY]
        if not layout.blocks_are(Psd, Lorentz, Exponential, Power).any() and self.problem.m and layout.rank:
            return [first, "highs", *others]
        if (costs := Costs(self.problem)).low_rank < math.inf and costs.low_rank < costs.path:
            return ["low-rank", first]
        return ["scs", first, *others] if self.first_order_steps else [first, *others]


def interior_point_methods(problem: Problem) -> list[BuiltIn]:
    """Those that can take the problem, the likely faster first.

    The path-following method factorises a dense matrix of order m. Clarabel factorises a sparse one, with a dense
    block of order n^2/2 for each PSD cone of order n, which fills in where constraints tie many such cones together.
    """
    layout, m, a = problem.layout, problem.m, problem.constraints
    if not layout.rank or layout.blocks_are(Exponential, Power).any():
        return ["clarabel"]
    costs = Costs(problem)
    if layout.largest_order > _SMALL_CLIQUE and costs.sparse < math.inf:
        return _PATH_FIRST
    dense_blocks = float(((layout.sizes[layout.blocks_are(Psd)] ** 2 / 2.0) ** 3).sum())
    in_psd = a.take(layout.matrix_lines[a.i])
    is_tangled = m <= _LARGEST_SCHUR and len(run_starts(in_psd.row, layout.block_of[in_psd.i])) > _TANGLED * m
    is_dense = len(a) > max(_MANY_NONZEROS, _DENSE_SHARE * m * layout.lines)
    if dense_blocks > m**3 * (2 if m <= _FEW_CONSTRAINTS else 1 / 4) or is_tangled or is_dense:
        return _PATH_FIRST
    return ["clarabel", "path"] if takes_path(problem) else ["clarabel"]


def takes_path(problem: Problem) -> bool:
    """As it stands."""
    return bool(problem.layout.rank) and not problem.layout.blocks_are(Exponential, Power, Free).any()


def eliminates_free_blocks(problem: Problem, solver: "Solver | Plugin", after_steps: bool = False) -> bool:
    """In rationals, before anything is solved. Every solver is more accurate without them, but that can fill in.

    Equations that come `after_steps` are often dependent.
    """
    layout, is_ours = problem.layout, solver in ("auto", "clarabel", "scs")
    if is_ours and is_large_and_sparse(problem):
        return False
    if solver in ("auto", "path") and Dualization.if_smaller(problem):
        return False
    if solver in ("path", "csdp", "sdpa") or len(problem.data) <= (_MANY_NONZEROS if after_steps else _FEW_NONZEROS):
        return True
    may_take_path = bool(layout.matrix_lines.any() and not layout.blocks_are(Exponential, Power).any())
    return solver == "auto" and may_take_path and not Plan.of(problem).first_order_steps


@dataclass(frozen=True)
class Plugin:
    """A solver that the caller supplies. It gets a reduced problem in doubles, and its answer is checked like any."""

    name: str
    solve: Callable[[Problem], Solution]


AnySolver: TypeAlias = Solver | BuiltIn | Plugin

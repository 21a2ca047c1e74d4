"""Which solver gets a presolved problem. The measurements behind the rule are in docs/performance.md."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from facered_cli.algebra.entries import run_starts
from facered_cli.model.cones import Exponential, Free, Lorentz, Power, Psd
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.model.sparsity import is_large_and_sparse
from facered_cli.reduction.options import Solver

BuiltIn: TypeAlias = Literal["path", "clarabel", "highs"]

_LARGEST_SCHUR = 5000
_FEW_NONZEROS = 5000
_TANGLED = 4
"""PSD blocks a constraint, on average, from which Clarabel's factor fills in."""


def ranked_solvers(problem: Problem) -> list[BuiltIn]:
    """HiGHS's vertices have all their digits, but show no interior, so it comes second."""
    first, *others = _interior_point_methods(problem)
    is_linear = not problem.layout.blocks_are(Psd, Lorentz, Exponential, Power).any()
    return [first, "highs", *others] if is_linear and problem.m and problem.layout.rank else [first, *others]


def _interior_point_methods(problem: Problem) -> list[BuiltIn]:
    """Those that can take the problem, the likely faster first.

    The path-following method factorises a dense matrix of order m. Clarabel factorises a sparse one, with a dense
    block of order n^2/2 for each PSD cone of order n, which fills in where constraints tie many such cones together.
    """
    layout, m, a = problem.layout, problem.m, problem.constraints
    if not takes_path(problem):
        return ["clarabel"]
    dense_blocks = float(((layout.sizes[layout.blocks_are(Psd)] ** 2 / 2.0) ** 3).sum())
    in_psd = a.take(layout.matrix_lines[a.i])
    is_tangled = m <= _LARGEST_SCHUR and len(run_starts(in_psd.row, layout.block_of[in_psd.i])) > _TANGLED * m
    return ["path", "clarabel"] if dense_blocks > 2 * m**3 or is_tangled else ["clarabel", "path"]


def takes_path(problem: Problem) -> bool:
    return bool(problem.layout.rank) and not problem.layout.blocks_are(Exponential, Power, Free).any()


def eliminates_free_blocks(problem: Problem, solver: "Solver | Plugin") -> bool:
    """Every solver is more accurate without them, but in a large sparse problem elimination fills in."""
    layout = problem.layout
    may_take_path = bool(layout.matrix_lines.any() and not layout.blocks_are(Exponential, Power).any())
    if solver in ("auto", "clarabel") and is_large_and_sparse(problem):
        return False
    return (
        solver in ("path", "csdp", "sdpa") or len(problem.data) <= _FEW_NONZEROS or (solver == "auto" and may_take_path)
    )


@dataclass(frozen=True)
class Plugin:
    """A solver that the caller supplies. It gets a reduced problem in doubles, and its answer is checked like any."""

    name: str
    solve: Callable[[Problem], Solution]


AnySolver: TypeAlias = Solver | BuiltIn | Plugin

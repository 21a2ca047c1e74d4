"""Which problems are better left sparse."""

from facered_cli.model.problem import Problem

_MANY_CONSTRAINTS, _SPARSE_SHARE, _SMALL_ORDER = 1000, 0.02, 4


def is_large_and_sparse(problem: Problem) -> bool:
    """Whether a sparse factorisation is far cheaper than a dense matrix of order m, or than eliminating variables."""
    layout, m = problem.layout, problem.m
    is_sparse = len(problem.data) <= _SPARSE_SHARE * m * layout.lines
    return m > _MANY_CONSTRAINTS and is_sparse and layout.largest_order <= _SMALL_ORDER

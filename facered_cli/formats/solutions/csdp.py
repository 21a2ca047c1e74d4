"""CSDP's solution file: -y on one line, then the slack as matrix 1 and X as matrix 2."""

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.formats.sdpa.sparse import read_sparse, sparse_text
from facered_cli.formats.solutions.digits import shortened, shortened_entries
from facered_cli.formats.text.cursor import Cursor, Values
from facered_cli.formats.text.writing import numbers_text
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution

_SLACK, _X = 1, 2


def _read_y(cursor: Cursor, m: int) -> Array | None:
    fields = cursor.line("its line of multipliers").split() if m else []
    absent = bool(fields) and all(field.lstrip(b"+-").lower() == b"nan" for field in fields)
    y = None if absent else -Values(cursor, "a CSDP multiplier").add(fields).array()
    if len(fields) != m:
        raise cursor.error(f"the solution has {len(fields)} multipliers, but the problem has {m} constraints")
    return y


def read(text: bytes, layout: Layout, m: int) -> Solution:
    cursor = Cursor(text)
    y = _read_y(cursor, m)
    matrices = read_sparse(cursor, layout, range(_SLACK, _X + 1))
    x = matrices.take(matrices.row == _X)
    return Solution(x.in_row(0).take(x.value != 0) if len(x) else None, y)


def write(problem: Problem, solution: Solution, digits: int) -> bytes:
    y = np.full(problem.m, np.nan) if solution.y is None else solution.y
    parts = [f"{numbers_text(shortened(-y, digits))}\n".encode()]
    if solution.y is not None:
        parts.append(sparse_text(problem.layout, shortened_entries(problem.slack(y), digits).in_row(_SLACK)))
    if solution.x is not None and problem.layout.lines:
        # One explicit zero tells X = 0 from no X.
        parts.append(sparse_text(problem.layout, shortened_entries(solution.x, digits).in_row(_X)) or b"2 1 1 1 0.0\n")
    return b"".join(parts)

"""The solution files of CSDP and SDPA, and how many digits a point in rationals gets there.

CSDP's has -y on one line, then the slack as matrix 1 and X as matrix 2. In SDPA's, xVec is -y, xMat the slack, and
yMat is X.
"""

import re

import numpy as np

from facered_cli.algebra.decimals import DOUBLE_DIGITS, rounded_to, significand
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import is_exact, objects
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import dense_blocks, from_vector
from facered_cli.formats.sdpa.sparse import read_sparse, sparse_text
from facered_cli.formats.text.cursor import Cursor, Values
from facered_cli.formats.text.writing import numbers_text
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError

_SPARE_DIGITS = 2
_SLACK, _X = 1, 2
_BRACE = re.compile(rb"[{}]")
_ABSENT = "NOPRINT"


def digits_of(solution: Solution) -> int:
    """So many lose nothing of a solution that was read from a file."""
    arrays = (None if solution.x is None else solution.x.value, solution.y)
    values = (value for array in arrays if array is not None and is_exact(array) for value in array.tolist())
    lengths = (len((significand(value) or ("",))[0]) for value in values)
    return max(DOUBLE_DIGITS, *lengths, 0) + _SPARE_DIGITS


def _shortened(values: Array, digits: int) -> Array:
    """Rationals to so many digits, and doubles as they are."""
    return objects([rounded_to(value, digits) for value in values.tolist()]) if is_exact(values) else values


def _shortened_entries(entries: Entries, digits: int) -> Entries:
    return entries.with_values(_shortened(entries.value, digits))


def read_csdp(text: bytes, layout: Layout, m: int) -> Solution:
    cursor = Cursor(text)
    fields = cursor.line("its line of multipliers").split() if m else []
    absent = bool(fields) and all(field.lstrip(b"+-").lower() == b"nan" for field in fields)
    y = None if absent else -Values(cursor, "a CSDP multiplier").add(fields).array()
    if len(fields) != m:
        raise cursor.error(f"the solution has {len(fields)} multipliers, but the problem has {m} constraints")
    matrices = read_sparse(cursor, layout, range(_SLACK, _X + 1))
    x = matrices.take(matrices.row == _X)
    return Solution(x.in_row(0).take(x.value != 0) if len(x) else None, y)


def write_csdp(problem: Problem, solution: Solution, digits: int) -> bytes:
    y = np.full(problem.m, np.nan) if solution.y is None else solution.y
    parts = [f"{numbers_text(_shortened(-y, digits))}\n".encode()]
    if solution.y is not None:
        parts.append(sparse_text(problem.layout, _shortened_entries(problem.slack(y), digits).in_row(_SLACK)))
    if solution.x is not None and problem.layout.lines:
        # One explicit zero tells X = 0 from no X.
        parts.append(sparse_text(problem.layout, _shortened_entries(solution.x, digits).in_row(_X)) or b"2 1 1 1 0.0\n")
    return b"".join(parts)


def _read_rows(cursor: Cursor, name: str) -> tuple[Array, list[int]] | None:
    """The numbers between the braces that follow `name =`, and the lengths of their innermost lists."""
    text = cursor.text
    heading = re.search(name.encode() + rb"\s*=\s*", text)
    if heading is None or (heading.end() < len(text) and not text.startswith(b"{", heading.end())):
        return None
    values, lengths, depth, opened = Values(cursor, f"an entry of {name}"), [], 0, None
    cursor.start = heading.start()
    for brace in _BRACE.finditer(text, heading.end()):
        if brace[0] == b"{":
            depth, opened = depth + 1, brace.end()
            continue
        if opened is not None:
            cursor.start = opened
            fields = text[opened : brace.start()].replace(b",", b" ").split()
            values.add(fields)
            lengths.append(len(fields))
        depth, opened = depth - 1, None
        if not depth:
            return values.array(), list(filter(None, lengths))
    raise cursor.error(f"the file ends inside {name}: it is truncated")


def read_sdpa(text: bytes, layout: Layout, m: int) -> Solution:
    cursor, x, y = Cursor(text), None, None
    if vector := _read_rows(cursor, "xVec"):
        y = -vector[0]
        if len(y) != m:
            raise cursor.error(f"xVec has {len(y)} entries, but the problem has {m} constraints")
    if matrix := _read_rows(cursor, "yMat"):
        values, lengths = matrix
        if lengths != np.repeat(layout.sizes, np.where(layout.blocks_are(Psd), layout.sizes, 1)).tolist():
            raise cursor.error("the blocks of yMat do not have the sizes of the problem's blocks")
        x = from_vector(layout, values)
    if x is None and y is None:
        raise InputError("SDPA's output holds neither xVec nor yMat; set xPrint and YPrint in its parameters")
    return Solution(x, y)


def _braced(values: Array) -> str:
    if values.ndim == 1:
        return "{" + numbers_text(values, ",") + "}"
    return "{ " + ",\n  ".join(map(_braced, values)) + " }"


def _matrix_text(layout: Layout, matrix: Entries | None, digits: int) -> str:
    if matrix is None:
        return _ABSENT
    blocks = dense_blocks(layout, _shortened_entries(matrix, digits), is_exact(matrix.value))
    return "\n".join(["{", *map(_braced, blocks), "}"])


def write_sdpa(problem: Problem, solution: Solution, digits: int) -> bytes:
    y = solution.y
    parts = {
        "xVec": _ABSENT if y is None else _braced(_shortened(-y, digits)),
        "xMat": _matrix_text(problem.layout, None if y is None else problem.slack(y), digits),
        "yMat": _matrix_text(problem.layout, solution.x, digits),
    }
    return "".join(["phase.value = noINFO\n", *(f"{name} = \n{text}\n" for name, text in parts.items())]).encode()

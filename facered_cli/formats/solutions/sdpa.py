"""SDPA's output file: xVec is -y, xMat the slack, and yMat is X."""

import re

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import is_exact
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import dense_blocks, from_vector
from facered_cli.formats.solutions.digits import shortened, shortened_entries
from facered_cli.formats.text.cursor import Cursor, Values
from facered_cli.formats.text.writing import numbers_text
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError

_BRACE = re.compile(rb"[{}]")
_ABSENT = "NOPRINT"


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


def read(text: bytes, layout: Layout, m: int) -> Solution:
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
    blocks = dense_blocks(layout, shortened_entries(matrix, digits), is_exact(matrix.value))
    return "\n".join(["{", *map(_braced, blocks), "}"])


def write(problem: Problem, solution: Solution, digits: int) -> bytes:
    y = solution.y
    parts = {
        "xVec": _ABSENT if y is None else _braced(shortened(-y, digits)),
        "xMat": _matrix_text(problem.layout, None if y is None else problem.slack(y), digits),
        "yMat": _matrix_text(problem.layout, solution.x, digits),
    }
    return "".join(["phase.value = noINFO\n", *(f"{name} = \n{text}\n" for name, text in parts.items())]).encode()

"""Reading an SDPA file, sparse or dense, real or complex."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import COMPLEX_NOTE, dense_blocks, embedded, hermitian_matrix, within_blocks
from facered_cli.formats.marks import KEPT, drop_marks, integer_marks
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.sdpa.header import ARITHMETIC, NO_FORMULAS, read_header
from facered_cli.formats.sdpa.matrices import read_matrices
from facered_cli.formats.sizes import bounded_layout
from facered_cli.formats.text.cursor import Cursor, quoted
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem, Source
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError, Limits, require_within

_MARK_SECTION = re.compile(rb"\*(?:[ \t]+(?=(?:INTEGERS?|RANK1)\b))?(INTEGER|RANK)[^\n]*((?:\s+\*[ \t]*\d[^\n]*)+)")
"""SCIP-SDP looks only at how a heading starts, and YALMIP also takes *INTEGERS*."""
_STAR_IN_LINE = re.compile(rb"\*(?<=[ \t]\*)")
_DATA_LINE = re.compile(rb"""[^*"#=]*[\d.)][ \t]+""")
_MARKS = {b"INTEGER": "integer marks (*INTEGER)", b"RANK": "rank marks (*RANK1)"}


def _marks(text: bytes, relax: bool, keep_integers: bool, m: int) -> tuple[list[str], tuple[int, ...]]:
    """The notes, and the integer variables that are kept."""
    notes, marked, line = {}, list[int](), None
    for section in _MARK_SECTION.finditer(text) if b"*" in text else ():
        is_kept, line = keep_integers and section[1] == b"INTEGER", text.count(b"\n", 0, section.start()) + 1
        notes[section[1]] = KEPT if is_kept else drop_marks(_MARKS[section[1]], relax, line)
        marked += map(int, re.findall(rb"\*[ \t]*(\d{1,18})", section[2])) if is_kept else ()
    return list(notes.values()), integer_marks(marked, 1, m, line)


def _with_objective_last(matrices: Entries, m: int) -> Entries:
    """From F_0, ..., F_m to A_1, ..., A_m, C."""
    if not matrices.value.all():
        matrices = matrices.take(matrices.value != 0)
    count = int(np.searchsorted(matrices.row, 1))
    columns = (matrices.row - 1, matrices.i, matrices.j, matrices.value)
    row, i, j, value = (np.roll(column, -count) for column in columns)
    row[len(row) - count :] = m
    value[len(row) - count :] *= -1
    return Entries(row, i, j, value)


def _refuse_products(text: bytes) -> None:
    """A star after a number would otherwise start a comment."""
    for star in _STAR_IN_LINE.finditer(text) if b"*" in text else ():
        if ARITHMETIC.match(text, star.start()):
            before = text[text.rfind(b"\n", 0, star.start()) + 1 : star.start()]
            if _DATA_LINE.fullmatch(before):
                line = before + text[star.start() : star.start() + 40].partition(b"\n")[0]
                raise InputError(f"{quoted(line)} {NO_FORMULAS}", line=text.count(b"\n", 0, star.start()) + 1)


def _own_variables(layout: Layout, doubled: Array, solution: Solution) -> dict[str, Array | list[Array]]:
    found: dict[str, Array | list[Array]] = {} if solution.y is None else {"x": -solution.y}
    if solution.x is not None:
        blocks = zip(dense_blocks(layout, solution.x), doubled, strict=True)
        found["Y"] = [hermitian_matrix(w) if double else w for w, double in blocks]
    return found


def _real_problem(problem: Problem, limits: Limits) -> Problem:
    """From a complex one whose imaginary parts stand below the diagonal. A block that is all real stays as it is."""
    given, data = problem.layout, problem.data
    block, i, j = within_blocks(given, data)
    doubled = np.bincount(block[i > j], minlength=len(given)) > 0
    cones = [Psd(2 * cone.size) if double else cone for cone, double in zip(given.cones, doubled, strict=True)]
    layout = bounded_layout(cones, limits)
    upper = Entries(data.row, i + layout.starts[block], j + layout.starts[block], data.value)
    source = problem.source
    if doubled.any():
        source = replace(source, notes=(COMPLEX_NOTE,), variables=partial(_own_variables, layout, doubled))
    data = embedded(upper, (given.sizes * doubled)[block])
    return replace(problem, layout=layout, data=data, source=source)


def read(text: bytes, relax: bool, limits: Limits, numerals: Numerals, keep_integers: bool = False) -> Problem:
    _refuse_products(text)
    cursor = Cursor(text, b'*"#', numerals, limits)
    layout, b = read_header(cursor, limits)
    is_complex = cursor.text.find(b"j", cursor.end) >= 0
    matrices, guesses = read_matrices(cursor, layout, len(b) + 1, is_complex)
    require_within("the number of entries", len(matrices), limits.count)
    problem = Problem(layout, _with_objective_last(matrices, len(b)), b, "lmi", -1, source=Source(format="sdpa"))
    if is_complex:
        # The complex format is QICS's, which puts a model without G and h on the equality side.
        problem = replace(_real_problem(problem, limits), side="equality")
    on_marks, integers = _marks(text, relax, keep_integers and not is_complex, problem.m)
    notes = (*guesses, *cursor.lost_digit_notes(), *on_marks, *problem.source.notes)
    return replace(problem, source=replace(problem.source, notes=notes, guesses=tuple(guesses), integers=integers))

"""Reading an SDPA file, sparse or dense, real or complex."""

import re
from dataclasses import replace

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.formats.marks import drop_marks
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.sdpa.complex_blocks import real_problem
from facered_cli.formats.sdpa.header import ARITHMETIC, NO_FORMULAS, read_header
from facered_cli.formats.sdpa.matrices import read_matrices
from facered_cli.formats.text.cursor import Cursor, quoted
from facered_cli.model.problem import Problem, Source
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.limits import Limits, require_within

_MARK_SECTION = re.compile(rb"\*[ \t]*(INTEGER|RANK1)\b[^\n]*\s+\*[ \t]*\d")
_STAR_IN_LINE = re.compile(rb"\*(?<=[ \t]\*)")
_DATA_LINE = re.compile(rb"""[^*"#=]*[\d.)][ \t]+""")
_MARKS = {b"INTEGER": "integer marks (*INTEGER)", b"RANK1": "rank marks (*RANK1)"}


def _mark_notes(text: bytes, relax: bool) -> list[str]:
    sections = _MARK_SECTION.finditer(text) if b"*" in text else ()
    offsets = {_MARKS[section[1]]: section.start() for section in sections}
    return [drop_marks(what, relax, text.count(b"\n", 0, offset) + 1) for what, offset in offsets.items()]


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


def read(text: bytes, relax: bool, limits: Limits, numerals: Numerals) -> Problem:
    _refuse_products(text)
    cursor = Cursor(text, b'*"#', numerals, limits)
    layout, b = read_header(cursor, limits)
    is_complex = cursor.text.find(b"j", cursor.end) >= 0
    matrices, guesses = read_matrices(cursor, layout, len(b) + 1, is_complex)
    require_within("the number of entries", len(matrices), limits.count)
    problem = Problem(layout, _with_objective_last(matrices, len(b)), b, "lmi", -1, source=Source(format="sdpa"))
    if is_complex:
        # The complex format is QICS's, which puts a model without G and h on the equality side.
        problem = replace(real_problem(problem, limits), side="equality")
    notes = (*guesses, *cursor.lost_digit_notes(), *_mark_notes(text, relax), *problem.source.notes)
    return replace(problem, source=replace(problem.source, notes=notes, guesses=tuple(guesses)))

"""MOSEK's .sol, .bas or .int file for a CBF file of ours. Of a maximisation, its duals have the other sign."""

import re

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.types import Array
from facered_cli.formats.coordinates import triangle_sizes
from facered_cli.model.layout import Layout, Positions
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.runtime.errors import InputError

_SECTIONS = (b"CONSTRAINTS", b"AFFINE CONIC CONSTRAINTS", b"VARIABLES", b"SYMMETRIC MATRIX VARIABLES")
_TITLE = re.compile(rb"(?:LOWER|UPPER|DUAL|CONIC) (?:LIMIT|LOWER|UPPER|DUAL)|\S+")
_Tables = dict[bytes, tuple[list[bytes], list[tuple[int, list[bytes]]]]]


def _tables(text: bytes) -> _Tables:
    """For each section its titles, and each row's line and fields."""
    tables: _Tables = {}
    section = None
    for number, line in enumerate(map(bytes.strip, text.split(b"\n")), 1):
        if line in _SECTIONS or not line:
            section = line or None
        elif section and section not in tables:
            tables[section] = _TITLE.findall(line), []
        elif section:
            tables[section][1].append((number, line.split()))
    return tables


def _column(tables: _Tables, section: bytes, title: bytes) -> Array:
    """Empty if the file lacks it. A name may be blank, so fields are counted from the end."""
    titles, rows = tables.get(section, ([], []))
    values = []
    for number, fields in rows if title in titles else ():
        try:
            values.append(float(fields[titles.index(title) - len(titles)]))
            if len(fields) < len(titles) - 1 or not np.isfinite(values[-1]):
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(f"the {title.decode()} of this row is not a finite number", line=number) from None
    return np.array(values)


def _point(layout: Layout, values: Array, off_diagonal: float) -> Entries:
    """From the vector blocks, and the lower triangle of each PSD block by columns."""
    i, j = Positions(layout, np.ones(layout.lines, bool)).lines()
    return Entries.single(i, j, values * np.where(i == j, 1, off_diagonal))


def read(text: bytes, layout: Layout, m: int, side: Side, sign: int) -> Solution:
    """The CBF file states this side, with this sign of its objective."""
    if re.search(rb"SOLUTION STATUS\s*:[^\n]*(INFEAS|ILLPOSED)", text):
        raise InputError("MOSEK's file holds a certificate of infeasibility, not a solution")
    tables, dimension = _tables(text), int(triangle_sizes(layout).sum())
    scalars, duals = _column(tables, b"VARIABLES", b"ACTIVITY"), _column(tables, _SECTIONS[1], b"DUAL")
    own = scalars if side == "lmi" else np.append(scalars, _column(tables, _SECTIONS[3], b"PRIMAL"))
    if len(own) != (wanted := m if side == "lmi" else dimension):
        raise InputError(f"MOSEK's solution has {len(own)} variables, but the reduced CBF file has {wanted}")
    if side == "lmi":
        return Solution(_point(layout, -sign * duals, 0.5**0.5) if len(duals) == dimension else None, own)
    if b"CONSTRAINTS" in tables:
        duals = _column(tables, b"CONSTRAINTS", b"DUAL LOWER") - _column(tables, b"CONSTRAINTS", b"DUAL UPPER")
    return Solution(_point(layout, own, 1.0), sign * duals[:m] if len(duals) >= m else None)

"""Whether a file with packed PSD cones means what CBF does, or what QICS does.

QICS takes a constraint for Ax - b in K, where CBF has Ax + b, and packs SVECPSD in another order than MOSEK.
Its files do not name their writer, so they are told by their shape.
"""

import re

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_float, is_rounded
from facered_cli.formats.cbf.sections import Sections
from facered_cli.formats.cbf.spelling import COORDINATES, HVECPSD, SVECPSD
from facered_cli.formats.numerals import Numerals
from facered_cli.formats.packing import Packing, Unpacking
from facered_cli.formats.text.cursor import Cursor
from facered_cli.model.cones import Nonnegative
from facered_cli.model.layout import Layout
from facered_cli.runtime.errors import Limits

_DECLARATION = re.compile(rb"(?mi)^[ \t]*#[ \t]*convention:[ \t]*(QICS|CBF)[ \t]*$")
_WHOLE_VALUE = re.compile(rb"(?m)^[ \t]*+\d++(?:[ \t]++[+-]?\d++){1,2}[ \t]*$")
_QICS_CONES = {b"L+", b"Q", SVECPSD, HVECPSD}
_QICS_TABLES = {"OBJACOORD", "ACOORD", "BCOORD"}
_QICS_KEYWORDS = {"VER", "OBJSENSE", "VAR", "CON", "OBJBCOORD"}
_SAME_ORDER_UP_TO = 3
"""The two orders agree on a matrix of order 2."""
_AS_QICS = "as QICS means it: constraints are Ax - b in K, and SVECPSD is the upper triangle by columns"
_AS_CBF = "as CBF means it: constraints are Ax + b in K, and SVECPSD is the lower triangle by columns"


def _has_shape_of_qics(sections: Sections) -> bool:
    """Free variables under cones and then equations, or variables in cones under equations."""
    variables, constraints = ([name for name, _, _ in sections.cones.get(key, [])] for key in ("VAR", "CON"))
    inequalities = constraints[:-1] if constraints[-1:] == [b"L="] else constraints
    fits = (
        set(inequalities) <= _QICS_CONES if variables == [b"F"] else set(variables) <= _QICS_CONES and not inequalities
    )
    has_only_its_sections = set(sections.tables) <= _QICS_TABLES and set(sections.lines) <= _QICS_KEYWORDS
    return fits and sections.version == 4 and has_only_its_sections


def _is_simpler_as_cbf(sections: Sections, limits: Limits) -> bool:
    """Whether more entries of the matrices are simple numbers in CBF's order than in QICS's, as a trace's are."""
    lead = 0
    for keyword, noun in (("VAR", "variable"), ("CON", "constraint")):
        cones = sections.cones.get(keyword, [])
        layout = Layout(Nonnegative(size) for _, size, _ in cones)
        blocks = [k for k, (name, size, _) in enumerate(cones) if name == SVECPSD and Packing.LOWER.order(size)]
        for name, table in sections.tables.items() if blocks else ():
            if noun in COORDINATES[name]:
                column = COORDINATES[name].index(noun)
                table.require_range(column, 0, layout.lines)
                lines = table.indices[column]
                entries = Entries(np.arange(len(table)), lines, lines, as_float(table.value))
                for packing, sign in ((Packing.LOWER, 1), (Packing.UPPER, -1)):
                    unpacked = Unpacking(layout, dict.fromkeys(blocks, packing), limits).unpacked(entries, Numerals())
                    lead -= sign * int(is_rounded(unpacked.value).sum())
    return lead > 0


def read_dialect(sections: Sections, cursor: Cursor, with_comments: bytes, limits: Limits) -> tuple[bool, list[str]]:
    """Whether the file is QICS's, and a note where that is a guess."""
    packed = [cone for cones in sections.cones.values() for cone in cones if cone[0] in (SVECPSD, HVECPSD)]
    if not packed and sections.version < 4:
        return False, []
    if declared := _DECLARATION.search(with_comments):
        return declared[1].upper() == b"QICS", []
    has_constants = "BCOORD" in sections.tables and sections.tables["BCOORD"].value.any()
    if not has_constants and all(name == HVECPSD or size <= _SAME_ORDER_UP_TO for name, size, _ in packed):
        return False, []
    shaped = _has_shape_of_qics(sections)
    # QICS minimises, and writes all three tables.
    could_be_qics = shaped and not sections.maximise and set(sections.tables) == _QICS_TABLES
    # It prints an array of integers without points, but so do people, and then no guess is safe.
    is_likely = packed and could_be_qics and not _WHOLE_VALUE.search(cursor.text, cursor.text.find(b"COORD"))
    if is_likely and not _is_simpler_as_cbf(sections, limits):
        return True, [f"the file was read {_AS_QICS}; if QICS did not write it, add '# convention: CBF'"]
    if packed and shaped:
        raise cursor.error(
            f"QICS and CBF give a file with {packed[0][0].decode()} different meanings, and this one could be either; "
            "add the line '# convention: QICS' for constraints Ax - b in K, or '# convention: CBF' for Ax + b",
            packed[0][2],
        )
    if packed or could_be_qics:
        shape = "the file has QICS's shape, but" if could_be_qics else "the file"
        return False, [f"{shape} was read {_AS_CBF}; if it is from QICS, add '# convention: QICS'"]
    return False, []

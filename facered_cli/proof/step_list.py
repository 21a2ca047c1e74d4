"""The ordered list of steps in a certificate or faces file, and the records of the last three.

See docs/reference/certificates.md.
"""

import re
from collections.abc import Collection, Iterable
from typing import Literal, TypeAlias, get_args

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import is_exact
from facered_cli.algebra.types import Array
from facered_cli.formats.json_values import Json, Reader, constraint_numbers, distinct, expect, exponents_of, spelled
from facered_cli.formats.reading_keys import reading_json, with_field
from facered_cli.model.reading import MOST_DIGITS, Reading
from facered_cli.runtime.errors import InputError, require_within
from facered_cli.runtime.record import record

VERSION = 5
CERTIFICATE, FACES = "facered-certificate", "facered-faces"
_FIXED = ("faces", "rows", "rescale", "lower")
_ORDER = re.compile(r"(_ )*faces( _)*( rows(( rescale)? lower)?)?")
"""With _ for any other kind of step."""
OperationKind: TypeAlias = Literal["free", "dependent", "implied", "implied-equations", "parallel"]


def document_of(format: str, sha256: str, reading: Reading, steps: Iterable[tuple[str, Json]], **keys: object) -> Json:
    """Each step is given as its kind and its keys."""
    head = {"format": format, "version": VERSION, "input_sha256": sha256, **reading_json(reading), **keys}
    return with_field(head | {"steps": [{"kind": kind, **entry} for kind, entry in steps]})


def steps_in(document: Json, known: Collection[str]) -> list[Json]:
    """`known` are the kinds of step that use structure."""
    steps = [expect(step, dict, "a step") for step in expect(document.get("steps"), list, '"steps"')]
    kinds = [expect(step.get("kind"), str, 'the "kind" of a step') for step in steps]
    if unknown := [kind for kind in kinds if kind not in _FIXED and kind not in known]:
        raise InputError(f"a step of the kind {unknown[0][:40]!r} is unknown to this release")
    if not _ORDER.fullmatch(" ".join(kind if kind in _FIXED else "_" for kind in kinds)):
        raise InputError('"steps" must have "faces" once, and may end in "rows", "rescale" and "lower", in order')
    return steps


@record
class RowOperation:
    """Add multiples of some rows to others, then remove rows. Rows keep their numbers, and row m is C."""

    kind: OperationKind
    multiples: Matrix
    """Row r gains multiples[r, k] times row k, with its b."""
    removed: Array
    """Rows, or the free lines of `implied-equations`."""
    contradiction: bool = False
    """Whether C keeps entries on the free blocks, so that no y solves their equations."""

    def to_json(self) -> Json:
        multiples = self.multiples
        columns = ((multiples.row + 1).tolist(), (multiples.column + 1).tolist(), spelled(multiples.value))
        record = {
            "kind": self.kind,
            "exact": is_exact(multiples.value),
            "removed": (self.removed + 1).tolist(),
            "multiples": [list(row) for row in zip(*columns, strict=True)],
        }
        return record | ({"contradiction": True} if self.contradiction else {})

    @staticmethod
    def from_json(record: Json, reader: Reader, m: int) -> "RowOperation":
        if record.get("kind") not in get_args(OperationKind):
            raise InputError(f'the "kind" of an operation must be one of {", ".join(get_args(OperationKind))}')
        (row, source), values = reader.table(record.get("multiples"), 2, expect(record.get("exact"), bool, '"exact"'))
        entries = distinct(constraint_numbers(row, m + 1), constraint_numbers(source, m), source, values)
        (removed,), _ = reader.table([[k, 0] for k in expect(record.get("removed"), list, '"removed"')], 1, exact=False)
        return RowOperation(
            record["kind"],
            Matrix.summed(entries.row, entries.i, entries.value, (m + 1, m + 1)),
            np.unique(removed if record["kind"] == "implied-equations" else constraint_numbers(removed, m)),
            expect(record.get("contradiction", False), bool, '"contradiction"'),
        )


@record
class RowsRecord:
    constraints: int
    operations: tuple[RowOperation, ...]
    backward_error: float | None

    kind = "rows"

    def to_json(self) -> Json:
        operations = [operation.to_json() for operation in self.operations]
        return {"constraints": self.constraints, "backward_error": self.backward_error or 0.0, "operations": operations}

    @staticmethod
    def from_json(record: Json, reader: Reader) -> "RowsRecord":
        m = expect(record.get("constraints", 0), int, '"constraints"')
        require_within('"constraints"', abs(m), reader.limits.count)
        listed = (expect(item, dict, "an operation") for item in expect(record.get("operations"), list, '"operations"'))
        return RowsRecord(m, tuple(RowOperation.from_json(item, reader, m) for item in listed), _error(record, reader))


@record
class RescaleRecord:
    """Entry (i, j) of A_r is multiplied by 2^(rows[r] + lines[i] + lines[j]). C has no row's exponent.

    A Lorentz cone whose first two lines have different exponents is turned into a rotated one first.
    """

    rows: Array
    lines: Array

    kind = "rescale"

    def to_json(self) -> Json:
        return {"row_exponents": self.rows.tolist(), "line_exponents": self.lines.tolist()}

    @staticmethod
    def from_json(record: Json, reader: Reader) -> "RescaleRecord":
        return RescaleRecord(exponents_of(record, "row_exponents"), exponents_of(record, "line_exponents"))


@record
class LowerRecord:
    digits: int | None = None
    """That the output gives a number with no finite decimal. None if it is in doubles."""
    backward_error: float | None = None
    """Of writing it, where that is more than a rounding's."""

    kind = "lower"

    def to_json(self) -> Json:
        return {"backward_error": self.backward_error or 0.0} | ({"digits": self.digits} if self.digits else {})

    @staticmethod
    def from_json(record: Json, reader: Reader) -> "LowerRecord":
        if (digits := record.get("digits")) is not None:
            require_within('"digits"', expect(digits, int, '"digits"'), 2 * reader.limits.digits + MOST_DIGITS)
            if digits < 1:
                raise InputError('"digits" must be positive')
        return LowerRecord(digits, _error(record, reader))


def _error(record: Json, reader: Reader) -> float | None:
    return None if record.get("backward_error") is None else reader.number(record["backward_error"], exact=False)

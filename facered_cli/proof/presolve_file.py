"""The presolve record of a certificate as JSON, described in docs/reference/certificates.md."""

from typing import get_args

import numpy as np

from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import is_exact
from facered_cli.formats.json_values import Json, Reader, constraint_numbers, distinct, expect, exponents_of, spelled
from facered_cli.model.reading import MOST_DIGITS
from facered_cli.proof.chain import OperationKind, Presolve, RowOperation
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.limits import require_within


def presolve_json(presolve: Presolve) -> tuple[Json, Json, Json]:
    """The operations on rows, the rescaling, and the digits."""

    def operation_json(operation: RowOperation) -> Json:
        multiples = operation.multiples
        columns = ((multiples.row + 1).tolist(), (multiples.column + 1).tolist(), spelled(multiples.value))
        record = {
            "kind": operation.kind,
            "exact": is_exact(multiples.value),
            "removed": (operation.removed + 1).tolist(),
            "multiples": [list(row) for row in zip(*columns, strict=True)],
        }
        return record | ({"contradiction": True} if operation.contradiction else {})

    record: Json = {"backward_error": presolve.backward_error or 0.0}
    record["operations"] = [operation_json(operation) for operation in presolve.operations]
    exponents = zip(("row_exponents", "line_exponents"), presolve.exponents or (), strict=False)
    rescaling = {key: values.tolist() for key, values in exponents}
    return record, rescaling, {"digits": presolve.digits} if presolve.digits else {}


def parse_presolve(record: Json, m: int, reader: Reader) -> Presolve:
    operations = [
        _operation(expect(operation, dict, "an operation"), reader, m)
        for operation in expect(record.get("operations"), list, '"operations"')
    ]
    exponents = None
    if "row_exponents" in record or "line_exponents" in record:
        exponents = exponents_of(record, "row_exponents"), exponents_of(record, "line_exponents")
    stated = record.get("backward_error")
    digits = record.get("digits")
    if digits is not None:
        require_within('"digits"', expect(digits, int, '"digits"'), 2 * reader.limits.digits + MOST_DIGITS)
        if digits < 1:
            raise InputError('"digits" must be positive')
    return Presolve(operations, exponents, None if stated is None else reader.number(stated, exact=False), digits)


def _operation(record: Json, reader: Reader, m: int) -> RowOperation:
    if record.get("kind") not in get_args(OperationKind):
        raise InputError(f'the "kind" of an operation must be one of {", ".join(get_args(OperationKind))}')
    (row, source), values = reader.table(record.get("multiples"), 2, expect(record.get("exact"), bool, '"exact"'))
    entries = distinct(constraint_numbers(row, m + 1), constraint_numbers(source, m), source, values)
    (removed,), _ = reader.table([[k, 0] for k in expect(record.get("removed"), list, '"removed"')], 1, exact=False)
    return RowOperation(
        record["kind"],
        Matrix.summed(entries.row, entries.i, entries.value, (m + 1, m + 1)),
        np.unique(constraint_numbers(removed, m)),
        expect(record.get("contradiction", False), bool, '"contradiction"'),
    )

"""Numbers and sparse vectors as our JSON files spell them. Indices there count from 1."""

import json
import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np
from flint import fmpq, fmpz

from facered_cli.algebra.entries import Entries, sort_order
from facered_cli.algebra.fields import Algebraic, Field
from facered_cli.algebra.numbers import objects, to_float
from facered_cli.algebra.types import Array, Number
from facered_cli.formats.coordinates import within_blocks
from facered_cli.model.layout import Layout
from facered_cli.model.sides import SIDES, Side
from facered_cli.runtime.errors import InputError, Limits, Rejected, require_within

Json = dict[str, Any]
_T = TypeVar("_T")
_RATIONAL = re.compile(r"([+-]?)([0-9]+)(?:/([0-9]+)|\.([0-9]+))?")
_KINDS = {dict: "an object", list: "a list", str: "a string", int: "an integer", bool: "true or false"}


def parse_document(
    text: str, kind: str, newest: int, parse_float: Callable[[str], Number] = float, may_be_plain: bool = False
) -> Json:
    """One that `may_be_plain` need not name its format."""
    try:
        document = json.loads(text, parse_float=parse_float)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error.msg}", line=error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("the JSON is nested too deeply, or holds too long an integer") from None
    if may_be_plain and isinstance(document, dict) and "format" not in document:
        return document
    if not isinstance(document, dict) or document.get("format") != kind:
        raise InputError(f'not a {kind} file: its "format" key does not say so')
    version = expect(document.get("version"), int, '"version"')
    if not 1 <= version <= newest:
        raise InputError(f"format version {version} is unknown to this release, which reads up to {newest}")
    return document


def _ends_in_decimal(value: Any) -> bool:
    return _ends_in_decimal(value[-1]) if isinstance(value, list) and value else isinstance(value, Decimal)


def dump_document(document: Json) -> bytes:
    """JSON with objects spread over lines and each list of plain values on one."""

    def spread(value: Any, indent: str) -> str:
        inner = indent + " "
        if isinstance(value, dict) and value:
            items = (f"{inner}{json.dumps(key)}: {spread(item, inner)}" for key, item in value.items())
            return "{\n" + ",\n".join(items) + f"\n{indent}}}"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n" + ",\n".join(inner + json.dumps(item) for item in value) + f"\n{indent}]"
        if isinstance(value, list) and _ends_in_decimal(value):
            # JSON puts no limit on a number's digits, though Python's writer does.
            return "[" + ", ".join(spread(item, indent) for item in value) + "]"
        return str(value) if isinstance(value, Decimal) else json.dumps(value)

    return (spread(document, "") + "\n").encode()


def expect(value: object, kind: type[_T], what: str) -> _T:
    if type(value) is not kind:
        raise InputError(f"{what} must be {_KINDS[kind]}")
    return value


def side_named(name: object) -> Side:
    if name not in SIDES:
        raise InputError('a side must be "equality" or "lmi"')
    return "lmi" if name == "lmi" else "equality"


def spelled(values: Array) -> list[Any]:
    """Rationals as strings, floats as numbers. Irrational numbers wait for `reading_keys.with_field`."""
    return list(map(spelled_exactly, values)) if values.dtype == object else values.tolist()


def spelled_exactly(value: Number) -> str | Algebraic:
    return value if type(value) is Algebraic else str(value)


def place(layout: Layout, entries: Entries) -> list[list[int]]:
    """The columns block, i and j."""
    return [(index + 1).tolist() for index in within_blocks(layout, entries)]


def x_rows(x: Entries, layout: Layout) -> list[list[Any]]:
    return [list(row) for row in zip(*place(layout, x), spelled(x.value), strict=True)]


def y_rows(y: Entries) -> list[list[Any]]:
    return [list(row) for row in zip((y.i + 1).tolist(), spelled(y.value), strict=True)]


class Reader:
    """A malformed value is an InputError. One that is well formed but does not fit the problem is Rejected."""

    def __init__(self, layout: Layout, limits: Limits, field: Field | None = None) -> None:
        self.layout, self.limits, self.field = layout, limits, field

    def element(self, value: object, exact: bool) -> Number:
        """A number, or the coefficients of one of the field."""
        if not (exact and self.field and type(value) is list):
            return self.number(value, exact)
        if len(value) > self.field.degree:
            raise InputError("a number has more coefficients than the degree of its field")
        return self.field.element([self.number(coefficient, exact) for coefficient in value])

    def number(self, value: object, exact: bool) -> Number:
        if isinstance(value, str):
            require_within("the length of a number", len(value), self.limits.digits)
            match = _RATIONAL.fullmatch(value)
            if not match or not (match[3] or "1").strip("0"):
                raise InputError(f"{value[:40]!r} is not a rational number such as '-2/5'")
            sign, whole, denominator, decimals = match.groups("")
            value = fmpq(fmpz(sign.strip("+") + whole + decimals), fmpz(denominator or "1" + "0" * len(decimals)))
        elif type(value) in (int, fmpq):
            value = fmpq(value)
        elif exact or type(value) is not float:
            raise InputError("an exact value must be a string such as '-2/5'" if exact else "not a number")
        if not exact and not math.isfinite(to_float(value)):
            raise InputError("a value is not a finite double")
        return value if exact else to_float(value)

    def table(self, rows: object, indices: int, exact: bool) -> tuple[Array, Array]:
        """Rows of so many integers and a value, as columns of indices from 0 and the values."""
        table = expect(rows, list, "a vector")
        for row in table:
            if type(row) is not list or len(row) != indices + 1 or any(type(k) is not int for k in row[:-1]):
                raise InputError(f"each entry must be a list of {indices} integers and a value")
            if any(abs(k) >= 2**40 for k in row[:-1]):
                raise Rejected("an index is out of range")
        values = objects([self.element(row[-1], exact) for row in table])
        columns = np.array([row[:-1] for row in table], np.int64).reshape(-1, indices).T - 1
        return columns, values if exact else values.astype(float)

    def lines(self, block: Array, within: Array) -> Array:
        layout = self.layout
        if np.any((block < 0) | (block >= len(layout))) or np.any((within < 0) | (within >= layout.sizes[block])):
            raise Rejected("an entry is outside the problem's blocks")
        return layout.starts[block] + within

    def positions(self, block: Array, i: Array, j: Array) -> tuple[Array, Array]:
        i, j = self.lines(block, np.minimum(i, j)), self.lines(block, np.maximum(i, j))
        if np.any((i != j) & ~self.layout.matrix_lines[i]):
            raise Rejected("an entry of a vector block is off the diagonal")
        return i, j

    def x(self, rows: object, exact: bool) -> Entries:
        (block, i, j), values = self.table(rows, 3, exact)
        return nonzero(distinct(np.zeros_like(block), *self.positions(block, i, j), values))

    def y(self, rows: object, m: int, exact: bool) -> Entries:
        (i,), values = self.table(rows, 1, exact)
        return nonzero(distinct(np.zeros_like(i), constraint_numbers(i, m), i, values))


def constraint_numbers(rows: Array, m: int) -> Array:
    if np.any((rows < 0) | (rows >= m)):
        raise Rejected("a constraint number is out of range")
    return rows


def distinct(row: Array, i: Array, j: Array, values: Array) -> Entries:
    if len(Entries.summed(row, i, j, np.ones(len(row)))) < len(row):
        raise Rejected("an entry is given twice")
    return Entries(row, i, j, values).take(sort_order(row, i, j))


def nonzero(entries: Entries) -> Entries:
    return entries.take(entries.value.astype(bool))


def exponents_of(record: Json, key: str) -> Array:
    """A list of powers of two that are doubles."""
    exponents = expect(record.get(key), list, f'"{key}"')
    if any(type(exponent) is not int or abs(exponent) > 1000 for exponent in exponents):
        raise InputError(f'"{key}" must hold integers between -1000 and 1000')
    return np.array(exponents, np.int64)

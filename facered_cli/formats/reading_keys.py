"""The keys by which a certificate or faces file says what numbers it is about."""

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

from facered_cli.algebra.decimals import cut_from, decimal_text
from facered_cli.algebra.fields import MOST_DEGREE, Algebraic, Field, field_of
from facered_cli.algebra.numbers import as_fraction, of_fraction
from facered_cli.formats.json_values import Json, Reader, expect, side_named
from facered_cli.model.reading import Equation, Reading
from facered_cli.runtime.errors import InputError, Rejected, require_within

_DECIMAL = re.compile(r"[+-]?[0-9]+(?:\.[0-9]*)?(?:[eE][+-]?[0-9]{1,3})?")


def reading_json(reading: Reading) -> Json:
    record: Json = {"numbers": "written" if reading.as_written else "doubles"}
    if reading.as_written:
        record["read_as"] = spelled_pairs(reading)
    if reading.exact_root:
        record["exact_root"] = True
    if reading.noise_rows:
        record["noise_rows"] = equations_json(reading.noise_rows)
    return record | ({"reading_error": reading.error} if reading.error else {})


def equations_json(equations: frozenset[Equation]) -> Json:
    record: Json = {}
    for side, number in sorted(equations):
        record.setdefault(side, []).append(number + 1)
    return record


def spelled_pairs(reading: Reading) -> list[list[str]]:
    return [[decimal_text(of_fraction(text)), str(of_fraction(meant))] for text, meant in sorted(reading.read_as)]


def parse_reading(document: Json, reader: Reader) -> Reading:
    """Raises Rejected for a fraction that its decimal was not cut from."""
    if document.get("numbers") not in ("doubles", "written"):
        raise InputError('"numbers" must be "doubles" or "written"')
    pairs = frozenset(_pair(item, reader) for item in expect(document.get("read_as", []), list, '"read_as"'))
    if pairs and document["numbers"] == "doubles":
        raise InputError('"read_as" goes with numbers that are "written"')
    noise_rows = frozenset(
        (side_named(side), expect(number, int, "the number of an equation") - 1)
        for side, numbers in expect(document.get("noise_rows", {}), dict, '"noise_rows"').items()
        for number in expect(numbers, list, 'each side of "noise_rows"')
    )
    error = reader.number(document.get("reading_error", 0), False)
    exact_root = expect(document.get("exact_root", False), bool, '"exact_root"')
    return Reading(document["numbers"] == "written", pairs, error, noise_rows=noise_rows, exact_root=exact_root)


def _pair(item: object, reader: Reader) -> tuple[Fraction, Fraction]:
    if type(item) is not list or len(item) != 2 or type(item[0]) is not str or not _DECIMAL.fullmatch(item[0]):
        raise InputError("""each item of "read_as" must be two strings, such as ["0.3333333333333333", "1/3"]""")
    require_within("the length of a number", len(item[0]), reader.limits.digits)
    text, meant = abs(of_fraction(Fraction(Decimal(item[0])))), abs(reader.number(item[1], exact=True))
    if cut_from(text) != meant:
        raise Rejected(f"read_as: {item[0][:40]} is not the fraction {str(meant)[:40]} cut short")
    return as_fraction(text), as_fraction(meant)


def _irrational_rows(node: Any) -> Iterator[list[Any]]:
    """An exact value is always the last item of a row."""
    if isinstance(node, list) and node and type(node[-1]) is Algebraic:
        yield node
    elif isinstance(node, dict) or (isinstance(node, list) and node and isinstance(node[0], list | dict)):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _irrational_rows(child)


def with_field(document: Json) -> Json:
    """With any irrational values spelled as coefficients, and the key `field`, which names their a."""
    rows = list(_irrational_rows(document))
    try:
        field = field_of(row[-1] for row in rows)
    except Rejected:
        raise InputError(
            "the two sides' number fields are too large for one file; take one at a time, with --side"
        ) from None
    if field is None:
        return document
    for row in rows:
        row[-1] = list(map(str, field.coefficients(row[-1])))
    lower, upper = field.interval()
    named = {"field": {"polynomial": list(field.polynomial), "lower": str(lower), "upper": str(upper)}}
    return {key: document[key] for key in ("format", "version", "input_sha256")} | named | document


def parse_field(document: Json, reader: Reader) -> Field | None:
    """Raises Rejected unless it names one real root of an irreducible polynomial."""
    if document.get("field") is None:
        return None
    record = expect(document["field"], dict, '"field"')
    polynomial = [expect(c, int, "a coefficient") for c in expect(record.get("polynomial"), list, '"polynomial"')]
    if len(polynomial) > MOST_DEGREE + 1:
        raise InputError(f"the degree of a field is at most {MOST_DEGREE}")
    require_within(
        "the length of a number", max((c.bit_length() // 3 for c in polynomial), default=0), reader.limits.digits
    )
    try:
        return Field.of_root(polynomial, *(reader.number(record.get(end), exact=True) for end in ("lower", "upper")))
    except Rejected as reason:
        raise Rejected(f"field: {reason}") from None

"""The key `field` of a certificate or faces file, which names the a of its irrational numbers."""

from collections.abc import Iterator
from typing import Any

from facered_cli.algebra.fields import MOST_DEGREE, Algebraic, Field, field_of
from facered_cli.formats.json_values import Json, Reader, expect
from facered_cli.runtime.errors import InputError, Rejected
from facered_cli.runtime.limits import require_within


def _irrational_rows(node: Any) -> Iterator[list[Any]]:
    """An exact value is always the last item of a row."""
    if isinstance(node, list) and node and type(node[-1]) is Algebraic:
        yield node
    elif isinstance(node, dict) or (isinstance(node, list) and node and isinstance(node[0], list | dict)):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _irrational_rows(child)


def with_field(document: Json) -> Json:
    """With its irrational values spelled as coefficients, if it has any."""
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

"""Recognise numbers of one field from their digits (Cohn, de Laat and Leijenhorst)."""

from flint import fmpq

from facered_cli.algebra.fields import Field, field_near, rational_near
from facered_cli.algebra.integer_relations import in_powers, polynomial_for, primitive_element, relation
from facered_cli.algebra.numbers import log2_size
from facered_cli.algebra.types import Number
from facered_cli.runtime.budget import checkpoint

MOST_DEGREE = 12
_LEAST_BITS = 60


class Recogniser:
    """Its field grows to hold each number that it has recognised."""

    def __init__(self, field: Field | None) -> None:
        self.field = field

    def number(self, value: Number, bits: int) -> Number | None:
        """The simple number that is within about 2^-bits of this rational, or of its size if that is above 1."""
        if bits < _LEAST_BITS:
            return None
        if not value or log2_size(value) < -bits // 2 - 8:
            return fmpq(0) if not value or log2_size(value) < 8 - bits else None
        checkpoint(flops=1e4 * bits)
        if (found := relation([fmpq(1), value], bits)) and found[1]:
            return fmpq(-found[0], found[1])
        if self.field and (element := _in_field(value, self.field, bits)) is not None:
            return element
        checkpoint(flops=1e3 * bits**2)
        for field in self._larger_fields(value, bits):
            if (element := _in_field(value, field, bits)) is not None:
                self.field = field
                return element
        return None

    def _larger_fields(self, value: Number, bits: int) -> list[Field]:
        if self.field is None:
            polynomial = polynomial_for(value, range(2, MOST_DEGREE + 1), bits)
            return [field] if polynomial and (field := field_near(polynomial, value, bits)) else []
        known, step = rational_near(self.field.generator, bits), self.field.degree
        for polynomial, root in primitive_element(known, value, range(2 * step, MOST_DEGREE + 1, step), bits):
            field = field_near(polynomial, root, bits)
            if field and _in_field(known, field, bits) is not None:
                return [field]
        return []


def _in_field(value: Number, field: Field, bits: int) -> Number | None:
    found = in_powers(value, rational_near(field.generator, bits), field.polynomial, bits)
    return None if found is None else field.element(found)

"""Guess exact relations among numbers that are known to many bits, by lattice reduction. These only suggest."""

import math
from collections.abc import Iterable, Iterator, Sequence

from flint import fmpq, fmpq_poly, fmpz_mat, fmpz_poly

from facered_cli.algebra.types import Number

_SPENT_SHARE, _SPARE_BITS = 0.85, 12
"""A relation counts if it has far fewer bits in all than the numbers have, so that it is not there by chance."""


def relation(values: Sequence[Number], bits: int) -> list[int] | None:
    """Short integers whose combination of the values vanishes to so many bits of the largest."""
    n, scale = len(values), fmpq(2) ** bits / max(map(abs, values))
    lattice = [[*(int(k == row) for k in range(n)), (value * scale).floor()] for row, value in enumerate(values)]
    shortest = [int(entry) for entry in fmpz_mat(lattice).lll().entries()[: n + 1]]
    spent = n * max(map(abs, shortest)).bit_length()
    return shortest[:-1] if spent <= _SPENT_SHARE * bits - _SPARE_BITS else None


def _powers(value: Number, count: int, bits: int) -> list[Number]:
    unit, powers = 1 << 2 * bits, [fmpq(1)]
    for _ in range(count - 1):
        powers.append(fmpq((powers[-1] * value * unit).floor(), unit))
    return powers


def polynomial_for(value: Number, degrees: Iterable[int], bits: int) -> tuple[int, ...] | None:
    """An irreducible one that has the value as a root, from the highest power down."""
    for degree in degrees:
        found = relation(_powers(value, degree + 1, bits), bits)
        if found and found[-1]:
            factors = [factor for factor, _ in fmpz_poly(found).factor()[1]]
            best = min(factors, key=lambda factor: abs(fmpq_poly(factor)(value)))
            coefficients = [int(c) for c in reversed(best.coeffs())]
            return tuple(c // math.gcd(*coefficients) * (1 if coefficients[0] > 0 else -1) for c in coefficients)
    return None


def in_powers(value: Number, root: Number, polynomial: Sequence[int], bits: int) -> fmpq_poly | None:
    """The value as a polynomial in that root. Times the derivative there, it often has far shorter coefficients."""
    modulus = fmpq_poly(list(polynomial[::-1]))
    powers = _powers(root, modulus.degree(), bits)
    for factor in (fmpq_poly([1]), modulus.derivative()):
        found = relation([*powers, value * factor(root)], bits)
        if found and found[-1]:
            return fmpq_poly(found[:-1]) * factor.xgcd(modulus)[1] % modulus / -found[-1]
    return None


def primitive_element(
    one: Number, other: Number, degrees: Sequence[int], bits: int
) -> Iterator[tuple[tuple[int, ...], Number]]:
    """Numbers that may generate the field of these two, each after its polynomial."""
    for root in (other, one + other, one - other, one + 2 * other):
        polynomial = polynomial_for(root, degrees, bits)
        if polynomial and len(polynomial) - 1 in degrees:
            yield polynomial, root

"""Real number fields Q(a), ordered as the reals are. Their rational elements stay plain `fmpq`.

An element is a polynomial in a, modulo a's. That is irreducible, so an element is zero only if its polynomial is, and
otherwise a small enough ball around a shows its sign.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache, reduce, total_ordering
from threading import RLock
from typing import Any

from flint import arb, ctx, fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_poly

from facered_cli.algebra.integer_relations import in_powers, primitive_element
from facered_cli.algebra.types import FieldElement, Number
from facered_cli.runtime.errors import Rejected, passes

MOST_DEGREE = 32
_FIRST_BITS, _JOINING_BITS = 128, [256 << k for k in range(7)]
_precision_lock = RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """flint has one working precision for the whole process, so threads take turns with it."""
    with _precision_lock, ctx.workprec(bits):
        yield


def _real_roots(polynomial: tuple[int, ...], bits: int) -> list[arb]:
    """In rising order, in balls that do not meet."""
    with precision(bits):
        roots = fmpz_poly(list(polynomial[::-1])).complex_roots()
    return sorted((root.real for root, _ in roots if root.imag.is_zero()), key=lambda ball: ball.mid().fmpq())


def _ends(ball: arb) -> tuple[Number, Number]:
    middle, radius = ball.mid().fmpq(), ball.rad().fmpq()
    return middle - radius, middle + radius


class Field:
    """`polynomial` has coprime integers from the highest power down, and a is its real root number `place`."""

    def __init__(self, polynomial: tuple[int, ...], place: int) -> None:
        self.polynomial, self.place, self.degree = polynomial, place, len(polynomial) - 1
        self.modulus = fmpq_poly(list(polynomial[::-1]))
        self._balls: dict[int, arb] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return _field, (self.polynomial, self.place)

    @staticmethod
    def of_root(polynomial: Sequence[int], lower: Number, upper: Number) -> "Field":
        """Raises Rejected unless the polynomial is irreducible, not linear, and has just one root in the interval."""
        if not 2 <= len(polynomial) - 1 <= MOST_DEGREE or polynomial[0] <= 0 or math.gcd(*polynomial) != 1:
            raise Rejected(
                f"the polynomial must have coprime integers, the first positive, and a degree of 2 to {MOST_DEGREE}"
            )
        if [power for _, power in fmpz_poly(list(polynomial[::-1])).factor()[1]] != [1]:
            raise Rejected("the polynomial is reducible")
        bits = _FIRST_BITS
        # No root is rational, so each ball is at last clear of both ends.
        while True:
            ends = list(map(_ends, _real_roots(tuple(polynomial), bits)))
            if not any(low <= end <= high for low, high in ends for end in (lower, upper)):
                break
            bits *= 2
        inside = [place for place, (low, _) in enumerate(ends) if lower < low < upper]
        if len(inside) != 1:
            raise Rejected(f"the interval holds {len(inside)} roots of the polynomial, not one")
        return _field(tuple(polynomial), inside[0])

    def ball(self, bits: int) -> arb:
        bits = max(_FIRST_BITS, 1 << (bits - 1).bit_length())
        if bits not in self._balls:
            self._balls[bits] = _real_roots(self.polynomial, bits)[self.place]
        return self._balls[bits]

    def interval(self, digits: int = 1) -> tuple[Number, Number]:
        """Decimals with at least so many places, between which a is the only root."""
        while True:
            lower = fmpq((self.generator * 10**digits).floor(), 10**digits)
            if passes(Field.of_root, self.polynomial, lower, upper := lower + fmpq(1, 10**digits)):
                return lower, upper
            digits *= 2

    @property
    def generator(self) -> "Algebraic":
        return Algebraic(self, fmpq_poly([0, 1]))

    def element(self, coefficients: Sequence[Number] | fmpq_poly) -> Number:
        """From those of 1, a, a^2 and so on."""
        polynomial = fmpq_poly(coefficients)
        polynomial = polynomial % self.modulus if polynomial.degree() >= self.degree else polynomial
        return Algebraic(self, polynomial) if polynomial.degree() > 0 else polynomial[0]

    def polynomial_of(self, value: Number) -> fmpq_poly:
        """For a number of this field, or of a subfield."""
        if not isinstance(value, Algebraic):
            return fmpq_poly([value])
        return value.polynomial if value.field is self else value.polynomial(_image(value.field, self)) % self.modulus

    def coefficients(self, value: Number) -> list[Number]:
        polynomial = self.polynomial_of(value)
        return [polynomial[k] for k in range(self.degree)]

    def multiplication(self, value: Number) -> list[list[Number]]:
        """The rational matrix whose row k holds the coefficients of the value times a^k."""
        rows = [self.polynomial_of(value)]
        for _ in range(self.degree - 1):
            rows.append(rows[-1].left_shift(1) % self.modulus)
        return [[row[k] for k in range(self.degree)] for row in rows]


@cache
def _field(polynomial: tuple[int, ...], place: int) -> Field:
    """One object for each field."""
    return Field(polynomial, place)


def _operator(combine: Callable[[fmpq_poly, fmpq_poly, Field], fmpq_poly]) -> Callable[[Any, Any], Any]:
    def operate(self: "Algebraic", other: Number) -> Number:
        if not isinstance(other, Algebraic | fmpq | fmpz | int):
            return NotImplemented
        field = joined(self.field, other.field) if isinstance(other, Algebraic) else self.field
        return field.element(combine(field.polynomial_of(self), field.polynomial_of(other), field))

    return operate


def _inverse(polynomial: fmpq_poly, field: Field) -> fmpq_poly:
    if not polynomial:
        raise ZeroDivisionError
    return polynomial.xgcd(field.modulus)[1]


@total_ordering
class Algebraic(FieldElement):
    """An irrational element, which mixes with rationals and with those of other fields."""

    __slots__ = ("field", "polynomial")

    def __init__(self, field: Field, polynomial: fmpq_poly) -> None:
        self.field, self.polynomial = field, polynomial

    def __reduce__(self) -> tuple[object, ...]:
        # flint pickles its rationals, but not its polynomials.
        return self.field.element, (self.polynomial.coeffs(),)

    __add__ = __radd__ = _operator(lambda p, q, _: p + q)
    __mul__ = __rmul__ = _operator(lambda p, q, _: p * q)
    __sub__, __rsub__ = _operator(lambda p, q, _: p - q), _operator(lambda p, q, _: q - p)
    __truediv__ = _operator(lambda p, q, field: p * _inverse(q, field))
    __rtruediv__ = _operator(lambda p, q, field: q * _inverse(p, field))

    def __pow__(self, power: int) -> Number:
        return self.field.element(self.polynomial**power) if power >= 0 else (1 / self) ** -power

    def __neg__(self) -> "Algebraic":
        return Algebraic(self.field, -self.polynomial)

    def __abs__(self) -> "Algebraic":
        return -self if self < 0 else self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Algebraic) and not self - other

    def __lt__(self, other: Number) -> bool:
        if isinstance(other, float):
            other = fmpq(*other.as_integer_ratio())
        difference = self - other
        return bool((difference.ball(1) if isinstance(difference, Algebraic) else difference) < 0)

    def __hash__(self) -> int:
        return hash(float(self))

    def __float__(self) -> float:
        return float(self.near(120))

    def __repr__(self) -> str:
        return f"{self.polynomial.str(var='a')} at a = {self.field.ball(0).str(8, radius=False)}"

    def ball(self, bits: int) -> arb:
        """Good to so many bits of the element's own size."""
        working = bits + _FIRST_BITS // 2
        while True:
            with precision(working):
                found, root = arb(0), self.field.ball(working)
                for coefficient in reversed(self.polynomial.coeffs()):
                    found = found * root + arb(coefficient)
            if found.rel_accuracy_bits() > bits:
                return found
            working *= 2

    def near(self, bits: int) -> Number:
        with precision(bits + 2):
            return (+self.ball(bits + 2).mid()).mid().fmpq()

    def floor(self) -> fmpz:
        bits = _FIRST_BITS // 2
        while len(floors := {end.floor() for end in _ends(self.ball(bits))}) > 1:
            bits *= 2
        return floors.pop()

    def height_bits(self) -> int:
        return int(max(self.polynomial.numer().height_bits(), self.polynomial.denom().bit_length()))

    def minimal_polynomial(self) -> tuple[int, ...]:
        found = fmpq_mat(self.field.multiplication(self)).minpoly().numer()
        return tuple(int(c // found.content()) for c in reversed(found.coeffs()))


def rational_near(value: Number, bits: int) -> Number:
    """A rational itself, and an irrational number to so many bits."""
    return value.near(bits) if isinstance(value, Algebraic) else value


def ball(value: Number) -> arb:
    """At the working precision."""
    return value.ball(ctx.prec) if isinstance(value, Algebraic) else arb(value)


def field_of(values: Iterable[Number]) -> Field | None:
    """One that holds them all; None if all are rational."""
    fields = dict.fromkeys(value.field for value in values if type(value) is Algebraic)
    return reduce(joined, fields) if fields else None


def field_near(polynomial: Sequence[int], root: Number, bits: int) -> Field | None:
    """That of the polynomial's root which agrees with this rational to about half so many bits."""
    error = (abs(root) + 1) / fmpq(2) ** (bits // 2)
    try:
        return Field.of_root(polynomial, root - error, root + error)
    except Rejected:
        return None


_images: dict[tuple[Field, Field], fmpq_poly] = {}


def _embeds(small: Field, large: Field, bits: int) -> bool:
    """Lattice reduction suggests where the small field's generator lies. Its polynomial and interval then decide."""
    if (small, large) not in _images and not large.degree % small.degree:
        value, generator = (rational_near(field.generator, bits) for field in (small, large))
        if guess := in_powers(value, generator, large.polynomial, bits):
            (lower, upper), image = small.interval(), large.element(guess)
            if not small.modulus(guess) % large.modulus and lower < image < upper:
                _images[small, large] = guess
    return (small, large) in _images


def _image(small: Field, large: Field) -> fmpq_poly:
    if (small, large) not in _images and not any(_embeds(small, large, bits) for bits in _JOINING_BITS):
        raise Rejected("a number lies outside the field")
    return _images[small, large]


@lru_cache(maxsize=1024)
def joined(one: Field, other: Field) -> Field:
    """A field that holds both. Raises Rejected if none of modest degree is found."""
    if one is other:
        return one
    for bits in _JOINING_BITS:
        if _embeds(other, one, bits):
            return one
        if _embeds(one, other, bits):
            return other
        first, second = (rational_near(field.generator, bits) for field in (one, other))
        most = one.degree * other.degree
        degrees = range(2 * one.degree, most + 1, one.degree) if most <= MOST_DEGREE else ()
        for polynomial, root in primitive_element(first, second, degrees, bits):
            both = field_near(polynomial, root, bits)
            if both and _embeds(one, both, bits) and _embeds(other, both, bits):
                return both
    raise Rejected("its numbers lie in no one field of modest degree")

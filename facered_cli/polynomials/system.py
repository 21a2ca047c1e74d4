"""The text of a polynomial problem, parsed. Nothing in it is ever run."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeAlias

from flint import fmpq, fmpq_mpoly_ctx

from facered_cli.algebra.numbers import to_float
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits, require_within

Polynomial: TypeAlias = Any
Monomial: TypeAlias = tuple[int, ...]

_NAME = re.compile(r"[A-Za-z\u0391-\u03c9][A-Za-z0-9_\u0391-\u03c9]*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3}(?![0-9]))?")
_TOKEN = re.compile(rf"{_NAME.pattern}|{_NUMBER.pattern}|\*\*|[<>=]=|\S")
_SPELLINGS = {"**": "^", "==": "=", "\u2264": "<=", "\u2265": ">=", "\u2212": "-"}
_SENSES = {"minimize": 1, "minimise": 1, "maximize": -1, "maximise": -1}
_MOST_DEGREE = 1000


@dataclass(frozen=True)
class System:
    variables: list[str]
    """In alphabetical order, with x2 before x10."""
    ring: Any
    objective: Polynomial | None
    sense: int
    """1 to minimise, and -1 to maximise."""
    inequalities: list[Polynomial]
    """Each is at least 0."""
    equations: list[Polynomial]


def terms(polynomial: Polynomial) -> dict[Monomial, fmpq]:
    return {tuple(map(int, monomial)): value for monomial, value in polynomial.to_dict().items()}


def most_entries(limits: Limits) -> int:
    """They are rationals, which cost far more than the doubles that a file may hold."""
    return limits.count // 100


class _Line:
    def __init__(self, text: str, number: int, limits: Limits) -> None:
        found = [(_SPELLINGS.get(token[0], token[0]), token.start() + 1) for token in _TOKEN.finditer(text)]
        self.tokens, self.number, self.limits = [("", len(text.rstrip()) + 1), *found[::-1]], number, limits

    @property
    def next(self) -> str:
        return self.tokens[-1][0]

    def take(self, *choices: str) -> str | None:
        return self.tokens.pop()[0] if self.next in choices else None

    def error(self, cause: str, column: int | None = None) -> InputError:
        return InputError(f"column {column or self.tokens[-1][1]}: {cause}", line=self.number)

    def expected(self, what: str) -> InputError:
        return self.error(f"expected {what}, not {repr(self.next[:20]) if self.next else 'the end of the line'}")

    def sum(self, ring: Any, variables: dict[str, Polynomial]) -> Polynomial:
        total = self._product(ring, variables)
        while self.next in ("+", "-"):
            total += self._product(ring, variables)
        if self.next == "(" or _NAME.match(self.next) or _NUMBER.match(self.next):
            raise self.expected("an operator such as *")
        return total

    def _product(self, ring: Any, variables: dict[str, Polynomial]) -> Polynomial:
        product = self._power(ring, variables)
        while operator := self.take("*", "/"):
            column, factor = self.tokens[-1][1], self._power(ring, variables)
            if operator == "/" and factor.total_degree() != 0:
                raise self.error("a divisor must be a number other than 0", column)
            product = self._times(product, factor) if operator == "*" else product / factor
        return product

    def _power(self, ring: Any, variables: dict[str, Polynomial]) -> Polynomial:
        if sign := self.take("+", "-"):
            return self._power(ring, variables) * (1 if sign == "+" else -1)
        if self.take("("):
            base = self.sum(ring, variables)
            if not self.take(")"):
                raise self.expected("')'")
        elif self.next in variables:
            base = variables[self.tokens.pop()[0]]
        elif _NUMBER.fullmatch(self.next):
            require_within("the length of a number", len(self.next), self.limits.digits, self.number)
            base = ring.constant(fmpq(*Decimal(self.tokens.pop()[0]).as_integer_ratio()))
        else:
            raise self.expected("a number, a variable or '('")
        if not self.take("^"):
            return base
        if not re.fullmatch("[0-9]{1,4}", self.next) or int(self.next) > _MOST_DEGREE:
            raise self.expected(f"a whole exponent from 0 to {_MOST_DEGREE}")
        power = ring.constant(1)
        for _ in range(int(self.tokens.pop()[0])):
            power = self._times(power, base)
        return power

    def _times(self, one: Polynomial, other: Polynomial) -> Polynomial:
        require_within("the size of a product", len(one) * len(other), most_entries(self.limits), self.number)
        if (product := one * other).total_degree() > _MOST_DEGREE:
            raise self.error(f"the degree is above {_MOST_DEGREE}")
        bits = product.leading_coefficient().height_bits()
        require_within("the length of a number", bits // 3, self.limits.digits, self.number)
        return product

    def within_doubles(self, polynomial: Polynomial) -> Polynomial:
        if not all(0 < abs(to_float(value)) < math.inf for value in polynomial.coeffs()):
            raise InputError("a coefficient is beyond the range of doubles", line=self.number)
        return polynomial


def parse(text: str, limits: Limits = DEFAULT_LIMITS) -> System:
    """Raises InputError, with the line and column, unless each line is an objective, a constraint or a comment."""
    lines = [_Line(line.partition("#")[0], number, limits) for number, line in enumerate(text.split("\n"), 1)]
    found = {token for line in lines for token, _ in line.tokens if _NAME.match(token)} - _SENSES.keys()
    names = sorted(found, key=lambda name: (re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name), name))
    require_within("the number of variables", len(names), math.isqrt(most_entries(limits)))
    ring = fmpq_mpoly_ctx.get(("x", len(names)), "deglex")
    variables = dict(zip(names, ring.gens(), strict=True))
    objective, sense, constraints = None, 1, dict[str, list[Polynomial]]({"=": [], ">=": []})
    for line in (line for line in lines if line.next):
        try:
            if line.next in _SENSES:
                if objective is not None:
                    raise line.error("there is an objective already")
                sense, objective = _SENSES[line.tokens.pop()[0]], line.within_doubles(line.sum(ring, variables))
            else:
                left = line.sum(ring, variables)
                if line.next not in ("<=", ">=", "="):
                    raise line.expected("<=, >= or =")
                while relation := line.take("<=", ">=", "="):
                    right = line.sum(ring, variables)
                    difference = line.within_doubles(right - left if relation == "<=" else left - right)
                    constraints["=" if relation == "=" else ">="] += [difference] if difference else []
                    left = right
        except RecursionError:
            raise line.error("the brackets are nested too deeply") from None
        if line.next:
            raise line.expected("the end of the line")
    if not names:
        raise InputError("there is no variable")
    return System(names, ring, objective, sense, constraints[">="], constraints["="])

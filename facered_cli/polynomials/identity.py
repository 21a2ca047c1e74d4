"""A point of the equality side as an identity: weighted squares, times the constraints."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mpoly_ctx

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.fields import Field, field_of
from facered_cli.algebra.numbers import denominator
from facered_cli.algebra.types import Array, Number
from facered_cli.polynomials.relaxation import Relaxation
from facered_cli.polynomials.system import Monomial, Polynomial, System, terms
from facered_cli.polynomials.writing import polynomial_text
from facered_cli.runtime.errors import Rejected


@dataclass(frozen=True)
class Term:
    weight: Number | None
    """Of the square of `multiplier`. It is None for an equation, whose multiplier is not squared."""
    multiplier: dict[Monomial, Number]
    constraint: Polynomial


def _squares(gram: Array) -> Iterator[tuple[Number, int, Array]]:
    """LDL': each weight, with the first line of its column and the column. Bareiss's steps need no long gcd."""
    scale, previous = math.lcm(*map(denominator, gram.flat)), fmpq(1)
    gram = gram * scale
    for line in range(len(gram)):
        pivot, row, gram = gram[0, 0], gram[0], gram[1:, 1:]
        if pivot:
            yield pivot / previous / scale, line, row / pivot
            gram, previous = (gram * pivot - np.outer(row[1:], row[1:])) / previous, pivot


def terms_of(relaxation: Relaxation, x: Entries) -> Iterator[Term]:
    layout = relaxation.problem.layout
    for block, (constraint, basis) in enumerate(relaxation.blocks):
        part = x.take(layout.block_of[x.i] == block)
        i, j = part.i - layout.starts[block], part.j - layout.starts[block]
        if block <= len(relaxation.system.inequalities):
            gram = np.full((len(basis), len(basis)), fmpq(0), object)
            gram[i, j] = gram[j, i] = part.value
            for weight, line, column in _squares(gram):
                yield Term(weight, dict(zip(basis[line:], column, strict=True)), constraint)
        elif len(part):
            yield Term(None, {basis[line]: value for line, value in zip(i, part.value, strict=True)}, constraint)


class Identity:
    """sense * (objective - bound) as a sum of terms, or -1 as one where there is no bound.

    Irrational numbers are polynomials in one more variable, the first, which stands for a root.
    """

    def __init__(self, system: System, bound: Number | None, listed: list[Term]) -> None:
        self.system, self.bound, self.terms = system, bound, listed
        numbers = [bound, *(value for term in listed for value in (term.weight, *term.multiplier.values()))]
        self.field: Field | None = field_of(numbers)
        self.ring: Any = fmpq_mpoly_ctx.get(("x", len(system.variables) + 1), "lex")

    def _lifted(self, parts: dict[Monomial, Number]) -> Polynomial:
        spread = self.field.coefficients if self.field else lambda value: [value]
        found = {(k, *monomial): c for monomial, value in parts.items() for k, c in enumerate(spread(value)) if c}
        return self.ring.from_dict(found)

    def _number(self, value: Number) -> Polynomial:
        return self._lifted({(0,) * len(self.system.variables): value})

    def _left(self) -> Polynomial:
        if self.bound is None:
            return self._number(fmpq(-1))
        return self.system.sense * (self._lifted(terms(self.system.objective)) - self._number(self.bound))

    def require_true(self) -> None:
        """Raises Rejected unless it expands, with positive weights and the system's own constraints."""
        total, system = self._number(fmpq(0)), self.system
        # From the last square back, the long denominators cancel as they come.
        for term in reversed(self.terms):
            allowed = system.equations if term.weight is None else [1, *system.inequalities]
            if term.constraint not in allowed or not (term.weight is None or term.weight > 0):
                raise Rejected("a term of the identity may be negative")
            factor = self._lifted(term.multiplier)
            factor = factor if term.weight is None else factor**2 * self._number(term.weight)
            total += factor * self._lifted(terms(term.constraint))
        rest = total - self._left()
        if self.field:
            rest %= sum(c * self.ring.gen(0) ** k for k, c in enumerate(self.field.polynomial[::-1]))
        if rest:
            raise Rejected("the two sides of the identity differ")

    def text(self, latex: bool) -> str:
        root = next(name for k in count(1) if (name := "a" * k) not in self.system.variables)
        times, square = (" ", "^{2}") if latex else ("*", "^2")

        def spelled(polynomial: Polynomial, bracket: bool = True) -> str:
            text = polynomial_text(terms(polynomial), [root, *self.system.variables], latex)
            return text if not bracket else f"\\left({text}\\right)" if latex else f"({text})"

        def product(term: Term) -> str:
            multiplier, factors = self._lifted(term.multiplier), []
            if term.weight is not None and term.weight != 1:
                factors.append(spelled(self._number(term.weight), type(term.weight) is not fmpq))
            if term.weight is None or multiplier != 1:
                factors.append(spelled(multiplier) + square * (term.weight is not None))
            if term.constraint != 1:
                factors.append(spelled(self._lifted(terms(term.constraint))))
            return times.join(factors) or "1"

        left, products = spelled(self._left(), False), list(map(product, self.terms)) or ["0"]
        note = ""
        if self.field:
            lower, upper = self.field.interval()
            equation = polynomial_text({(k,): c for k, c in enumerate(self.field.polynomial[::-1]) if c}, [root], latex)
            note = f"Here ${root}$ is the root of ${equation}$ between ${lower}$ and ${upper}$.\n"
        if latex:
            right = " \\\\\n&\\quad + ".join(products)
            return f"\\begin{{align*}}\n& {left} \\\\\n&= {right}\n\\end{{align*}}\n{note}"
        return f"{note and '# ' + note.replace('$', '')}{left}\n  = " + "\n  + ".join(products) + "\n"

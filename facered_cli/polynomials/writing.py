"""Polynomials as plain text or LaTeX."""

import re
from collections.abc import Mapping

from facered_cli.algebra.types import Number
from facered_cli.polynomials.system import Monomial


def _latex_name(name: str) -> str:
    if indexed := re.fullmatch(r"(.)_?([0-9]+)", name):
        return f"{indexed[1]}_{{{indexed[2]}}}"
    return name if len(name) == 1 else "\\mathit{" + name.replace("_", "\\_") + "}"


def polynomial_text(terms: Mapping[Monomial, Number], names: list[str], latex: bool = False) -> str:
    """By falling degree, with the last name as the greatest."""
    text, names = "", list(map(_latex_name, names)) if latex else names
    for monomial in sorted(terms, key=lambda monomial: (sum(monomial), monomial[::-1]), reverse=True):
        size, power = str(abs(terms[monomial])), "{}^{{{}}}" if latex else "{}^{}"
        factors = [name if k == 1 else power.format(name, k) for name, k in zip(names, monomial, strict=True) if k]
        size = re.sub("(.*)/(.*)", r"\\frac{\1}{\2}", size) if latex else size
        term = (" " if latex else "*").join(factors if size == "1" and factors else [size, *factors])
        text += f" {'-' if terms[monomial] < 0 else '+'} {term}"
    return text[3:] if text.startswith(" + ") else f"-{text[3:]}" if text else "0"

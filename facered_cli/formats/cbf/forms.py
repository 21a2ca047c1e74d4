"""Which side of the model's pair a CBF file is taken to state."""

import re

from facered_cli.formats.coordinates import triangle_sizes
from facered_cli.model.cones import Free
from facered_cli.model.layout import Layout
from facered_cli.model.sides import Side

_DECLARATION = re.compile(rb"#[ \t]*form:[ \t]*(equality|lmi)[ \t]*(?:\n|$)")


def declaration(variables: Layout, constraints: Layout, side: Side) -> bytes:
    """A comment, where the file would otherwise be read back in the other form."""
    return b"" if _smaller_form(variables, constraints) == side else f"# form: {side}\n".encode()


def form_of(text: bytes, variables: Layout, constraints: Layout) -> Side:
    if declared := _DECLARATION.search(text):
        return "lmi" if declared[1] == b"lmi" else "equality"
    return _smaller_form(variables, constraints)


def _smaller_form(variables: Layout, constraints: Layout) -> Side:
    """The form with the smaller m; in a tie, the lmi form only if every variable is a free scalar."""
    as_lmi, as_equality = triangle_sizes(variables).sum(), triangle_sizes(constraints).sum()
    tie_to_lmi = as_lmi == as_equality and variables.blocks_are(Free).all()
    return "lmi" if as_lmi < as_equality or tie_to_lmi else "equality"

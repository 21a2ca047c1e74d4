"""What reading and writing CBF share: the names of its tables and vector cones, and which side a file states."""

import re

from facered_cli.algebra.types import Number
from facered_cli.formats.coordinates import triangle_sizes
from facered_cli.formats.packing import Packing
from facered_cli.formats.text.cursor import quoted
from facered_cli.model import cones
from facered_cli.model.cones import Cone, Free
from facered_cli.model.layout import Layout
from facered_cli.model.sides import Side
from facered_cli.runtime.errors import InputError

COORDINATES = {
    "OBJFCOORD": ("PSD variable", "row", "column"),
    "OBJACOORD": ("variable",),
    "FCOORD": ("constraint", "PSD variable", "row", "column"),
    "ACOORD": ("constraint", "variable"),
    "BCOORD": ("constraint",),
    "HCOORD": ("PSD constraint", "variable", "row", "column"),
    "DCOORD": ("PSD constraint", "row", "column"),
}
"""The names of each table's index columns."""
NOUNS = {"equality": ("constraint", "variable"), "lmi": ("variable", "constraint")}
"""In each form, the name of the columns that give the model's constraints, and of those that give its first blocks."""

NAMES: dict[type[Cone], bytes] = {
    cones.Free: b"F",
    cones.Zero: b"L=",
    cones.Nonnegative: b"L+",
    cones.Lorentz: b"Q",
    cones.RotatedLorentz: b"QR",
    cones.Exponential: b"EXP",
    cones.DualExponential: b"EXP*",
    cones.Power: b"POW",
    cones.DualPower: b"POW*",
}
NONPOSITIVE = b"L-"
"""Read as a nonnegative block whose coordinates are negated."""
SVECPSD, HVECPSD = b"SVECPSD", b"HVECPSD"
"""Read as vector blocks, which the reader then turns into matrices."""

Weights = dict[bytes, list[tuple[Number, ...]]]
"""The weights that POWCONES and POW*CONES list, by the name of the cone."""

_KINDS = {name: kind for kind, name in NAMES.items()} | {NONPOSITIVE: cones.Nonnegative}
_POWER = re.compile(rb"@(\d{1,18}):(POW\*?)")
_GEOMETRIC_MEANS = {b"GMEANABS": cones.Power, b"GMEANABS*": cones.DualPower}
_ENTROPY = re.compile(rb"(?:@\d+:)?(?:CR?E|[SH]VEC(?:QE|QRE|QCE|QKD|ORE|TRE|MGM|TGM))")
_KNOWN = "F, L+, L-, L=, Q, QR, EXP, EXP*, @k:POW, @k:POW*, GMEANABS, GMEANABS*, SVECPSD and HVECPSD"
_DECLARATION = re.compile(rb"#[ \t]*form:[ \t]*(equality|lmi)[ \t]*(?:\n|$)")


def named_cone(name: bytes, size: int, weights: Weights) -> Cone:
    if power := _POWER.fullmatch(name):
        index, listed = int(power[1]), weights.get(power[2], [])
        if index >= len(listed):
            raise InputError(f"the cone {quoted(name)} is not listed in {power[2].decode()}CONES")
        if size < len(listed[index]):
            raise InputError(f"the cone {quoted(name)} has {len(listed[index])} weights, but size {size}")
        return (cones.Power if power[2] == b"POW" else cones.DualPower)(size, listed[index])
    if name in _GEOMETRIC_MEANS:
        if size < 2:
            raise InputError(f"the cone {name.decode()} must have size 2 or more")
        return _GEOMETRIC_MEANS[name](size, (1.0,) * (size - 1))
    if name in (SVECPSD, HVECPSD):
        packing, length = (Packing.UPPER, "n(n+1)/2") if name == SVECPSD else (Packing.HERMITIAN, "n^2")
        if packing.order(size) is None:
            raise InputError(f"the cone {name.decode()} must have size {length} for an order n, not {size}")
        return cones.Nonnegative(size)
    kind = _KINDS.get(name)
    if kind is None or issubclass(kind, cones.Power):
        what = "is one of QICS's entropy cones, which are" if _ENTROPY.fullmatch(name) else "is"
        raise InputError(f"the cone {quoted(name)} {what} not supported; the cones read are {_KNOWN}")
    if issubclass(kind, cones.Exponential) and size != 3:
        raise InputError(f"the cone {name.decode()} must have size 3, not {size}")
    if kind is cones.RotatedLorentz and size < 2:
        raise InputError("the cone QR must have size 2 or more")
    return kind(size)


def form_of(text: bytes, variables: Layout, constraints: Layout) -> Side:
    """As declared, else the form with the smaller m; in a tie, the lmi form only if every variable is a free scalar."""
    if declared := _DECLARATION.search(text):
        return "lmi" if declared[1] == b"lmi" else "equality"
    as_lmi, as_equality = triangle_sizes(variables).sum(), triangle_sizes(constraints).sum()
    tie_to_lmi = as_lmi == as_equality and variables.blocks_are(Free).all()
    return "lmi" if as_lmi < as_equality or tie_to_lmi else "equality"

"""Rotated Lorentz cones as plain ones, which is all that the method knows."""

from flint import fmpq

from facered_cli.faces.basis import Basis
from facered_cli.model.cones import Lorentz, RotatedLorentz
from facered_cli.model.layout import Layout


def straightened(layout: Layout) -> Layout:
    return Layout(Lorentz(cone.size) if isinstance(cone, RotatedLorentz) else cone for cone in layout.cones)


def straightening(layout: Layout) -> Basis:
    """The rational basis in which each rotated Lorentz cone is a plain one."""
    firsts = layout.starts[:-1][layout.blocks_are(RotatedLorentz)].tolist()
    rows = {p: {p: fmpq(1, 2), p + 1: fmpq(1, 2)} for p in firsts}
    rows |= {p + 1: {p: fmpq(1), p + 1: fmpq(-1)} for p in firsts}
    return Basis.of_rows(layout, rows)

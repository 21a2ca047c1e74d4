"""Refuse a numerical step that holds only if some number moves by much of itself, or a zero moves at all.

The checker measures a change against the whole row. But the direction that "proves" exp(x) <= t, x >= 40 infeasible
misses one equation by its only term, 1e-18. Such terms must be zero, as must all that the cone ties to them, and so on.
A true step loses only its rounding errors by that.
"""

from dataclasses import replace

import numpy as np

from facered_cli.accuracy.residuals import diagonal
from facered_cli.accuracy.tolerances import MISSED_OUTRIGHT
from facered_cli.accuracy.turned_cones import Turning
from facered_cli.algebra.entries import Entries, largest
from facered_cli.algebra.types import Array
from facered_cli.model.cones import DualExponential, Exponential, Lorentz, Nonnegative, Power, Psd, RotatedLorentz, Zero
from facered_cli.model.layout import Layout
from facered_cli.model.solution import Solution
from facered_cli.search.subproblem import NumericalChain, Subproblem


class _Ties:
    """The lines of a cone that are never negative, and the entries that vanish when one of them does."""

    def __init__(self, cone: Layout, is_loose: Array) -> None:
        """A block that `is_loose` has been cut before, so a direction need not be in its cone."""
        self._cone = cone
        leading = cone.blocks_are(Lorentz, Exponential).astype(int) + cone.blocks_are(RotatedLorentz)
        for block in np.flatnonzero(cone.blocks_are(Power)).tolist():
            leading[block] = len(getattr(cone.cones[block], "weights", ()))
        place = np.arange(cone.lines) - cone.starts[cone.block_of]
        self._leads = place < leading[cone.block_of]
        # Of an exponential cone's other two entries, the exponent may stay, if it has the one sign.
        stays = cone.lines_are(Exponential) & (place == np.where(cone.lines_are(DualExponential), 1, 2))
        self._follows = (leading[cone.block_of] > 0) & ~self._leads
        self._allowed_sign = stays * np.where(cone.lines_are(DualExponential), 1, -1)
        self.signed = ~is_loose[cone.block_of] & (self._leads | cone.lines_are(Nonnegative, Psd))

    def vanishing(self, matrix: Entries) -> Array:
        """The lines all of whose entries must be zero."""
        cone, entries = self._cone, diagonal(matrix, self._cone)
        gone, follows = self.signed & (entries <= 0), self._follows & (self._allowed_sign * entries <= 0)
        has_lost_lead = np.bincount(cone.block_of[gone & self._leads], minlength=len(cone)) > 0
        found: Array = gone | (follows & has_lost_lead[cone.block_of]) | cone.lines_are(Zero)
        return found


def _sound_part_in_kernel(data: Entries, x: Entries, ties: _Ties, rows: int) -> Entries:
    width = len(ties.signed)
    places, sizes = data.i * width + data.j, data.with_values(np.abs(data.value))
    while True:
        terms = sizes.inner(x.with_values(np.abs(x.value)), rows)
        is_missed = np.abs(data.inner(x, rows)) > MISSED_OUTRIGHT * terms
        gone = ties.vanishing(x)
        is_lost = gone[x.i] | gone[x.j] | np.isin(x.i * width + x.j, places[is_missed[data.row]])
        if not is_lost.any():
            return x
        x = x.take(~is_lost)


def _sound_part_in_span(data: Entries, y: Array, ties: _Ties) -> Entries:
    width = len(ties.signed)
    place = np.unique(data.i * width + data.j, return_inverse=True)[1]
    while True:
        terms, matrix = data.value * y[data.row], data.combined(y)
        is_missed = np.abs(np.bincount(place, terms)) > MISSED_OUTRIGHT * np.bincount(place, np.abs(terms))
        # What cancels may have either sign, within the errors of its terms.
        gone = ties.vanishing(matrix.plus(MISSED_OUTRIGHT, data.with_values(np.abs(data.value)).combined(np.abs(y))))
        is_lost = (gone[data.i] | gone[data.j]) & is_missed[place] & (terms != 0)
        if not is_lost.any():
            return matrix
        y = np.where(np.bincount(data.row[is_lost], minlength=len(y)) > 0, 0.0, y)


def keeps_own_shares(subproblem: Subproblem, chain: NumericalChain) -> bool:
    """Whether each step still cuts its blocks, without the terms that no small share of any number makes up for."""
    turning = Turning.of(subproblem.family)
    family = turning.apply(subproblem.family)
    family, in_kernel = replace(family, data=family.data.floats), subproblem.directions_in_kernel
    layout, units = family.layout, subproblem.scaling.lines ** (-1 if in_kernel else 1)
    is_loose = np.zeros(len(layout), bool)

    def block_sizes(matrix: Entries) -> Array:
        sizes = np.abs(matrix.value) * units[matrix.i] * units[matrix.j]
        return largest(layout.block_of[matrix.i], sizes, len(layout))

    for direction, cuts in zip(chain.directions, chain.cuts, strict=True):
        ties = _Ties(layout if in_kernel else layout.dual(), is_loose)
        if in_kernel:
            whole = turning.forward(Solution(direction.floats)).x
            assert whole is not None
            sound = _sound_part_in_kernel(family.data, whole, ties, family.m)
        else:
            y = direction.floats.array(family.m)
            whole, sound = family.data.combined(y), _sound_part_in_span(family.data, y, ties)
        blocks = layout.block_of[[line for cut in cuts for line, value in cut.items() if value]]
        if np.any(block_sizes(whole.plus(-1.0, sound))[blocks] > MISSED_OUTRIGHT * block_sizes(whole)[blocks]):
            return False
        is_loose[blocks] = True
    return True

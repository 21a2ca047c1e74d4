"""One conic problem, with its two sides.

equality side:  min <C,X> + constant  subject to  <A_i,X> = b_i,  X in K
lmi side:       max b'y + constant    subject to  C - sum y_i A_i in K*
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import appended, as_float, is_exact
from facered_cli.algebra.types import Array, Number
from facered_cli.model.cones import Zero
from facered_cli.model.layout import Layout
from facered_cli.model.reading import Numbers, ReadAs, Reading
from facered_cli.model.sides import Side
from facered_cli.model.solution import Variables

Format: TypeAlias = Literal["sdpa", "cbf", "sedumi"]


@dataclass(frozen=True)
class Source:
    """What is known of the file that a problem came from."""

    name: str = ""
    format: Format = "sedumi"
    sha256: str = ""
    """Of the file's bytes after decompression."""
    notes: tuple[str, ...] = ()
    """What the reader wants the user to know, such as marks that it dropped."""
    variables: Variables | None = None
    """Gives a solution in the file's own variables, where those are not simply X and y."""
    guesses: tuple[str, ...] = ()
    """Those of the notes that say how the reader chose between two problems that the file could state."""
    integers: tuple[int, ...] = ()
    """The y_r that must be whole numbers. Both sides are then those of the relaxation."""
    is_yalmips: bool = False
    """Whether YALMIP wrote it, whose model is to minimise -b'y on the lmi side."""
    complex_parts: tuple[tuple[int, int], ...] = ()
    """Each equation of the lmi side that is known to be one part of a complex one, with the other part."""
    reading: Reading = field(default_factory=Reading)
    asked: Numbers | None = None
    """The reading that the user chose, if they did."""
    reread: "Callable[[Numbers, ReadAs | None, bool], Problem] | None" = field(default=None, compare=False, repr=False)
    """Gives the problem in another reading, which restores only these fractions if any are named.

    The last argument says whether a reading as written may divide by sqrt(2) exactly.
    """

    def with_guesses(self, *guesses: str) -> "Source":
        return replace(self, notes=(*self.notes, *guesses), guesses=(*self.guesses, *guesses))


@dataclass(frozen=True, eq=False)
class Problem:
    layout: Layout
    """The cone K."""
    data: Entries
    """Rows 0 to m - 1 are the A_i, and row m is C."""
    b: Array
    side: Side = "equality"
    """The side that the file states."""
    sign: int = 1
    """The file's objective is `sign` times that side's."""
    constant: Number = 0.0
    """A double, or a `Fraction` where none means it."""
    source: Source = field(default_factory=Source)

    @property
    def m(self) -> int:
        return len(self.b)

    @cached_property
    def constraints(self) -> Entries:
        return self.data.take(slice(int(np.searchsorted(self.data.row, self.m))))

    @cached_property
    def objective(self) -> Entries:
        return self.data.take(slice(len(self.constraints), None))

    @cached_property
    def numbers(self) -> Entries:
        """The data, with b_i on an extra last line of row i."""
        return Entries.joined(self.data, Entries.column(self.b, self.layout.lines))

    @property
    def float_numbers(self) -> Entries:
        """The same in floating point, without making any double exact on the way."""
        if not (is_exact(self.data.value) or is_exact(self.b)):
            return self.numbers
        return Entries.joined(self.data.floats, Entries.column(as_float(self.b), self.layout.lines))

    def slack(self, y: Array) -> Entries:
        """C - sum y_i A_i, in floating point unless y is in rationals."""
        if is_exact(y):
            return self.data.exact.combined(appended(-y, 1))
        return self.data.floats.combined(np.append(-y, 1.0))

    @cached_property
    def effective_data(self) -> Entries:
        """Without the entries of zero blocks, which neither side sees."""
        data, is_zero = self.data, self.layout.blocks_are(Zero)
        return data.take(~is_zero[np.searchsorted(self.layout.starts, data.i, "right") - 1]) if is_zero.any() else data

    def has_shape_of(self, other: "Problem") -> bool:
        return self.m == other.m and self.layout.cones == other.layout.cones

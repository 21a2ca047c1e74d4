"""Names for the shapes that data take."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Number: TypeAlias = Any
"""A `flint.fmpq` in exact work, a float in numerical work."""

Vector: TypeAlias = dict[int, Number]
"""A sparse vector without zeros, such as the multipliers y."""

Element: TypeAlias = dict[tuple[int, int], Number]
"""A sparse block-diagonal matrix, keyed by lines i <= j; i == j in a vector block."""

Relations: TypeAlias = dict[int, Vector]
"""A subspace in reduced echelon form: x[p] = sum of v * x[k] over relations[p], no k being a key."""

Solver: TypeAlias = Callable[[Array], Array]
"""Solves a linear system whose matrix has been factorised."""


class FieldElement:
    """An irrational number. Code that mostly sees rationals knows only this of it, and need not load `fields.py`."""

    __slots__ = ()
    polynomial: Any
    """In the field's generator."""

    def near(self, bits: int) -> Number:
        """A rational that agrees with it to so many bits."""
        raise NotImplementedError

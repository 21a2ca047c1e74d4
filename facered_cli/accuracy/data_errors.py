"""By how much each number of a derived problem may be off."""

from collections.abc import Callable

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.matrix import Matrix, mix_rows
from facered_cli.runtime.record import record


@record
class DataErrors:
    """Families like a problem's, with b_i on an extra last line of row i."""

    rounding: Entries
    """What holding and deriving the numbers in doubles has cost."""
    noise: Entries
    """What the rounded numbers of the input carry."""

    def mapped(self, change: Callable[[Entries], Entries]) -> "DataErrors":
        return DataErrors(change(self.rounding), change(self.noise))


def mixed_terms(mixing: Matrix, numbers: Entries) -> Entries:
    """The size of the terms in each entry of `mix_rows`."""
    mixing, numbers = mixing.floats, numbers.floats
    return mix_rows(mixing.with_values(np.abs(mixing.value)), numbers.with_values(np.abs(numbers.value)))

"""What `solve` is asked for."""

from facered_cli.answers.solver_choice import Plugin
from facered_cli.reduction.options import Options, Solver
from facered_cli.runtime.errors import InputError
from facered_cli.runtime.record import record

MOST_DIGITS = 1000


@record
class Request:
    """The fields are the arguments of `api.solve`."""

    options: Options
    solver: Solver | Plugin
    tolerance: float
    max_rank: bool = False
    prove: bool = False
    digits: int | None = None
    attainment: bool = False
    sharp: bool = False
    skip: frozenset[str] = frozenset()
    amplified: float = 0.0
    """The data's error, where that is our own doing. The value's error must cover it."""

    def __post_init__(self) -> None:
        if self.max_rank and self.literal:
            raise InputError("max-rank ignores the objective, so there is no value to prove or to give digits of")
        if self.digits is not None and not (type(self.digits) is int and 1 <= self.digits <= MOST_DIGITS):
            raise InputError(f"digits must be a whole number from 1 to {MOST_DIGITS}")
        if self.literal and self.options.tol:
            raise InputError("tol says that the numbers are inexact, while prove and digits take them as they stand")

    @property
    def literal(self) -> bool:
        """Whether every number is taken as it stands."""
        return self.prove or self.digits is not None

    @property
    def exact(self) -> bool:
        return self.literal or self.options.exact

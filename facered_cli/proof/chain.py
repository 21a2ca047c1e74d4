"""What a certificate holds and proves. Vectors are in the input's coordinates: X, or y as a diagonal matrix."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal, Protocol, Self, TypeAlias, TypeVar

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.exact_value import ExactValue
from facered_cli.algebra.types import Vector
from facered_cli.faces.face import Face
from facered_cli.model.cones import Cut
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.model.sides import Side, opposite
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record

Grade: TypeAlias = Literal["exact", "numerical"]
Claim: TypeAlias = Literal["reduced", "minimal", "infeasible", "strongly_infeasible", "weakly_infeasible"]


@dataclass(frozen=True)
class Step:
    direction: Entries
    rank: int | None = None
    """The rank of the face after the step."""
    cuts: list[Vector] | None = None
    """Of a numerical step only: the vectors that it cuts away."""
    infeasible: bool = False
    """Of a numerical step only: whether its objective term is negative and not just noise."""
    pivots: Sequence[int] = ()
    """The lines that the step removes from some PSD blocks. In the others the checker chooses."""


@dataclass(frozen=True)
class Bounds:
    """On a side's optimal value, in the file's own terms; None for an end that is not proved."""

    lower: Fraction | None = None
    upper: Fraction | None = None
    exact: ExactValue | None = field(default=None, compare=False)
    """The value itself, where both ends are proved to be that."""

    @property
    def width(self) -> Fraction | None:
        return None if self.lower is None or self.upper is None else self.upper - self.lower


@record
class Witnesses:
    """Points whose objectives enclose a side's value."""

    point: Entries | None = None
    """Feasible for the side."""
    dual: Entries | None = None
    """On the other side's affine set, and in the dual of the last face."""
    stated: Bounds = Bounds()


@dataclass
class Chain:
    side: Side
    steps: list[Step] = field(default_factory=list)
    interior: Entries | None = None
    numerical_interior: Entries | None = None
    ray: Entries | None = None
    """One direction that proves infeasibility by itself."""
    approach: list[Entries] | None = None
    """Directions along which the affine set nears the cone, and last a point of that set."""
    nearby: Entries | None = None
    """Replacements for entries of the input, with b_i on an extra last line of row i; zeros included."""
    bounds: Witnesses | None = None
    backward_error: float | None = None
    claim: Claim | None = None
    rank: int | None = None

    @property
    def grade(self) -> Grade:
        rounded = self.nearby is not None or self.numerical_interior is not None
        rounded = rounded or any(step.cuts is not None for step in self.steps)
        return "numerical" if rounded else "exact"


class Record(Protocol):
    """All that a file says of one step."""

    @property
    def kind(self) -> str: ...

    def to_json(self) -> dict[str, Any]: ...


_Kind = TypeVar("_Kind")


@dataclass
class Certificate:
    input_sha256: str
    sides: dict[Side, Chain] = field(default_factory=dict)
    second: Chain | None = None
    """The other side's chain, for the problem that the one chain in `sides` leaves."""
    reading: Reading | None = None
    """Of the numbers that it is about. None leaves that to the problem which it is checked against."""
    before: tuple[Record, ...] = ()
    after: tuple[Record, ...] = ()
    """The steps before the chains, and those from the last face to a written problem."""
    transformed: Problem | None = None
    """What the steps before leave. It only numbers the chains' entries: the checker does not trust it."""

    @property
    def chains(self) -> list[Chain]:
        return [*self.sides.values(), *filter(None, [self.second])]

    @property
    def steps(self) -> tuple[Record, ...]:
        """All but the chains."""
        return *self.before, *self.after

    def step(self, kind: type[_Kind]) -> _Kind | None:
        return next((step for step in self.steps if isinstance(step, kind)), None)


@dataclass(frozen=True, eq=False, kw_only=True)
class ChainEnd:
    """Where a chain leads: as a search has found it, or as the checker has."""

    side: Side
    chain: Chain
    face: Face
    grade: Grade = "exact"
    backward_error: float = 0.0
    cuts: Sequence[dict[int, Cut]] = ()
    """What each exact step cut."""
    numerical_faces: Sequence[Face] = ()
    """The face after each numerical step."""
    after: Side | None = None
    """The side that was reduced first. The chain is then about the problem that this left."""

    @property
    def infeasible(self) -> bool:
        raise NotImplementedError

    @property
    def steps(self) -> int:
        return len(self.chain.steps)

    @property
    def rank_before(self) -> int:
        return self.face.layout.rank

    @property
    def rank_after(self) -> int:
        return 0 if self.infeasible else self.face.rank

    def charged(self, error: float) -> Self:
        """With the backward error of a step before or after the chain."""
        return replace(self, grade="numerical", backward_error=self.backward_error + error) if error else self

    def for_dual(self) -> Self:
        """Under the names that the sides had before a dualization."""
        return replace(self, side=opposite(self.side), after=opposite(self.after) if self.after else None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict(ChainEnd):
    """What one chain proves."""

    claim: Claim
    problem: Problem
    """The problem that the chain speaks of: the input, unless the chain lists changes to it."""
    bounds: Bounds | None = None

    @property
    def infeasible(self) -> bool:
        return "infeasible" in self.claim


@contextmanager
def at(place: str) -> Iterator[None]:
    """Name the place in whatever is rejected there."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (Rejected, np.linalg.LinAlgError, ArithmeticError) as reason:
        raise Rejected(f"{place}: {reason}") from None


def require_rank(found: int, stated: int | None) -> None:
    if stated is not None and found != stated:
        raise Rejected(f"the face has rank {found}, not {stated}: a step is missing or changed")


def concluded(verdict: Verdict) -> Verdict:
    """Raises Rejected unless the rank and the claim that the chain states are those found."""
    with at(f"after step {verdict.steps}"):
        require_rank(verdict.rank_after, verdict.chain.rank)
        if verdict.chain.claim not in (None, verdict.claim):
            raise Rejected(f'the chain proves "{verdict.claim}", not "{verdict.chain.claim}"')
    return verdict

"""What a checked chain proves."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from facered_cli.faces.face import Face
from facered_cli.model.cones import Cut
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.proof.chain import Bounds, Chain, Claim, Grade
from facered_cli.runtime.errors import Rejected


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

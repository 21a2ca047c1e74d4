"""What a checked chain proves."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from facered_cli.faces.face import Face
from facered_cli.model.cones import Cut
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.proof.chain import Bounds, Chain, Claim, Grade
from facered_cli.runtime.errors import Rejected


@dataclass(frozen=True)
class Verdict:
    """What one chain proves."""

    side: Side
    claim: Claim
    grade: Grade
    steps: int
    rank_before: int
    rank_after: int
    backward_error: float
    face: Face
    problem: Problem
    """The problem that the chain speaks of: the input, unless the chain lists changes to it."""
    chain: Chain
    """In the coordinates of that problem."""
    cuts: list[dict[int, Cut]]
    """What each exact step cut."""
    numerical_faces: Sequence[Face] = ()
    """The face after each numerical step."""
    bounds: Bounds | None = None
    after: Side | None = None
    """The side that was restricted to its face first, if any."""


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
    """Raises Rejected unless the claim that the chain states is the one found."""
    stated = verdict.chain.claim
    if stated not in (None, verdict.claim):
        raise Rejected(f'after step {verdict.steps}: the chain proves "{verdict.claim}", not "{stated}"')
    return verdict

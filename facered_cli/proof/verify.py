"""Check a whole certificate against a problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from facered_cli.model.cones import Cut
from facered_cli.model.errors import Rejected
from facered_cli.model.face import Face
from facered_cli.model.problem import Problem
from facered_cli.model.restriction import Restriction
from facered_cli.model.types import Side, opposite
from facered_cli.proof.chain import Certificate, Chain, Claim, Grade
from facered_cli.proof.exact import ExactChecker
from facered_cli.proof.nearby import nearby_problem
from facered_cli.proof.numerical import NumericalChecker
from facered_cli.proof.second_chain import face_noise, lowered

LARGEST_BACKWARD_ERROR = 1e-2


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
    after: Side | None = None
    """The side that was restricted to its face first, if any."""


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (Rejected, np.linalg.LinAlgError, ArithmeticError) as reason:
        raise Rejected(f"{place}: {reason}") from None


def verify(problem: Problem, certificate: Certificate) -> list[Verdict]:
    """Raises Rejected, naming the step, unless everything that the certificate says is true."""
    verdicts = []
    for side, chain in certificate.sides.items():
        with _at(f"{side} side"):
            verdicts.append(check_chain(problem, chain))
    if certificate.second:
        first, chain = verdicts[0], certificate.second
        with _at(f"second chain, {chain.side} side"):
            if len(verdicts) != 1 or chain.side != opposite(first.side) or "infeasible" in first.claim:
                raise Rejected("it must follow one chain, of the other side, that ends in a face")
            restriction = Restriction(first.problem, first.side, first.face, face_noise(first.backward_error))
            second = check_chain(restriction.problem, lowered(chain, restriction))
        grade: Grade = "exact" if first.grade == second.grade == "exact" else "numerical"
        error = first.backward_error + second.backward_error
        verdicts.append(replace(second, after=first.side, grade=grade, backward_error=error))
    stated = certificate.input_sha256
    if stated and problem.source.sha256 and stated != problem.source.sha256:
        raise Rejected("the certificate is for another input: input_sha256 differs")
    return verdicts


def _require_within(error: float, chain: Chain) -> None:
    stated = LARGEST_BACKWARD_ERROR if chain.backward_error is None else chain.backward_error
    # Another machine rounds differently, so the figure itself is only good to a few units of rounding.
    if not error <= min(2 * stated + 1e-14, LARGEST_BACKWARD_ERROR):
        raise Rejected(f"the backward error is {error:.1e}, not {stated:.1e}")


def _require_rank(found: int, stated: int | None) -> None:
    if stated is not None and found != stated:
        raise Rejected(f"the face has rank {found}, not {stated}: a step is missing or changed")


def check_chain(problem: Problem, chain: Chain) -> Verdict:
    error = 0.0
    if chain.nearby is not None:
        with _at("nearby problem"):
            problem, error = nearby_problem(problem, chain.nearby)
            _require_within(error, chain)
    checker = ExactChecker(problem, chain.side)
    rank_before = checker.rank
    exact_steps = next((k for k, step in enumerate(chain.steps) if step.cuts is not None), len(chain.steps))
    for number, step in enumerate(chain.steps[:exact_steps], 1):
        with _at(f"step {number}"):
            checker.advance(checker.examine(step.direction))
            _require_rank(checker.rank, step.rank)
    face, infeasible = checker.face, checker.infeasible
    if exact_steps < len(chain.steps):
        face, error = _check_numerical_steps(checker, chain, exact_steps, error)
        infeasible = chain.steps[-1].infeasible
    rank = 0 if infeasible else face.rank
    with _at(f"after step {len(chain.steps)}"):
        _require_rank(rank, chain.rank)
    claim = _check_ending(checker, chain, infeasible, numerical=exact_steps < len(chain.steps))
    if chain.claim not in (None, claim):
        raise Rejected(f'after step {len(chain.steps)}: the chain proves "{claim}", not "{chain.claim}"')
    return Verdict(
        chain.side, claim, chain.grade, len(chain.steps), rank_before, rank, error, face, problem, chain, checker.cuts
    )


def _check_numerical_steps(exact: ExactChecker, chain: Chain, first: int, error: float) -> tuple[Face, float]:
    for number, step in enumerate(chain.steps[first:], first + 1):
        with _at(f"step {number}"):
            if exact.infeasible or any(earlier.infeasible for earlier in chain.steps[first : number - 1]):
                raise Rejected("it follows the step that proves infeasibility")
            if step.cuts is None:
                raise Rejected("an exact step cannot follow a numerical one")
            checker = NumericalChecker(exact.problem, chain.side, exact.face, chain.steps[:number])
            for so_far in chain.steps[first:number]:
                checker.step(so_far)
            _require_within(error + checker.backward_error, chain)
            _require_rank(0 if step.infeasible else checker.flag.face().rank, step.rank)
    if chain.numerical_interior is not None:
        with _at("interior point"):
            checker.point(chain.numerical_interior)
            _require_within(error + checker.backward_error, chain)
    return checker.flag.face(), error + checker.backward_error


def _check_ending(checker: ExactChecker, chain: Chain, infeasible: bool, numerical: bool) -> Claim:
    point, stray = chain.interior, chain.numerical_interior
    if numerical:
        point, stray = stray, point
    proofs_of_kind = (chain.ray is not None) + (chain.approach is not None)
    if stray is not None or (infeasible and point is not None):
        raise Rejected("interior point: it does not fit the steps before it")
    if proofs_of_kind > (infeasible and not numerical):
        raise Rejected(f"after step {len(chain.steps)}: a ray or approach needs an exact proof of infeasibility")
    if not infeasible:
        if point is not None and not numerical:
            with _at("interior point"):
                checker.require_interior(point)
        return "reduced" if point is None else "minimal"
    if chain.approach is not None:
        with _at("approach"):
            checker.require_approach(chain.approach)
        return "weakly_infeasible"
    if chain.ray is not None:
        with _at("ray"):
            if ExactChecker(checker.problem, chain.side).examine(chain.ray).level == 0:
                raise Rejected("its objective term is not negative")
    return "strongly_infeasible" if chain.ray is not None or len(chain.steps) == 1 else "infeasible"

"""Check a certificate against a problem: each chain of exact steps, and what it ends with."""

from collections.abc import Callable
from dataclasses import replace

from facered_cli.faces.restriction import Restriction
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.proof.chain import Certificate, Chain, Claim, Step, Verdict, at, concluded, require_rank
from facered_cli.proof.exact.bounds import check_bounds
from facered_cli.proof.exact.second_chain import lowered
from facered_cli.proof.exact.steps import ExactChecker
from facered_cli.runtime.errors import Rejected


def walked(problem: Problem, side: Side, steps: list[Step]) -> ExactChecker:
    """The checker after these steps, each of which it has accepted."""
    checker = ExactChecker(problem, side)
    for number, step in enumerate(steps, 1):
        with at(f"step {number}"):
            checker.advance(checker.examine(step.direction, step.pivots))
            require_rank(checker.rank, step.rank)
    return checker


def check_exact_chain(problem: Problem, chain: Chain) -> Verdict:
    """Raises Rejected unless all that the chain says is true of this problem's own numbers."""
    if chain.grade != "exact":
        raise Rejected("it is about a nearby problem, not the file's own numbers")
    checker = walked(problem, chain.side, chain.steps)
    claim, bounds = _ending(checker, chain), check_bounds(checker, chain.bounds) if chain.bounds else None
    found = Verdict(side=chain.side, chain=chain, face=checker.face, cuts=checker.cuts, claim=claim, problem=problem)
    return concluded(replace(found, bounds=bounds))


def _ending(checker: ExactChecker, chain: Chain) -> Claim:
    if checker.infeasible and chain.interior is not None:
        raise Rejected("interior point: it does not fit the steps before it")
    if (chain.ray is not None) + (chain.approach is not None) > checker.infeasible:
        raise Rejected(f"after step {len(chain.steps)}: a ray or approach needs an exact proof of infeasibility")
    if chain.interior is not None:
        with at("interior point"):
            checker.require_interior(chain.interior)
        return "minimal"
    if not checker.infeasible:
        return "reduced"
    if chain.approach is not None:
        with at("approach"):
            checker.require_approach(chain.approach)
        return "weakly_infeasible"
    if chain.ray is not None:
        with at("ray"):
            if ExactChecker(checker.problem, chain.side).examine(chain.ray).level == 0:
                raise Rejected("its objective term is not negative")
    return "strongly_infeasible" if chain.ray is not None or len(chain.steps) == 1 else "infeasible"


def require_same_input(problem: Problem, certificate: Certificate) -> None:
    stated = certificate.input_sha256
    if stated and problem.source.sha256 and stated != problem.source.sha256:
        raise Rejected("the certificate is for another input: input_sha256 differs")


def _exact_second(first: Verdict, chain: Chain) -> Verdict:
    restriction = Restriction(first.problem, first.side, first.face)
    return check_exact_chain(restriction.problem, lowered(chain, restriction))


def check_certificate(
    problem: Problem,
    certificate: Certificate,
    check_first: Callable[[Problem, Chain], Verdict] = check_exact_chain,
    check_second: Callable[[Verdict, Chain], Verdict] = _exact_second,
) -> list[Verdict]:
    """Raises Rejected, naming the step, unless everything that the certificate says is true.

    With the default checkers it must be true of the problem's own numbers.
    """
    require_same_input(problem, certificate)
    verdicts = []
    for side, chain in certificate.sides.items():
        with at(f"{side} side"):
            verdicts.append(check_first(problem, chain))
    if certificate.second:
        first, chain = verdicts[0], certificate.second
        with at(f"second chain, {chain.side} side"):
            if len(verdicts) != 1 or chain.side != opposite(first.side) or first.infeasible:
                raise Rejected("it must follow one chain, of the other side, that ends in a face")
            if chain.bounds:
                raise Rejected("bounds belong to a chain that starts from the input")
            verdicts.append(replace(check_second(first, chain), after=first.side))
    return verdicts

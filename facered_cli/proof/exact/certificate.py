"""Check a whole certificate against a problem."""

from collections.abc import Callable
from dataclasses import replace

from facered_cli.faces.restriction import Restriction
from facered_cli.model.problem import Problem
from facered_cli.model.sides import opposite
from facered_cli.proof.chain import Certificate, Chain
from facered_cli.proof.exact.chain import check_exact_chain
from facered_cli.proof.exact.second_chain import lowered
from facered_cli.proof.verdict import Verdict, at
from facered_cli.runtime.errors import Rejected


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

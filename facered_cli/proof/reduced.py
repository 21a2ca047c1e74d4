"""Check that a reduced file is what a certificate leaves of the input."""

from dataclasses import replace

from facered_cli.accuracy.tolerances import DATA_ERROR
from facered_cli.formats.decimal_output import in_decimals
from facered_cli.formats.lifting import Lowering
from facered_cli.formats.rereading import reread
from facered_cli.model.problem import Problem
from facered_cli.proof.chain import Certificate
from facered_cli.proof.numerical.chain import require_error_within
from facered_cli.proof.transforms.identities import require
from facered_cli.proof.transforms.infeasible import plainly_infeasible
from facered_cli.proof.transforms.integers import check_integers
from facered_cli.proof.transforms.last_rounding import last_rounding
from facered_cli.proof.transforms.output import check_output, turned_cones
from facered_cli.proof.transforms.restriction import check_restriction, check_row_operations
from facered_cli.proof.verdict import Verdict, at
from facered_cli.proof.verify import Verified, in_terms_of_input
from facered_cli.runtime.errors import InputError, Rejected


def check_reduced(
    problem: Problem, certificate: Certificate, verified: Verified, reduced: Problem, lowering: Lowering
) -> list[Verdict]:
    """Raises Rejected unless it is. Where doubles went into it, what another machine rounds otherwise is charged."""
    presolve, verdicts, remainder = certificate.presolve, verified.verdicts(), verified.remainder
    if presolve is None:
        raise InputError("the certificate does not record a reduced problem; `reduce` writes one that does")
    for verdict, on_face in zip(verdicts, verified.faces, strict=False):
        with at(f"the problem on the face of the {verdict.side} side"):
            check_restriction(verdict.problem, on_face.restriction)
    with at("the reduced problem"):
        if reduced.source.format == "sedumi" and presolve.digits:
            raise Rejected("a MAT-file cannot hold the digits that the certificate states")
        if remainder:
            check_integers(problem, certificate, reduced, lowering)
            check_row_operations(remainder)
            in_full = presolve.digits or len(turned_cones(remainder.problem.layout, presolve))
            given = remainder.exact_problem if in_full else remainder.problem
        else:
            side = next(v.side for v in in_terms_of_input(certificate, verdicts) if "infeasible" in v.claim)
            require(not reduced.source.integers, "it has integer marks")
            require(side == "lmi" or not problem.source.integers, "that the dual is infeasible decides nothing")
            given, presolve = plainly_infeasible(problem, side), replace(presolve, exponents=None)
        found = (
            reread(reduced, "literal" if presolve.digits else "doubles")
            if reduced.source.reread
            else in_decimals(reduced)
        )
        exact = all(verdict.grade == "exact" for verdict in verdicts)
        error = check_output(given, presolve, lowering, found, 0.0 if exact else DATA_ERROR)
    if remainder:
        with at("the rounding of the reduced problem"):
            rounding = last_rounding(remainder, presolve.exponents, presolve.digits)
            require_error_within(rounding, presolve.backward_error if certificate.version > 2 else None)
            require_error_within(rounding + verdicts[-1].backward_error, None)
            error += rounding
    return verified.verdicts(error)

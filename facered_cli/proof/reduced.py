"""Check that a reduced file is what a certificate leaves of the input."""

import numpy as np

from facered_cli.accuracy.tolerances import DATA_ERROR
from facered_cli.formats.lifting import Lowering, in_decimals
from facered_cli.formats.rereading import reread
from facered_cli.model.problem import Problem
from facered_cli.proof.chain import Certificate, Verdict, at
from facered_cli.proof.numerical.chain import require_error_within
from facered_cli.proof.step_list import LowerRecord, RescaleRecord, RowsRecord
from facered_cli.proof.transforms.identities import Transform, require
from facered_cli.proof.transforms.last_rounding import last_rounding
from facered_cli.proof.transforms.output import check_output, plainly_infeasible, turned_cones
from facered_cli.proof.transforms.restriction import check_restriction, check_row_operations
from facered_cli.proof.verify import Verified
from facered_cli.runtime.errors import InputError, Rejected


def check_reduced(certificate: Certificate, verified: Verified, reduced: Problem, lowering: Lowering) -> list[Verdict]:
    """Raises Rejected unless it is. Where doubles went into it, what another machine rounds otherwise is charged."""
    problem, remainder, rescale = verified.input, verified.remainder, certificate.step(RescaleRecord)
    if (lower := certificate.step(LowerRecord)) is None:
        raise InputError("the certificate does not record a reduced problem; `reduce` writes one that does")
    for verdict, on_face in zip(verified.chains, verified.faces, strict=False):
        with at(f"the problem on the face of the {verdict.side} side"):
            check_restriction(verdict.problem, on_face.restriction)
    with at("the reduced problem"):
        if reduced.source.format == "sedumi" and lower.digits:
            raise Rejected("a MAT-file cannot hold the digits that the certificate states")
        if side := verified.infeasible:
            require(not reduced.source.integers, "it has integer marks")
            require(side == "lmi" or not problem.source.integers, "that the dual is infeasible decides nothing")
            given, rescale = plainly_infeasible(problem, side), None
        elif remainder:
            _check_integers(problem, certificate, reduced, lowering)
            check_row_operations(remainder)
            in_full = lower.digits or len(turned_cones(remainder.problem.layout, rescale))
            given = remainder.exact_problem if in_full else remainder.problem
        found = (
            reread(reduced, "literal" if lower.digits else "doubles") if reduced.source.reread else in_decimals(reduced)
        )
        exact = all(verdict.grade == "exact" for verdict in verified.verdicts())
        error = check_output(given, rescale, lower.digits, lowering, found, 0.0 if exact else DATA_ERROR)
    with at("the rounding of the reduced problem"):
        rounding = last_rounding(remainder, rescale, lower.digits) if remainder else 0.0
        require_error_within(rounding, lower.backward_error)
    return verified.verdicts(error + rounding)


def _check_integers(problem: Problem, certificate: Certificate, reduced: Problem, lowering: Lowering) -> None:
    """A face of the lmi side leaves y as it is, and holds every feasible point. No other step is known to."""
    integers, rows, rescale = problem.source.integers, certificate.step(RowsRecord), certificate.step(RescaleRecord)
    require(reduced.source.integers == integers, "its integer marks are not the input's")
    if not integers:
        return
    has_structure = any(isinstance(step, Transform) for step in certificate.steps)
    has_others = has_structure or (rows and rows.operations) or lowering.dropped_constraints
    require(not has_others and len(certificate.chains) == 1, "a step may have changed an integer variable")
    require(certificate.chains[0].side == reduced.side == "lmi", "the side that was reduced is not the integers' own")
    require(not (rescale and rescale.rows[list(integers)].any()), "an integer variable is rescaled")
    require(np.isin(reduced.constraints.row, problem.constraints.row), "a variable that was free is bounded")

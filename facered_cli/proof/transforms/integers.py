"""Check that a reduced file has the input's integer variables, with their numbers and their meaning.

A face of the lmi side leaves y as it is, and holds every feasible point. No other step is known to.
"""

import numpy as np

from facered_cli.formats.lifting import Lowering
from facered_cli.model.problem import Problem
from facered_cli.proof.chain import Certificate
from facered_cli.proof.last_steps import RescaleRecord, RowsRecord
from facered_cli.proof.transforms.identities import Transform, require


def check_integers(problem: Problem, certificate: Certificate, reduced: Problem, lowering: Lowering) -> None:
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

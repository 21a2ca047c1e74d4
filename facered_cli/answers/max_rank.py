"""A feasible point of the largest rank, which is any point in the relative interior of the minimal face."""

from dataclasses import replace
from typing import Any

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.fields import field_of
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.relations import reduced_rows
from facered_cli.algebra.types import Array
from facered_cli.answers.causes import reason
from facered_cli.answers.recovery import checked
from facered_cli.answers.solved import Solved
from facered_cli.answers.statement import cause_of
from facered_cli.faces.face import Face
from facered_cli.formats.json_values import spelled
from facered_cli.model.cones import Psd
from facered_cli.reduction.both_sides import certificate_of
from facered_cli.reduction.examination import examined
from facered_cli.reduction.options import Options

_NEGLIGIBLE = 1e-9


def _float_echelon(rows: Array) -> Array:
    rows, done = np.linalg.qr(rows.T)[0].T, 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > _NEGLIGIBLE**0.5:
            pivot = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, pivot]] = rows[[pivot, done]]
            unit = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], unit)
            rows[done], done = unit, done + 1
    return np.where(np.abs(rows) > _NEGLIGIBLE, rows, 0.0)


def kernels(face: Face) -> dict[int, Matrix]:
    """For each PSD block that the face cuts, the common kernel of its matrices, in reduced echelon form."""
    found = {}
    for block, cut in sorted(face.as_cuts().items()):
        cone = face.layout.cones[block]
        if isinstance(cone, Psd):
            vectors = [{p: 1} | {k: -v for k, v in row.items()} for p, row in sorted(cut.relations.items())]
            basis = Matrix.of_rows(dict(enumerate(vectors)), (len(vectors), cone.size), face.exact)
            if len(basis) > len(vectors):
                basis = Matrix.of_dense(reduced_rows(basis.dense())[1] if face.exact else _float_echelon(basis.dense()))
            found[block] = basis
    return found


def _kernel_json(block: int, basis: Matrix) -> dict[str, Any]:
    basis = basis.floats if field_of(basis.value) else basis
    spelt = basis.with_values(np.array(spelled(basis.value), object))
    return {"block": block + 1, "vectors": [[[k + 1, v] for k, v in row.items()] for row in spelt.rows().values()]}


def max_rank(model: ErrorModel, options: Options, tolerance: float) -> Solved:
    problem, side = model.problem, options.sides(model.problem.side)[0]
    outcome = examined(model, side, replace(options, stop_at="minimal-face"), thorough=True)
    recovery = checked(model, outcome.solution(), tolerance)
    result = Solved.unknown(problem, {side: outcome}, None, None)
    result = replace(result, recovery=recovery, certificate=certificate_of(problem, [outcome]))
    if outcome.infeasible:
        return replace(result, status="infeasible")
    if not recovery.has(side):
        cause = cause_of([outcome], options)
        doubt = f"{reason(cause)}: no point in the interior of the last face was found"
        return replace(result, cause=cause, doubt=doubt)
    kernel = [_kernel_json(block, basis) for block, basis in kernels(outcome.face).items()]
    details = {"rank": outcome.rank_after, "residual": recovery.residuals[side].worst, "kernel": kernel}
    return replace(result, status="feasible", details=details)

"""Check that a faces file undoes the steps of a certificate. `recover` checks its own result anyway."""

import numpy as np

from facered_cli.accuracy.tolerances import NUMERICAL_FACE_ERROR
from facered_cli.algebra.entries import largest
from facered_cli.algebra.matrix import Matrix
from facered_cli.faces.restriction import Restriction
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.presolve.record import Faces
from facered_cli.proof.chain import Certificate
from facered_cli.proof.verify import Verified, in_terms_of_input
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.face_chain import FaceRestriction
from facered_cli.transforms.substitution import Substitution


def require_same_steps(certificate: Certificate, verified: Verified, reduced: Problem, faces: Faces) -> None:
    presolve, verdicts, remainder = certificate.presolve, verified.chains, verified.remainder
    assert presolve is not None
    infeasible = next((v.side for v in in_terms_of_input(certificate, verdicts) if "infeasible" in v.claim), None)
    rows, lines = presolve.exponents if presolve.exponents and remainder else (None, None)
    (found,) = faces.stack.each(Substitution)
    pairs: list[tuple[object, object]] = [
        (_choices(certificate.reading or faces.reading), _choices(faces.reading)),
        (infeasible, faces.infeasible),
        ([verdict.side for verdict in verdicts], [chain.side for chain in faces.chains]),
        (bool(remainder and remainder.eliminated), found.eliminated),
        (None if lines is None or not lines.any() else lines.tolist(), faces.line_exponents),
        ((reduced.m, reduced.layout.lines), (faces.output_constraints, faces.output_layout.lines)),
        (_matrix_blocks(reduced.layout), _matrix_blocks(faces.output_layout)),
    ]
    for stated, held in zip((certificate.transforms, presolve.transforms), faces.transforms, strict=True):
        pairs.append(([(step.kind, step.to_json()) for step in stated], [(step.kind, step.to_json()) for step in held]))
    if any(one != other for one, other in pairs):
        raise Rejected("it describes another output")
    if remainder is None:
        return
    for on_face, step in zip(verified.faces, faces.stack.each(FaceRestriction), strict=True):
        ours, theirs = on_face.restriction, step.restriction
        if not np.array_equal(ours.lines, theirs.lines) or not _close(_basis(ours), _basis(theirs)):
            raise Rejected(f"its face of the {ours.side} side is not the certificate's")
    # Files before version 3 hold what doubles made of it.
    expected = Substitution.of(remainder, rows, exact=faces.version > 2)
    offsets = (Matrix.of_dense(substitution.offset[None, :]) for substitution in (expected, found))
    if not (_close(expected.rows, found.rows) and _close(*offsets)):
        raise Rejected("its substitution is not the certificate's")


def _choices(reading: Reading) -> tuple[object, ...]:
    return reading.as_written, reading.read_as, reading.noise_rows, reading.exact_root


def _matrix_blocks(layout: Layout) -> list[list[int]]:
    is_matrix = layout.blocks_are(Psd) & (layout.sizes > 1)
    return [layout.starts[:-1][is_matrix].tolist(), layout.sizes[is_matrix].tolist()]


def _basis(restriction: Restriction) -> Matrix:
    return restriction.face.basis().rows.floats


def _close(expected: Matrix, found: Matrix) -> bool:
    """Row by row, to within what another machine may round otherwise."""
    rows, columns = np.append(expected.row, found.row), np.append(expected.column, found.column)
    change = Matrix.summed(rows, columns, np.append(expected.value, -found.value), expected.shape)
    sizes = largest(expected.row, np.abs(expected.value), max(expected.shape[0], found.shape[0]))
    return expected.shape == found.shape and bool(
        np.all(np.abs(change.value) <= NUMERICAL_FACE_ERROR * sizes[change.row])
    )

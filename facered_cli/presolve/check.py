"""Check that a faces file undoes the steps of a certificate. `recover` checks its own result anyway."""

import numpy as np

from facered_cli.accuracy.tolerances import NUMERICAL_FACE_ERROR
from facered_cli.algebra.entries import largest
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import times_power_of_two
from facered_cli.faces.restriction import Restriction
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.presolve.faces_file import Faces
from facered_cli.proof.chain import Certificate, Record
from facered_cli.proof.step_list import RescaleRecord
from facered_cli.proof.transforms.identities import Transform
from facered_cli.proof.verify import Verified
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.face_chain import FacesStep
from facered_cli.transforms.rescaling import Rescaling
from facered_cli.transforms.substitution import Substitution


def require_same_steps(certificate: Certificate, verified: Verified, reduced: Problem, faces: Faces) -> None:
    (before, chains, after), remainder = faces.stack.around(FacesStep), verified.remainder
    (found,), held = after.each(Substitution), next((step.record for step in after.each(Rescaling)), None)
    stated = certificate.step(RescaleRecord) if remainder else None
    pairs: list[tuple[object, object]] = [
        (_choices(certificate.reading or faces.reading), _choices(faces.reading)),
        (verified.infeasible, faces.infeasible),
        ([verdict.side for verdict in verified.chains], [chain.side for chain in faces.chains]),
        (bool(remainder and remainder.eliminated), found.eliminated),
        (not remainder or remainder.lines_left.tolist() == found.lines_left.tolist(), True),
        (_line_exponents(stated), _line_exponents(held)),
        ((reduced.m, reduced.layout.lines), (faces.output_constraints, faces.output_layout.lines)),
        (_matrix_blocks(reduced.layout), _matrix_blocks(faces.output_layout)),
        (_structure(certificate.before), _structure(before.records)),
        (_structure(certificate.after), _structure(after.records)),
    ]
    if any(one != other for one, other in pairs):
        raise Rejected("it describes another output")
    if remainder is None:
        return
    for on_face, step in zip(verified.faces, chains.restrictions, strict=True):
        ours, theirs = on_face.restriction, step.on_face.restriction
        if not np.array_equal(ours.lines, theirs.lines) or not _close(_basis(ours), _basis(theirs)):
            raise Rejected(f"its face of the {ours.side} side is not the certificate's")
    # The operations may have been multiplied out in rationals or in doubles.
    products = (_affine_map(Substitution.of(remainder, exact), stated) for exact in (True, False))
    if not any(all(map(_close, expected, _affine_map(found, held))) for expected in products):
        raise Rejected("its substitution is not the certificate's")


def _structure(steps: tuple[Record, ...]) -> list[object]:
    return [(step.kind, step.to_json()) for step in steps if isinstance(step, Transform)]


def _line_exponents(rescale: RescaleRecord | None) -> list[int] | None:
    return rescale.lines.tolist() if rescale and rescale.lines.any() else None


def _affine_map(step: Substitution, rescale: RescaleRecord | None) -> tuple[Matrix, Matrix]:
    """From the written y to that on the last face."""
    rows = (
        step.rows.with_values(times_power_of_two(step.rows.value, rescale.rows[step.rows.row]))
        if rescale
        else step.rows
    )
    return rows, Matrix.of_dense(step.offset[None, :])


def _choices(reading: Reading) -> tuple[object, ...]:
    return reading.as_written, reading.read_as, reading.noise_rows, reading.exact_root


def _matrix_blocks(layout: Layout) -> list[list[int]]:
    is_matrix = layout.blocks_are(Psd) & (layout.sizes > 1)
    return [layout.starts[:-1][is_matrix].tolist(), layout.sizes[is_matrix].tolist()]


def _basis(restriction: Restriction) -> Matrix:
    return restriction.face.basis().rows.floats


def _close(expected: Matrix, found: Matrix) -> bool:
    """Row by row, to within what another machine may round otherwise."""
    change = expected.plus(found.row, found.column, -found.value)
    sizes = largest(expected.row, np.abs(expected.value), max(expected.shape[0], found.shape[0]))
    return expected.shape == found.shape and bool(
        np.all(np.abs(change.value) <= NUMERICAL_FACE_ERROR * sizes[change.row])
    )

"""Check that a reduced file, with its faces file, is what a certificate leaves of the input."""

from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import DATA_ERROR, NUMERICAL_FACE_ERROR
from facered_cli.algebra.entries import Entries, largest
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.numbers import binary, meaning
from facered_cli.faces.restriction import Restriction
from facered_cli.formats.files import parse_problem, serialise
from facered_cli.formats.lowering import in_decimals
from facered_cli.formats.rereading import reread
from facered_cli.model.cones import Cone, Free, Nonnegative, Power
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Numbers
from facered_cli.presolve.face_chain import face_chain
from facered_cli.presolve.last_rounding import last_rounding
from facered_cli.presolve.record import Faces, written
from facered_cli.presolve.rescaling import Rescaling
from facered_cli.presolve.substitution import Substitution
from facered_cli.proof.chain import Certificate
from facered_cli.proof.numerical.chain import require_error_within
from facered_cli.proof.verdict import Verdict, at
from facered_cli.proof.verify import Verified, charged
from facered_cli.runtime.errors import InputError, Rejected


def check_reduced(
    problem: Problem, certificate: Certificate, verified: Verified, reduced: Problem, faces: Faces
) -> list[Verdict]:
    """Raises Rejected unless it is. Where doubles went into it, what another machine rounds otherwise is charged."""
    if certificate.presolve is None:
        raise InputError("the certificate does not record a reduced problem; `reduce` writes one that does")
    verdicts, exponents, format = verified.verdicts, certificate.presolve.exponents, reduced.source.format
    digits = certificate.presolve.digits
    ending = verified.remainder or next(verdict.side for verdict in verdicts if "infeasible" in verdict.claim)
    chains, restrictions = list(map(face_chain, verdicts)), [on_face.restriction for on_face in verified.faces]
    with at("the reduced problem"):
        if format == "sdpa" and verified.remainder and verified.remainder.problem.layout.blocks_are(Free).any():
            raise Rejected("an SDPA file cannot hold the free blocks that the certificate leaves")
        if format == "sedumi" and digits:
            raise Rejected("a MAT-file cannot hold the digits that the certificate states")
        rescaling = Rescaling(*exponents) if exponents and verified.remainder else None
        expected, record = written(problem, chains, restrictions, ending, rescaling, format, reduced.side, digits)
        numbers: Numbers = "literal" if digits else "doubles"
        expected = parse_problem(serialise(expected, format), "", numbers=numbers)
        found = reread(reduced, numbers) if reduced.source.reread else in_decimals(reduced)
        exact = all(verdict.grade == "exact" for verdict in verdicts)
        error = _distance(expected, found, 0.0 if exact else DATA_ERROR)
    if verified.remainder:
        with at("the rounding of the reduced problem"):
            rounding = last_rounding(verified.remainder, rescaling, digits)
            require_error_within(rounding, certificate.presolve.backward_error if certificate.version > 2 else None)
            require_error_within(rounding + verdicts[-1].backward_error, None)
            error += rounding
        if faces.version < 3:
            # Those files hold what doubles made of it.
            rows = rescaling.rows if rescaling else None
            record = replace(record, substitution=Substitution.of(verified.remainder, rows))
    with at("the faces file"):
        _require_same_way_back(replace(record, reading=certificate.reading or record.reading), faces)
    return [charged(verdict, error) for verdict in verdicts]


def _distance(expected: Problem, found: Problem, allowed: float) -> float:
    if found.m != expected.m:
        raise Rejected(f"it has {found.m:,} constraints, not {expected.m:,}")
    if _shapes(found) != _shapes(expected):
        raise Rejected("its cones are not those of the last face")
    if (found.side, found.sign) != (expected.side, expected.sign):
        raise Rejected("its objective has the other sense")
    if abs(meaning(found.constant) - meaning(expected.constant)) > binary(allowed * abs(expected.constant)):
        raise Rejected("the constant of its objective differs")
    numbers = found.numbers
    change = Entries.joined(expected.numbers, numbers.with_values(-numbers.value))
    error = ErrorModel.of(expected).size_of(change, "equality")
    if not error <= allowed:
        row = int(change.row[np.abs(change.value).argmax()])
        raise Rejected(f"an entry of {'the objective' if row == expected.m else f'constraint {row + 1}'} differs")
    return error


def _shapes(problem: Problem) -> list[object]:
    return list(map(_shape, problem.layout.cones))


def _shape(cone: Cone) -> object:
    if not isinstance(cone, Power):
        return cone
    return Nonnegative(cone.size) if cone.size == len(cone.weights) else (type(cone), cone.size, cone.exponents)


def _close(expected: Matrix, found: Matrix) -> bool:
    """Row by row, to within what another machine may round otherwise."""
    rows, columns = np.append(expected.row, found.row), np.append(expected.column, found.column)
    change = Matrix.summed(rows, columns, np.append(expected.value, -found.value), expected.shape)
    sizes = largest(expected.row, np.abs(expected.value), max(expected.shape[0], found.shape[0]))
    return expected.shape == found.shape and bool(
        np.all(np.abs(change.value) <= NUMERICAL_FACE_ERROR * sizes[change.row])
    )


def _require_same_way_back(expected: Faces, found: Faces) -> None:
    def basis(restriction: Restriction) -> Matrix:
        return restriction.face.basis().rows.floats

    def offset(faces: Faces) -> Matrix:
        return Matrix.of_dense(faces.substitution.offset[None, :])

    def plain(faces: Faces) -> tuple[object, ...]:
        exponents = None if faces.line_exponents is None else faces.line_exponents.tolist()
        output = (faces.output_layout.sizes.tolist(), faces.output_constraints)
        reading = (faces.reading.as_written, faces.reading.read_as, faces.reading.noise_rows, faces.reading.exact_root)
        return reading, faces.infeasible, faces.substitution.eliminated, exponents, faces.lowering, output

    if plain(expected) != plain(found) or [c.side for c in expected.chains] != [c.side for c in found.chains]:
        raise Rejected("it describes another output")
    if expected.infeasible:
        return
    for ours, theirs in zip(expected.restrictions, found.restrictions, strict=True):
        if not np.array_equal(ours.lines, theirs.lines) or not _close(basis(ours), basis(theirs)):
            raise Rejected(f"its face of the {ours.side} side is not the certificate's")
    if not (_close(expected.substitution.rows, found.substitution.rows) and _close(offset(expected), offset(found))):
        raise Rejected("its substitution is not the certificate's")

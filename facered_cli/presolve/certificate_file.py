"""The certificate as JSON, described in docs/reference/certificates.md. Whatever is read is then checked."""

from collections.abc import Callable
from functools import reduce

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.formats.json_values import Json, Reader, expect
from facered_cli.formats.reading_keys import parse_field, parse_reading
from facered_cli.model.problem import Problem
from facered_cli.proof.chain import Certificate, Record
from facered_cli.proof.chain_file import chains_json, parse_chains
from facered_cli.proof.exact.certificate import require_same_input
from facered_cli.proof.step_list import CERTIFICATE, LowerRecord, RescaleRecord, RowsRecord, document_of, steps_in
from facered_cli.proof.verify import as_certified
from facered_cli.runtime.errors import DEFAULT_LIMITS, Limits
from facered_cli.transforms.presolved import Presolved

_LAST_STEPS: dict[str, Callable[[Json, Reader], Record]] = {
    kind.kind: kind.from_json for kind in (RowsRecord, RescaleRecord, LowerRecord)
}


def certificate_json(certificate: Certificate, problem: Problem) -> Json:
    reading = certificate.reading or problem.source.reading
    chains = chains_json(certificate, certificate.transformed or problem, reading.error)
    before, after = (
        [(step.kind, step.to_json()) for step in steps] for steps in (certificate.before, certificate.after)
    )
    return document_of(CERTIFICATE, certificate.input_sha256, reading, [*before, ("faces", chains), *after])


def parse_certificate(document: Json, problem: Problem, limits: Limits = DEFAULT_LIMITS) -> Certificate:
    """Raises InputError for a malformed file, and Rejected for one that does not fit the problem."""
    from facered_cli.transforms.kinds import by_name, parsed, replayed

    found = Certificate(expect(document.get("input_sha256", ""), str, '"input_sha256"'))
    require_same_input(problem, found)
    found.reading = reading = parse_reading(document, Reader(problem.layout, limits))
    reader = Reader(problem.layout, limits, parse_field(document, Reader(problem.layout, limits)))
    entries = steps_in(document, by_name())
    at = [entry["kind"] for entry in entries].index("faces")
    found.before = before = tuple(parsed(entry, reader) for entry in entries[:at])
    found.after = tuple(_LAST_STEPS.get(entry["kind"], parsed)(entry, reader) for entry in entries[at + 1 :])
    if before:
        start = Presolved.of(ErrorModel.of(as_certified(problem, reading)))
        found.transformed = problem = reduce(replayed, before, start).model.problem
    found.sides, found.second = parse_chains(entries[at], problem, reader, reading)
    return found

"""The public functions. The commands are thin layers over these; see docs/python-api.md."""

from collections.abc import Callable
from pathlib import Path

from facered_cli.formats import files
from facered_cli.formats.output import write_files
from facered_cli.formats.sedumi import from_arrays
from facered_cli.model.budget import searching
from facered_cli.model.errors import InputError, Rejected
from facered_cli.model.limits import DEFAULT_LIMITS, Limits
from facered_cli.model.problem import Format, Problem
from facered_cli.proof import verify as checker
from facered_cli.proof.certificate_file import certificate_json, parse_certificate
from facered_cli.proof.chain import Certificate
from facered_cli.proof.json_values import dump_document
from facered_cli.proof.verify import Verdict
from facered_cli.reduction import certification, reduced
from facered_cli.reduction.certification import Certification
from facered_cli.reduction.options import Options
from facered_cli.reduction.reduced import Reduction

Progress = Callable[[str], None] | None
_DEFAULTS = Options()


def read(path: str | Path, *, relax: bool = False, limits: Limits = DEFAULT_LIMITS) -> Problem:
    """Read an SDPA, CBF or SeDuMi file, compressed or not; "-" is standard input."""
    return files.read_problem(path, relax=relax, limits=limits)


def write(problem: Problem, path: str | Path, format: Format | None = None) -> int:
    """Write the problem, whole or not at all. Its optimum is the returned sign times the file's."""
    format = files.format_for(str(path), format, problem.source.format)
    written = reduced.converted(problem, format)
    write_files({str(path): files.serialise(written, format)})
    return problem.sign * written.sign


def reduce(
    problem: Problem, options: Options = _DEFAULTS, *, to: Format | None = None, progress: Progress = None
) -> Reduction:
    """An equivalent well-posed problem, fitted to the format `to`, by default the input's."""
    with searching(options.time_limit, progress):
        return reduced.reduce(problem, options, to or problem.source.format)


def certify(problem: Problem, options: Options = _DEFAULTS, *, progress: Progress = None) -> Certification:
    """The status of each side by itself, with its proof."""
    with searching(options.time_limit, progress):
        return certification.certify(problem, options)


def certificate_bytes(problem: Problem, certificate: Certificate) -> bytes:
    return dump_document(certificate_json(certificate, problem))


def read_certificate(problem: Problem, path: str | Path, limits: Limits = DEFAULT_LIMITS) -> Certificate:
    with files.naming_file(path):
        return parse_certificate(files.decode_text(files.read_bytes(path, limits)), problem, limits)


def verify(
    problem: Problem, certificate: Certificate | str | Path, *, limits: Limits = DEFAULT_LIMITS
) -> list[Verdict]:
    """What each chain of the certificate proves. Raises Rejected, naming the step, if anything is wrong."""
    if not isinstance(certificate, Certificate):
        certificate = read_certificate(problem, certificate, limits)
    return checker.verify(problem, certificate)

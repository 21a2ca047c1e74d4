"""The public functions. The commands are thin layers over these; see docs/reference/python-api.md."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.exact_value import ExactValue
from facered_cli.formats import files
from facered_cli.formats.files import decode_text
from facered_cli.formats.json_values import dump_document
from facered_cli.formats.output import write_files
from facered_cli.formats.rereading import as_written
from facered_cli.model.cones import (
    DualExponential,
    DualPower,
    Exponential,
    Free,
    Lorentz,
    Nonnegative,
    Power,
    Psd,
    RotatedLorentz,
    Zero,
)
from facered_cli.model.problem import Format, Problem
from facered_cli.model.reading import Numbers
from facered_cli.model.sides import SIDES, Side
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import Bounds, Certificate, Verdict, at
from facered_cli.reduction.examination import examined
from facered_cli.reduction.findings import Finding
from facered_cli.reduction.options import FEASIBILITY_TOLERANCE, DualForm, Options, Schur, Solver, steps_to_skip
from facered_cli.reduction.readings import in_each_reading
from facered_cli.runtime.budget import STOPS, finishing, iterations_done, nothing_to_show, one_limit, searching
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits, Rejected

if TYPE_CHECKING:
    from facered_cli.answers.recovery import Recovery
    from facered_cli.answers.solved import Solved
    from facered_cli.answers.solver_choice import Plugin
    from facered_cli.formats.sedumi.arrays import from_arrays, from_cones
    from facered_cli.presolve.certification import Certification
    from facered_cli.presolve.faces_file import Faces
    from facered_cli.presolve.reduced import Reduction

__all__ = [
    "Bounds",
    "Certificate",
    "Certification",
    "DualExponential",
    "DualPower",
    "ExactValue",
    "Exponential",
    "Faces",
    "Finding",
    "Free",
    "InputError",
    "Limits",
    "Lorentz",
    "Nonnegative",
    "Options",
    "Plugin",
    "Power",
    "Problem",
    "Psd",
    "Recovery",
    "Reduction",
    "Rejected",
    "RotatedLorentz",
    "Solution",
    "Solved",
    "Verdict",
    "Zero",
    "certificate_bytes",
    "certify",
    "dual_depth",
    "extended_dual",
    "farkas_ray",
    "from_arrays",
    "from_cones",
    "read",
    "read_certificate",
    "read_faces",
    "recover",
    "reduce",
    "solve",
    "verify",
    "write",
]

Progress = Callable[[str], None] | None
_DEFAULTS = Options()
_HOMES = {
    "Certification": "presolve.certification",
    "Faces": "presolve.faces_file",
    "Plugin": "answers.solver_choice",
    "Recovery": "answers.recovery",
    "Reduction": "presolve.reduced",
    "Solved": "answers.solved",
    "from_arrays": "formats.sedumi.arrays",
    "from_cones": "formats.sedumi.arrays",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """These are imported when first named, since start-up is much of a small run."""
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"facered_cli.{_HOMES[name]}"), name)


@contextmanager
def _search(options: Options, progress: Progress) -> Iterator[None]:
    # Floating point only ever proposes, so an overflow is no news.
    with searching(options.time_limit, progress, options.memory_limit), np.errstate(all="ignore"):
        try:
            yield
        except STOPS as stop:
            raise InputError(nothing_to_show(stop)) from None


def _require_convex(problem: Problem) -> None:
    if problem.source.integers:
        raise InputError("the problem has integer variables; read it with relax to take the convex rest")


def read(
    path: str | Path,
    *,
    relax: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    own_side: Side | None = None,
    numbers: Numbers | None = None,
    keep_integers: bool = False,
) -> Problem:
    """Read an SDPA, CBF or SeDuMi file, compressed or not; "-" is standard input.

    `own_side` is the side that holds the user's model, where that is not the one that the format states.
    Unless `numbers` says how they are taken, that follows the file and what is done with it.
    A problem whose integer marks are kept can be reduced, but not solved.
    """
    if own_side not in (None, *SIDES):
        raise InputError('own_side must be "equality" or "lmi"')
    problem = files.read_problem(path, relax=relax, limits=limits, numbers=numbers, keep_integers=keep_integers)
    if problem.source.integers and own_side == "equality":
        raise InputError("its integer variables are those of the lmi side", problem.source.name)
    if own_side == "equality":
        problem = replace(problem, source=replace(problem.source, is_yalmips=False))
    return replace(problem, side=own_side) if own_side else problem


def write(problem: Problem, path: str | Path, format: Format | None = None, *, digits: int | None = None) -> int:
    """Write the problem, whole or not at all. Its optimum is the returned sign times the file's.

    A number with no finite decimal gets so many `digits`.
    """
    from facered_cli.presolve.reduced import converted

    format = files.format_for(str(path), format, problem.source.format)
    with np.errstate(all="ignore"):
        written = converted(as_written(problem) if digits else problem, format, digits)
    write_files({str(path): files.serialise(written, format)})
    return problem.sign * written.sign


def reduce(
    problem: Problem,
    options: Options = _DEFAULTS,
    *,
    to: Format | None = None,
    rescale: bool = False,
    digits: int | None = None,
    structure: bool | None = None,
    skip: Iterable[str] = (),
    schur: Schur = "dense",
    progress: Progress = None,
) -> "Reduction":
    """An equivalent well-posed problem, fitted to the format `to`, by default the input's.

    One that needed no step keeps its variables, unless `rescale`. `digits` is as for `write`.
    The steps that use structure are taken where they pay, but for those to `skip`. By default none changes the sign
    of the value. With `structure` true one may, and with it false none is taken. `schur` says what kind of Schur
    complement the solver that follows has. Raises InputError if the value rests on how doubtful rows are read.
    """
    from facered_cli.presolve import reduced
    from facered_cli.transforms.presolved import StructureOptions

    if schur not in ("dense", "sparse"):
        raise InputError("schur must be dense or sparse")
    problem = as_written(problem) if digits else problem
    problem = replace(problem, side="lmi") if problem.source.is_yalmips else problem
    format, steps = to or problem.source.format, StructureOptions(steps_to_skip(skip), method=schur)
    answer = partial(reduced.reduce, format=format, rescale=rescale, digits=digits, structure=structure, steps=steps)
    with one_limit(options.time_limit):
        with _search(options, progress):
            reads = in_each_reading(problem, options, answer)
        if len(reads) > 1:
            from facered_cli.answers.ambiguity import require_one_value

            require_one_value(reads, None if problem.source.integers else solve(problem, options, progress=progress))
    return replace(reads[-1].answer, noise=reads[-1].noise)


def certify(
    problem: Problem, options: Options = _DEFAULTS, *, skip: Iterable[str] = (), progress: Progress = None
) -> "Certification":
    """The status of each side by itself, with its proof. `skip` is as for `solve`."""
    from facered_cli.presolve import certification

    _require_convex(problem)
    with _search(options, progress):
        return certification.certified_in_each_reading(problem, options, steps_to_skip(skip))


def certificate_bytes(problem: Problem, certificate: Certificate) -> bytes:
    from facered_cli.presolve.certificate_file import certificate_json

    return dump_document(certificate_json(certificate, problem))


def read_certificate(problem: Problem, path: str | Path, limits: Limits = DEFAULT_LIMITS) -> Certificate:
    from facered_cli.presolve.migration import open_certificate

    with files.naming_file(path):
        return open_certificate(decode_text(files.read_bytes(path, limits)), problem, limits)


def verify(
    problem: Problem,
    certificate: Certificate | str | Path,
    *,
    limits: Limits = DEFAULT_LIMITS,
    exact: bool = False,
    tol: float | None = None,
    reduced: Problem | None = None,
    faces: "Faces | None" = None,
) -> list[Verdict]:
    """What each chain of the certificate proves. Raises Rejected, naming the step, if anything is wrong.

    With `exact`, all must hold for the problem's own numbers, and else for a problem within `tol`, by default as far
    as `solve` would go. `reduced`, as read from its file, and its `faces` must be what the certificate leaves.
    """
    from facered_cli.proof.verify import as_certified, check_whole
    from facered_cli.transforms.kinds import remade

    if (reduced is None) != (faces is None):
        raise InputError("a reduced problem is checked together with its faces")
    if tol is not None and not 0 < tol <= 1:
        raise InputError("tol must be above 0, and at most 1")
    if not isinstance(certificate, Certificate):
        certificate = read_certificate(problem, certificate, limits)
    problem = as_certified(problem, certificate.reading)
    verified = check_whole(problem, certificate, lambda before, step: remade(before, step).problem, exact)
    if reduced is None or faces is None:
        verdicts = verified.verdicts()
    else:
        from facered_cli.presolve.check import require_same_steps
        from facered_cli.proof.reduced import check_reduced

        verdicts = check_reduced(certificate, verified, reduced, faces.lowering.lowering)
        with at("the faces file"):
            require_same_steps(certificate, verified, reduced, faces)
    error = max((verdict.backward_error for verdict in verdicts), default=0.0)
    if exact and error:
        raise Rejected(f"the reduced problem: its rounding makes it that of a problem at a distance of {error:.1e}")
    if not error <= (most := tol or ErrorModel.of(problem).most_explained):
        raise Rejected(f"it holds only for a problem at a distance of {error:.1e}, and tol allows {most:.1e}")
    return verdicts


def read_faces(problem: Problem, path: str | Path, limits: Limits = DEFAULT_LIMITS) -> "Faces":
    from facered_cli.presolve.migration import open_faces

    with files.naming_file(path):
        return open_faces(decode_text(files.read_bytes(path, limits)), problem, limits)


def recover(
    problem: Problem, faces: "Faces", solution: Solution, *, tolerance: float = FEASIBILITY_TOLERANCE
) -> "Recovery":
    """From a solution of the reduced problem to the points of the original that are feasible.

    One in rationals is lifted exactly.
    """
    from facered_cli.answers import recovery
    from facered_cli.proof.verify import as_certified

    if faces.own_side not in (None, problem.side):
        problem = replace(problem, side=faces.own_side or problem.side)
    found = recovery.recover(as_certified(problem, faces.reading), faces, solution.floats, tolerance)
    is_precise = solution.is_exact and not problem.source.integers
    return recovery.with_all_digits(found, faces, solution, tolerance) if is_precise else found


def solve(
    problem: Problem,
    options: Options = _DEFAULTS,
    *,
    solver: "Solver | Plugin" = "auto",
    max_rank: bool = False,
    tolerance: float = FEASIBILITY_TOLERANCE,
    prove: bool = False,
    digits: int | None = None,
    attainment: bool | None = None,
    sharp: bool = False,
    skip: Iterable[str] = (),
    earlier: "Solved | None" = None,
    progress: Progress = None,
) -> "Solved":
    """Reduce, solve, recover and check; or, with `max_rank`, find a feasible point of the largest rank.

    `prove` adds exact bounds on the value of the problem's own numbers, to so many `digits`, and `sharp` the value
    itself. With `attainment`, whether the value is attained is examined even where that costs several times the solve.
    If it is False, not even a small problem is searched for that alone.
    The steps that use structure are taken where they pay, but for those to `skip`. The `earlier` answer to the
    same model with other numbers saves time.
    """
    from facered_cli.answers import solving
    from facered_cli.answers.ambiguity import agreed
    from facered_cli.answers.valuation import Earlier, Request

    _require_convex(problem)
    request = Request(
        options, solver, tolerance, max_rank, prove or sharp, digits, attainment, sharp, steps_to_skip(skip)
    )
    if earlier and earlier.status != "unknown" and earlier.recovery.problem.has_shape_of(problem):
        request = replace(request, earlier=Earlier(earlier.sides, earlier.solver, bool(earlier.transforms)))
    if solver == "csdp" or solver == "sdpa":
        from facered_cli.solvers.programs import require_program

        require_program(solver)
    problem, answer = as_written(problem) if request.literal else problem, partial(solving.solve, request=request)
    with _search(options, progress):
        solved = agreed(in_each_reading(problem, options, answer, request.literal))
        return replace(solved, iterations=iterations_done())


def farkas_ray(result: "Solved", options: Options = _DEFAULTS) -> tuple[str, Solution | None]:
    """For the side that makes a problem infeasible or unbounded: its status, and the ray that shows it, if one does."""
    from facered_cli.answers.rays import infeasibility, ray_of

    if result.infeasible_side is None:
        raise InputError("only a problem that is infeasible or unbounded has a Farkas ray")
    with _search(options, None):
        outcome = infeasibility(result, options)
    return outcome.status, ray_of(outcome)


def dual_depth(problem: Problem, options: Options = _DEFAULTS, *, progress: Progress = None) -> tuple[int, bool]:
    """A depth at which the extended dual has no gap, and whether facial reduction gave it or else the bound."""
    from facered_cli.duals.extended import depth_bound

    side = options.sides(problem.side)[0]
    with _search(options, progress):
        found = examined(ErrorModel.of(problem, options.tol), side, replace(options, stop_at="minimal-face"), False)
        if found.status.endswith("ly_feasible"):
            return found.steps, True
        with finishing():
            return depth_bound(problem, side), False


def extended_dual(
    problem: Problem, options: Options = _DEFAULTS, *, form: DualForm = "ext", depth: int | None = None
) -> Problem:
    """A dual of the first side that `options` names, with no gap and an attained value."""
    from facered_cli.duals.extended import ExtendedDual

    depth = dual_depth(problem, options)[0] if depth is None else depth
    return ExtendedDual(problem, options.sides(problem.side)[0], form, depth).problem

"""The driver of `reduce`, `solve` and `certify`: structure, then the command's own work, and the one restart."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.faces.face import whole_face
from facered_cli.model.problem import Problem
from facered_cli.proof.chain import Certificate
from facered_cli.reduction.both_sides import certificate_of
from facered_cli.reduction.options import Options
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import ONE_SECOND, STOPS, seconds_left, share
from facered_cli.runtime.errors import Rejected
from facered_cli.search.subproblem import Subproblem
from facered_cli.transforms.costs import Costs, is_large_and_sparse
from facered_cli.transforms.face_chain import FacesStep, face_chain
from facered_cli.transforms.presolved import Presolved, StructureOptions
from facered_cli.transforms.stack import StructureStep

_NOTICED, _SLOW, _FEW_SOLVES = 0.25, 1.0, 3
_Result = TypeVar("_Result")


def drive(
    model: ErrorModel,
    options: Options,
    structure: StructureOptions | None,
    run: Callable[[Presolved, Options], _Result],
) -> _Result:
    """`run` raises Rejected if its result does not hold for the input. It is then run again without structure."""
    if structure:
        small = with_structure(Presolved.of(model, structure))
        if structure.may_wait and _face_comes_first(small, options):
            small = Presolved.of(model, structure)
        with suppress(Rejected):
            return run(small, options.for_dual() if small.stack.swaps_sides else options)
    return run(Presolved.of(model), options)


def _face_comes_first(small: Presolved, options: Options) -> bool:
    """Where structure leaves a large problem, its rows are denser than the input's, and so is the basis of its face."""
    seconds = Costs(small.model.problem).seconds if small.stack.steps else 0.0
    if seconds < _SLOW or options.effort != "full" or options.search != "auto":
        return False
    from facered_cli.search.projections.search import shows_a_direction

    side = options.sides(small.input.problem.side)[0]
    subproblem = Subproblem(small.input, side, whole_face(small.input.problem, side))
    with share(0.3), suppress(*STOPS, np.linalg.LinAlgError):
        return bool(subproblem.path_seconds) and shows_a_direction(subproblem, _FEW_SOLVES * ONE_SECOND * seconds)
    return False


def is_quick(problem: Problem, exact: bool, seconds: float) -> bool:
    return Costs(problem).is_small if exact else Costs(problem).schur < seconds


def gains_from_structure(problem: Problem, options: Options, exact: bool = False, seconds: float = _NOTICED) -> bool:
    """Not if it is solved in so many seconds anyway. A method of the user's choice runs on the problem as given."""
    return options.strategy == "auto" and not (is_quick(problem, exact, seconds) or is_large_and_sparse(problem))


def can_start_again(problem: Problem) -> bool:
    return Costs(problem).least <= seconds_left()


def with_structure(presolved: Presolved) -> Presolved:
    if not (presolved.structure and presolved.model.problem.layout.largest_order and presolved.allows(StructureStep)):
        return presolved
    from facered_cli.transforms.structure import after_best_steps

    return after_best_steps(presolved, presolved.structure)


def with_faces(presolved: Presolved, outcomes: list[Outcome]) -> Presolved:
    faces, model = [outcome.on_face for outcome in outcomes if not outcome.infeasible], presolved.model
    return presolved.then(FacesStep(model, list(map(face_chain, outcomes)), faces, model.problem.side))


def certificate_for(presolved: Presolved, outcomes: list[Outcome]) -> Certificate:
    """Of all its steps. These are the outcomes behind its faces."""
    (before, faces, after), problem = presolved.stack.around(FacesStep), presolved.input.problem
    found = replace(certificate_of(problem, outcomes), reading=problem.source.reading)
    return replace(found, before=before.records, after=after.records, transformed=faces.before)

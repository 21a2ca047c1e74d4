"""Open a certificate or faces file of any version. All that is known of versions 1 to 4 is here.

An old certificate is only restated: the checker then holds it to today's rules.
"""

from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.frames import Frames
from facered_cli.accuracy.tolerances import DATA_ERROR
from facered_cli.algebra.entries import largest
from facered_cli.algebra.numbers import is_rounded
from facered_cli.algebra.types import Vector
from facered_cli.formats.json_values import Json, expect, parse_document
from facered_cli.model.problem import Problem
from facered_cli.presolve.certificate_file import parse_certificate
from facered_cli.presolve.faces_file import Faces, parse_faces
from facered_cli.proof.chain import Certificate, at
from facered_cli.proof.exact.certificate import walked
from facered_cli.proof.numerical.chain import nearby_problem
from facered_cli.proof.step_list import CERTIFICATE, FACES, VERSION
from facered_cli.runtime.errors import DEFAULT_LIMITS, Limits
from facered_cli.transforms.face_chain import FacesStep


def open_certificate(text: str, problem: Problem, limits: Limits = DEFAULT_LIMITS) -> Certificate:
    old = parse_document(text, CERTIFICATE, VERSION)
    version, steps = old["version"], old.get("steps")
    if version < 4:
        steps = [old | {"kind": "faces"}]
        if version > 1 and old.get("presolve") is not None:
            presolve = expect(old["presolve"], dict, '"presolve"') | {"constraints": problem.m}
            # Version 2 measured its error in the rows where that arose, so the figure cannot be held against it.
            presolve |= {"backward_error": None} if version == 2 else {}
            steps += [presolve | {"kind": kind} for kind in ("rows", "rescale", "lower")]
    found = parse_certificate(_restated(old, steps), problem, limits)
    if version == 1:
        for chain in found.chains:
            # It was measured block by block, in other units.
            chain.backward_error = None
        _make_cuts_whole(found, problem)
    return found


def open_faces(text: str, problem: Problem, limits: Limits = DEFAULT_LIMITS) -> Faces:
    old = parse_document(text, FACES, VERSION)
    version, steps = old["version"], old.get("steps")
    if version < 4:
        rows, lower = (expect(old.get(key), dict, f'"{key}"') for key in ("substitution", "lowering"))
        steps = [old | {"kind": "faces"}, rows | {"kind": "rows"}, old | {"kind": "rescale"}, lower | {"kind": "lower"}]
    found = parse_faces(_restated(old, steps), problem, limits)
    if version < 5 and len(found.chains) == 2:
        found = replace(found, own_side=found.stack.around(FacesStep)[0].side_after(found.chains[0].side))
    return replace(found, nearby=_without_small_numbers(problem)) if version == 1 and found.chains[0].steps else found


def _restated(old: Json, steps: object) -> Json:
    """Version 4 had a step `rescale` even without exponents, and one error for `rows` and `lower`."""
    if old["version"] == VERSION:
        return old
    listed = [expect(step, dict, "a step") for step in expect(steps, list, '"steps"')]
    error = next((step.get("backward_error") for step in listed if step.get("kind") == "rows"), None)
    added: Json = {"lower": {"backward_error": error}, "echelon": {"zeros": []}}
    listed = [step | added.get(str(step.get("kind")), {}) for step in listed]
    listed = [step for step in listed if step.get("kind") != "rescale" or step.get("line_exponents") is not None]
    return old | {"version": VERSION, "steps": listed} | ({"numbers": "doubles"} if old["version"] < 3 else {})


def _make_cuts_whole(certificate: Certificate, problem: Problem) -> None:
    """Version 1 gave the cuts of a second chain only on the lines that its own pivots kept of a numerical face."""
    first, second = certificate.chains[0], certificate.second
    if not (second and (cuts := [step.cuts for step in first.steps if step.cuts is not None])):
        return
    if first.nearby is not None:
        problem = nearby_problem(ErrorModel.of(problem), first.side, first.nearby)[0]
    with at(f"{first.side} side"):
        face = Frames(walked(problem, first.side, first.steps[: -len(cuts)]).face, cuts).face()

    def whole(cut: Vector) -> Vector:
        return cut | {line: sum(v * cut.get(k, 0.0) for k, v in row.items()) for line, row in face.tied.items()}

    second.steps = [replace(step, cuts=step.cuts and list(map(whole, step.cuts))) for step in second.steps]


def _without_small_numbers(problem: Problem) -> Problem | None:
    """Version 1 took a rounded number for zero if it was far below the largest of its row, in the file's units."""
    numbers = problem.float_numbers
    sizes = largest(numbers.row, np.abs(numbers.value), problem.m + 1)[numbers.row]
    small = numbers.take((np.abs(numbers.value) <= DATA_ERROR * sizes) & is_rounded(numbers.value))
    return (
        nearby_problem(ErrorModel.of(problem), "equality", small.with_values(0 * small.value))[0]
        if len(small)
        else None
    )

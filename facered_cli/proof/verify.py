"""Check a certificate of any grade, with what it says of presolve."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from facered_cli.accuracy.error_model import ErrorModel, OnFace
from facered_cli.accuracy.noise_rows import without_noise_rows
from facered_cli.formats.rereading import as_stated
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.model.sides import opposite
from facered_cli.proof.chain import Certificate, Chain, Grade, Presolve
from facered_cli.proof.exact.certificate import check_certificate, require_same_input
from facered_cli.proof.exact.second_chain import lowered
from facered_cli.proof.numerical.chain import check_chain, require_error_within
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.verdict import Verdict, at
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record

if TYPE_CHECKING:
    from facered_cli.proof.transforms.identities import Transform


@record
class _Transformed:
    model: ErrorModel
    error: float = 0.0
    steps: tuple[tuple["Transform", Problem, Problem], ...] = ()
    """Each with the problems before and after it."""

    def on_start(self, error: float) -> float:
        """The backward error of the steps, and of a later change of this size, on the problem that they start from."""
        with at("the way back to the input"):
            return self.error + (error and error * math.prod(step.stretch(*ends) for step, *ends in self.steps))


@record
class Verified:
    chains: list[Verdict]
    """Of the problem that the steps `before` them leave."""
    faces: list[OnFace]
    """What each chain leaves, where the certificate is that of a reduction."""
    before: _Transformed
    after: _Transformed | None = None
    remainder: Remainder | None = None
    """What presolve leaves after that, unless a side is infeasible."""
    last_error: float = 0.0
    """The backward error of getting there."""

    def verdicts(self, further: float = 0.0) -> list[Verdict]:
        """With all their errors, as those of the input. `further` is one of the remainder."""
        later = self.after.on_start(self.last_error + further) if self.after else further
        reading = self.before.model.problem.source.reading.error
        errors = (self.before.on_start(verdict.backward_error + later) + reading for verdict in self.chains)
        return [charged(replace(v, backward_error=0.0), error) for v, error in zip(self.chains, errors, strict=True)]


Remake: TypeAlias = Callable[[Problem, "Transform"], Problem]
"""Proposes the problem that a step leaves. It is not trusted."""


def as_certified(problem: Problem, reading: Reading | None) -> Problem:
    """The problem that a certificate or faces file with this reading is about. Raises Rejected if there is none."""
    return without_noise_rows(as_stated(problem, reading), reading.noise_rows) if reading else problem


def check_whole(
    problem: Problem, certificate: Certificate, exact: bool = False, remake: Remake | None = None
) -> Verified:
    """Raises Rejected, naming the step, unless all is true: with `exact`, of the problem's own numbers."""
    verified, error = _checked(problem, certificate, exact, remake), problem.source.reading.error
    if exact and problem.source.reading.noise_rows:
        raise Rejected("it drops rows of rounding error, so it is not about the file's own numbers")
    if exact and error:
        raise Rejected("the file's packed matrices were divided by sqrt(2), so it is not about the file's own numbers")
    return verified


def _transformed(model: ErrorModel, steps: tuple["Transform", ...], exact: bool, remake: Remake | None) -> _Transformed:
    found = _Transformed(model)
    for step in steps:
        assert remake is not None
        with at(step.kind):
            before = found.model.problem
            after = replace(remake(before, step), source=before.source)
            error = found.on_start((own := step.check(before, after)) and own * model.stretch())
            if exact and error:
                raise Rejected(f"it holds only for a nearby problem, at a distance of {error:.1e}")
            require_error_within(error, None)
            found = _Transformed(found.model.derived(after, own), error, (*found.steps, (step, before, after)))
    return found


def _checked(problem: Problem, certificate: Certificate, exact: bool, remake: Remake | None) -> Verified:
    require_same_input(problem, certificate)
    before = _transformed(ErrorModel.of(problem), certificate.transforms, exact, remake)
    model, problem, faces = before.model, before.model.problem, []

    def check_second(first: Verdict, chain: Chain) -> Verdict:
        faces.append(on_face := _on_face(model, first))
        second = check_chain(on_face.model, lowered(chain, on_face.restriction))
        return charged(second, first.backward_error + on_face.dropped, first.grade)

    if exact:
        verdicts = check_certificate(problem, certificate)
    else:
        verdicts = check_certificate(problem, certificate, lambda _, chain: check_chain(model, chain), check_second)
    require_error_within(max((verdict.backward_error for verdict in verdicts), default=0.0), None)
    excused = sum(verdict.excused for verdict in verdicts)
    verdicts = [charged(verdict, excused if verdict.after else verdict.excused) for verdict in verdicts]
    if certificate.presolve is None or any("infeasible" in verdict.claim for verdict in verdicts):
        return Verified(verdicts, [], before)
    with at("presolve"):
        if not certificate.second and any(v.steps or v.grade != "exact" for v in verdicts[:-1]):
            raise Rejected("it cannot follow two chains that each start from the input")
        for verdict in verdicts[len(faces) :]:
            faces.append(_on_face(faces[-1].model if verdict.after else model, verdict))
        after = _transformed(faces[-1].model, certificate.presolve.transforms, exact, remake)
        remainder = _after_operations(after.model, certificate.presolve)
        error = faces[-1].dropped + remainder.backward_error
        if exact and error:
            raise Rejected(f"it holds only for a nearby problem, at a distance of {error:.1e}")
        stated_part = error if certificate.version > 2 else faces[-1].dropped + remainder.in_place
        require_error_within(stated_part, certificate.presolve.backward_error)
        require_error_within(error + verdicts[-1].backward_error, None)
    return Verified(verdicts, faces, before, after, remainder, error)


def charged(verdict: Verdict, error: float, grade: Grade = "exact") -> Verdict:
    """With an error, or a grade, from elsewhere in the certificate."""
    grade = "numerical" if error or grade == "numerical" else verdict.grade
    return replace(verdict, grade=grade, backward_error=verdict.backward_error + error)


def _on_face(model: ErrorModel, verdict: Verdict) -> OnFace:
    return OnFace.of(replace(model, problem=verdict.problem), verdict.side, verdict.face, verdict.backward_error)


def _after_operations(model: ErrorModel, presolve: Presolve) -> Remainder:
    remainder = Remainder.of(model)
    for number, operation in enumerate(presolve.operations, 1):
        with at(f"operation {number}"):
            remainder = remainder.after(operation)
    return remainder


def in_terms_of_input(certificate: Certificate, verdicts: list[Verdict]) -> list[Verdict]:
    """Where the chains follow a dualization, each speaks of the other side of the input."""
    if sum(step.kind == "dualize" for step in certificate.transforms) % 2 == 0:
        return verdicts
    return [replace(v, side=opposite(v.side), after=opposite(v.after) if v.after else None) for v in verdicts]

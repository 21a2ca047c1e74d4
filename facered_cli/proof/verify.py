"""Check a certificate of any grade, step by step, and draw what follows from its verdicts together."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from facered_cli.accuracy.error_model import ErrorModel, OnFace
from facered_cli.accuracy.noise_rows import without_noise_rows
from facered_cli.formats.rereading import as_stated
from facered_cli.model.problem import Problem
from facered_cli.model.reading import Reading
from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.proof.chain import Certificate, Chain, Record, Verdict, at
from facered_cli.proof.derived import Derived
from facered_cli.proof.exact.certificate import check_certificate, require_same_input
from facered_cli.proof.exact.second_chain import lowered
from facered_cli.proof.numerical.chain import check_chain, require_error_within
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.step_list import RowsRecord
from facered_cli.proof.transforms.identities import Transform
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record

Remake: TypeAlias = Callable[[Problem, Transform], Problem]
"""Proposes the problem that a step leaves. It is not trusted."""


@record
class Verified:
    input: Problem
    chains: list[Verdict]
    before: Derived
    """The problem that the chains start from."""
    last: Derived
    faces: list[OnFace]
    """What each chain leaves, where further steps follow."""
    remainder: Remainder | None = None
    """What the operations on rows leave, unless a side is infeasible."""

    def _named_as_input(self, verdict: Verdict) -> Verdict:
        return verdict if self.before.model.problem.side == self.input.side else verdict.for_dual()

    @property
    def infeasible(self) -> Side | None:
        return next((self._named_as_input(verdict).side for verdict in self.chains if verdict.infeasible), None)

    def verdicts(self, further: float = 0.0) -> list[Verdict]:
        """In terms of the input, with the errors of all the steps. `further` is one of the last problem."""

        def of_input(verdict: Verdict) -> Verdict:
            error = self.before.pulled_back(verdict.backward_error) + self.last.pulled_back(further)
            found = replace(self._named_as_input(verdict), backward_error=0.0)
            return found.charged(error + self.last.backward_error + self.input.source.reading.error)

        with at("the way back to the input"):
            return list(map(of_input, self.chains))


def as_certified(problem: Problem, reading: Reading | None) -> Problem:
    """The problem that a certificate or faces file with this reading is about. Raises Rejected if there is none."""
    return without_noise_rows(as_stated(problem, reading), reading.noise_rows) if reading else problem


def check_whole(problem: Problem, certificate: Certificate, remake: Remake, exact: bool = False) -> Verified:
    """Raises Rejected, naming the step, unless all is true: with `exact`, of the problem's own numbers."""
    require_same_input(problem, certificate)
    if exact and problem.source.reading.noise_rows:
        raise Rejected("it drops rows of rounding error, so it is not about the file's own numbers")
    if exact and problem.source.reading.error:
        raise Rejected("the file's packed matrices were divided by sqrt(2), so it is not about the file's own numbers")
    after_steps = partial(_after_steps, remake=remake, exact=exact)
    before = after_steps(Derived(ErrorModel.of(problem)), certificate.before)[0]
    model, faces = before.model, []

    def check_second(first: Verdict, chain: Chain) -> Verdict:
        faces.append(on_face := _on_face(model, first))
        second = check_chain(on_face.model, lowered(chain, on_face.restriction))
        second = second if first.grade == "exact" else replace(second, grade="numerical")
        return second.charged(first.backward_error + on_face.dropped)

    if exact:
        verdicts = check_certificate(model.problem, certificate)
    else:
        verdicts = check_certificate(model.problem, certificate, lambda _, c: check_chain(model, c), check_second)
    if not certificate.after or any(verdict.infeasible for verdict in verdicts):
        return Verified(problem, verdicts, before, before, [])
    with at("presolve"):
        if not certificate.second and any(v.steps or v.grade != "exact" for v in verdicts[:-1]):
            raise Rejected("it cannot follow two chains that each start from the input")
        for verdict in verdicts[len(faces) :]:
            faces.append(_on_face(faces[-1].model if verdict.after else model, verdict))
        last, remainder = after_steps(before.then(faces[-1].model, faces[-1].dropped), certificate.after)
    return Verified(problem, verdicts, before, last, faces, remainder)


def _after_steps(
    found: Derived, steps: tuple[Record, ...], remake: Remake, exact: bool
) -> tuple[Derived, Remainder | None]:
    """A rescaling and a lowering claim nothing by themselves: `check_reduced` holds them against the file."""
    remainder = None
    for step in steps:
        with at(step.kind):
            if isinstance(step, Transform):
                before = found.model.problem
                found = found.transformed(step, replace(remake(before, step), source=before.source))
            elif isinstance(step, RowsRecord):
                remainder = _after_operations(found.model, step)
                found = found.then(remainder.model, remainder.backward_error)
            if exact and found.backward_error:
                raise Rejected(f"it holds only for a nearby problem, at a distance of {found.backward_error:.1e}")
            require_error_within(found.backward_error)
    return found, remainder


def _on_face(model: ErrorModel, verdict: Verdict) -> OnFace:
    return OnFace.of(replace(model, problem=verdict.problem), verdict.side, verdict.face, verdict.backward_error)


def _after_operations(model: ErrorModel, rows: RowsRecord) -> Remainder:
    remainder = Remainder.of(model)
    for number, operation in enumerate(rows.operations, 1):
        with at(f"operation {number}"):
            remainder = remainder.after(operation)
    require_error_within(remainder.backward_error, rows.backward_error)
    return remainder


def _is_about_its_problem(chain: Chain) -> bool:
    """A numerical step or point holds for a problem of its own, which is near `Verdict.problem` and not named."""
    return chain.numerical_interior is None and all(step.cuts is None for step in chain.steps)


def _changes(chain: Chain) -> list[list[float]]:
    changes = chain.nearby
    return [] if changes is None else [part.tolist() for part in (changes.row, changes.i, changes.j, changes.value)]


def unbounded_side(verdicts: Sequence[Verdict]) -> Side | None:
    """The side with a point inside a face whose dual problem is infeasible, where both hold of one problem."""
    for inner, other in zip(verdicts, reversed(verdicts), strict=True):
        if inner.claim != "minimal" or not other.infeasible or inner.after:
            continue
        same = not _changes(other.chain) if other.after else _changes(other.chain) == _changes(inner.chain)
        if same and (other.after or not inner.steps) and all(_is_about_its_problem(v.chain) for v in verdicts):
            return inner.side
    return None


def values_kept(verdicts: Sequence[Verdict]) -> list[Side]:
    """The sides of the input whose optimal value the problem on the last face is shown to have.

    Steps keep the value of their own side. They keep the other's if that has a point inside its face, since there is
    then no duality gap before them or after.
    """
    stepped = [verdict.side for verdict in verdicts if verdict.steps]
    inside = {verdict.side for verdict in verdicts if verdict.claim == "minimal"}
    if len(stepped) == 2:
        return [side for side in stepped[:1] if side in inside]
    if stepped and not any(v.side == opposite(stepped[0]) and v.claim == "minimal" and not v.after for v in verdicts):
        return stepped
    return list(SIDES)

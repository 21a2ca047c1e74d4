"""The chains of a problem that structure has made small, as chains of the input. The checker walks them again there.

A chain that does not hold exactly is restated as numerical steps, each of which cuts the range of its direction.
That needs no map of the lines, so it serves where a symmetry has merged them.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.frames import point_factors
from facered_cli.accuracy.units import times
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import is_exact, zeros
from facered_cli.faces.restriction import Restriction
from facered_cli.model.components import joined_lines
from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.model.sides import Side, in_kernel, opposite
from facered_cli.model.solution import Solution
from facered_cli.proof.chain import Chain, Step, Witnesses
from facered_cli.proof.exact.second_chain import lifted, lowered, moved
from facered_cli.proof.exact.steps import ExactChecker, Idle
from facered_cli.proof.numerical.chain import check_chain
from facered_cli.reduction.loop import Loop
from facered_cli.reduction.outcome import Outcome
from facered_cli.runtime.budget import STOPS, checkpoint, finishing, reserve
from facered_cli.runtime.errors import Rejected
from facered_cli.transforms.face_chain import face_chain
from facered_cli.transforms.presolved import Presolved


class TooLarge(Rejected):
    """An X that is known on cliques, whose other entries would not fit."""


def _undone(structure: Presolved, side: Side, vector: Entries, is_ray: bool = False) -> Entries:
    """A point of this side of the small problem, or a direction along its affine set."""
    m, undo = structure.model.problem.m, structure.stack.undo_ray if is_ray else structure.stack.undo
    found = undo(
        Solution(x=vector) if side == "equality" else Solution(y=vector.array(m) + zeros(m, is_exact(vector.value)))
    )
    if found.y is not None:
        return Entries.of_array(found.y)
    if found.cliques:
        raise TooLarge("a point would not fit")
    if found.x is None:
        raise Rejected("a point does not lift")
    return found.x


def _negated_if_y(side: Side, direction: Entries) -> Entries:
    """A side's reducing direction is a ray of the other side, but a y has the opposite sign."""
    return direction.with_values(-direction.value) if side == "equality" else direction


def _moved(structure: Presolved, chain: Chain, first: Restriction | None = None) -> Chain:
    """The X of a second chain loses the entries that the `first` face has no use for."""
    side, after = chain.side, structure.stack.side_after(chain.side)
    if chain.nearby is not None and not chain.steps:
        raise Rejected("changes to the data do not lift")

    def vector(given: Entries, is_own: bool, is_ray: bool) -> Entries:
        if is_own:
            found = _undone(structure, side, given, is_ray)
        else:
            found = _negated_if_y(after, _undone(structure, opposite(side), _negated_if_y(side, given), is_ray))
        return first.lift(first.lower(found)) if first and in_kernel(after, is_own) else found

    def line(k: int | None) -> int | None:
        for step in reversed(structure.stack.steps):
            k = None if k is None else step.old_line(k)
        return k

    steps = [replace(step, rank=None, pivots=()) for step in chain.steps]
    bare = Chain(after, steps, ray=chain.ray, approach=chain.approach)
    found = moved(bare, vector, line)
    with suppress(TooLarge):
        inner = moved(Chain(after, [], chain.interior, chain.numerical_interior), vector, line)
        found.interior, found.numerical_interior = inner.interior, inner.numerical_interior
    return found


def lifted_witnesses(structure: Presolved, side: Side, witnesses: Witnesses) -> Witnesses:
    """`side` is that of the small problem."""
    point, dual = (
        None if vector is None else _undone(structure, whose, vector)
        for whose, vector in ((side, witnesses.point), (opposite(side), witnesses.dual))
    )
    return replace(witnesses, point=point, dual=dual)


@contextmanager
def lifting() -> Iterator[None]:
    """What there is no time or memory to lift does not hold for the input either."""
    try:
        with finishing():
            yield
    except STOPS as stop:
        raise Rejected(str(stop)) from None


def lifted_outcomes(structure: Presolved, outcomes: list[Outcome]) -> list[Outcome]:
    """Of a first chain and any second. Raises Rejected if one does not hold for the input."""
    first, *others = outcomes
    is_near = bool(structure.derived.backward_error) or first.grade == "numerical"
    found = [_on_input(structure.input, first, _moved(structure, first.chain), is_near)]
    for second in others:
        on_face, chain = found[0].on_face, second.chain
        # A point that was only seen in floating point stays where it was seen.
        chain = lifted(chain if chain.steps else replace(chain, numerical_interior=None), first.on_face.restriction)
        chain = _moved(structure, chain, on_face.restriction)
        chain = lowered(chain, on_face.restriction)
        second = replace(second, backward_error=max(second.backward_error, found[0].backward_error))
        if chain.steps and not on_face.restriction.face.exact and chain.grade == "exact":
            # A numerical face may differ on another machine, so no exact step can rest on it.
            chain = _with_numerical_steps(on_face.model, chain)
        found.append(_on_input(on_face.model, second, chain, is_near or second.grade == "numerical"))
    found = [_if_minimal(structure, outcome).charged(structure.derived.backward_error) for outcome in found]
    return [replace(outcome, after=found[0].side if outcome.after else None) for outcome in found]


def _if_minimal(structure: Presolved, outcome: Outcome) -> Outcome:
    """A direction that is completed from cliques is sure to expose as much as they do only if it is a first one."""
    stack, chain = structure.stack, outcome.chain
    is_completed = any(
        step.completed == opposite(stack[:at].side_after(outcome.side)) for at, step in enumerate(structure.stack.steps)
    )
    is_shown = chain.interior is not None or chain.numerical_interior is not None
    if is_completed and outcome.status == "weakly_feasible" and (outcome.steps > 1 or outcome.after) and not is_shown:
        return replace(outcome, status="feasible", minimal="unknown", details={})
    return outcome


def _on_input(model: ErrorModel, outcome: Outcome, chain: Chain, is_near: bool) -> Outcome:
    """The chain of a problem that only `is_near` the input may hold there numerically, if not as it stands."""
    try:
        return _checked(model, outcome, chain)
    except Rejected:
        if not is_near:
            raise
        return _checked(model, outcome, _with_numerical_steps(model, chain))


def _checked(model: ErrorModel, outcome: Outcome, chain: Chain) -> Outcome:
    if len(chain.steps) > 1 and outcome.rank_before != model.problem.layout.rank and chain.grade == "exact":
        # With its copies under a symmetry, a step may cut what the next one was to.
        checker, needed = ExactChecker(model.problem, chain.side), []
        for number, step in enumerate(chain.steps):
            with suppress(Idle):
                checker.advance(checker.examine(step.direction))
                needed.append(number)
        chain = replace(chain, steps=[chain.steps[number] for number in needed])
        outcome = replace(outcome, found_by=[outcome.found_by[number] for number in needed])
    if model.rounded().any() and (exact_steps := [step for step in chain.steps if step.cuts is None]):
        # Where rounded numbers have cancelled, the small problem cannot tell what is left from data.
        loop = Loop(model, chain.side, False)
        if not all(loop.take(step.direction, "") for step in exact_steps):
            raise Rejected("a step rests on rounding error")
    verdict = check_chain(model, chain)
    if outcome.infeasible != verdict.infeasible:
        raise Rejected("the chain has another end")
    ranks = [face.rank for face in face_chain(verdict).faces(model.problem)[1:-1]] + [verdict.rank_after]
    steps = [replace(step, rank=rank) for step, rank in zip(chain.steps, ranks, strict=False)]
    error = verdict.backward_error
    is_proved = not error and verdict.claim != "reduced"
    return replace(
        outcome,
        side=chain.side,
        grade="numerical" if error else outcome.grade,
        minimal="numerical" if outcome.minimal == "proved" and not is_proved else outcome.minimal,
        backward_error=max(outcome.backward_error, error),
        chain=replace(chain, steps=steps, claim=verdict.claim, rank=verdict.rank_after, backward_error=error),
        found_by=outcome.found_by[: len(steps)],
        face=verdict.face,
        model=model,
        cuts=verdict.cuts,
        numerical_faces=verdict.numerical_faces,
        find_point=None,
        restricted=None,
    )


def _with_numerical_steps(model: ErrorModel, chain: Chain) -> Chain:
    """It is only proposed. A direction that cuts a curved cone will fail the check."""
    problem, factors = model.problem, point_factors(model.units(chain.side), chain.side)
    is_spectral = problem.layout.lines_are(Psd, Nonnegative)

    def scaled(direction: Entries) -> Entries:
        matrix = direction if chain.side == "lmi" else problem.constraints.floats.combined(direction.array(problem.m))
        matrix = matrix.take(is_spectral[matrix.i])
        matrix = times(matrix, 1 / (factors[matrix.i] * factors[matrix.j]))
        return matrix.with_values(matrix.value / np.abs(matrix.value).max(initial=1e-300))

    steps = [Step(step.direction.floats, None, [], step.infeasible) for step in chain.steps]
    every = Entries.joined(
        *(scaled(step.direction).in_row(k) for k, step in enumerate(steps)), problem.data.take(slice(0))
    )
    labels = joined_lines(every.i, every.j, problem.layout.lines)
    for label in np.unique(labels[every.i]).tolist():
        lines, part = np.flatnonzero(labels == label), every.floats.take(labels[every.i] == label)
        checkpoint(flops=10.0 * len(steps) * len(lines) ** 3)
        reserve((len(steps) + 4.0) * len(lines) ** 2)
        matrices, face = np.zeros((len(steps), len(lines), len(lines))), np.eye(len(lines))
        i, j = np.searchsorted(lines, part.i), np.searchsorted(lines, part.j)
        matrices[part.row, i, j] = matrices[part.row, j, i] = part.value
        for step, matrix in zip(steps, matrices, strict=True):
            values, vectors = np.linalg.eigh(face.T @ matrix @ face)
            is_cut = values > model.negligible**0.5
            cuts, face = (face @ vectors[:, is_cut]).T * factors[lines], face @ vectors[:, ~is_cut]
            assert step.cuts is not None
            step.cuts.extend(dict(zip(lines.tolist(), cut, strict=True)) for cut in cuts.tolist())
    point = chain.numerical_interior if chain.interior is None else chain.interior.floats
    # With its copies under a symmetry, a step may cut what the next one was to.
    steps = [step for step in steps if step.cuts or step.infeasible]
    return replace(chain, steps=steps, interior=None, numerical_interior=point)

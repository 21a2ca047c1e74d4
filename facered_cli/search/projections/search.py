"""From what the projections find to proposals: exact directions, an interior point, or a numerical chain."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import posing_margin
from facered_cli.faces.face import whole_face
from facered_cli.model.cones import Cut
from facered_cli.model.sides import Side
from facered_cli.model.solution import Solution
from facered_cli.runtime.budget import ONE_SECOND, OutOfBudget, allowing, seconds_left, work_done
from facered_cli.search.projections.ends import Inside, ends
from facered_cli.search.projections.sharpening import Exposing
from facered_cli.search.projections.subspaces import Subspaces
from facered_cli.search.projections.untied import Untied
from facered_cli.search.rounding.exact_vector import interior_near
from facered_cli.search.subproblem import Interior, NumericalChain, Proposal, Subproblem

_INTERIOR_WORK = 20 * ONE_SECOND
Method = Callable[[Subspaces], Iterator[Exposing | Inside]]


def _within(work: float, found: Iterator[Exposing | Inside]) -> Iterator[Exposing | Inside]:
    while True:
        before = work_done()
        try:
            with allowing(work):
                end = next(found, None)
        except OutOfBudget as stop:
            if str(stop) != "work limit" or not seconds_left():
                raise
            return
        if end is None:
            return
        work -= work_done() - before
        yield end


def by_projections(
    subproblem: Subproblem, only_exact: bool, method: Method = ends, work: float = math.inf
) -> Iterator[Proposal]:
    """With rounded data, a direction that no exact one is near starts a numerical chain.

    The `work` is for each face, and does not bind the exact arithmetic.
    """
    seen, tried = Untied(subproblem), list[dict[int, Cut]]()
    for found in _within(work, method(seen.subspaces)):
        if isinstance(found, Inside):
            # With no margin, only an exact point will count.
            margin = (
                _margin_to_noise(seen.subspaces, found) if subproblem.noise_level else found.margin * found.is_clear
            )
            yield interior_near(subproblem, seen.vector(seen.subspaces, found.point, True), margin, measured=False)
            return
        yield from seen.exact_directions(found, tried)
        if found.is_last and subproblem.noise_level and not only_exact:
            yield from _numerical_chains(seen, found, work)
            return


def _margin_to_noise(subspaces: Subspaces, found: Inside) -> float:
    """An error in a row meets all of the point. The multipliers of the identity show how the rows magnify that."""
    split = subspaces.split(subspaces.identity, 1e-9)
    growth = np.abs(np.append(split.free, [] if subspaces.side == "lmi" else split.y)).max(initial=1)
    return float(found.margin * np.abs(found.point).max() / np.linalg.norm(found.point) / growth)


def _is_robust(subspaces: Subspaces, found: Exposing, tolerance: float) -> bool:
    """Whether the direction's least positive eigenvalue is more than an error in the data could make."""
    rank, values = (
        round(subspaces.space.eigenvalues(found.idempotent).sum()),
        subspaces.space.eigenvalues(found.direction),
    )
    return bool(np.sort(values)[-rank] > posing_margin(tolerance, 1) * values.max())


def shows_a_direction(subproblem: Subproblem, work: float) -> bool:
    """In floating point only, so this may only guide a choice."""
    return isinstance(next(_within(work, ends(Untied(subproblem).subspaces)), None), Exposing)


def interior_by_projections(model: ErrorModel, side: Side) -> Solution:
    """Of the whole cone; empty if they do not find one."""
    subproblem = Subproblem(model, side, whole_face(model.problem, side))
    found = next(by_projections(subproblem, only_exact=True, work=_INTERIOR_WORK), None)
    point = None if not isinstance(found, Interior) or found.guess is None else subproblem.lifted(found.guess, True)
    if point is None:
        return Solution()
    return Solution(x=point) if side == "equality" else Solution(y=point.array(model.problem.m))


def _numerical_chains(seen: Untied, found: Exposing | Inside | None, work: float) -> Iterator[NumericalChain]:
    """Only a whole one is proposed, since no other search can carry on from it."""
    chain, subspaces = NumericalChain([], []), seen.subspaces
    while isinstance(found, Exposing):
        if not _is_robust(subspaces, found, seen.inner.noise.tolerance):
            return
        chain = seen.with_step(chain, subspaces, found)
        if any(seen.inner.tau in cut for cut in chain.cuts[-1]):
            yield chain
            return
        subspaces = subspaces.without(found.idempotent)
        found = next((end for end in _within(work, ends(subspaces)) if isinstance(end, Inside) or end.is_last), None)
    if found and _margin_to_noise(subspaces, found) > seen.inner.noise.model.negligible:
        yield replace(chain, point=seen.vector(subspaces, found.point, point=True))

"""From what the projections find to proposals: exact directions, an interior point, or a numerical chain."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from facered_cli.accuracy.tolerances import SAFETY
from facered_cli.model.cones import Cut
from facered_cli.search.projections.ends import Inside, ends
from facered_cli.search.projections.sharpening import Exposing
from facered_cli.search.projections.subspaces import Subspaces
from facered_cli.search.projections.untied import Untied
from facered_cli.search.rounding.exact_vector import interior_near
from facered_cli.search.subproblem import NumericalChain, Proposal, Subproblem

Method = Callable[[Subspaces], Iterator[Exposing | Inside]]


def by_projections(subproblem: Subproblem, only_exact: bool, method: Method = ends) -> Iterator[Proposal]:
    """With rounded data, a direction that no exact one is near starts a numerical chain."""
    seen, tried = Untied(subproblem), list[dict[int, Cut]]()
    for found in method(seen.subspaces):
        if isinstance(found, Inside):
            # With no margin, only an exact point will count.
            margin = found.margin if found.is_clear or subproblem.noise_level else 0.0
            yield interior_near(subproblem, seen.vector(seen.subspaces, found.point, True), margin, measured=False)
            return
        yield from seen.exact_directions(found, tried)
        if found.is_last and subproblem.noise_level and not only_exact:
            yield from _numerical_chains(seen, found)
            return


def _numerical_chains(seen: Untied, found: Exposing | Inside | None) -> Iterator[NumericalChain]:
    """Only a whole one is proposed, since no other search can carry on from it."""
    chain, subspaces = NumericalChain([], []), seen.subspaces
    while isinstance(found, Exposing):
        chain = seen.with_step(chain, subspaces, found)
        if any(seen.inner.tau in cut for cut in chain.cuts[-1]):
            yield chain
            return
        subspaces = subspaces.without(found.idempotent)
        found = next((end for end in ends(subspaces) if isinstance(end, Inside) or end.is_last), None)
    if found and found.margin > SAFETY * seen.inner.noise.model.negligible:
        yield replace(chain, point=seen.vector(subspaces, found.point, point=True))

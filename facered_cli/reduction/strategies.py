"""The strategies: which searches each one tries, and in what order.

`fra` takes any direction (Waki and Muramatsu, Algorithm 2.2; Pataki, Section 3). `fra-ce` takes the most
interior one (Algorithm 3.3). `fra-poly` does so while that cuts a face that is not polyhedral, and then
finishes with one LP (Lourenço, Muramatsu and Tsuchiya, Section 5.3). `auto` tries the cheapest search first.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from facered_cli.algebra.entries import unique
from facered_cli.model.cones import Free
from facered_cli.model.sides import Side
from facered_cli.reduction.options import EFFORTS, Effort, Options
from facered_cli.runtime.budget import ONE_SECOND, OutOfBudget, checkpoint, share
from facered_cli.runtime.record import record
from facered_cli.search import inspection, inspection_lmi
from facered_cli.search.cheap_interior import cheap_interior
from facered_cli.search.cliques import singular_cliques
from facered_cli.search.cone_units import in_cone_units
from facered_cli.search.sparse_interior import sparse_interior
from facered_cli.search.subproblem import Direction, Interior, PathEnded, Proposal, Subproblem
from facered_cli.transforms.costs import Costs, is_large_and_sparse

if TYPE_CHECKING:
    from facered_cli.search.linear_program import Rays

_CLIQUES_SHARE = 0.03
"""Of a solver's time: what inspection may spend on cliques."""
_PATHS, _FIRST_SECONDS = 2, 40
"""Before the other searches, projections get the work of so many paths, and at most of so many seconds."""
_LP_SHARE = 0.6
"""Of the time left, so that a slow LP leaves some to the complete search."""
_LP_SECONDS_PER_NONZERO = 1.2e-4
"""A rough fit to timings on a 2 GHz core."""
_SMALL_LP = 3000
"""Nonzeros up to which the LP is too quick to be worth putting off."""
_PATH_CUBES_PER_SECOND = 1e10
"""A path factorises a dense matrix of order m some 30 times, at m^3 / 3 flops each and 1e11 flops a second at best."""


@record
class NamedSearch:
    name: str
    """As the report and the summary give it."""
    search: Callable[[Subproblem], Iterator[Proposal]]
    effort: Effort
    """The least that includes it."""
    may_fail_again: bool = True
    """Whether to try it on a smaller face once it has found nothing."""


def _linear_program(subproblem: Subproblem, kind: "Rays") -> Iterator[Proposal]:
    from facered_cli.search.linear_program import by_linear_program

    with share(_LP_SHARE):
        directions = list(by_linear_program(subproblem, kind))
    return iter(directions)


def _dominant(subproblem: Subproblem, options: Options, late: bool) -> Iterator[Proposal]:
    """The LP waits until after the auxiliary problem where that is about as quick, and settles more."""
    nonzeros, path_seconds = len(subproblem.family.data), Costs(subproblem.family).schur
    by_path = options.effort == "full" and options.search in ("auto", "path") and subproblem.is_symmetric
    waits = by_path and nonzeros > _SMALL_LP and path_seconds < _LP_SECONDS_PER_NONZERO * nonzeros
    return _linear_program(subproblem, "dominant") if waits == late else iter(())


def _where_no_path_helps(subproblem: Subproblem) -> Iterator[Proposal]:
    """An LP is exact for a polyhedral cone, and is what finds the faces of exponential and power cones."""
    if not subproblem.is_symmetric:
        return _linear_program(subproblem, "dominant")
    is_curved = any(cone.distance_to_polyhedrality for cone in subproblem.family.layout.cones)
    return iter(()) if is_curved else _linear_program(subproblem, "polyhedral")


def _conic(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    from facered_cli.search.auxiliary_end import by_outside_solver

    is_sparse = options.search == "auto" and is_large_and_sparse(subproblem.family)
    if not subproblem.is_symmetric or options.search in ("clarabel", "mosek") or is_sparse:
        yield from by_outside_solver(subproblem, "mosek" if options.search == "mosek" else "clarabel")
    if subproblem.is_symmetric:
        yield from _symmetric(subproblem, options)
    else:
        # Interior points and irrational faces of the relaxation say nothing about the problem itself.
        yield from (found for found in _symmetric(subproblem.relaxed(), options) if isinstance(found, Direction))


def _by_projections(subproblem: Subproblem, options: Options, work: float = math.inf) -> Iterator[Proposal]:
    from facered_cli.search.douglas_rachford import by_douglas_rachford
    from facered_cli.search.projections.ends import ends
    from facered_cli.search.projections.search import by_projections

    method = by_douglas_rachford if options.search == "douglas-rachford" else ends
    return by_projections(subproblem, options.exact, method, work)


def _projects(subproblem: Subproblem, options: Options) -> bool:
    return options.search == "auto" and options.effort == "full" and subproblem.path_seconds > 0


def _cheap_interior(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    """It eliminates free variables, and takes the rows as the face has filled them in. The projections do neither."""
    is_costly = subproblem.untied is not subproblem or subproblem.family.layout.blocks_are(Free).any()
    waits = is_costly and options.strategy == "auto" and _projects(subproblem, options)
    return iter(()) if waits else cheap_interior(subproblem)


def _rounded_cliques(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    if subproblem.noise_level and subproblem.is_symmetric and options.effort == "full" and not options.exact:
        from facered_cli.search.numerical.cliques import rounded_cliques

        yield from rounded_cliques(subproblem)


def _projections_first(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    if not _projects(subproblem, options):
        return iter(())
    return _by_projections(subproblem, options, min(_PATHS * subproblem.path_seconds, _FIRST_SECONDS) * ONE_SECOND)


def _symmetric(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    from facered_cli.search.auxiliary import by_auxiliary_problem
    from facered_cli.search.high_precision import at_high_precision

    if options.search == "douglas-rachford":
        yield from _by_projections(subproblem, options)
        return
    try:
        checkpoint(min(len(subproblem.form.independent) ** 3 / _PATH_CUBES_PER_SECOND, Costs(subproblem.family).sparse))
        yield from by_auxiliary_problem(subproblem, options.strategy in ("fra-ce", "fra-poly"))
    except OutOfBudget:
        if options.search != "path":
            yield from _by_projections(subproblem, options)
        raise
    yield PathEnded()
    yield from at_high_precision(subproblem)


def _two_phases(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    """A most interior direction that cuts only polyhedral faces shows that phase 1 is over."""
    for found in _conic(subproblem, options):
        if isinstance(found, Direction) and not _cuts_curved_face(subproblem, found):
            yield from _linear_program(subproblem, "polyhedral")
        yield found


def _cuts_curved_face(subproblem: Subproblem, direction: Direction) -> bool:
    family, vector = subproblem.family, direction.vector.exact
    matrix = vector if subproblem.directions_in_kernel else family.data.exact.combined(vector.array(family.m))
    blocks = unique(family.layout.block_of[matrix.i]).tolist()
    return any(family.layout.cones[block].distance_to_polyhedrality for block in blocks)


def _interior_only(
    subproblem: Subproblem, options: Options, search: Callable[[Subproblem, Options], Iterator[Proposal]]
) -> Iterator[Proposal]:
    return (found for found in search(subproblem, replace(options, exact=True)) if isinstance(found, Interior))


_DOMINANT, _CONIC, _PROJECTIONS = "diagonally dominant LP", "auxiliary problem", "projections"


def _within(effort: Effort, listed: list[NamedSearch]) -> list[NamedSearch]:
    return [search for search in listed if EFFORTS.index(search.effort) <= EFFORTS.index(effort)]


def inspections(side: Side) -> list[NamedSearch]:
    equality = inspection.diagonal_rows, inspection.semidefinite_rows, partial(singular_cliques, share=_CLIQUES_SHARE)
    lmi = inspection_lmi.zero_diagonals, inspection_lmi.semidefinite_equations, inspection_lmi.opposed_entries
    return [NamedSearch("inspection", search, "inspect") for search in (equality if side == "equality" else lmi)]


def _interior_first(options: Options) -> list[NamedSearch]:
    """Where Clarabel's sparse solve is allowed and applies, it is quicker than the projection and the LPs."""
    sparse = NamedSearch(_CONIC, sparse_interior, "inspect")
    by_clarabel = options.effort == "full" and options.search in ("auto", "clarabel")
    return [sparse] * by_clarabel + [NamedSearch("projection", partial(_cheap_interior, options=options), "inspect")]


def _in_cone_units(options: Options) -> NamedSearch:
    return NamedSearch(_CONIC, partial(in_cone_units, search=partial(_conic, options=options)), "full")


def _equations_alone(side: Side) -> list[NamedSearch]:
    search = inspection.contradicting_rows if side == "equality" else inspection_lmi.contradicting_equations
    return [NamedSearch("elimination", search, "inspect")]


def searches(side: Side, options: Options, effort: Effort) -> list[NamedSearch]:
    """The lists for rising effort each start with the one before. Two before the LPs need the full effort."""
    if options.strategy == "auto" or options.effort != "full":
        listed = [
            *inspections(side),
            *_equations_alone(side),
            *_interior_first(options),
            *[NamedSearch("inspection", partial(singular_cliques, share=1.0), "lp")] * (side == "equality"),
            *[NamedSearch("inspection", partial(_rounded_cliques, options=options), "lp")] * (side == "equality"),
            NamedSearch(_PROJECTIONS, partial(_projections_first, options=options), "lp", may_fail_again=False),
            NamedSearch("diagonal LP", partial(_linear_program, kind="diagonal"), "lp"),
            NamedSearch(_DOMINANT, partial(_dominant, options=options, late=False), "lp"),
            _in_cone_units(options),
            NamedSearch(_CONIC, partial(_conic, options=options), "full"),
            NamedSearch(_DOMINANT, partial(_dominant, options=options, late=True), "full"),
        ]
    else:
        search = partial(_two_phases if options.strategy == "fra-poly" else _conic, options=options)
        listed = [*_equations_alone(side), *_interior_first(options), NamedSearch("LP", _where_no_path_helps, "full")]
        listed += [_in_cone_units(options), NamedSearch(_CONIC, search, "full")]
    return _within(effort, listed)


def first_searches(side: Side, options: Options) -> list[NamedSearch]:
    """Up to the projections; none where those are not the user's choice."""
    listed = searches(side, options, options.effort)
    return listed[: max((k for k, search in enumerate(listed, 1) if search.name == _PROJECTIONS), default=0)]


def interior_searches(options: Options, effort: Effort) -> list[NamedSearch]:
    """For a face that may take no exact step."""
    last = NamedSearch(_CONIC, partial(_interior_only, options=options, search=_conic), "full")
    projections = NamedSearch(_PROJECTIONS, partial(_interior_only, options=options, search=_projections_first), "full")
    return _within(effort, [*_interior_first(options), projections, _in_cone_units(options), last])

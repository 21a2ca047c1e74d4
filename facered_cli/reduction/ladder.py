"""The strategies: which searches each one tries, and in what order.

`fra` takes any direction (Waki and Muramatsu, Algorithm 2.2; Pataki, Section 3). `fra-ce` takes the most
interior one (Algorithm 3.3). `fra-poly` does so while that cuts a face that is not polyhedral, and then
finishes with one LP (Lourenço, Muramatsu and Tsuchiya, Section 5.3). `auto` climbs from the cheapest search up.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from facered_cli.algebra.index_sets import unique
from facered_cli.interior_point.constraints import iteration_flops
from facered_cli.model.sides import Side
from facered_cli.model.sparsity import is_large_and_sparse
from facered_cli.reduction.options import EFFORTS, Effort, Options
from facered_cli.runtime.budget import OutOfBudget, checkpoint, share
from facered_cli.runtime.record import record
from facered_cli.search import inspection, inspection_lmi
from facered_cli.search.cliques import singular_cliques
from facered_cli.search.proposals import Direction, Interior, PathEnded, Proposal
from facered_cli.search.subproblem import Subproblem
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.dualize import Dualization

if TYPE_CHECKING:
    from facered_cli.search.linear_program import Rays

_GLANCE = 0.03
"""Of a solver's time."""
_SLOW_SECONDS = 1.0
_LP_SHARE = 0.6
"""Of the time left, so that a slow LP leaves some to the complete search."""
_PATH_SECONDS_PER_FLOP, _LP_SECONDS_PER_NONZERO = 6e-10, 1.2e-4
"""For a whole path, by the work of one iteration, and for a whole LP: rough fits to timings on a 2 GHz core."""
_INSTANT_LP = 3000
"""Nonzeros up to which the LP is too quick to be worth putting off."""
_PATH_CUBES_PER_SECOND = 1e10
"""A path factorises a dense matrix of order m some 30 times, at m^3 / 3 flops each and 1e11 flops a second at best."""


@record
class Rung:
    name: str
    """As the report and the summary give it."""
    search: Callable[[Subproblem], Iterator[Proposal]]
    effort: Effort
    """The least that includes it."""


def _linear_program(subproblem: Subproblem, kind: "Rays") -> Iterator[Proposal]:
    from facered_cli.search.linear_program import by_linear_program

    with share(_LP_SHARE):
        directions = list(by_linear_program(subproblem, kind))
    return iter(directions)


def _is_sparse(subproblem: Subproblem, options: Options) -> bool:
    by_clarabel = options.effort == "full" and options.search in ("auto", "clarabel")
    return by_clarabel and is_large_and_sparse(subproblem.family)


def _sparse_interior(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    from facered_cli.search.sparse_interior import sparse_interior

    return sparse_interior(subproblem) if _is_sparse(subproblem, options) else iter(())


def _dominant(subproblem: Subproblem, options: Options, late: bool) -> Iterator[Proposal]:
    """The LP waits until after the auxiliary problem where that is about as quick, and settles more."""
    nonzeros, path_seconds = len(subproblem.family.data), _PATH_SECONDS_PER_FLOP * iteration_flops(subproblem.family)
    by_path = options.effort == "full" and options.search in ("auto", "path") and subproblem.is_symmetric
    waits = by_path and nonzeros > _INSTANT_LP and path_seconds < _LP_SECONDS_PER_NONZERO * nonzeros
    return _linear_program(subproblem, "dominant") if waits == late else iter(())


def _on_cliques(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    if options.search not in ("auto", "path") or Costs(subproblem.family).least < _SLOW_SECONDS:
        return iter(())
    from facered_cli.reduction.on_cliques import on_cliques

    return on_cliques(subproblem, [rung for rung in rungs(subproblem.side, options, "full") if rung.name != _CLIQUES])


def _is_polyhedral(subproblem: Subproblem) -> bool:
    return not any(cone.distance_to_polyhedrality for cone in subproblem.family.layout.cones)


def _where_no_path_helps(subproblem: Subproblem) -> Iterator[Proposal]:
    """An LP is exact for a polyhedral cone, and is what finds the faces of exponential and power cones."""
    if not subproblem.is_symmetric:
        return _linear_program(subproblem, "dominant")
    return _linear_program(subproblem, "polyhedral") if _is_polyhedral(subproblem) else iter(())


def _conic(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    from facered_cli.search.outside_solver import by_outside_solver

    if not subproblem.is_symmetric or options.search in ("clarabel", "mosek") or _is_sparse(subproblem, options):
        yield from by_outside_solver(subproblem, "mosek" if options.search == "mosek" else "clarabel")
    if subproblem.is_symmetric:
        yield from _symmetric(subproblem, options)
    else:
        # Interior points and irrational faces of the relaxation say nothing about the problem itself.
        yield from (found for found in _symmetric(subproblem.relaxed(), options) if isinstance(found, Direction))


def _without_large_factors(subproblem: Subproblem, most_interior: bool, by_reflections: bool) -> Iterator[Proposal]:
    """The ways round a Schur complement of many rows, where they are likely to be quicker."""
    from facered_cli.search.auxiliary import by_auxiliary_problem
    from facered_cli.search.complement import Complement, basis_problem
    from facered_cli.search.douglas_rachford import by_douglas_rachford

    basis = basis_problem(subproblem.form)
    if dualization := Dualization.if_smaller(basis):
        yield from by_auxiliary_problem(subproblem, most_interior, Complement(subproblem.form, dualization))
    costs = Costs(basis)
    if by_reflections and (steps := costs.first_order_steps(costs.path)):
        yield from by_douglas_rachford(subproblem, steps)


def _symmetric(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    from facered_cli.search.auxiliary import by_auxiliary_problem
    from facered_cli.search.douglas_rachford import by_douglas_rachford
    from facered_cli.search.high_precision import at_high_precision

    if options.search == "douglas-rachford":
        yield from by_douglas_rachford(subproblem)
        return
    most_interior = options.strategy in ("fra-ce", "fra-poly")
    try:
        yield from _without_large_factors(subproblem, most_interior, options.search == "auto" and not most_interior)
        checkpoint(min(len(subproblem.form.independent) ** 3 / _PATH_CUBES_PER_SECOND, Costs(subproblem.family).sparse))
        yield from by_auxiliary_problem(subproblem, most_interior)
    except OutOfBudget:
        if options.search != "path":
            yield from by_douglas_rachford(subproblem)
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


def _interior_only(subproblem: Subproblem, options: Options) -> Iterator[Proposal]:
    return (found for found in _conic(subproblem, options) if isinstance(found, Interior))


_INSPECTION: dict[Side, tuple[Callable[[Subproblem], Iterator[Proposal]], ...]] = {
    "equality": (inspection.diagonal_rows, inspection.semidefinite_rows, partial(singular_cliques, share=_GLANCE)),
    "lmi": (inspection_lmi.zero_diagonals, inspection_lmi.semidefinite_equations, inspection_lmi.opposed_entries),
}
_DOMINANT, _CONIC, _CLIQUES = "diagonally dominant LP", "auxiliary problem", "search on the cliques"


def _interior_first(options: Options) -> list[Rung]:
    """Where Clarabel's sparse solve is allowed and applies, it is quicker than the projection and the LPs."""
    from facered_cli.search.cheap_interior import cheap_interior

    return [
        Rung(_CONIC, partial(_sparse_interior, options=options), "inspect"),
        Rung("projection", cheap_interior, "inspect"),
    ]


def _in_cone_units(options: Options) -> Rung:
    from facered_cli.search.cone_units import in_cone_units

    return Rung(_CONIC, partial(in_cone_units, search=partial(_conic, options=options)), "full")


def _within(effort: Effort, ladder: list[Rung]) -> list[Rung]:
    return [rung for rung in ladder if EFFORTS.index(rung.effort) <= EFFORTS.index(effort)]


def inspection_rungs(side: Side) -> list[Rung]:
    return [Rung("inspection", search, "inspect") for search in _INSPECTION[side]]


def _equations_alone(side: Side) -> list[Rung]:
    """Those of the lmi side are solved exactly for every search."""
    return [Rung("elimination", inspection.contradicting_rows, "inspect")] * (side == "equality")


def rungs(side: Side, options: Options, effort: Effort) -> list[Rung]:
    """The lists for rising effort each start with the one before."""
    if options.strategy == "auto" or options.effort != "full":
        ladder = [
            *inspection_rungs(side),
            *_equations_alone(side),
            *_interior_first(options),
            *[Rung("inspection", partial(singular_cliques, share=1.0), "lp")] * (side == "equality"),
            Rung("diagonal LP", partial(_linear_program, kind="diagonal"), "lp"),
            Rung(_DOMINANT, partial(_dominant, options=options, late=False), "lp"),
            Rung(_CLIQUES, partial(_on_cliques, options=options), "full"),
            _in_cone_units(options),
            Rung(_CONIC, partial(_conic, options=options), "full"),
            Rung(_DOMINANT, partial(_dominant, options=options, late=True), "full"),
        ]
    else:
        search = partial(_two_phases if options.strategy == "fra-poly" else _conic, options=options)
        ladder = [*_equations_alone(side), *_interior_first(options), Rung("LP", _where_no_path_helps, "full")]
        ladder += [_in_cone_units(options), Rung(_CONIC, search, "full")]
    return _within(effort, ladder)


def interior_rungs(options: Options, effort: Effort) -> list[Rung]:
    """For a face that may take no exact step."""
    last = Rung(_CONIC, partial(_interior_only, options=options), "full")
    return _within(effort, [*_interior_first(options), _in_cone_units(options), last])

"""The strategies: which searches each one tries, and in what order.

`fra` takes any direction (Waki and Muramatsu, Algorithm 2.2; Pataki, Section 3). `fra-ce` takes the most
interior one (Algorithm 3.3). `fra-poly` does so while that cuts a face that is not polyhedral, and then
finishes with one LP (Lourenço, Muramatsu and Tsuchiya, Section 5.3). `auto` climbs from the cheapest search up.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from facered_cli.model.budget import OutOfBudget, checkpoint, share
from facered_cli.model.cones import Psd
from facered_cli.model.types import Side
from facered_cli.reduction.options import Effort, Options
from facered_cli.search import inspection, inspection_lmi
from facered_cli.search.auxiliary import by_auxiliary_problem
from facered_cli.search.cheap_interior import cheap_interior
from facered_cli.search.douglas_rachford import by_douglas_rachford
from facered_cli.search.high_precision import at_high_precision
from facered_cli.search.linear_program import Rays, by_linear_program
from facered_cli.search.outside_solver import by_outside_solver
from facered_cli.search.proposals import Direction, Interior, Proposal
from facered_cli.search.view import View


@dataclass(frozen=True)
class Rung:
    name: str
    """As the report and the summary give it."""
    search: Callable[[View], Iterator[Proposal]]


def _linear_program(view: View, kind: Rays) -> Iterator[Proposal]:
    with share(0.6):
        directions = list(by_linear_program(view, kind))
    return iter(directions)


def _dominant(view: View, options: Options, late: bool) -> Iterator[Proposal]:
    """The LP waits until after the auxiliary problem where that is about as quick, and settles more."""
    layout, m, nonzeros = view.family.layout, view.family.m, len(view.family.data)
    orders = layout.sizes[layout.blocks_are(Psd)].astype(float)
    path_seconds = 3e-9 * (m**3 / 3 + 40 * (orders**3).sum() + 5 * m * (orders**2).sum())
    by_path = options.effort == "full" and options.search in ("auto", "path") and view.is_symmetric
    waits = by_path and nonzeros > 3000 and path_seconds < 1.2e-4 * nonzeros
    return _linear_program(view, "dominant") if waits == late else iter(())


def _is_polyhedral(view: View) -> bool:
    return not any(cone.distance_to_polyhedrality for cone in view.family.layout.cones)


def _where_no_path_helps(view: View) -> Iterator[Proposal]:
    """An LP is exact for a polyhedral cone, and is what finds the faces of exponential and power cones."""
    if not view.is_symmetric:
        return _linear_program(view, "dominant")
    return _linear_program(view, "polyhedral") if _is_polyhedral(view) else iter(())


def _conic(view: View, options: Options) -> Iterator[Proposal]:
    if not view.is_symmetric or options.search in ("clarabel", "mosek"):
        yield from by_outside_solver(view, "mosek" if options.search == "mosek" else "clarabel")
    if view.is_symmetric:
        yield from _symmetric(view, options)
    else:
        # Interior points and irrational faces of the relaxation say nothing about the problem itself.
        yield from (found for found in _symmetric(view.relaxed(), options) if isinstance(found, Direction))


def _symmetric(view: View, options: Options) -> Iterator[Proposal]:
    if options.search == "douglas-rachford":
        yield from by_douglas_rachford(view)
        return
    try:
        checkpoint(len(view.system.independent) ** 3 / 1e10)
        yield from by_auxiliary_problem(view, most_interior=options.strategy in ("fra-ce", "fra-poly"))
    except OutOfBudget:
        if options.search != "path":
            yield from by_douglas_rachford(view)
        raise
    yield from at_high_precision(view)


def _two_phases(view: View, options: Options) -> Iterator[Proposal]:
    """A most interior direction that cuts only polyhedral faces shows that phase 1 is over."""
    for found in _conic(view, options):
        if isinstance(found, Direction) and not _cuts_curved_face(view, found):
            yield from _linear_program(view, "polyhedral")
        yield found


def _cuts_curved_face(view: View, direction: Direction) -> bool:
    family, vector = view.family, direction.vector.exact
    matrix = vector if view.directions_in_kernel else family.data.exact.combined(vector.array(family.m))
    blocks = np.unique(family.layout.block_of[matrix.i]).tolist()
    return any(family.layout.cones[block].distance_to_polyhedrality for block in blocks)


def _interior_only(view: View, options: Options) -> Iterator[Proposal]:
    return (found for found in _conic(view, options) if isinstance(found, Interior))


_CHEAP_INTERIOR = Rung("projection", cheap_interior)
_INSPECTION = {
    "equality": [Rung("inspection", inspection.diagonal_rows), Rung("inspection", inspection.semidefinite_rows)],
    "lmi": [Rung("inspection", inspection_lmi.zero_diagonals), Rung("inspection", inspection_lmi.opposed_entries)],
}
_DIAGONAL = Rung("diagonal LP", partial(_linear_program, kind="diagonal"))
_DOMINANT, _CONIC = "diagonally dominant LP", "auxiliary problem"


def rungs(side: Side, options: Options, effort: Effort) -> list[Rung]:
    """The lists for rising effort each start with the one before."""
    if options.strategy == "auto" or options.effort != "full":
        early, late = (Rung(_DOMINANT, partial(_dominant, options=options, late=late)) for late in (False, True))
        ladder = [*_INSPECTION[side], _CHEAP_INTERIOR, _DIAGONAL, early]
        ladder += [Rung(_CONIC, partial(_conic, options=options)), late]
        return ladder[: {"inspect": 3, "lp": 5, "full": 7}[effort]]
    if effort != "full":
        return [_CHEAP_INTERIOR]
    search = _two_phases if options.strategy == "fra-poly" else _conic
    return [_CHEAP_INTERIOR, Rung("LP", _where_no_path_helps), Rung(_CONIC, partial(search, options=options))]


def interior_rungs(options: Options, effort: Effort) -> list[Rung]:
    """For a face that may take no exact step."""
    return [_CHEAP_INTERIOR, *([Rung(_CONIC, partial(_interior_only, options=options))] if effort == "full" else [])]

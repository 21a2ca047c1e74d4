"""Rung 4 in double precision: follow the auxiliary path, and round what it tends to."""

from collections.abc import Iterator
from itertools import pairwise

from facered_cli.model.budget import announce
from facered_cli.search.exact_vector import exact_vectors, interior_near, whole_support
from facered_cli.search.path_watch import Watch
from facered_cli.search.proposals import Direction, Interior
from facered_cli.search.ranks import Ranks, Spectrum, by_movement
from facered_cli.search.rounding import kernel_side_of, rational_directions
from facered_cli.search.view import View
from facered_cli.solvers.auxiliary_path import Iterate, follow


def by_auxiliary_problem(view: View, most_interior: bool = False) -> Iterator[Direction | Interior]:
    """With `most_interior`, nothing is rounded before the path's end, where the rank is clearest."""
    system, in_kernel = view.system, view.directions_in_kernel
    watch = Watch(system.constraints)
    stations: list[tuple[Iterate, Spectrum]] = []
    for iterate in follow(system.constraints):
        announce(f"auxiliary problem, t = {iterate.t:.0e}")
        if point := watch.inside(iterate, not in_kernel):
            yield interior_near(view, system.vector(point[0], not in_kernel), point[1])
            return
        if direction := watch.inside(iterate, in_kernel):
            guess = system.vector(direction[0], in_kernel)
            yield from map(Direction, exact_vectors(view, whole_support(view, in_kernel), guess, in_kernel))
            return
        if iterate.station:
            spectrum = Spectrum.of(system.space, iterate.x if in_kernel else iterate.s, iterate.t)
            stations = [*stations[-2:], (iterate, spectrum)]
            if len(stations) > 1 and not most_interior:
                for ranks in by_movement(stations[-2][1], spectrum):
                    yield from rounded(view, iterate, ranks)
    if most_interior:
        for (_, earlier), (iterate, spectrum) in reversed(list(pairwise(stations))):
            for ranks in by_movement(earlier, spectrum):
                yield from rounded(view, iterate, ranks)


def rounded(view: View, iterate: Iterate, ranks: Ranks) -> Iterator[Direction]:
    system, in_kernel = view.system, view.directions_in_kernel
    kernel_side = kernel_side_of(system.space.algebras, iterate.x if in_kernel else iterate.s, in_kernel)
    guess = system.vector(iterate.x if in_kernel else iterate.y, in_kernel)
    return rational_directions(view, ranks, kernel_side, guess)

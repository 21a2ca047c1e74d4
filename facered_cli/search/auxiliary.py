"""Follow the auxiliary path in double precision, and round what it tends to."""

from collections.abc import Iterator
from itertools import pairwise

from facered_cli.interior_point.auxiliary_path import InteriorTest, Iterate, follow_for_pairs
from facered_cli.runtime.budget import announce
from facered_cli.search.rounding.directions import kernel_side_of, rational_directions
from facered_cli.search.rounding.exact_vector import exact_vectors, interior_near, whole_support
from facered_cli.search.rounding.ranks import Ranks, Spectrum, by_movement
from facered_cli.search.subproblem import Direction, Interior, Subproblem


def by_auxiliary_problem(subproblem: Subproblem, most_interior: bool = False) -> Iterator[Direction | Interior]:
    """With `most_interior`, nothing is rounded before the path's end, where the rank is clearest."""
    form, in_kernel = subproblem.form, subproblem.directions_in_kernel
    test = InteriorTest(form.constraints)
    central: list[tuple[Iterate, Spectrum]] = []
    for iterate in follow_for_pairs(form.constraints):
        announce(f"looking for a smaller face, gap {iterate.t:.0e}")
        if point := test.inside(iterate, not in_kernel):
            yield interior_near(subproblem, form.vector(point[0], not in_kernel), point[1])
            return
        if direction := test.inside(iterate, in_kernel):
            guess = form.vector(direction[0], in_kernel)
            yield from map(Direction, exact_vectors(subproblem, whole_support(subproblem, in_kernel), guess, in_kernel))
            return
        if iterate.is_central:
            spectrum = Spectrum.of(form.space, iterate.x if in_kernel else iterate.s, iterate.t)
            central = [*central[-2:], (iterate, spectrum)]
            if len(central) > 1 and not most_interior:
                for ranks in by_movement(central[-2][1], spectrum):
                    yield from rounded(subproblem, iterate, ranks)
    if most_interior:
        for (_, earlier), (iterate, spectrum) in reversed(list(pairwise(central))):
            for ranks in by_movement(earlier, spectrum):
                yield from rounded(subproblem, iterate, ranks)


def rounded(subproblem: Subproblem, iterate: Iterate, ranks: Ranks) -> Iterator[Direction]:
    form, in_kernel = subproblem.form, subproblem.directions_in_kernel
    kernel_side = kernel_side_of(form.space.algebras, iterate.x if in_kernel else iterate.s, in_kernel)
    guess = form.vector(iterate.x if in_kernel else iterate.y, in_kernel)
    return rational_directions(subproblem, ranks, kernel_side, guess)

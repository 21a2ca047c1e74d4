"""Look for an interior in the units that a rotated cone's own scalings give.

As (t + 1, t - 1, 2x), the interior of t > x^2 has a relative margin of about 1/t, and so passes for noise.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.turned_cones import Turning
from facered_cli.accuracy.units import Scaling, balancing_exponents, side_units
from facered_cli.algebra.entries import Entries
from facered_cli.faces.face import whole_face
from facered_cli.model.cones import Lorentz
from facered_cli.runtime.memo import Memo
from facered_cli.search.subproblem import Interior, Proposal, Subproblem


def in_cone_units(subproblem: Subproblem, search: Callable[[Subproblem], Iterator[Proposal]]) -> Iterator[Interior]:
    model, side = subproblem.noise.model, subproblem.side
    if not model.problem.layout.blocks_are(Lorentz).any():
        return
    turning = Turning.of(model.problem)
    if not (exponents := balancing_exponents(turning.apply(model.problem))).any():
        return
    scaling = Scaling(np.ones(model.problem.m + 1), np.exp2(exponents))
    turned = turning.apply(replace(model.problem, data=model.problem.data.exact))
    balanced = replace(turned, data=scaling.apply(turned.data))
    inner = Subproblem(
        replace(model, problem=balanced, units=Memo(side_units, balanced)), side, whole_face(balanced, side)
    )
    with_tau = Scaling(scaling.rows, np.append(scaling.lines, 1.0))

    def back(point: Entries) -> Entries:
        if side == "lmi":
            return point
        point = with_tau.unscaled(point, in_kernel=True)
        is_tau = point.i == subproblem.tau
        return Entries.joined(turning.turned_back(point.take(~is_tau)), point.take(is_tau))

    found = next(search(inner), None)
    if isinstance(found, Interior):
        guess = None if found.guess is None else back(found.guess)
        yield replace(found, guess=guess, exact_points=lambda: map(back, found.exact_points()))

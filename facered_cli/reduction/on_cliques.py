"""A search on the cliques of a large sparse problem. What it finds there is proposed for the whole."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import zeros
from facered_cli.model.sides import in_kernel
from facered_cli.model.solution import Solution
from facered_cli.reduction.ladder import Rung
from facered_cli.reduction.loop import Loop
from facered_cli.search.proposals import Direction, Interior, Proposal
from facered_cli.search.subproblem import Subproblem
from facered_cli.transforms.presolved import Presolved, StructureOptions
from facered_cli.transforms.structure import after_best_steps

_OTHER_STEPS = ("split", "dualize", "symmetry")


def on_cliques(subproblem: Subproblem, rungs: list[Rung]) -> Iterator[Proposal]:
    side, wishes = subproblem.side, StructureOptions(_OTHER_STEPS, is_asked=False, method="sparse")
    structure = after_best_steps(Presolved.of(subproblem.noise.model), wishes)
    if not structure.stack.steps:
        return
    m, loop = structure.model.problem.m, Loop(structure.model, side, False)
    interiors: list[Interior] = []

    def watched(rung: Rung, small: Subproblem) -> Iterator[Proposal]:
        for proposal in rung.search(small):
            interiors.extend([proposal] if isinstance(proposal, Interior) else [])
            yield proposal

    loop.run([replace(rung, search=partial(watched, rung)) for rung in rungs], most_steps=1)

    def lifted(vector: Entries, is_point: bool) -> Iterator[Entries]:
        """As a vector of the homogeneous family, unless it would not fit."""
        is_x, sign = in_kernel(side, is_point), 1 if is_point else -1
        given = Solution(x=vector) if is_x else Solution(y=sign * vector.array(m) + zeros(m, True))
        found = (structure.stack.undo if is_point else structure.stack.undo_ray)(given).whole
        plain = found.x if found.y is None else Entries.of_array(-found.y)
        if plain is not None:
            last = np.array([subproblem.tau if is_x else subproblem.family.m - 1])
            yield Entries.joined(plain, Entries.single(last, last, np.ones(1))) if is_point else plain

    def exact_points(interior: Interior) -> Iterator[Entries]:
        for vector in interior.exact_points():
            if (point := loop.subproblem.lifted(vector, point=True)) is not None:
                yield from lifted(point, is_point=True)

    for step in loop.chain.steps[:1]:
        yield from map(Direction, lifted(step.direction, is_point=False))
    if loop.has_interior and not loop.chain.steps:
        yield replace(interiors[-1], guess=None, exact_points=partial(exact_points, interiors[-1]))

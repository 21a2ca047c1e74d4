"""Move the second chain of a reduction between the restricted problem's coordinates and the input's."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import is_exact
from facered_cli.algebra.types import Vector
from facered_cli.faces.restriction import Restriction
from facered_cli.model.sides import in_kernel
from facered_cli.proof.chain import Chain, Step
from facered_cli.runtime.errors import Rejected


def moved(chain: Chain, vector: Callable[[Entries, bool, bool], Entries], line: Callable[[int], int | None]) -> Chain:
    """`vector` is told whether it gets a point of the side or of the other, and whether only a direction along it."""

    def optional(entries: Entries | None, is_own: bool) -> Entries | None:
        return None if entries is None else vector(entries, is_own, not is_own)

    def cut(old: Vector) -> Vector:
        return {new: v for k, v in old.items() if (new := line(k)) is not None}

    def step(old: Step) -> Step:
        cuts, pivots = old.cuts and list(map(cut, old.cuts)), list(cut(dict.fromkeys(old.pivots)))
        return replace(old, direction=vector(old.direction, False, True), cuts=cuts, pivots=pivots)

    return replace(
        chain,
        steps=list(map(step, chain.steps)),
        interior=optional(chain.interior, True),
        numerical_interior=optional(chain.numerical_interior, True),
        ray=optional(chain.ray, False),
        approach=chain.approach and [vector(found, True, found is not chain.approach[-1]) for found in chain.approach],
    )


def _with_each_x(chain: Chain, move: Callable[[Entries], Entries], line: Callable[[int], int | None]) -> Chain:
    return moved(chain, lambda vector, is_own, _: move(vector) if in_kernel(chain.side, is_own) else vector, line)


def lifted(chain: Chain, restriction: Restriction) -> Chain:
    return _with_each_x(chain, restriction.lift, lambda k: int(restriction.lines[k]))


def lowered(chain: Chain, restriction: Restriction) -> Chain:
    kept = restriction.face.kept
    number = np.cumsum(kept) - 1

    def lower(x: Entries) -> Entries:
        inner = restriction.lower(x)
        checkable = is_exact(x.value) and restriction.face.exact
        if checkable and restriction.lift(inner).element() != x.element():
            raise Rejected("a step or point has entries that the first chain's face rules out")
        return inner

    return _with_each_x(chain, lower, lambda k: int(number[k]) if kept[k] else None)

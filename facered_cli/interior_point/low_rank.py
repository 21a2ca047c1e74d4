"""From an iterate to the X of low rank that it tends to, by the Gauss-Newton method.

Where X has only a thin interior, the Schur complement loses its digits before the equations are met. At a fixed rank
they are well conditioned.
"""

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.interior_point.constraints import Constraints
from facered_cli.interior_point.quick_newton import QuickNewton

_OFF_RANGE = 1e-9
"""The weight of a move that would raise the rank. It only keeps the system definite."""
_MOST_STEPS = 8


def at_low_rank(constraints: Constraints, b: Array, x: Array, s: Array) -> Array:
    space, a = constraints.space, constraints.operator
    # The rank is at the widest gap below an eigenvalue that is larger than its partner in s.
    values = np.sort(np.maximum(np.append(space.eigenvalues(x), x @ s / space.degree / np.abs(s).max()), 1e-300))
    is_large = values[1:] ** 2 > x @ s / space.degree * values[-1] / np.abs(s).max()
    gap = np.argmax(is_large * values[1:] / values[:-1])
    least = np.sqrt(values[gap] * values[gap + 1])
    kept = [algebra.eigenvalues(algebra.view(x)) > least for algebra in space.algebras]

    def truncated(flat: Array, as_idempotent: bool = False) -> Array:
        parts = []
        for algebra, is_kept in zip(space.algebras, kept, strict=True):
            values, columns = algebra.spectral(algebra.view(flat))
            parts.append(algebra.composed(is_kept * (1.0 if as_idempotent else values), columns))
        return space.joined(parts)

    x = truncated(x)
    weight, miss = truncated(x, as_idempotent=True) + _OFF_RANGE * space.identity, b - a @ x
    newton, image = QuickNewton(constraints, weight, space.identity), a @ weight
    for _ in range(_MOST_STEPS):
        size = np.abs(miss).max(initial=0) or 1.0
        # With a target of 0, Newton's move takes the weight away, and adds the least change that makes up for the miss.
        moved = truncated(x + size * (weight + newton.move(miss / size - image, 0 * x, 0.0).x))
        if not np.abs(miss := b - a @ moved).max(initial=0) < size / 2:
            break
        x = moved
    return x

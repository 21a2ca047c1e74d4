"""An estimate of the least eigenvalue of a large symmetric operator, for step lengths.

SciPy's `eigsh` makes solving the SDPLIB and DIMACS problems 6% slower, mostly by its import.
"""

from collections.abc import Callable

import numpy as np

from facered_cli.algebra.types import Array

_MOST_STEPS, _LOOK_EVERY = 40, 4


def least_eigenvalue(times: Callable[[Array], Array], n: int, accuracy: float) -> float:
    """Most likely a lower bound, and good to this share of its own size or of 1."""
    basis, tridiagonal = np.empty((_MOST_STEPS, n)), np.zeros((_MOST_STEPS + 1, _MOST_STEPS + 1))
    vector = np.random.default_rng(0).standard_normal(n)
    length, found = float(np.linalg.norm(vector)), -np.inf
    for k in range(1, min(n, _MOST_STEPS) + 1):
        basis[k - 1] = vector / length
        vector = times(basis[k - 1])
        weights = basis[:k] @ vector
        vector = vector - weights @ basis[:k]
        vector -= (basis[:k] @ vector) @ basis[:k]
        length = float(np.linalg.norm(vector))
        tridiagonal[k - 1, k - 1], tridiagonal[k, k - 1] = weights[-1], length
        is_spent = length <= 1e-10 * np.abs(weights).max()
        if is_spent or k == n or (k > _LOOK_EVERY and not k % _LOOK_EVERY):
            values, vectors = np.linalg.eigh(tridiagonal[:k, :k])
            error = length * abs(vectors[-1, 0])
            found = float(values[0] - error)
            if is_spent or error <= accuracy * max(1, -found):
                break
    return found

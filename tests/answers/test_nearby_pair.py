"""An H-infinity norm, where the other side's interior is too thin for doubles but no step is found either."""

import numpy as np
import pytest

from facered_cli import api
from facered_cli.answers import value
from sample_problems.definitions import conic


def bounded_real(rng, n):
    """The bounded real lemma for a random stable system with one input and output, and that system's largest gain."""
    a = rng.normal(size=(n, n))
    a -= (np.linalg.eigvals(a).real.max() + 0.5) * np.eye(n)
    b, c = rng.normal(size=(2, n))
    rows = [{(1, n, n): -1, (1, n + 1, n + 1): -1}]
    for j, i in zip(*np.tril_indices(n), strict=True):
        p = np.zeros((n, n))
        p[i, j] = p[j, i] = 1
        upper = np.triu(np.column_stack([a.T @ p + p @ a, p @ b]))
        rows.append({(0, i, j): -1} | {(1, r, s): upper[r, s] for r, s in zip(*np.nonzero(upper), strict=True)})
    costs = {(1, k, n + 1): -c[k] for k in range(n)}
    gains = np.abs(np.linalg.solve(1j * np.linspace(0, 5, 5001)[:, None, None] * np.eye(n) - a, b) @ c)
    return conic([api.Psd(n), api.Psd(n + 2)], rows, [-1] + [0] * (len(rows) - 1), costs, "lmi"), gains.max()


@pytest.mark.usefixtures("always_searching")
def test_only_a_pair_that_is_feasible_for_a_nearby_problem_gives_the_norm(monkeypatch):
    problem, norm = bounded_real(np.random.default_rng(0), 10)
    result = api.solve(problem)
    assert result.objective == pytest.approx(-norm, rel=1e-5) and 0 < result.backward_error < 1e-12
    monkeypatch.setattr(value, "pairs_after_search", lambda *_: [])
    assert api.solve(problem).status == "unknown"

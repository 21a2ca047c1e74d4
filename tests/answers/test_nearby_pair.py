"""An H-infinity norm, where the other side's interior is too thin for doubles but no step is found either."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.answers import value
from facered_cli.interior_point import optimising_path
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


def turned(problem, seed):
    """With each PSD block in a random orthonormal basis, so that all its numbers are rounded."""
    layout, rng = problem.layout, np.random.default_rng(seed)
    basis = block_diag(
        *(
            np.linalg.qr(rng.normal(size=(c.size,) * 2))[0] if isinstance(c, api.Psd) else np.eye(c.size)
            for c in layout.cones
        )
    )
    both, matrices = problem.data.floats.mirrored(), np.zeros((problem.m + 1, layout.lines, layout.lines))
    matrices[both.row, both.i, both.j] = both.value
    matrices = np.triu(basis.T @ matrices @ basis)
    return replace(problem, data=Entries(*np.nonzero(matrices), matrices[np.nonzero(matrices)]))


def solved_without_search(problem, **keywords):
    """None if a search was needed."""
    said = []
    result = api.solve(problem, api.Options(time_limit=20), attainment=False, progress=said.append, **keywords)
    return None if any("smaller face, gap" in line for line in said) else result


@pytest.mark.parametrize(("n", "seed"), [(8, 0), (12, 1), (20, 2), (25, 3)])
def test_a_strictly_complementary_pair_gives_the_norm_with_no_search(n, seed):
    problem, norm = bounded_real(np.random.default_rng(seed), n)
    result = solved_without_search(problem)
    assert result.objective == pytest.approx(-norm, rel=1e-5) and result.backward_error < 1e-12
    assert result.recovery.has("lmi") and result.recovery.has("equality")


def test_a_point_of_low_rank_that_misses_its_equations_is_refused(monkeypatch):
    right = optimising_path.at_low_rank
    monkeypatch.setattr(optimising_path, "at_low_rank", lambda *given: right(*given) * (1 + 1e-9))
    assert solved_without_search(bounded_real(np.random.default_rng(1), 12)[0]) is None


def capped_chain(steps, cap):
    """X00 = 0 forces each next entry to 0, so the value is -1. An error e makes it -1 - min(cap, e^(1/2^steps))."""
    n = steps + 1
    rows = [{(0, 0, 0): 1}, {(0, n, n): 1}] + [{(0, k + 1, k + 1): 2, (0, k, n): -1} for k in range(steps)]
    rows += [{(0, steps, n): 0.5, (1, 0, 0): -1, (1, 1, 1): -1}, {(1, 0, 0): 1, (1, 2, 2): 1}]
    return conic([api.Psd(n + 1), api.Nonnegative(3)], rows, [0, 1, *[0] * steps, -1, 1 + cap], {(1, 0, 0): -1})


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.sampled_from([1e-4, 1e-2, 0.3]), st.integers(0, 99))
def test_a_pair_whose_residual_hides_another_value_is_not_strictly_complementary(steps, cap, seed):
    assert solved_without_search(turned(capped_chain(steps, cap), seed)) is None


def test_exact_data_are_searched_however_good_the_pair():
    problem = bounded_real(np.random.default_rng(1), 12)[0]
    short = replace(problem, data=problem.data.with_values(problem.data.value.round(3)))
    assert solved_without_search(short) is None

"""One model, solved for several values of a parameter."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.models import tuned_gain
from facered_cli.cvxpy import FACERED


def solved(model, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.solve(solver=FACERED(), **options)
    return model.solver_stats.extra_stats, " ".join(str(warning.message) for warning in caught)


def test_a_checked_point_is_optimal_though_attainment_is_open():
    model, damping = tuned_gain(10)
    for damping.value in (0, 0.3, 5):
        expected = model.solve(solver="CLARABEL")
        result, said = solved(model)
        assert (model.status, result.status) == ("optimal", "finite") and "attain" not in said
        assert model.value == pytest.approx(expected, rel=1e-6)
        assert all(constraint.dual_value is not None for constraint in model.constraints)


def pinned():
    """At a spread of 0, the sum of three constraints says that X has the vector of ones in its kernel."""
    x, weights, spread = cp.Variable((3, 3), PSD=True), cp.Parameter(3), cp.Parameter()
    sums = cp.sum(x, axis=0)
    rules = [sums[0] + x[0, 0] == 1 + spread, sums[1] - x[0, 0] + x[1, 1] == 0, sums[2] - x[1, 1] == -1]
    return cp.Problem(cp.Minimize(weights @ cp.diag(x) + x[0, 1]), rules), weights, spread


def test_a_step_that_still_holds_is_not_searched_for_again():
    model, weights, spread = pinned()
    weights.value, spread.value = np.array([1, 2, 3]), 0
    assert "earlier solve" not in solved(model)[0].sides["lmi"].found_by
    weights.value = np.array([3, 1, 2])
    assert solved(model)[0].sides["lmi"].found_by == ["earlier solve"]
    again = model.value
    assert solved(model, warm_start=False)[0].sides["lmi"].found_by != ["earlier solve"]
    assert again == pytest.approx(model.value, abs=1e-7)
    assert pickle.loads(pickle.dumps(model.solver_stats.extra_stats)).status == "optimal"


def test_a_step_that_holds_no_longer_is_dropped():
    model, weights, spread = pinned()
    weights.value, spread.value = np.array([1, 2, 3]), 0
    solved(model)
    spread.value = 0.5
    assert solved(model)[0].sides["lmi"].status == "strictly_feasible"
    assert model.value == pytest.approx(model.solve(solver="CLARABEL"), abs=1e-6)


def test_the_solver_that_gave_the_answer_goes_first(monkeypatch):
    model, damping = tuned_gain(4)
    damping.value = 0
    first = solved(model)[0].solver
    monkeypatch.setattr("facered_cli.answers.solver_choice.Plan.solvers", ["scs", first])
    monkeypatch.setattr("facered_cli.answers.solver_choice.Plan.first_order_steps", 100)
    damping.value = 1
    again, afresh = solved(model)[0], solved(model, warm_start=False)[0]
    assert again.solver == first and again.iterations < 20 < afresh.iterations

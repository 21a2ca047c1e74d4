"""A matrix variable that is stated entry by entry, and problems that only a first-order method can afford."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from support import certified, rngs

from facered_cli import api
from facered_cli.answers.solver_choice import Plan
from facered_cli.cvxpy import FACERED, FaceredWarning, reduction_steps
from facered_cli.cvxpy.conversion import Converted
from facered_cli.interior_point.constraints import Constraints
from facered_cli.transforms.dualize import Dualization


def conic(model):
    return Converted.of(model.get_problem_data(FACERED(skip="symmetry"))[0], model).problem


@pytest.fixture
def schur_orders(monkeypatch):
    """Those of the Schur complements that a path factorises."""
    orders, factorised = [], Constraints.factorised
    monkeypatch.setattr(
        Constraints, "factorised", lambda self, *a, **k: orders.append(self.m) or factorised(self, *a, **k)
    )
    return orders


def cycle_cut(n, unit=1.0):
    """The relaxation of an odd cycle's largest cut, whose value Delorme and Poljak give."""
    x, k = cp.Variable((n, n), PSD=True), np.arange(n)
    cut = cp.sum(unit - x[k, (k + 1) % n]) / 2
    return cp.Problem(cp.Maximize(cut), [cp.diag(x) == unit]), unit * n * (1 + np.cos(np.pi / n)) / 2


@pytest.mark.parametrize("unit", [1.0, 3e-9, 7e8])
@pytest.mark.parametrize("n", [23, 25, 61])
def test_the_value_and_the_duals_are_in_the_users_terms_in_either_form(n, unit):
    model, value = cycle_cut(n, unit)
    assert (Dualization.if_smaller(conic(model)) is not None) == (n > 23)
    assert model.solve(solver=FACERED(skip="symmetry")) == pytest.approx(value, rel=1e-6)
    assert model.constraints[0].dual_value == pytest.approx(np.full(n, value / n / unit - 0.5), rel=1e-3)
    assert np.linalg.eigvalsh(model.variables()[0].value)[0] > -1e-9 * unit


def test_only_the_smaller_complement_is_factorised(schur_orders):
    cycle_cut(61)[0].solve(solver=FACERED(skip=["symmetry", "chordal"]))
    assert set(schur_orders) == {61}


@settings(max_examples=5)
@given(rngs)
def test_variables_that_have_no_entry_to_themselves(rng):
    n, x, t = 26, cp.Variable((26, 26), PSD=True), cp.Variable(3)
    a, c = rng.normal(size=(2, n, n))
    rules = [cp.trace(x) == 1, cp.abs(x[0, 1:4] - 0.3) <= t, cp.sum(t) <= 2, cp.norm(t) <= 1, cp.trace(a @ x) == 0.1]
    model = cp.Problem(cp.Minimize(cp.trace(c @ x) + cp.sum(t)), rules)
    assert len(Dualization.if_smaller(conic(model)).without_pivot) >= 3
    assert model.solve(solver=FACERED(skip="symmetry")) == pytest.approx(model.solve(solver="CLARABEL"), rel=1e-6)


def test_the_search_takes_the_smaller_form_too(schur_orders):
    """Two rows that are each indefinite add up to vv', so every solution has v in its kernel."""
    n = 40
    x, v, mixed = cp.Variable((n, n), PSD=True), np.arange(n) % 3 - 1.0, np.eye(n, k=1) + np.eye(n, k=-1)
    rules = [cp.trace((np.outer(v, v) + mixed) @ x) == 0, cp.trace(mixed @ x) == 0, cp.trace(x) == 1]
    model = cp.Problem(cp.Minimize(x[0, 0] + x[1, 2]), rules)
    (step,) = reduction_steps(model)
    assert ([c.id for c in step.constraints], step.rank) == ([c.id for c in rules[:2]], n - 1)
    assert certified(conic(model), "lmi").minimal == "proved"
    assert max(schur_orders, default=0) < 3 * n


def nearest_correlation(n, unit=1.0):
    """To a matrix with 1.5 off its diagonal. By symmetry the nearest is all ones."""
    x = cp.Variable((n, n), PSD=True)
    model = cp.Problem(cp.Minimize(cp.norm(x - unit * (1.5 - 0.5 * np.eye(n)), "fro")), [cp.diag(x) == unit])
    return model, unit * 0.5 * np.sqrt(n * n - n)


@pytest.mark.parametrize("unit", [1.0, 2e-7, 5e6])
def test_a_first_order_answer_is_as_good_as_it_says(unit, schur_orders):
    model, value = nearest_correlation(70, unit)
    model.solve(solver=FACERED(skip="symmetry"))
    result = model.solver_stats.extra_stats
    assert (model.status, result.solver, schur_orders) == ("optimal", "scs", [])
    assert abs(result.objective - value) <= result.value_error <= 1e-5 * value


def test_small_problems_keep_an_interior_point_method():
    assert Plan.of(conic(nearest_correlation(12)[0])).solvers[0] != "scs"


@pytest.mark.parametrize(
    ("cone", "fixed", "value"),
    [
        (api.Exponential(), [1, 1], np.e),
        (api.DualExponential(), [0, -1], 1 / np.e),
        (api.Power(3, (1.0, 3.0)), [1, 2], 16),
        (api.DualPower(3, (1.0, 1.0)), [1, 2], 1),
        (api.RotatedLorentz(3), [1, 2], 2),
        (api.Lorentz(3), [3, 4], 5),
    ],
)
def test_scs_gets_each_cone_right(cone, fixed, value):
    a = np.zeros((4, 13))
    a[0, 10], a[1, 11], a[2, [0, 4, 8]], a[3, 12] = 1, 1, 1, 1
    c = np.concatenate([[2, 1, 0, 1, 2, 0, 0, 0, 3], [1, 0, 0], [1]])
    result = api.solve(api.from_cones(a, [*fixed, 1, 1], c, [api.Psd(3), cone, api.Nonnegative(1)]), solver="scs")
    assert result.solver == "scs"
    assert abs(result.objective - value - 2) <= result.value_error + 1e-12 <= 1e-4


def test_scs_is_not_believed_across_a_duality_gap():
    x = cp.Variable((3, 3), PSD=True)
    model = cp.Problem(cp.Minimize(x[1, 1]), [x[0, 0] == 0, x[1, 1] + 2 * x[0, 2] == 1])
    with pytest.warns(FaceredWarning, match="duality gap"):
        assert model.solve(solver=FACERED("scs")) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("unit", [1.0, -3.0, 2.5e-7])
def test_a_semidefinite_equation_is_found_by_inspection(unit):
    """With sum X = 0, the least sum over an even cycle's edges is still -n, by alternating signs."""
    n, k = 30, np.arange(30)
    x = cp.Variable((n, n), PSD=True)
    rules = [cp.diag(x) == 1, unit * cp.sum(x) == 0, x[0, 2] + x[1, 3] == 2 * x[4, 6]]
    model = cp.Problem(cp.Minimize(cp.sum(x[k, (k + 1) % n])), rules)
    reduction = api.certify(conic(model), api.Options(side="lmi", effort="inspect"))
    assert reduction.sides["lmi"].face.rank == n - 1
    assert api.verify(conic(model), reduction.certificate, exact=True)[0].steps == 1
    assert model.solve(solver=FACERED(skip="symmetry")) == pytest.approx(-n, rel=1e-6)


@pytest.mark.parametrize(("total", "rank"), [(1, 30), (-1, 0)])
def test_the_right_side_decides_what_a_semidefinite_equation_shows(total, rank):
    x = cp.Variable((30, 30), PSD=True)
    model = cp.Problem(cp.Minimize(x[0, 1]), [cp.diag(x) == 1, cp.sum(x) == total])
    outcome = api.certify(conic(model), api.Options(side="lmi", effort="inspect")).sides["lmi"]
    assert (outcome.infeasible, outcome.steps) == (not rank, int(not rank))

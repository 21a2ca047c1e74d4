"""What the libraries that are built on CVXPY do with a solver."""

import pickle
import subprocess
import sys
import types

import cvxpy as cp
import numpy as np
import pytest

from facered_cli.cvxpy import FACERED, NAME, FaceredWarning
from facered_cli.cvxpy.solver import register


def largest_entry():
    x = cp.Variable((2, 2), PSD=True)
    return cp.Problem(cp.Maximize(x[0, 1]), [cp.trace(x) == 1])


@pytest.mark.parametrize(
    "options",
    [
        {"eps": 1e-8, "eps_abs": 1e-3, "eps_rel": 1e-3, "max_iters": 2},
        {"max_iter": 1, "tol_gap_abs": 0.1, "tol_feas": 0.1},
    ],
)
def test_the_options_of_scs_and_clarabel_are_taken_and_spoil_nothing(options):
    assert largest_entry().solve(solver="FACERED", **options) == pytest.approx(0.5, abs=1e-7)


def test_the_solver_and_its_result_pickle():
    model = largest_entry()
    model.solve(solver=pickle.loads(pickle.dumps(FACERED())))
    result = pickle.loads(pickle.dumps(model.solver_stats.extra_stats))
    assert (result.status, abs(result.objective)) == ("optimal", pytest.approx(0.5))


def test_a_copy_of_the_list_of_solvers_that_was_made_earlier_gets_the_name(monkeypatch):
    module = types.SimpleNamespace(INSTALLED_SOLVERS=["SCS"])
    monkeypatch.setitem(sys.modules, "skfolio.optimization.convex._base", module)
    register()
    assert module.INSTALLED_SOLVERS == ["SCS", "FACERED"]


def test_the_name_registers_itself_in_a_worker():
    script = "import cvxpy, pickle, sys; print(pickle.load(sys.stdin.buffer) in cvxpy.installed_solvers())"
    run = subprocess.run([sys.executable, "-c", script], input=pickle.dumps(NAME), capture_output=True, check=True)
    assert run.stdout.strip() == b"True"


def test_dual_values_that_span_twenty_orders_come_back():
    x = cp.Variable(21)
    model = cp.Problem(cp.Minimize(x[20]), [x[1:] == 10 * x[:-1], x[0] >= 1, x[0] <= 2])
    assert model.solve(solver=FACERED()) == pytest.approx(1e20)
    assert model.constraints[0].dual_value == pytest.approx(-(10.0 ** np.arange(19, -1, -1)))


@pytest.mark.parametrize(("m", "p", "seed"), [(30, 2, 1), (12, 4, 4)])
def test_the_point_of_a_value_that_is_not_attained_is_near_it(m, p, seed):
    w, d, t = cp.Variable(4, nonneg=True), cp.Variable(m), cp.Variable()
    residual = np.random.default_rng(seed).standard_normal((m, 4)) @ w
    model = cp.Problem(cp.Minimize(t), [cp.sum(w) == 1, cp.PowCone3D(d, t * np.ones(m), residual, 1 / p)])
    with pytest.warns((FaceredWarning, UserWarning)):
        model.solve(solver=FACERED())
    assert model.value == pytest.approx(0, abs=1e-6) and np.isfinite(d.value).all()

"""What CVXPY's users expect of any solver."""

import re
import signal

import cvxpy as cp
import numpy as np
import pytest

from facered_cli.cvxpy import FACERED, FaceredWarning, reduction_steps


def least_squares():
    x = cp.Variable(2)
    return cp.Problem(cp.Minimize(cp.sum_squares(np.array([[1, 0], [0, 1], [1, 1]]) @ x - [1, 1, 5])))


def test_the_name_is_registered_and_the_default_stays():
    model = least_squares()
    assert model.solve(solver="FACERED") == pytest.approx(3)
    assert model.solve(solver_path=[("FACERED", {"time_limit": 100})]) == pytest.approx(3)
    assert "FACERED" in cp.installed_solvers()
    assert model.get_problem_data(None)[1].solver.name() != "FACERED"


def test_a_perspective():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    model = cp.Problem(cp.Minimize(cp.perspective(cp.square(x), s)), [x == 3, s <= 2])
    assert model.solve(solver=FACERED()) == pytest.approx(4.5)


def test_ctrl_c_raises(monkeypatch):
    monkeypatch.setattr("facered_cli.answers.optimisation.announce", lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        least_squares().solve(solver=FACERED())
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_the_log_and_the_figures(capsys):
    model = least_squares()
    model.solve(solver=FACERED(), verbose=True)
    log = re.findall(r"^ *\d+\.\d s  (.*)", capsys.readouterr().out, re.MULTILINE)
    assert "solving" in log and log[-1] == "done: optimal"
    stats = model.solver_stats
    assert stats.num_iters > 0 and stats.solve_time > stats.setup_time > 0 and stats.extra_stats.status == "optimal"


def test_the_method_has_a_name_that_cvxpy_leaves_alone():
    model = least_squares()
    model.solve(solver=FACERED(), strategy="fra-poly")
    assert "step_bound" in model.solver_stats.extra_stats.sides["lmi"].details


def test_a_solver_without_cones():
    with pytest.warns(FaceredWarning, match="OSQP takes no cone"):
        assert least_squares().solve(solver=FACERED("OSQP")) == pytest.approx(3)
    x = cp.Variable(2, nonneg=True)
    model = cp.Problem(cp.Minimize(x[0] + 2 * x[1]), [cp.sum(x) >= 1])
    assert model.solve(solver=FACERED("OSQP")) == pytest.approx(1)
    assert model.solver_stats.extra_stats.solver == "OSQP"


def test_an_error_names_its_cause_and_the_option():
    x = cp.Variable((3, 3), PSD=True)
    model = cp.Problem(cp.Minimize(x[1, 1]), [x[0, 0] == 0, x[1, 1] + 2 * x[0, 2] == 1])
    with pytest.raises(cp.SolverError, match=r"time limit was reached.*time_limit="):
        model.solve(solver=FACERED(), time_limit=0)


def named(model, **options):
    ids = [constraint.id for constraint in model.constraints]
    steps = reduction_steps(model, **options)
    return [([ids.index(c.id) for c in s.constraints], [v.name() for v in s.variables], s.infeasible) for s in steps]


def test_steps_count_bounds():
    x, y = cp.Variable(2, bounds=[0, 1], name="x"), cp.Variable(bounds=[0, 1], name="y")
    assert named(cp.Problem(cp.Minimize(y), [cp.sum(x) >= 2])) == [([0], ["x"], False)]


def test_steps_name_the_constraints_of_a_hermitian_model():
    rho, v = cp.Variable((2, 2), hermitian=True), np.array([1, 1j])
    rules = [cp.trace(rho) == 1, rho >> 0, cp.real(v.conj() @ rho @ v) == 0]
    assert named(cp.Problem(cp.Minimize(0), rules)) == [([1, 2], [], False)]
    assert named(cp.Problem(cp.Minimize(0), [cp.trace(rho) == 1, rho >> 0, rho[0, 1] == 1j])) == [([0, 1, 2], [], True)]


def test_steps_leave_out_what_plays_no_part():
    x = cp.Variable(3)
    rules = [x[2] == 1, cp.norm(x[:2]) <= 1, 2 * x[2] == 2, x[0] >= -5, x[0] + x[1] >= 2, x[1] <= 7, x[2] <= 4]
    assert named(cp.Problem(cp.Minimize(0), rules)) == [([1, 4], [], True)]
    rules[4] = 3 * x[0] + 4 * x[1] >= 5
    assert named(cp.Problem(cp.Minimize(0), rules)) == [([1, 4], [], False)]


def test_steps_of_a_geometric_program():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    model = cp.Problem(cp.Minimize(x + y), [y <= 3, x * y <= 1, x * y >= 1])
    assert named(model, gp=True) == [([1, 2], [], False)]

import math
import subprocess
import sys
from itertools import permutations

import cvxpy as cp
import numpy as np
import pytest
from support import SAMPLES

from facered_cli import api
from facered_cli.cvxpy import FACERED, FaceredWarning, reduction_steps, save


def with_gap():
    x = cp.Variable((3, 3), PSD=True)
    return cp.Problem(cp.Minimize(x[1, 1]), [x[0, 0] == 0, x[1, 1] + 2 * x[0, 2] == 1, x[2, 2] >= 0]), x


def nearest_correlation():
    x = cp.Variable((3, 3), PSD=True)
    target = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]])
    return cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [cp.diag(x) == 1])


@pytest.mark.parametrize("inner", ["auto", "SCS", "clarabel"])
def test_a_model_with_a_duality_gap_gets_its_own_value(inner):
    model, x = with_gap()
    with pytest.warns(FaceredWarning, match="duality gap"):
        assert model.solve(solver=FACERED(inner)) == pytest.approx(1, abs=1e-7)
    assert (model.status, model.constraints[0].dual_value, x.value[0, 0]) == ("optimal", None, 0)
    assert model.solver_stats.extra_stats.sides["lmi"].grade == "exact"


def test_a_quadratic_objective_is_kept():
    assert nearest_correlation().solve(solver=FACERED()) == pytest.approx(0.5277904635818**2, rel=1e-7)


@pytest.mark.parametrize("steps", [1, 3])
def test_the_worst_case_of_gradient_descent(steps):
    """Drori and Teboulle's bound for a convex function with a gradient of Lipschitz constant 1 is 1 / (4N + 2)."""
    gram, values = cp.Variable((steps + 2, steps + 2), PSD=True), cp.Variable(steps + 1)
    start, *gradients = np.eye(steps + 2)
    points = [(start - sum(gradients[:k]), gradients[k], values[k]) for k in range(steps + 1)]
    points.append((0 * start, 0 * start, 0))
    constraints = [
        f >= h + v @ gram @ (x - y) + (g - v) @ gram @ (g - v) / 2 for (x, g, f), (y, v, h) in permutations(points, 2)
    ]
    model = cp.Problem(cp.Maximize(values[-1]), [gram[0, 0] <= 1, *constraints])
    assert model.solve(solver=FACERED()) == pytest.approx(1 / (4 * steps + 2), rel=1e-7)
    assert model.constraints[0].dual_value == pytest.approx(1 / (4 * steps + 2), rel=1e-5)


@pytest.mark.filterwarnings("ignore::facered_cli.cvxpy.FaceredWarning")
@pytest.mark.parametrize("seed", range(3))
def test_the_fidelity_of_two_pure_states(seed):
    rng = np.random.default_rng(seed)
    u, v = (z / np.linalg.norm(z) for z in rng.standard_normal((2, 3)) + 1j * rng.standard_normal((2, 3)))
    x = cp.Variable((3, 3), complex=True)
    block = cp.bmat([[np.outer(u, u.conj()), x], [x.H, np.outer(v, v.conj())]])
    model = cp.Problem(cp.Maximize(cp.real(cp.trace(x))), [block >> 0])
    assert model.solve(solver=FACERED()) == pytest.approx(abs(np.vdot(u, v)), rel=1e-7)
    assert model.status == "optimal"


def test_a_hermitian_variable_and_its_dual():
    h, rho = np.array([[1, 2 - 1j], [2 + 1j, -3]]), cp.Variable((2, 2), hermitian=True)
    model = cp.Problem(cp.Minimize(cp.real(cp.trace(h @ rho))), [rho >> 0, cp.real(cp.trace(rho)) == 1])
    assert model.solve(solver=FACERED()) == pytest.approx(-4)
    assert model.constraints[1].dual_value == pytest.approx(4)


@pytest.mark.parametrize("inner", ["auto", "CLARABEL"])
def test_a_power_cone_of_several_weights(inner):
    x, t, weights = cp.Variable(3), cp.Variable(), np.array([0.2, 0.3, 0.5])
    model = cp.Problem(cp.Maximize(t), [cp.PowConeND(x, t, weights), cp.sum(x) == 1])
    assert model.solve(solver=FACERED(inner)) == pytest.approx(np.prod(weights**weights), rel=1e-6)
    assert x.value == pytest.approx(weights, abs=1e-4)


@pytest.mark.parametrize("atom", [cp.inv_pos, lambda x: cp.exp(-x)])
def test_an_unattained_value_comes_with_a_warning_and_a_near_point(atom):
    model = cp.Problem(cp.Minimize(atom(cp.Variable()) + 2))
    with pytest.warns(UserWarning) as caught:
        assert model.solve(solver=FACERED()) == pytest.approx(2, abs=1e-4)
    assert model.status == "optimal_inaccurate"
    assert any("not attained" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("power", [2, 4, 12, 60])
def test_the_value_of_a_model_is_right_however_far_out_its_near_points_lie(power):
    d, t = cp.Variable(3), cp.Variable()
    model = cp.Problem(cp.Minimize(t), [cp.PowCone3D(d, t * np.ones(3), np.array([1.0, 2, 3]), 1 / power)])
    with pytest.warns(UserWarning, match="attained|inaccurate"):
        assert model.solve(solver=FACERED()) == pytest.approx(0, abs=1e-7)
    assert np.isfinite(d.value).all() if power < 60 else (d.value == np.inf).all()


def test_weak_infeasibility_is_said_in_words():
    x = cp.Variable((2, 2), PSD=True)
    model = cp.Problem(cp.Minimize(0), [x[0, 0] == 0, x[0, 1] == 1])
    with pytest.warns(FaceredWarning, match="weakly infeasible"):
        model.solve(solver=FACERED())
    assert model.status == "infeasible"
    first, second = reduction_steps(model)
    assert (first.constraints, first.infeasible, second.infeasible) == ([model.constraints[0]], False, True)
    assert any(constraint is model.constraints[1] for constraint in second.constraints)


def test_unbounded_and_infinite_bounds():
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(x[0]), [x <= 1]).solve(solver=FACERED()) == -math.inf
    assert cp.Problem(cp.Maximize(x[0]), [x <= [3, np.inf]]).solve(solver=FACERED()) == pytest.approx(3)


def test_options_pass_through_and_a_wrong_one_is_named():
    with pytest.raises(cp.SolverError, match="time limit"):
        with_gap()[0].solve(solver=FACERED(), time_limit=0)
    with pytest.raises(TypeError, match="'max_itres'"):
        with_gap()[0].solve(solver=FACERED(), max_itres=3)
    with pytest.raises(cp.SolverError, match="accuracy of only"):
        nearest_correlation().solve(solver=FACERED("SCS"), max_iters=3)


def test_the_steps_name_the_constraints_and_variables_that_combine():
    model, x = with_gap()
    (step,) = reduction_steps(model)
    assert ([c.id for c in step.constraints], [v.id for v in step.variables]) == ([model.constraints[0].id], [x.id])
    assert str(model.constraints[0]) in str(step)
    assert reduction_steps(nearest_correlation()) == []


@pytest.mark.parametrize("name", ["model.cbf", "model.dat-s", "model.mat"])
def test_a_saved_model_keeps_its_sense_its_constant_and_its_quadratic_objective(name, tmp_path):
    inner = nearest_correlation()
    sign = save(cp.Problem(cp.Maximize(7 - inner.objective.expr), inner.constraints), tmp_path / name)
    value = sign * api.solve(api.read(tmp_path / name, own_side="lmi")).objective
    assert value == pytest.approx(7 - 0.5277904635818**2, rel=1e-7)


def test_a_saved_model_may_have_exponential_cones(tmp_path):
    p = cp.Variable(4)
    assert save(cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1]), tmp_path / "model.cbf") == 1
    assert api.solve(api.read(tmp_path / "model.cbf")).objective == pytest.approx(math.log(4), rel=1e-7)


def test_the_command_line_does_not_need_cvxpy():
    script = (
        "import sys; sys.modules['cvxpy'] = None; from facered_cli.cli.main import run; sys.exit(run(sys.argv[1:]))"
    )
    run = subprocess.run([sys.executable, "-c", script, "solve", SAMPLES / "well_posed.mat"], capture_output=True)
    assert run.returncode == 0


def test_the_value_can_be_proved():
    model = nearest_correlation()
    model.solve(solver=FACERED(), prove=True, digits=20)
    bounds = model.solver_stats.extra_stats.bounds
    assert bounds.width < 1e-20
    assert float(bounds.lower) == pytest.approx(0.5277904635818**2, rel=1e-12)

import ncpol2sdpa
import numpy as np
import picos
import pytest

import facered_cli.cvxpy  # noqa: F401
from facered_cli.picos import solve


def every_cone():
    x, t = picos.RealVariable("x", 3, lower=-2), picos.RealVariable("t")
    s, h = picos.SymmetricVariable("s", 3), picos.HermitianVariable("h", 2)
    model, rng = picos.Problem(), np.random.default_rng(0)
    target = picos.Constant(np.array([[1, 2 - 1j], [2 + 1j, 0]]))
    model.maximize = (x | rng.normal(size=3)) + (s | rng.normal(size=(3, 3))) + (h | target).real - t + 5
    model += [s >> 0, picos.trace(s) == 2, s[0, 1] == x[0], abs(x) <= 1, abs(x - 1) ** 2 <= t * (2 + x[1])]
    model += [x[2] <= 0.1, h >> 0, picos.trace(h).real <= 1]
    return model


def everything_in(model):
    values = [variable.value for variable in model.variables.values()]
    return np.concatenate(
        [np.ravel(part) for part in (model.value, *values, *(c.dual for c in model.constraints.values()))]
    )


def test_picos_gets_the_values_and_duals_that_cvxopt_gives():
    ours, theirs = every_cone(), every_cone()
    assert solve(ours).claimedStatus == ours.status == "optimal"
    theirs.solve(solver="cvxopt")
    assert everything_in(ours) == pytest.approx(everything_in(theirs), abs=2e-3)
    assert ours.solve(solver="cvxopt").solver == "cvxopt"


def test_picos_with_an_exponential():
    x, model = picos.RealVariable("x"), picos.Problem()
    model.minimize = picos.exp(x)
    bound = model.add_constraint(x >= 1)
    solve(model)
    assert (model.value, x.value, bound.dual) == pytest.approx((np.e, 1, np.e), abs=1e-4)


def test_picos_with_a_duality_gap_stays_exact():
    x, model = picos.SymmetricVariable("x", 3), picos.Problem()
    model.minimize = x[1, 1]
    model += [x >> 0, x[0, 0] == 0, x[1, 1] + 2 * x[0, 2] == 1]
    with pytest.warns(UserWarning) as said:
        result = solve(model, sharp=True).info["facered"]
    assert any("duality gap" in str(warning.message) for warning in said)
    assert model.value == pytest.approx(1) and str(result.exact_value) == "1"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_picos_hears_of_weak_infeasibility_in_its_own_way():
    x, model = picos.SymmetricVariable("x", 2), picos.Problem()
    model += [x >> 0, x[0, 0] == 0, x[0, 1] == 1]
    with pytest.raises(picos.SolutionFailure, match="infeasible"):
        solve(model)


def test_picos_hears_that_a_problem_without_constraints_is_unbounded():
    model = picos.Problem()
    model.minimize = picos.RealVariable("x")
    with pytest.raises(picos.SolutionFailure):
        solve(model)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_ncpol2sdpa_finds_tsirelsons_bound():
    a, b = (ncpol2sdpa.generate_operators(name, 2, hermitian=True) for name in "ab")
    rules = {x * x: 1 for x in a + b} | {y * x: x * y for x in a for y in b}
    relaxation = ncpol2sdpa.SdpRelaxation(a + b)
    relaxation.get_relaxation(2, objective=-(a[0] * (b[0] + b[1]) + a[1] * (b[0] - b[1])), substitutions=rules)
    relaxation.solve(solver="cvxpy", solverparameters={"solver": "FACERED"})
    assert relaxation.status == "optimal" and relaxation.primal == pytest.approx(-(8**0.5), abs=1e-6)

"""Ordinary models in their authors' units, each with its value in closed form."""

import json
import math
import subprocess
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from support import certified, needs

from facered_cli import api
from facered_cli.cvxpy import FACERED, FaceredWarning, save

SCALES = [10.0**k for k in (-10, -6, -3, 0, 3, 6, 8, 10)]


def solved(model, **options):
    """The value, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        value = model.solve(solver=FACERED(time_limit=math.inf), **options)
    return value, " ".join(str(warning.message) for warning in caught)


def fidelity(scale, seed):
    """The most that a state with the weight 0.7 on v can have on the first axis."""
    rng, rho = np.random.default_rng(seed), cp.Variable((3, 3), hermitian=True)
    v = rng.normal(size=3) + 1j * rng.normal(size=3)
    v /= np.linalg.norm(v)
    # Whether a product leaves such errors depends on the processor, so they are put in.
    effect = scale * (np.outer(v, v.conj()) + 1j * np.diag([2.0**-55, -(2.0**-56), 0]))
    rules = [rho >> 0, cp.trace(rho) == 1, cp.trace(effect @ rho) == 0.7 * scale]
    share = abs(v[0]) ** 2
    value = (math.sqrt(0.7 * share) + math.sqrt(0.3 * (1 - share))) ** 2
    return cp.Problem(cp.Maximize(cp.real(rho[0, 0])), rules), value


@pytest.mark.parametrize(("seed", "scale"), list(enumerate(SCALES)))
def test_the_imaginary_part_of_a_hermitian_equation_is_dropped_and_named(seed, scale):
    model, value = fidelity(scale, seed)
    found, said = solved(model)
    assert (model.status, found) == ("optimal", pytest.approx(value, abs=1e-7))
    assert "rounding error: the imaginary part of constraints[2]" in said


@pytest.mark.parametrize("extension", ["cbf", "mat", "dat-s"])
def test_and_so_it_is_in_a_saved_file(tmp_path, extension):
    model, value = fidelity(1.0, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FaceredWarning)
        sign = save(model, tmp_path / f"model.{extension}")
    result = api.solve(api.read(tmp_path / f"model.{extension}", own_side="lmi"))
    assert sign * result.objective == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("scale", [1e-19, *SCALES])
def test_a_budget_in_any_unit_binds(scale):
    x, costs = cp.Variable(2, nonneg=True), scale * np.array([math.pi, math.e])
    model = cp.Problem(cp.Maximize(x[0]), [cp.sum(x) == 1, costs @ x <= costs @ [0.4, 0.6]])
    assert solved(model) == (pytest.approx(0.4), "")


def least_square(scale):
    x = cp.Variable()
    return cp.Problem(cp.Minimize(cp.square(x)), [x >= math.pi * scale]), (math.pi * scale) ** 2


def shrinkage(scale):
    x, data = cp.Variable(6), scale * np.random.default_rng(3).normal(size=6)
    best = np.sign(data) * np.maximum(np.abs(data) - scale / 2, 0)
    value = np.sum((best - data) ** 2) + scale * np.abs(best).sum()
    return cp.Problem(cp.Minimize(cp.sum_squares(x - data) + scale * cp.norm1(x))), value


def greatest_log(scale):
    x = cp.Variable()
    return cp.Problem(cp.Maximize(cp.log(x)), [x <= math.pi * scale]), math.log(math.pi * scale)


def least_exp(scale):
    x = cp.Variable()
    return cp.Problem(cp.Minimize(cp.exp(x)), [x >= math.log(math.pi * scale)]), math.pi * scale


def least_power(scale):
    x, t = cp.Variable(), cp.Variable()
    rules = [cp.PowCone3D(t, 1, x, 0.4), x >= math.pi * scale]
    return cp.Problem(cp.Minimize(t), rules), (math.pi * scale) ** 2.5


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("build", [least_square, shrinkage, greatest_log, least_exp, least_power])
def test_squares_powers_and_logarithms_far_from_1(build, scale):
    model, value = build(scale)
    found, said = solved(model)
    assert found == pytest.approx(value, rel=1e-6, abs=1e-9)
    # Doubles cannot hold the dual point of a square of 1e-20.
    assert not said or (scale == 1e-10 and said.startswith("Its dual has no optimal point") and said.count(".") == 1)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("build", [least_square, shrinkage])
def test_certify_finds_the_interior(tmp_path, build, scale):
    save(build(scale)[0], tmp_path / "in.cbf")
    outcome = certified(api.read(tmp_path / "in.cbf"), "lmi")
    assert (outcome.status, outcome.minimal) == ("strictly_feasible", "proved")


@needs("csdp")
@pytest.mark.parametrize("build", [least_square, shrinkage])
def test_the_reduced_file_is_in_the_cones_own_units(facered, build):
    """Without them, CSDP calls the first infeasible and misses the second's value by 4%."""
    model, value = build(1e6)
    save(model, "in.cbf")
    facered("reduce", "in.cbf", "-o", "out.dat-s", "--rescale")
    assert facered("verify", "in.cbf", "out.cert.json", "--reduced", "out.dat-s", "--exact").code == 0
    subprocess.run(["csdp", "out.dat-s", "out.sol"], capture_output=True, check=True)
    facered("recover", "in.cbf", "out.faces.json", "out.sol", "-o", "in.sol", "--report", "report.json")
    report = json.loads(Path("report.json").read_text())
    assert report["optimal"]
    assert [found["objective"] for found in report["residuals"].values()] == [pytest.approx(value)] * 2


@pytest.mark.parametrize("exponent", [20, 41.3, 70.1, 200.7])
def test_a_numerical_step_does_not_close_a_far_interior(tmp_path, exponent):
    model, _ = least_exp(math.exp(exponent))
    save(model, tmp_path / "in.cbf")
    outcome = api.certify(api.read(tmp_path / "in.cbf")).sides["lmi"]
    assert (outcome.steps, outcome.infeasible) == (0, False)


@pytest.mark.parametrize("scale", SCALES)
def test_infeasible_by_a_hair_names_the_margin_and_the_tol_that_mends_it(scale):
    rng, x = np.random.default_rng(0), cp.Variable((2, 3), nonneg=True)
    supply, demand = (np.float32(scale * rng.dirichlet(np.ones(n))).astype(float) for n in x.shape)
    model = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x, 1) == supply, cp.sum(x, 0) == demand])
    _, said = solved(model)
    assert (model.status, "infeasible by only" in said) == ("infeasible", True)
    tol = float(said.partition("tol=")[2].split()[0].rstrip("."))
    assert solved(model, tol=tol)[0] == pytest.approx(scale, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_balance_of_charges_in_farads_is_not_dropped(seed):
    farads, v, w = 5e-17 * np.random.default_rng(seed).uniform(1, 4, 3), cp.Variable(3), np.arange(1.0, 4)
    model = cp.Problem(cp.Maximize(-cp.sum_squares(v - w)), [farads @ v == 0])
    value = -((farads @ w) ** 2) / (farads @ farads)
    with pytest.raises(
        cp.SolverError, match=r'ambiguous: constraints\[0\].*noise_rows="keep" the answer is -'
    ) as error:
        solved(model)
    assert float(str(error.value).split()[-1][:-1]) == pytest.approx(value, rel=1e-5)
    assert solved(model, noise_rows="keep")[0] == pytest.approx(value)


def test_nor_is_one_in_joules_beside_imaginary_parts():
    model, _ = fidelity(1.0, 0)
    balance = cp.real(cp.trace(np.diag([math.e, -math.pi, math.sqrt(0.02)]) @ model.variables()[0]))
    in_volts, in_joules = (
        cp.Problem(model.objective, [*model.constraints, unit * balance == 0]) for unit in (1, 1.602176634e-19)
    )
    with pytest.raises(cp.SolverError, match=r'ambiguous.*noise_rows="keep-doubtful"'):
        solved(in_joules)
    assert solved(in_joules, noise_rows="keep-doubtful")[0] == pytest.approx(solved(in_volts)[0], abs=1e-6)


def pure(n, seed):
    v = np.random.default_rng(seed).normal(size=n)
    v /= np.linalg.norm(v)
    return np.outer(v, v)


@pytest.mark.parametrize(("n", "seed"), [(4, 18), (3, 0), (4, 1), (5, 2), (2, 3)])
def test_a_rounded_pure_state_is_a_state(n, seed):
    x, z = cp.Variable((n, n), PSD=True), cp.Variable((n, n))
    assert solved(cp.Problem(cp.Minimize(cp.trace(x)), [x == pure(n, seed)]))[0] == pytest.approx(1)
    joint = cp.bmat([[pure(n, seed), z], [z.T, np.eye(n) / n]])
    assert solved(cp.Problem(cp.Maximize(cp.trace(z)), [joint >> 0]))[0] == pytest.approx(n**-0.5)


@pytest.mark.parametrize("scale", [1, 1e-3, 7])
def test_the_moments_of_the_camels_minimiser_attain_its_value(scale):
    terms = {(2, 0): 120, (4, 0): -63, (6, 0): 10, (1, 1): 30, (0, 2): -120, (0, 4): 120}
    y = {(i, j): cp.Variable() if i + j else 1 for i in range(7) for j in range(7 - i)}
    basis = sorted((power for power in y if sum(power) <= 3), key=lambda power: (sum(power), power))
    moments = cp.bmat([[y[i + k, j + m] for k, m in basis] for i, j in basis])
    model = cp.Problem(cp.Minimize(scale * sum(c * y[power] for power, c in terms.items())), [moments >> 0])
    assert (solved(model)[0], model.status) == (pytest.approx(-30 * 1.0316284535 * scale), "optimal")


@pytest.mark.parametrize("trusts_every_step", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_rates_over_a_noise_of_1e_19_are_bounded(monkeypatch, seed, trusts_every_step):
    if trusts_every_step:
        monkeypatch.setattr("facered_cli.reduction.own_shares.keeps_own_shares", lambda *_: True)
    rng, power = np.random.default_rng(seed), cp.Variable(4, nonneg=True)
    band = 1e7 * (1 + rng.random(4))
    gain, worth = np.array([1e-6, 1, 1e-6, 1]) * (0.2 + rng.random(4)) / (1e-19 * band), band / math.log(2)
    rates = worth @ cp.log(1 + cp.multiply(gain, power))
    model = cp.Problem(cp.Minimize(1e3 * cp.sum(power) - rates), [cp.sum(power) <= 5])
    best = worth * (5 + np.sum(1 / gain)) / worth.sum() - 1 / gain
    assert solved(model)[0] == pytest.approx(5e3 - worth @ np.log1p(gain * best), rel=1e-6)


def test_the_warnings_are_the_results_findings():
    x, supply = cp.Variable(3, nonneg=True), np.array([math.pi, math.e, 1 / math.e]) / 7
    model = cp.Problem(cp.Minimize(x[0]), [x == supply, cp.sum(x) == np.nextafter(supply.sum(), 9)])
    said, (finding,) = solved(model)[1], model.solver_stats.extra_stats.findings
    assert (finding.kind, finding.message) == ("nearby", said)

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
    assert not said or (scale == 1e-10 and said.startswith("The dual values are None") and said.count(".") == 1)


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

"""Models of the kinds that modelling tools write."""

import json
import math
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from models import h_infinity_norm
from support import INFEASIBLE, SAMPLES, certified, csdp_value, needs

from facered_cli import api
from facered_cli.model.cones import Free, Lorentz, Nonnegative, Psd
from facered_cli.solvers import clarabel
from sample_problems import definitions
from sample_problems.definitions import conic, vector


def peak_gain(a, b, c):
    def gain(omega):
        return abs(c @ np.linalg.solve(1j * omega * np.eye(len(a)) - a, b)[:, 0])

    return max(map(gain, np.append(0, np.geomspace(1e-2, 1e2, 4000))))


def test_two_feasible_points_give_the_norm_of_a_system_whose_gramian_is_all_but_singular():
    n = 12
    a = math.pi * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    b, c = np.eye(n)[:, :1], np.ones(n)
    result = api.solve(h_infinity_norm(a, b, c), api.Options(time_limit=math.inf))
    assert result.status in ("optimal", "finite")
    assert result.objective == pytest.approx(peak_gain(a, b, c), rel=1e-7)


def test_the_value_that_solvers_miss_is_not_given_where_the_reduction_is_cut_short():
    problem = definitions.waki_muramatsu_28(6)
    for options in (api.Options(time_limit=0), api.Options(side="both", effort="inspect")):
        assert api.solve(problem, options).objective in (None, pytest.approx(0, abs=1e-6))


def on_the_circle():
    """The second moment relaxation of max x + 2y on the unit circle, with each equation as two inequalities."""
    basis, moments = definitions.monomials(2, 2), definitions.monomials(2, 4)
    rows = {moment: {} for moment in moments}
    for j, right in enumerate(basis):
        for i, left in enumerate(basis[: j + 1]):
            rows[left[0] + right[0], left[1] + right[1]][0, i, j] = -1
    for k, (p, q) in enumerate(basis):
        for moment, weight in (((p + 2, q), 1), ((p, q + 2), 1), ((p, q), -1)):
            rows[moment] |= {(1, 2 * k, 2 * k): weight, (1, 2 * k + 1, 2 * k + 1): -weight}
    constant = {place: -value for place, value in rows.pop((0, 0)).items()}
    gains = [{(1, 0): 1, (0, 1): 2}.get(moment, 0) for moment in rows]
    return conic([Psd(6), Nonnegative(12)], list(rows.values()), gains, constant, "lmi")


def test_the_other_sides_optimum_is_given_where_it_is_attained():
    result = api.solve(on_the_circle())
    assert (result.status, result.objective) == ("optimal", pytest.approx(5**0.5))
    other = result.report()["residuals"]["equality"]
    assert (other["feasible"], other["optimal"], other["objective"]) == (True, True, pytest.approx(5**0.5))
    assert np.abs(result.solution.x.value).max() < 1e4


def quartic_moments(order):
    """min x^4 - 3 x^2 + x, whose moments beyond the fourth the objective never sees."""
    rows = [{(0, i, k - i): -1 for i in range(order + 1) if i <= k - i <= order} for k in range(1, 2 * order + 1)]
    return conic([Psd(order + 1)], rows, [-1, 3, 0, -1] + [0] * (2 * order - 4), {(0, 0, 0): 1}, "lmi")


@needs("csdp")
def test_recover_gives_the_files_own_side_although_only_the_other_was_reduced(facered):
    api.write(quartic_moments(5), "in.dat-s")
    facered("reduce", "in.dat-s", "-o", "out.dat-s")
    subprocess.run(["csdp", "out.dat-s", "out.sol"], capture_output=True, check=True)
    assert (
        facered("recover", "in.dat-s", "out.faces.json", "out.sol", "-o", "in.sol", "--report", "report.json").code == 0
    )
    least = min(np.polyval([1, 0, -3, 1, 0], np.roots([4, 0, -6, 1])))
    own = json.loads(Path("report.json").read_text())["residuals"]["lmi"]
    assert (own["optimal"], own["objective"]) == (True, pytest.approx(least, abs=1e-6))
    assert "nan" not in Path("in.sol").read_text()


def test_a_point_short_of_an_unattained_value_is_marked():
    found = api.solve(definitions.unattained()).report()
    assert (found["status"], found["residuals"][found["side"]]["optimal"]) == ("unattained", False)


def test_the_path_takes_over_where_clarabel_fails_on_a_problem_with_free_variables(monkeypatch):
    """min |x| with sum x = 1."""
    n = 3000
    copies = [{(0, k, k): 1, (1, k + 1, k + 1): -1} for k in range(n)]
    problem = conic([Free(n), Lorentz(n + 1)], [vector(0, [1] * n), *copies], [1] + [0] * n, {(1, 0, 0): 1})
    monkeypatch.setattr("facered_cli.solvers.clarabel.solve", lambda *_, **__: api.Solution())
    result = api.solve(problem)
    assert (result.status, result.solver, result.objective) == ("optimal", "path", pytest.approx(n**-0.5))


@pytest.mark.parametrize("spoil", [lambda v: v.astype(np.float32).astype(float), lambda v: v.round(7) ** 2 / v])
def test_tol_is_suggested_however_many_digits_the_rounding_left(spoil):
    """A state of rank 1, whose rounding gives it a negative eigenvalue."""
    state = np.random.default_rng(1).uniform(0.3, 1, 4)
    matrix = spoil(np.outer(state, state))
    entries = {(0, i, j): matrix[i, j] for j in range(4) for i in range(j + 1)}
    problem = conic([Psd(4), Nonnegative(1)], [{(1, 0, 0): 1}], [1], entries | {(1, 0, 0): 1}, "lmi")
    outcome = certified(problem, "lmi")
    assert outcome.status == "strongly_infeasible"
    again = certified(problem, "lmi", tol=outcome.suggested_tol)
    assert (again.status, again.rank_after) == ("weakly_feasible", 2)


def test_tol_is_not_suggested_for_a_clear_infeasibility():
    assert certified(conic([Psd(2)], [{(0, 0, 0): math.e}], [-math.pi], {})).suggested_tol is None


@needs("csdp")
def test_rescale_lets_csdp_solve_a_filter_in_si_units(facered):
    a, b = np.array([[0, 1], [-2.5e9, -1e3]]), np.array([[0], [2.5e9]])
    api.write(h_infinity_norm(a, b, [1, 0]), "in.dat-s")
    assert "--rescale" in facered("reduce", "in.dat-s", "-o", "plain.dat-s").err
    assert api.read("plain.dat-s").data.value.tolist() == api.read("in.dat-s").data.value.tolist()
    assert "--rescale" not in facered("reduce", "in.dat-s", "-o", "out.dat-s", "--rescale").err
    subprocess.run(["csdp", "out.dat-s", "out.sol"], capture_output=True, check=True)
    facered("recover", "in.dat-s", "out.faces.json", "out.sol", "-o", "in.sol", "--report", "report.json")
    report, peak = json.loads(Path("report.json").read_text()), 50 / math.sqrt(1 - 1e-4)
    assert (report["optimal"], report["residuals"]["lmi"]["objective"]) == (True, pytest.approx(peak, rel=1e-6))
    assert csdp_value("out.dat-s") == pytest.approx(peak, rel=1e-6)
    assert facered("verify", "in.dat-s", "out.cert.json", "--reduced", "out.dat-s", "--exact").code == 0


def test_own_side_names_the_model_of_a_modelling_tools_file(facered):
    api.write(conic([Nonnegative(2)], [vector(0, [1, -1])], [0], vector(0, [-1, -1])), "model.mat")
    assert "--own-side lmi" in facered("solve", "model.mat").out
    assert facered("solve", "model.mat", "--own-side", "lmi", "-q") == (1, INFEASIBLE, "")
    facered("reduce", SAMPLES / "duality_gap.mat", "--own-side", "lmi", "-o", "out.cbf", "--report", "report.json")
    report = json.loads(Path("report.json").read_text())
    assert (list(report["sides"]), report["own_side"], report["value_of"]) == (["lmi", "equality"], "lmi", "lmi")
    assert facered("verify", SAMPLES / "duality_gap.mat", "out.cert.json", "--reduced", "out.cbf").code == 0


def test_a_finished_answer_outlives_the_time_limit(monkeypatch):
    def solve_until_time_is_up(*arguments, solve=clarabel.solve, **options):
        later = time.monotonic() + 1e3
        monkeypatch.setattr(time, "monotonic", lambda: later)
        return solve(*arguments, **options)

    monkeypatch.setattr(clarabel, "solve", solve_until_time_is_up)
    result = api.solve(definitions.duality_gap(), solver="clarabel")
    assert (result.status, result.recovery.has(result.side)) == ("optimal", True)


def test_a_few_bytes_cannot_declare_gigabytes(facered):
    Path("huge.cbf").write_text("VER\n3\nOBJSENSE\nMIN\nVAR\n100000000 1\nF 100000000\n")
    result = facered("solve", "huge.cbf")
    assert (result.code, "line 6" in result.err, "--raise-limits" in result.err) == (2, True, True)


@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize("seed", range(12))
def test_a_degenerate_linear_program_with_redundant_rounded_equations(seed, side):
    """Six of ten variables are positive at the optimum, on four independent rows, so the dual may have no interior."""
    rng = np.random.default_rng(seed)
    a = np.vstack([np.eye(4), rng.random((2, 4))]) @ rng.normal(size=(4, 10))
    x = np.append(rng.random(6), np.zeros(4))
    c = rng.normal(size=6) @ a + np.append(np.zeros(6), rng.random(4))
    if side == "equality":
        problem = api.from_cones(a, a @ x, c, [Nonnegative(10)])
    else:
        rows, right = np.hstack([a.T, -np.eye(10)]), np.append(a @ x, np.zeros(10))
        problem = api.from_cones(rows, -c, right, [Free(6), Nonnegative(10)], side="lmi")
    result = api.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(c @ x * (1 if side == "equality" else -1)))

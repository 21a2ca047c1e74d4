"""`reduce --structure`, and `solve` with the same steps, against the same problems without them."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from structured import (
    behind_a_face,
    beside_other_cones,
    cycle,
    direct_sum,
    even_quartic,
    hamming,
    islands,
    matrix_variable,
    sparse_variable,
    strip,
    with_mixed_rows,
)
from support import csdp_value, needs, rngs, structure_of

from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.answers import solving
from facered_cli.model.sides import SIDES
from facered_cli.proof.exact.bounds import objective_of, require_point
from facered_cli.solvers import clarabel
from sample_problems.definitions import conic

ALL = ("split", "dualize", "symmetry", "chordal")
BUILDERS = {
    "islands": (islands, "split"),
    "quartic": (even_quartic, "split"),
    "variable": (lambda rng: matrix_variable(rng, 14), "dualize"),
    "cycle": (lambda _: cycle(13), "symmetry"),
    "code": (lambda _: hamming(4, {1, 2}), "symmetry"),
}
SPARSE = {
    "strip": (strip, "chordal"),
    "entries": (lambda rng: sparse_variable(rng, 60), "chordal"),
    "hermitian": (lambda rng: sparse_variable(rng, 16, hermitian=True), "chordal"),
}


def kinds(report):
    return [step["kind"] for step in report["transforms"]]


def round_trip(facered, problem, extension, *options):
    """Through files, a solver and `verify`. Gives the report of `reduce`."""
    value, out = api.solve(problem, skip=ALL).objective, f"out.{extension}"
    api.write(problem, "in.cbf")
    assert (
        facered("reduce", "in.cbf", "-o", out, "--structure", "--exact", "--report", "report.json", *options).code == 0
    )
    report, given_problem, reduced = json.loads(Path("report.json").read_text()), api.read("in.cbf"), api.read(out)
    answer = api.solve(reduced, skip=ALL)
    assert report["objective_sign"] * answer.objective == pytest.approx(value, rel=1e-6, abs=1e-6)
    recovery = api.recover(given_problem, api.read_faces(given_problem, "out.faces.json"), answer.solution)
    assert recovery.optimal and "equality" in recovery.optimal_sides
    for side in recovery.optimal_sides:
        assert recovery.residuals[side].objective == pytest.approx(value, rel=1e-5, abs=1e-6)
    done = facered("verify", "--exact", "in.cbf", "out.cert.json", "--reduced", out)
    assert done.code == 0, done.out
    return report | {"optimal_sides": recovery.optimal_sides}


@pytest.mark.parametrize("extension", ["dat-s", "cbf", "mat"])
@pytest.mark.parametrize("name", BUILDERS)
def test_each_step_beside_other_cones_with_mixed_rows_in_each_format(facered, name, extension):
    (build, kind), rng = BUILDERS[name], np.random.default_rng(1)
    problem = beside_other_cones(with_mixed_rows(rng, build(rng)), curved=extension == "cbf")
    report = round_trip(facered, problem, extension)
    assert kind in kinds(report) and report["optimal_sides"] == set(SIDES)
    assert json.loads(Path("out.cert.json").read_text())["version"] == 5


@pytest.mark.parametrize("name", ["islands", "quartic", "cycle", "code"])
def test_a_face_can_show_the_structure(facered, name):
    (build, kind), rng = BUILDERS[name], np.random.default_rng(2)
    report = round_trip(facered, behind_a_face(rng, build(rng)), "dat-s")
    steps = [step["kind"] for step in json.loads(Path("out.faces.json").read_text())["steps"]]
    assert report["sides"]["equality"]["steps"] == 1 and kind in steps[steps.index("faces") :]


def test_dualize_after_a_face_and_before_one(facered):
    """A large block whose variables must all vanish hides that the rest is a matrix variable."""
    n = 40
    idle = conic([api.Psd(n)], [{(0, 0, 0): 1}], [0], {(0, k, k): 1 for k in range(n)})
    idle = replace(idle, data=Entries.joined(idle.data, Entries.single(*[np.arange(1, n)] * 2, np.ones(n - 1))))
    problem = direct_sum(matrix_variable(np.random.default_rng(0), 14), idle)
    round_trip(facered, problem, "dat-s", "--skip", "split", "--skip", "symmetry")
    steps = [step["kind"] for step in json.loads(Path("out.faces.json").read_text())["steps"]]
    assert steps[:2] == ["faces", "dualize"]
    Path("out.dat-s").unlink()
    report = round_trip(facered, balanced_cut(14, np.arange(1.0, 15)), "cbf")
    assert "dualize" in kinds(report) and (report["sides"]["lmi"]["steps"], report["sides"]["equality"]["steps"]) == (
        1,
        0,
    )


def balanced_cut(order, weights, total=0.0):
    """A max cut in a matrix variable with w'Xw = total, which for 0 leaves no interior."""
    entries, rng = [(i, j) for j in range(order) for i in range(j + 1)], np.random.default_rng(3)
    rows = [
        {(1, i, j): -1, (0, order, order): weights[i] * weights[j] * (1 + (i != j))}
        | ({(0, i, i): 1} if i == j else {})
        for i, j in entries
    ]
    constant = {(0, k, k): 1 for k in range(order)} | {(0, order, order): total}
    return conic([api.Free(order + 1), api.Psd(order)], rows, rng.integers(-9, 9, len(entries)), constant, "lmi")


@needs("csdp")
@pytest.mark.parametrize("extension", ["dat-s", "cbf", "mat"])
@pytest.mark.parametrize("name", SPARSE)
def test_cliques_beside_other_cones_in_each_format(facered, name, extension):
    problem = beside_other_cones(SPARSE[name][0](np.random.default_rng(1)), curved=extension == "cbf")
    report = round_trip(facered, problem, extension)
    assert "chordal" in kinds(report) and report["optimal_sides"] == set(SIDES)


def test_a_dualized_sdpa_file_has_the_other_sign(facered):
    api.write(matrix_variable(np.random.default_rng(0), 14), "in.dat-s")
    done = facered(
        "reduce", "in.dat-s", "-o", "out.dat-s", "--structure", "--report", "report.json", "--plot", "steps.svg"
    )
    assert json.loads(Path("report.json").read_text())["objective_sign"] == -1 and "minus the input's" in done.err
    assert csdp_value("out.dat-s") == pytest.approx(-csdp_value("in.dat-s"), rel=1e-6)
    assert (
        any(line.split()[0] == "dualize" for line in done.err.splitlines())
        and "Dualize" in Path("steps.svg").read_text()
    )


def taken(facered, *options):
    facered("reduce", "in.dat-s", "-o", "out.dat-s", "--report", "report.json", *options)
    return json.loads(Path("report.json").read_text())


def test_structure_is_the_default_of_reduce(facered):
    api.write(hamming(7, {1, 2, 3}), "in.dat-s")
    assert taken(facered)["after"]["constraints"] == 4
    assert facered("explain", "in.dat-s", "out.cert.json").out.startswith("After symmetry")
    for options in (["--no-structure"], ["--skip", "symmetry"], ["--method", "fra"]):
        assert kinds(taken(facered, *options)) == []
        assert Path("out.dat-s").read_bytes() == Path("in.dat-s").read_bytes()


def test_an_unknown_step_cannot_be_skipped():
    with pytest.raises(api.InputError, match="a step to skip"):
        api.solve(cycle(9), skip=["splat"])


def test_only_the_flag_lets_the_sign_of_the_value_change(facered):
    api.write(matrix_variable(np.random.default_rng(0), 24), "in.dat-s")
    by_default, asked = taken(facered), taken(facered, "--structure")
    assert (by_default["objective_sign"], asked["objective_sign"]) == (1, -1)
    assert "dualize" in set(kinds(asked)) - set(kinds(by_default))


def test_by_default_a_problem_that_takes_no_time_keeps_its_form(facered):
    api.write(cycle(9), "in.dat-s")
    assert (kinds(taken(facered)), kinds(taken(facered, "--structure"))) == ([], ["symmetry"])


@given(rngs, st.sampled_from([*BUILDERS, *SPARSE]), st.booleans(), st.sets(st.sampled_from(ALL), max_size=2))
def test_random_stacks_take_exact_points_there_and_back(rng, name, is_mixed, skip):
    problem = direct_sum((BUILDERS | SPARSE)[name][0](rng), islands(rng, 2, 2))
    problem = with_mixed_rows(rng, problem) if is_mixed else problem
    structure = structure_of(problem, skip, rational=True)
    small = structure.model.problem
    for side, chain in api.certify(small).certificate.sides.items():
        point = (
            api.Solution(x=chain.interior)
            if side == "equality"
            else api.Solution(y=chain.interior.array(small.m) + fmpq(0))
        )
        lifted, own = structure.stack.undo(point), structure.stack.side_after(side)
        lifted = lifted.x if own == "equality" else Entries.of_array(lifted.y)
        require_point(problem, own, lifted)
        assert objective_of(problem, own, lifted) == objective_of(small, side, chain.interior)


@pytest.mark.parametrize("name", BUILDERS)
def test_solve_and_its_proof_are_about_the_input(name, however_small):
    (build, kind), rng = BUILDERS[name], np.random.default_rng(4)
    problem = with_mixed_rows(rng, build(rng))
    result, plain = api.solve(problem, prove=True), api.solve(problem, skip=ALL)
    assert kind in kinds(result.report()) and plain.transforms == []
    assert (result.status, result.objective) == ("optimal", pytest.approx(plain.objective, rel=1e-7))
    assert result.recovery.optimal_sides == set(SIDES) and not result.certificate.before
    assert api.verify(problem, result.certificate, exact=True)[0].bounds.width < 1e-7 * abs(plain.objective)


def test_a_proof_too_large_to_lift_keeps_its_steps(facered, however_small, monkeypatch):
    monkeypatch.setattr("facered_cli.answers.postsolve._LARGEST_CERTIFICATE", 0)
    api.write(hamming(4, {1, 2}), "in.cbf")
    assert facered("solve", "in.cbf", "--sharp", "--certificate", "proof.json").code == 0
    done = facered("verify", "--exact", "in.cbf", "proof.json")
    assert json.loads(Path("proof.json").read_text())["version"] == 5 and done.code == 0 and "exactly -8/3" in done.out


def infeasible_problems():
    rng, theta = np.random.default_rng(5), hamming(4, {1})
    cut = islands(rng)
    yield balanced_cut(14, np.arange(1.0, 15), total=-1), "lmi", "dualize"
    yield (
        replace(matrix_variable(rng, 14), side="equality", data=without_equations(matrix_variable(rng, 14))),
        "equality",
        "dualize",
    )
    yield replace(cut, b=-cut.b), "equality", "split"
    yield replace(cut, data=cut.objective.in_row(0), b=np.zeros(0), side="lmi"), "lmi", "split"
    yield replace(theta, b=-theta.b), "equality", "symmetry"
    yield (
        replace(
            theta, data=replace(theta.data, row=theta.data.row - 1).take(theta.data.row > 0), b=theta.b[1:], side="lmi"
        ),
        "lmi",
        "symmetry",
    )


def without_equations(problem):
    return problem.data.take(problem.data.i >= problem.layout.sizes[0])


@pytest.mark.parametrize(("problem", "side", "kind"), list(infeasible_problems()))
def test_a_proof_of_infeasibility_comes_back(facered, problem, side, kind, however_small):
    result = api.solve(problem)
    assert (result.status, result.side) == ("infeasible", side) and kind in kinds(result.report())
    (verdict,) = api.verify(problem, result.certificate, exact=True)
    assert (verdict.side, verdict.claim.endswith("infeasible")) == (side, True)
    reduction = api.reduce(problem, structure=True, to="cbf")
    assert reduction.faces.infeasible == side and reduction.sides[side].infeasible
    assert api.verify(problem, reduction.certificate, reduced=reduction.problem, faces=reduction.faces)[0].side == side


@pytest.mark.usefixtures("always_searching")
def test_a_numerical_step_of_the_dualized_problem_holds_for_the_input(however_small):
    problem = balanced_cut(12, np.random.default_rng(0).standard_normal(12))
    result = api.solve(problem, solver="path")
    outcome = result.sides["lmi"]
    assert "dualize" in kinds(result.report()) and (outcome.grade, outcome.rank_after) == ("numerical", 11)
    assert result.objective == pytest.approx(problem.b @ clarabel.solve(problem).y, rel=1e-3)
    assert api.verify(problem, result.certificate)[0].backward_error < 1e-11


def test_what_is_left_of_rounded_numbers_that_cancel_proves_no_infeasibility(however_small):
    """c <= y <= c', where c' is the double just below c. Dualized, that reads s + t = -5e-10."""
    large = np.pi * 1e6
    pinned = conic(
        [api.Nonnegative(2)],
        [{(0, 0, 0): -1, (0, 1, 1): 1}],
        [0],
        {(0, 0, 0): -large, (0, 1, 1): np.nextafter(large, 0)},
    )
    problem = direct_sum(matrix_variable(np.random.default_rng(0), 14), pinned)
    assert api.solve(problem, solver="path").status == api.solve(problem, skip=ALL).status != "infeasible"


@pytest.mark.parametrize("name", BUILDERS)
def test_results_with_steps_pickle(name, however_small):
    rng = np.random.default_rng(0)
    problem = with_mixed_rows(rng, BUILDERS[name][0](rng))
    for result in (api.solve(problem), api.reduce(problem, structure=True)):
        assert pickle.loads(pickle.dumps(result)).report() == result.report() and result.report()["transforms"]


@pytest.mark.parametrize("name", BUILDERS)
def test_a_solve_starts_again_on_the_input_if_the_small_problem_is_undecided(name, however_small, monkeypatch):
    problem, solved, sizes = BUILDERS[name][0](np.random.default_rng(4)), solving._solved, []
    expected = api.solve(problem)

    def undecided_at_first(model, request):
        sizes.append(model.problem.m)
        return solved(model, request) if len(sizes) > 1 else replace(solved(model, request), status="unknown")

    monkeypatch.setattr(solving, "_solved", undecided_at_first)
    result = api.solve(problem)
    assert expected.transforms and not result.transforms and sizes[1:] == [problem.m]
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected.objective))

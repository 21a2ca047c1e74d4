"""Large sparse blocks as their cliques: the answers, faces and points must be those of the whole."""

import json
import pickle
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from structured import direct_sum, pinned, sensors, sparse_variable, strip, with_rows
from support import rngs, structure_of

from facered_cli import api
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import residuals
from facered_cli.algebra.entries import Entries
from facered_cli.model.layout import Layout
from facered_cli.model.sides import SIDES
from facered_cli.runtime.budget import searching
from sample_problems.definitions import conic

OTHERS = ("split", "dualize", "symmetry")
BUILDERS = {
    "strip": lambda rng: strip(rng, 120),
    "entries": lambda rng: sparse_variable(rng, 30),
    "hermitian": lambda rng: sparse_variable(rng, 20, hermitian=True),
    "both": lambda rng: direct_sum(sparse_variable(rng, 30), strip(rng, 120)),
}


def converted(problem):
    return structure_of(problem, OTHERS)


def used_cliques(result):
    return "chordal" in [step["kind"] for step in result.report()["transforms"]]


def in_other_units(rng, problem):
    rows, data = np.append(10.0 ** rng.integers(-4, 5, problem.m), 1e3), problem.data
    return replace(problem, data=data.with_values(data.value * rows[data.row]), b=problem.b * rows[:-1] * np.pi)


@pytest.mark.parametrize("name", BUILDERS)
@pytest.mark.parametrize("is_tidy", [True, False])
def test_the_answer_is_that_of_the_whole(name, is_tidy, however_small):
    rng = np.random.default_rng(0)
    problem = BUILDERS[name](rng) if is_tidy else in_other_units(rng, BUILDERS[name](rng))
    result, plain = api.solve(problem, skip=OTHERS), api.solve(problem, skip="chordal")
    assert used_cliques(result) and not used_cliques(plain)
    assert (result.status, result.objective) == ("optimal", pytest.approx(plain.objective, rel=2e-6))
    assert result.recovery.optimal_sides == set(SIDES) and result.solution.cliques is None
    assert pickle.loads(pickle.dumps(result)).report() == result.report()


@pytest.mark.parametrize("name", BUILDERS)
def test_bounds_are_proved_for_the_input(name, however_small):
    problem = BUILDERS[name](np.random.default_rng(1))
    result = api.solve(problem, prove=True, skip=OTHERS)
    assert used_cliques(result) and not result.certificate.before
    assert api.verify(problem, result.certificate, exact=True)[0].bounds.width < 1e-6 * abs(result.objective)


def test_bounds_keep_the_step_where_x_would_not_fit(however_small, monkeypatch):
    monkeypatch.setattr("facered_cli.transforms.chordal.step._MOST_BITS", 1e4)
    problem = strip(np.random.default_rng(1), 120)
    result = api.solve(problem, prove=True)
    assert [step.kind for step in result.certificate.before] == ["chordal"]
    assert api.verify(problem, result.certificate, exact=True)[0].bounds.width < 1e-6 * abs(result.objective)


@given(rngs, st.integers(1, 6), st.sampled_from([0, 1e-9]))
def test_singular_cliques_that_nearly_agree_are_completed(rng, rank, noise):
    (step,) = converted(strip(rng)).stack.steps
    factor = rng.standard_normal((70, rank)) * 10.0 ** rng.integers(-3, 4, (70, 1))
    whole, lines, layout = factor @ factor.T, step.record.lines, step.problem.layout
    i, j = np.nonzero(np.triu(layout.block_of[:, None] == layout.block_of))
    copies = whole[lines[i], lines[j]] * (1 + noise * rng.uniform(-1, 1, len(i)))
    x, found = step.undo(api.Solution(Entries.single(i, j, copies))).x, np.zeros((70, 70))
    found[x.i, x.j] = found[x.j, x.i] = x.value
    units = np.sqrt(np.outer(whole.diagonal(), whole.diagonal()))
    assert np.linalg.eigvalsh(found / units)[0] > -100 * noise - 1e-10
    assert (np.abs(found - whole) / units)[lines[i], lines[j]].max() <= 1.1 * noise


def test_an_x_that_would_not_fit_stays_on_the_cliques_and_says_so(facered, however_small, monkeypatch):
    monkeypatch.setattr("facered_cli.transforms.chordal.step.LARGEST_WHOLE", 50)
    monkeypatch.setattr("facered_cli.accuracy.residuals._LARGEST_DENSE", 50)
    monkeypatch.setattr("facered_cli.accuracy.residuals._SPARSE_SHARE", 0.1)
    problem = strip(np.random.default_rng(2), 120)
    problem = replace(direct_sum(problem, conic([api.Psd(2)], [], [], {(0, 0, 0): 1, (0, 1, 1): 1})), side="lmi")
    api.write(problem, "in.dat-s")
    assert "known only on a chordal pattern" in facered("solve", "in.dat-s", "-o", "out.json").out
    written = json.loads(Path("out.json").read_text())
    assert written["residuals"]["equality"]["partial"] and written["residuals"]["equality"]["optimal"]
    assert len(written["x"]) < 120 * 30 and {line for clique in written["cliques"] for line in clique} == {
        *range(1, 121)
    }
    assert "X is left out" in facered("solve", "in.dat-s", "-o", "y.sol").out
    done = facered("solve", "in.dat-s", "-o", "x.sol", "--own-side", "equality")
    assert (done.code, Path("x.sol").exists(), "\n2 " in Path("y.sol").read_text()) == (3, False, False)
    model, found = ErrorModel.of(problem), api.solve(problem).solution
    stretched = found.x.with_values(found.x.value * np.where(found.x.i == found.x.j, 1, 1.01))
    assert residuals(model, replace(found, x=stretched), "equality").cone > 1e-3
    assert 1e-4 < residuals(model, replace(found, y=found.y + 0.01), "lmi").cone < 1e-1


@pytest.mark.parametrize(("own", "code"), [("lmi", 0), ("equality", 3)])
def test_recover_leaves_an_x_on_cliques_out_of_csdps_format(facered, monkeypatch, own, code):
    monkeypatch.setattr("facered_cli.transforms.chordal.step.LARGEST_WHOLE", 50)
    api.write(strip(np.random.default_rng(2), 120), "in.dat-s")
    facered("reduce", "in.dat-s", "--own-side", own, "--structure", "-o", "out.dat-s")
    facered("solve", "out.dat-s", "-o", "out.sol", "--skip", "chordal")
    recover = ("recover", "-q", "in.dat-s", "--own-side", own, "out.faces.json", "out.sol", "-o")
    done = facered(*recover, "in.sol")
    assert done.code == code and "X is left out" in done.err and "\n2 " not in Path("in.sol").read_text()
    assert facered(*recover, "in.json").code == 0 and json.loads(Path("in.json").read_text())["cliques"]


def test_with_no_time_to_complete_x_it_stays_on_the_cliques(however_small, monkeypatch):
    problem = replace(strip(np.random.default_rng(2), 120), side="lmi")
    whole = api.solve(problem, api.Options(time_limit=600))
    monkeypatch.setattr("facered_cli.transforms.chordal.completion._SECONDS_AN_ENTRY", 1.0)
    short = api.solve(problem, api.Options(time_limit=600))
    assert (short.status, short.objective) == ("optimal", pytest.approx(whole.objective))
    assert short.recovery.optimal_sides == set(SIDES) and short.solution.cliques and not whole.solution.cliques


def test_with_no_time_to_complete_the_slack_x_still_comes_back():
    (step,) = converted(sparse_variable(np.random.default_rng(4), 30)).stack.steps
    small = api.solve(step.problem).solution
    with searching(0):
        found = step.undo(small)
    assert found.y is None and found.x.value.tolist() == step.undo(small).x.value.tolist()


def test_a_face_that_inspection_sees_is_not_cut_apart(however_small):
    problem = pinned(strip(np.random.default_rng(3), 120), 12)
    result = api.solve(problem)
    outcome = result.sides["equality"]
    assert used_cliques(result) and (outcome.status, outcome.rank_after, outcome.steps) == ("weakly_feasible", 108, 1)
    assert result.objective == pytest.approx(api.solve(problem, skip="chordal").objective, rel=2e-6)
    assert api.verify(problem, result.certificate, exact=True)[0].rank_after == 108


def test_certify_needs_no_structure_where_inspection_settles_both_sides(however_small):
    problem = strip(np.random.default_rng(4))
    found = api.certify(problem)
    assert [outcome.minimal for outcome in found.sides.values()] == ["proved"] * 2 and not found.transforms
    assert used_cliques(api.solve(problem, skip=OTHERS))


def test_certify_finds_a_face_on_the_cliques_and_proves_it_of_the_whole(however_small):
    """X has (2, 3, 4) in its kernel on three lines, which no single constraint shows."""
    n = 150
    problem = conic([api.Psd(n)], [{(0, k, k): 1} for k in range(n)], [1] * n, {(0, k, k + 1): 1 for k in range(n - 1)})
    problem = with_rows(problem, [{(0, 7, 8): 6, (0, 8, 9): 12, (0, 7, 9): 8}], [-29])
    found = api.certify(problem, api.Options(side="equality"))
    outcome = found.sides["equality"]
    assert used_cliques(found) and (outcome.status, outcome.minimal) == ("weakly_feasible", "proved")
    assert api.verify(problem, found.certificate, exact=True)[0].rank_after == outcome.rank_after < n


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("name", ["strip", "hermitian"])
def test_a_proof_of_infeasibility_comes_back(name, side, however_small):
    problem = BUILDERS[name](np.random.default_rng(4))
    data = problem.data
    if (name, side) == ("strip", "equality"):
        problem = with_rows(problem, [{(0, data.i[-1], data.j[-1]): 1}], [2.5])
    elif name == "strip":
        trace_free = [{(0, k, k): 1, (0, k + 1, k + 1): -1} for k in range(119)]
        problem = with_rows(replace(problem, data=problem.objective.in_row(0), b=np.zeros(0)), trace_free, [1] * 119)
    elif side == "lmi":
        problem = replace(problem, data=data.with_values(np.where(data.i == data.j, -1, 1) * data.value))
    else:
        problem = with_rows(problem, [{(0, k, k): -1 for k in range(40)}], [1])
    result = api.solve(problem := replace(problem, side=side), skip=OTHERS)
    assert result.status == "infeasible" and used_cliques(result)
    assert api.verify(problem, result.certificate, exact=True)[0].claim.endswith("infeasible")


@pytest.mark.parametrize("seed", range(3))
def test_known_distances_give_the_face_by_inspection(seed):
    problem, value = sensors(np.random.default_rng(seed), 90)
    result = api.solve(problem)
    found = api.certify(problem, api.Options(side="equality")).sides["equality"]
    assert found.rank_after == 2 and ("inspection", 3) in zip(
        found.found_by, (s.rank for s in found.chain.steps), strict=True
    )
    assert result.objective == pytest.approx(value, rel=1e-7)


def test_known_entries_that_are_singular_on_one_clique_give_its_kernel():
    known = {(k, k): 2 for k in range(150)} | {(k, k + 1): 1 for k in range(149)} | {(20, 22): -1}
    rows, b = [{(0, *entry): 1} for entry in known], [value * (1 + (i != j)) for (i, j), value in known.items()]
    rows = [row | {(1, 0, 0): 1} for row in rows]
    found = api.certify(conic([api.Psd(150), api.Zero(1)], rows, b, {}), api.Options(side="equality")).sides["equality"]
    assert (found.status, found.rank_after, found.found_by) == ("weakly_feasible", 149, ["inspection"])


def test_a_block_whose_cliques_are_large_is_left():
    rng = np.random.default_rng(5)
    costs = {(0, i, j): 1 for i, j in combinations(range(120), 2) if rng.random() < 0.15}
    assert not converted(conic([api.Psd(120)], [{(0, k, k): 1} for k in range(120)], [1] * 120, costs)).stack.steps


def test_a_sparse_schur_complement_gets_smaller_cliques():
    problem = strip(np.random.default_rng(6), 900)
    dense, sparse = (api.reduce(problem, structure=True, schur=kind).problem for kind in ("dense", "sparse"))
    assert dense.m < sparse.m and sparse.layout.largest_order < dense.layout.largest_order < 200
    result = api.solve(problem)
    assert (result.solver, result.objective) == ("path", pytest.approx(api.solve(dense).objective, rel=2e-6))


def test_forged_cliques_are_refused():
    problem = strip(np.random.default_rng(7))
    certificate = api.reduce(problem, structure=True).certificate
    (step,) = certificate.before
    far = with_rows(
        replace(problem, data=problem.objective.in_row(0), b=np.zeros(0)), [{(0, 0, k): 1} for k in range(70)], [0] * 70
    )
    forgeries = [
        (problem, replace(step, parents=np.full(len(step.sizes), -1)), "not connected"),
        (problem, replace(step, parents=np.zeros(len(step.sizes), int)), "no tree"),
        (problem, replace(step, completed="lmi"), "not free"),
        (far, step, "in no clique"),
    ]
    variable = sparse_variable(np.random.default_rng(7), 20, hermitian=True)
    (step,) = converted(variable).stack.records
    skewed = Entries.joined(variable.data, Entries.column(np.eye(variable.m + 1)[-1], 0))
    forgeries += [
        (replace(variable, b=variable.b + 1), step, "has a cost"),
        (variable, replace(step, hermitian=step.hermitian[:0]), "too many entries"),
        (replace(variable, data=skewed), step, "not Hermitian"),
    ]
    for given_problem, forged, complaint in forgeries:
        with pytest.raises(api.Rejected, match=complaint):
            api.verify(given_problem, replace(certificate, before=(forged,)))


def test_an_x_on_cliques_comes_back_through_a_split(however_small, monkeypatch):
    rng = np.random.default_rng(3)
    parts = direct_sum(strip(rng, 40), strip(rng, 200))
    i, j = np.sort(rng.permutation(240)[[parts.data.i, parts.data.j]], axis=0)
    data = Entries.summed(parts.data.row, i, j, parts.data.value)
    problem = replace(parts, layout=Layout([api.Psd(240)]), data=data, side="lmi")
    whole = api.solve(problem, skip=(*OTHERS, "chordal"))
    monkeypatch.setattr("facered_cli.transforms.chordal.step.LARGEST_WHOLE", 50)
    found = api.solve(problem)
    assert [step["kind"] for step in found.transforms] == ["split", "chordal"] and found.solution.cliques
    assert found.recovery.optimal_sides == set(SIDES) and found.objective == pytest.approx(whole.objective)

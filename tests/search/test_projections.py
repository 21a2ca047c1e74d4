"""The search for large problems. Most tests take out the other searches that could decide."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import planted
from support import certified, document_of, rngs, sides, verified

from facered_cli import api
from facered_cli.accuracy.units import Scaling
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_exact
from facered_cli.model.cones import Free, Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.model.homogeneous import homogenised
from facered_cli.runtime.errors import Rejected
from facered_cli.search.projections.ends import inside
from facered_cli.search.projections.subspaces import Subspaces
from sample_problems import relaxations
from sample_problems.definitions import conic

FAMILIES = {
    "assignment": lambda: relaxations.assignment(10),
    "signed": lambda: relaxations.assignment(8, signed=True),
    "partition": lambda: relaxations.partition(40),
    "sphere": lambda: relaxations.sphere(12),
    "radical": lambda: relaxations.radical(13, seed=2),
    "zeros": lambda: relaxations.zeros(12, 6),
    "rounded sphere": lambda: relaxations.sphere(12, digits=17),
    "sphere in decimals": lambda: relaxations.sphere(12, digits=6),
    "rounded distances": lambda: relaxations.sensors(100),
}


def without_dense_searches(patch):
    patch.setattr("facered_cli.reduction.strategies._conic", lambda *_, **__: iter(()))
    patch.setattr("facered_cli.reduction.strategies._linear_program", lambda *_, **__: iter(()))
    patch.setattr("facered_cli.reduction.loop.Loop.run_numerically", lambda _: None)


def at_any_size(patch):
    without_dense_searches(patch)
    patch.setattr("facered_cli.search.subproblem.Subproblem.path_seconds", 3.0)


def reduced(problem, **options):
    return api.reduce(problem, api.Options(side=problem.side, **options), structure=False)


def through_files(problem, reduction, folder):
    api.write(reduction.problem, folder / "out.mat")
    (folder / "out.json").write_bytes(api.certificate_bytes(problem, reduction.certificate))
    return api.verify(problem, folder / "out.json", reduced=api.read(folder / "out.mat"), faces=reduction.faces)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_face_of_a_relaxation_is_found_and_written_sparsely(name, monkeypatch, tmp_path):
    without_dense_searches(monkeypatch)
    problem, rank = FAMILIES[name]()
    reduction = api.reduce(problem, api.Options(side=problem.side), structure=False, to="sedumi")
    outcome, grade = reduction.sides[problem.side], "numerical" if "rounded" in name else "exact"
    assert (outcome.status, outcome.rank_after, outcome.grade) == ("weakly_feasible", rank, grade)
    assert len(reduction.problem.constraints) < 8 * len(problem.constraints)
    assert [(found.rank_after, found.grade) for found in through_files(problem, reduction, tmp_path)] == [(rank, grade)]


@pytest.mark.parametrize("name", ["assignment", "sphere", "zeros"])
def test_the_interior_point_is_made_exact_if_asked(name, monkeypatch):
    without_dense_searches(monkeypatch)
    problem, rank = FAMILIES[name]()
    outcome = certified(problem, problem.side, skip=("split", "dualize", "symmetry", "chordal"), exact=True)
    assert (outcome.minimal, outcome.rank_after) == ("proved", rank)


@pytest.mark.parametrize("name", ["assignment", "sphere", "zeros", "rounded sphere"])
def test_units_do_not_matter(name, monkeypatch):
    without_dense_searches(monkeypatch)
    (problem, rank), rng = FAMILIES[name](), np.random.default_rng(0)
    rows, lines = (10.0 ** rng.integers(-3, 4, count) for count in (problem.m + 1, problem.layout.lines))
    data, b = Scaling(rows, lines).apply(problem.data.floats), problem.b * rows[:-1]
    if "rounded" not in name:
        data, b = (np.array([float(f"{v:.11e}") for v in values]) for values in (data.value, b))
        data = problem.data.with_values(data)
    outcome = reduced(replace(problem, data=data, b=b)).sides[problem.side]
    assert (outcome.status, outcome.rank_after) == ("weakly_feasible", rank)


@pytest.mark.parametrize("name", ["assignment", "sphere"])
def test_by_default_both_sides_are_decided(name, monkeypatch):
    without_dense_searches(monkeypatch)
    problem, _ = FAMILIES[name]()
    statuses = [outcome.status for outcome in api.reduce(problem, structure=False).sides.values()]
    assert statuses == ["weakly_feasible", "strictly_feasible"]


def test_the_face_comes_before_a_symmetry_that_leaves_a_large_problem():
    problem, rank = relaxations.assignment(9, signed=True)
    reduction = api.reduce(problem)
    assert (reduction.sides["equality"].rank_after, reduction.report()["transforms"]) == (rank, [])


CONES = [[Psd(6)], [Psd(4), Nonnegative(3), Free(2)], [Psd(5), Lorentz(3), RotatedLorentz(3)], [Psd(4), Psd(4), Psd(3)]]


@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize("cones", CONES, ids=str)
@pytest.mark.parametrize("rounded", [False, True])
def test_it_takes_each_side_and_each_symmetric_cone(cones, side, rounded, monkeypatch):
    at_any_size(monkeypatch)
    rng = np.random.default_rng(4)
    dense = planted(rng, cones, 1, side).mixed(rng)
    dense = dense.rotated(rng) if rounded else dense
    outcome = reduced(dense.with_rows(np.vstack([np.eye(len(dense.b)), np.ones(len(dense.b))])).problem()).sides[side]
    assert (outcome.status, outcome.rank_after) == ("weakly_feasible", dense.rank)


@settings(max_examples=15)
@given(rngs, sides, st.sampled_from(CONES), st.integers(0, 3), st.booleans())
def test_it_makes_no_wrong_claim(rng, side, cones, depth, rounded):
    dense = planted(rng, cones, depth, side).mixed(rng)
    with pytest.MonkeyPatch.context() as patch:
        at_any_size(patch)
        outcome = reduced((dense.rotated(rng) if rounded else dense).problem()).sides[side]
    assert not outcome.infeasible and outcome.rank_after >= dense.rank
    assert outcome.status == "unknown" or outcome.rank_after == dense.rank


@pytest.mark.parametrize("name", ["assignment", "sphere"])
def test_exact_equations_that_miss_each_other_slightly_are_not_taken_for_feasible(name):
    problem, _ = FAMILIES[name]()
    data, b, tiny = problem.data.exact, as_exact(problem.b), as_exact(np.array([1e-20]))
    if problem.side == "equality":
        first = data.take(data.row == 0)
        data = Entries.joined(data.take(data.row < problem.m), first.in_row(problem.m))
        b = np.append(b, b[:1] + tiny)
    else:
        # The multiples of the two planes have relations, which this constant breaks.
        data.value[np.flatnonzero(data.row == problem.m)[-1]] += tiny[0]
    assert reduced(replace(problem, data=data, b=b)).sides[problem.side].infeasible


def test_an_equation_that_is_a_sum_of_squares_of_moments_is_seen_by_inspection():
    problem, _ = relaxations.radical(10)
    assert reduced(problem, effort="inspect").sides["lmi"].rank_after <= 66 - (2 * 11 - 1)


def test_a_thin_interior_in_bad_units_is_found_by_rescaling(monkeypatch):
    """Units that are fitted to a tiny coefficient make its variable tiny too."""
    without_dense_searches(monkeypatch)
    n, rng = 12, np.random.default_rng(0)
    ball = {(k, k): 1.0 for k in range(1, n + 1)} | {(0, 0): -9.0}
    planes = [{(k + 1,): rng.standard_normal() * 0.001 ** (k % 3 == 0) for k in range(n)} for _ in range(2)]
    problem = relaxations.moments(n, [ball, *planes])
    assert reduced(problem).sides["lmi"].status == "weakly_feasible"
    monkeypatch.setattr("facered_cli.search.projections.ends._RESCALINGS", 0)
    assert reduced(problem).sides["lmi"].status == "unknown"


def test_a_solution_comes_back_past_the_equations_that_were_dropped(facered):
    api.write(relaxations.sphere(12)[0], "in.mat")
    assert facered("reduce", "in.mat", "--own-side", "lmi", "--side", "lmi", "-o", "out.mat").code == 0
    with open("out.faces.json") as stream:
        assert any(step.get("implied_equations") for step in json.load(stream)["steps"])
    assert facered("verify", "in.mat", "out.cert.json", "--reduced", "out.mat").code == 0
    problem, output, faces = (
        api.read("in.mat"),
        api.read("out.mat"),
        api.read_faces(api.read("in.mat"), "out.faces.json"),
    )
    point = reduced(replace(output, side="lmi")).sides["lmi"]
    assert point.status == "strictly_feasible"
    y = api.recover(problem, faces, point.solution()).solution.y
    slack = problem.slack(y)
    assert np.abs(slack.value[problem.layout.lines_are(Free)[slack.i]]).max() < 1e-9


@pytest.mark.parametrize("pivots", [[[1, 1]], [[1, 3]], [[1, 1], [1, 2], [1, 3]]])
def test_pivots_must_be_a_basis_of_the_directions_rows(pivots):
    problem = conic([Psd(3)], [{(0, 0, 0): 1, (0, 1, 1): 2, (0, 1, 2): 2, (0, 2, 2): 2}], [0], {})
    document = document_of(problem, api.certify(problem, api.Options(side="equality")).certificate)
    (step,) = document["steps"][0]["sides"]["equality"]["steps"]
    step["pivots"] = [[1, 1], [1, 3]]
    assert verified(problem, document)[0].rank_after == 1
    step["pivots"] = pivots
    with pytest.raises(Rejected, match="pivots"):
        verified(problem, document)


def test_pivots_do_not_make_an_indefinite_direction_pass():
    problem = conic([Psd(2)], [{(0, 0, 0): 1, (0, 0, 1): 2, (0, 1, 1): 4}], [0], {})
    document = document_of(problem, api.certify(problem, api.Options(side="equality")).certificate)
    document["steps"][0]["sides"]["equality"] = {"steps": [{"y": [[1, "1"]], "pivots": [[1, 1]]}]}
    with pytest.raises(Rejected, match="not positive semidefinite"):
        verified(conic([Psd(2)], [{(0, 0, 0): 1, (0, 0, 1): 2, (0, 1, 1): 3}], [0], {}), document)


@pytest.mark.parametrize(("name", "kind"), [("zeros", "implied"), ("sphere", "implied-equations")])
def test_nothing_is_dropped_as_implied_that_is_not(name, kind, monkeypatch):
    problem, _ = FAMILIES[name]()
    document = document_of(problem, reduced(problem).certificate)
    (operation,) = [
        found for step in document["steps"] for found in step.get("operations", []) if found["kind"] == kind
    ]
    verified(problem, document)
    operation["removed"].append(
        next(k for k in range(max(operation["removed"]), 0, -1) if k not in operation["removed"])
    )
    with pytest.raises(Rejected, match="does not follow"):
        verified(problem, document)
    # Nor does the checker believe the elimination that it shares with the producer.
    monkeypatch.setattr(
        "facered_cli.algebra.modular.ModularEchelon.solution", lambda self, _: as_exact(np.zeros(self._matrix.shape[1]))
    )
    with pytest.raises(Rejected):
        verified(problem, document)


def test_a_point_that_is_off_the_face_shows_no_interior():
    """X_00 = 1 is all that is asked, and the face has lost that line."""
    family = homogenised(conic([Psd(2)], [{(0, 0, 0): 1}], [1], {}), "equality")
    whole = Subspaces(family, Scaling(np.ones(1), np.ones(3)), "equality")
    assert inside(whole, whole.identity)
    assert not inside(whole.without(whole.space.vector(Entries.of_array(np.eye(3)[0]))), whole.identity)


def test_the_progress_names_the_rank_so_far():
    (problem, rank), lines = FAMILIES["zeros"](), []
    api.reduce(problem, api.Options(side="equality"), structure=False, progress=lines.append)
    assert {f"rank {rank + 6}", f"rank {rank}"} <= {line.split(", ")[1][6:] for line in lines if "residual" in line}


@pytest.mark.parametrize("name", ["assignment", "zeros"])
@pytest.mark.parametrize("error", [1e-14, 1e-7])
def test_noise_on_the_data_is_not_taken_for_an_interior(name, error, monkeypatch):
    without_dense_searches(monkeypatch)
    (problem, rank), rng = FAMILIES[name](), np.random.default_rng(0)
    data, b = (v * (1 + error * rng.uniform(-1, 1, len(v))) for v in (problem.data.value, problem.b))
    noisy = replace(problem, data=problem.data.with_values(data), b=b)
    outcome = reduced(noisy, tol=max(error, 1e-13), noise_rows="drop").sides["equality"]
    assert outcome.status == "unknown" or (outcome.status, outcome.rank_after) == ("weakly_feasible", rank)

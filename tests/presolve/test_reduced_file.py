"""The file that the solver gets is part of the proof."""

import json
import math
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from planted import MIXED_CONES, planted
from support import SAMPLES, document_of, needs, rngs, sides, verified

from facered_cli import api
from facered_cli.model.cones import Free, Nonnegative, Psd
from sample_problems.definitions import conic, vector


def edit(name, change):
    document = json.loads(Path(name).read_text())
    change(document)
    Path(name).write_text(json.dumps(document))


@pytest.fixture
def reduced(facered):
    """A reduction with steps, a free block and dependent constraints, and the command that checks it."""
    rng = np.random.default_rng(5)
    truth = planted(rng, MIXED_CONES, 2, "equality")
    api.write(truth.with_rows(np.vstack([np.eye(len(truth.b)), np.ones(len(truth.b))])).problem(), "in.cbf")
    facered("reduce", "in.cbf", "-o", "out.dat-s")
    return lambda: facered("verify", "in.cbf", "out.cert.json", "--reduced", "out.dat-s", "--exact")


@pytest.mark.parametrize("extension", ["dat-s", "cbf", "mat"])
@pytest.mark.parametrize("kind", ["exact", "rotated", "scaled", "infeasible"])
@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_what_reduce_writes_passes(facered, extension, kind, side):
    rng = np.random.default_rng(7)
    truth = planted(rng, MIXED_CONES, 1, side, kind == "infeasible")
    api.write((getattr(truth, kind)(rng) if kind in ("rotated", "scaled") else truth.mixed(rng)).problem(), "in.cbf")
    facered("reduce", "in.cbf", "-o", f"out.{extension}.gz")
    result = facered("verify", "in.cbf", "out.cert.json", "--reduced", f"out.{extension}.gz")
    assert result.code == 0, result
    assert result.out.startswith("Verified in exact arithmetic") or kind in ("rotated", "scaled")


def test_a_changed_entry_is_rejected_even_in_its_last_digit(reduced):
    assert reduced().code == 0
    *lines, last = Path("out.dat-s").read_text().splitlines()
    place, value = last.rsplit(" ", 1)
    Path("out.dat-s").write_text("\n".join([*lines, f"{place} {math.nextafter(float(value), math.inf)!r}\n"]))
    assert (reduced().code, "an entry of constraint" in reduced().out) == (1, True)


def test_a_missing_constraint_is_rejected(reduced):
    problem = api.read("out.dat-s")
    data = problem.data.take(problem.data.row > 0)
    api.write(replace(problem, data=replace(data, row=data.row - 1), b=problem.b[1:]), "out.dat-s")
    assert (reduced().code, "constraints, not" in reduced().out) == (1, True)


def test_a_faces_file_with_another_way_back_is_rejected(reduced):
    edit("out.faces.json", lambda faces: faces["steps"][1]["rows"][0].__setitem__(2, 17.0))
    assert (reduced().code, "the faces file" in reduced().out) == (1, True)


@pytest.mark.parametrize(
    "operation",
    [
        {"kind": "dependent", "removed": [2], "multiples": []},
        {"kind": "dependent", "removed": [2], "multiples": [[2, 1, "-1"]]},
        {"kind": "dependent", "removed": [2], "multiples": [[2, 2, "-1"]]},
        {"kind": "free", "removed": [2], "multiples": []},
        {"kind": "free", "removed": [1, 2], "multiples": []},
        {"kind": "free", "removed": [1], "multiples": []},
        {"kind": "free", "removed": [1], "multiples": [[3, 1, "-1"]], "contradiction": True},
        {"kind": "parallel", "removed": [2], "multiples": []},
    ],
)
def test_a_constraint_cannot_be_dropped_on_a_false_pretext(operation):
    rows = [{(0, 0, 0): 1, (1, 0, 0): 1}, vector(1, [1, 1])]
    problem = conic([Free(1), Nonnegative(2)], rows, [1, 1], {(0, 0, 0): 1, (1, 0, 0): 3, (1, 1, 1): 1})
    document = document_of(problem, api.reduce(problem).certificate)
    assert verified(problem, document)
    document["steps"][1]["operations"] = [operation | {"exact": True}]
    with pytest.raises(api.Rejected, match="presolve"):
        verified(problem, document)


@given(rngs, sides)
def test_a_row_that_is_redundant_only_to_rounding_is_charged_and_one_given_twice_is_not(rng, side):
    truth = planted(rng, [Psd(4), Nonnegative(2)], 0, side).rotated(rng)
    truth = replace(truth, c=np.eye(6)).with_rows(np.eye(len(truth.b))[:4])
    count = len(truth.b)
    twice, mixed = (
        truth.with_rows(np.vstack([np.eye(count), extra])).problem() for extra in (np.eye(count)[0], rng.random(count))
    )
    exact, rounded = api.reduce(twice), api.reduce(mixed)
    assert exact.problem.m == rounded.problem.m == count
    assert (exact.report()["grade"], rounded.report()["grade"]) == ("exact", "numerical")
    assert api.verify(twice, exact.certificate, exact=True)
    assert 0 < api.verify(mixed, rounded.certificate)[0].backward_error < 1e-13
    with pytest.raises(api.Rejected, match="nearby"):
        api.verify(mixed, rounded.certificate, exact=True)


def test_a_certificate_of_certify_says_nothing_of_a_reduced_file(facered):
    sample = SAMPLES / "duality_gap.mat"
    facered("reduce", sample, "-o", "out.mat")
    facered("certify", sample, "--certificate", "proof.json")
    result = facered("verify", sample, "proof.json", "--reduced", "out.mat")
    assert (result.code, "does not record a reduced problem" in result.err) == (2, True)


@needs("csdp")
def test_recover_tells_an_optimal_pair_from_one_that_is_only_feasible(facered):
    api.write(conic([Nonnegative(2)], [vector(0, [1, 1])], [1], vector(0, [2, 3])), "in.mat")
    facered("reduce", "in.mat", "-o", "out.dat-s")
    subprocess.run(["csdp", "out.dat-s", "good.sol"], capture_output=True, check=True)
    Path("poor.sol").write_text("-1.5\n2 1 1 1 0.5\n2 1 2 2 0.5\n")
    said = [
        facered("recover", "in.mat", "out.faces.json", f"{name}.sol", "--report", f"{name}.json", "-o", "in.sol")
        for name in ("good", "poor")
    ]
    good, poor = (json.loads(Path(f"{name}.json").read_text()) for name in ("good", "poor"))
    assert (good["optimal"], good["gap"]) == (True, pytest.approx(0, abs=1e-7))
    assert (poor["optimal"], poor["gap"]) == (False, pytest.approx(0.5, rel=0.05))
    assert [(side["feasible"], side["optimal"]) for side in poor["residuals"].values()] == [(True, False)] * 2
    assert "not optimal" in said[1].err


def test_recover_sees_a_violation_that_is_small_only_in_the_files_units():
    """The slack diag(1, -1e-10) misses by as much as its line holds."""
    problem = conic([Psd(2)], [{(0, 0, 0): -1, (0, 1, 1): 1e-10}], [1], {(0, 0, 0): 1, (0, 1, 1): 1e-10}, "lmi")
    faces = api.reduce(problem, to="cbf").faces
    assert [api.recover(problem, faces, api.Solution(y=np.array([y]))).has("lmi") for y in (1.0, 2.0)] == [True, False]

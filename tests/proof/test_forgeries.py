"""Certificates of statements that are false of the file."""

import json
from fractions import Fraction
from pathlib import Path

import pytest
from support import verified

from facered_cli import api
from facered_cli.formats.files import serialise
from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.presolve.driver import with_faces
from facered_cli.presolve.faces_file import faces_json
from facered_cli.presolve.reduced import written
from facered_cli.proof.verify import check_whole
from facered_cli.reduction.outcome import Outcome
from facered_cli.transforms.presolved import Presolved
from sample_problems.definitions import conic, duality_gap, vector


def document(version, steps, second=None, **record):
    found = {"format": "facered-certificate", "version": version, "sides": {"equality": {"steps": steps, **record}}}
    return found | ({"second_chain": {"side": "lmi", "steps": second}} if second else {})


def orthant(rows, b):
    return conic([Nonnegative(2)], [vector(0, row) for row in rows], b, {})


def hidden_in_many_entries(n=50):
    """Each change is under 0.01 of the largest entry, but together they are not."""
    matrix = {(0, i, j): 1 if i == j else 0.009 for j in range(n) for i in range(j + 1)}
    changes = [[1, 1, i + 1, j + 1, 0.0] for j in range(n) for i in range(j)]
    return conic([Psd(n)], [matrix], [1], {}), [], {"nearby": {"A": changes}}


FAR = {
    "an empty row's multiplier": (
        orthant([[1, 1], [0, 0]], [1, 0]),
        [{"y": [[1, -1.0], [2, 1e14]], "cuts": [], "infeasible": True}],
        {},
    ),
    "b is small beside its row": (orthant([[2000, 2000]], [3]), [{"y": [[1, "1"]]}], {"nearby": {"b": [[1, -3.0]]}}),
    "an entry is small beside a big M": (
        orthant([[1, -1e9], [1, 0]], [0, 1]),
        [{"y": [[1, "-1"], [2, "-1"]]}],
        {"nearby": {"A": [[1, 1, 1, 1, -1.0]]}},
    ),
    "many small changes": hidden_in_many_entries(),
}


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", FAR)
def test_a_problem_that_is_near_only_in_the_files_units_is_refused(name, version):
    problem, steps, record = FAR[name]
    with pytest.raises(api.Rejected, match=r"backward error|tol allows"):
        verified(problem, document(version, steps, **record), tol=0.01)


def test_a_repeated_row_is_near_an_infeasible_problem_which_exact_refuses(facered):
    api.write(orthant([[1, 1], [1, 1]], [1, 1]), "in.mat")
    step = {"y": [[1, 1e12], [2, -1e12 - 1]], "cuts": [], "infeasible": True}
    Path("proof.json").write_text(json.dumps(document(2, [step])))
    assert facered("verify", "in.mat", "proof.json").out.startswith("Verified for a nearby problem")
    refusal = facered("verify", "in.mat", "proof.json", "--exact")
    assert (refusal.code, "not the file's own numbers" in refusal.out) == (1, True)


@pytest.mark.parametrize(
    ("change", "tol", "code"), [(1e-11, None, 0), (1e-9, None, 1), (1e-3, None, 1), (1e-3, 0.01, 0)]
)
def test_a_problem_further_off_than_solve_would_go_needs_tol(facered, change, tol, code):
    api.write(orthant([[1, 1], [1, 1]], [1, 1]), "in.mat")
    forged = document(2, [{"y": [[1, "1"], [2, "-1"]]}], nearby={"b": [[2, 1 + change]]})
    Path("proof.json").write_text(json.dumps(forged))
    result = facered("verify", "in.mat", "proof.json", *(["--tol", tol] if tol else []))
    assert (result.code, "tol allows 1.0e-10" in result.out) == (code, bool(code))


@pytest.mark.parametrize("size", [10**4, 10**7])
def test_an_error_is_pulled_back_through_an_oblique_basis(facered, size):
    """X11 - X22 = 1 has an interior. In this basis, a change of 1/size^2 to one number makes it infeasible."""
    api.write(conic([Psd(2)], [{(0, 0, 0): 1, (0, 1, 1): -1}], [1], {(0, 0, 0): 1, (0, 1, 1): 1}), "in.mat")
    module = {"block": 1, "cells": [1, 2], "bases": [[[0, size], [1, size]]]}
    rows = [[1, 0, "1"], [1, 1, "1"], [1, 3, "-1"], [2, 1, "1"], [2, 3, "1"]]
    steps = [
        {"kind": "symmetry", "classes": [1, 2, 3], "constraints": 1, "rows": rows, "modules": [module]},
        {"kind": "round", "divisors": [], "numbers": [[3, -float(size**2)]]},
        {"kind": "faces", "sides": {"equality": {"steps": [{"y": [[1, "-1"]]}]}}},
        *({"kind": "rows", "operations": []}, {"kind": "rescale"}, {"kind": "lower"}),
    ]
    forged = {"format": "facered-certificate", "version": 4, "numbers": "doubles", "steps": steps}
    Path("proof.json").write_text(json.dumps(forged))
    result = facered("verify", "in.mat", "proof.json", "--tol", "0.01")
    assert (result.code, "round: the backward error" in result.out) == (1, True)


def test_what_the_second_chain_drops_is_part_of_the_backward_error():
    """The first step is off by 2e-4, and the second holds only once an entry ten times that is gone."""
    rough = {(0, 0, 0): 1.0001, (0, 0, 1): -0.9999, (0, 1, 1): 1.0001}
    square = {(0, 0, 0): 1, (0, 0, 1): -1, (0, 1, 1): 1.001, (0, 2, 2): 1}
    problem = conic([Psd(3)], [rough, square], [0, 1], {})
    steps = [{"y": [[1, 1.0]], "cuts": [[[1, 1, 1.0], [1, 2, -1.0]]]}]
    direction = {"x": [[1, 1, 1, "1"], [1, 1, 2, "1"], [1, 2, 2, "1"]]}
    first, second = verified(problem, document(2, steps, [direction]), tol=0.01)
    assert first.backward_error < 2e-4 < 4e-4 < second.backward_error


def operation(kind, multiples, removed=()):
    rows = [[target, source, str(value)] for target, source, value in multiples]
    return {"kind": kind, "exact": True, "removed": list(removed), "multiples": rows}


def with_presolve(version, operations, error):
    found = document(version, []) | {"presolve": {"operations": operations, "backward_error": error}}
    return found | ({"numbers": "doubles"} if version > 2 else {})


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("place", ["A", "b"])
def test_a_dropped_residual_is_charged_through_the_multiples_before_it(place, version):
    """Two rows differ by 1e-10, and the objective gains 1e13 times that difference before one of them goes."""
    near = 1 + 1e-10
    rows, b = [[1, 2, 1], [near if place == "A" else 1, 2, 1]], [3, 3 * near if place == "b" else 3]
    problem = conic([Nonnegative(3)], [vector(0, row) for row in rows], b, vector(0, [1, 1, 0]))
    drop, mix = operation("dependent", [(2, 1, -1)], [2]), operation("parallel", [(3, 1, 10**13), (3, 2, -(10**13))])
    assert verified(problem, with_presolve(version, [drop], 1e-9))[0].backward_error < 1e-9
    with pytest.raises(api.Rejected, match="backward error"):
        verified(problem, with_presolve(version, [mix, drop], 1e-9))


def test_an_error_that_version_2_understated_is_given_in_full():
    problem = conic([Nonnegative(2)], [vector(0, [1, 1]), vector(0, [1 + 1e-10, 1])], [1, 1], vector(0, [1, 2]))
    operations = [operation("parallel", [(3, 2, 10**5)]), operation("dependent", [(2, 1, -1)], [2])]
    assert verified(problem, with_presolve(2, operations, 1e-10), tol=0.01)[0].backward_error > 1e-6
    with pytest.raises(api.Rejected, match=r"not 1\.0e-10"):
        verified(problem, with_presolve(3, operations, 1e-10))


@pytest.mark.parametrize(
    ("multiple", "digits", "code"),
    [
        (2**30, None, 0),
        (10**25, None, 1),
        (Fraction(10**13, 7), None, 1),
        (10**25, 20, 0),
        (Fraction(10**25, 7), 20, 1),
    ],
)
def test_a_row_that_is_swamped_when_written_is_rejected(facered, multiple, digits, code):
    api.write(
        conic([Nonnegative(3)], [vector(0, [0, 1, 0]), vector(0, [1, 1, 1])], [1, 3], vector(0, [0, 1, 0])), "in.cbf"
    )
    problem, forged = api.read("in.cbf"), with_presolve(3, [operation("parallel", [(1, 2, multiple)])], 0.0)
    forged["presolve"] |= {"digits": digits} if digits else {}
    Path("out.cert.json").write_text(json.dumps(forged))
    checked = check_whole(problem, api.read_certificate(problem, "out.cert.json"), remake=None)
    model = checked.before.model
    start = with_faces(Presolved.of(model), [Outcome.unexamined(model, "equality")])
    last = written(start, checked.remainder, False, "cbf", digits)
    result = last.model.problem
    faces = api.Faces("", problem.source.reading, None, None, last.stack, result.layout, result.m)
    Path("out.cbf").write_bytes(serialise(result, "cbf"))
    Path("out.faces.json").write_text(json.dumps(faces_json(faces)))
    result = facered("verify", "in.cbf", "out.cert.json", "--reduced", "out.cbf")
    assert (result.code, "rounding of the reduced problem" in result.out) == (code, bool(code))


def test_verdicts_about_two_problems_do_not_add_up_to_unbounded(facered):
    """x1 - x2 = 2 and x1 = (1 + 2e-10) x2 meet in one point, far out. A nearby problem has a ray instead."""
    interior = {"x": [[1, 1, 1, str(10**10 + 2)], [1, 2, 2, str(10**10)]]}
    lmi = {"steps": [{"x": [[1, 1, 1, "1"], [1, 2, 2, "1"]]}]}
    for rows, b, changes in (([[1, -1], [1, -1.0000000002]], [2, 0], [[2, 1, 2, 2, -1.0]]), ([[1, -1]], [2], None)):
        api.write(conic([Nonnegative(2)], [vector(0, row) for row in rows], b, vector(0, [0, -1])), "in.mat")
        found = document(2, [], interior=interior)
        found["sides"]["lmi"] = lmi | ({"nearby": {"A": changes}} if changes else {})
        Path("proof.json").write_text(json.dumps(found))
        result = facered("verify", "in.mat", "proof.json", "--tol", "1e-9")
        assert (result.code, "unbounded" in result.out) == (0, not changes)


def test_version_1_may_not_zero_a_number_that_is_small_only_in_its_row():
    problem = orthant([[2**0.5, -1e15]], [1])
    forged = document(1, [{"y": [[1, "-1"]]}], nearby={"A": [[1, 1, 1, 1, 0.0]]}, backward_error=1e-15)
    with pytest.raises(api.Rejected, match="tol allows"):
        verified(problem, forged, tol=0.01)


@pytest.mark.parametrize(("side", "kept"), [("lmi", "the lmi side. "), ("equality", "the equality side (the")])
def test_verify_says_whose_value_the_output_keeps(facered, side, kept):
    api.write(duality_gap(), "in.cbf")
    facered("reduce", "in.cbf", "-o", "out.cbf", "--side", side)
    said = facered("verify", "in.cbf", "out.cert.json", "--reduced", "out.cbf").out
    assert f"keeps the optimal value of {kept}" in said and "leaves open" in said


def test_a_certificate_of_another_problem_is_called_that_first(facered):
    api.write(duality_gap(), "gap.mat")
    api.write(orthant([[1, 1]], [1]), "other.mat")
    facered("certify", "gap.mat", "--certificate", "proof.json")
    result = facered("verify", "other.mat", "proof.json")
    assert (result.code, "for another input" in result.out) == (1, True)


def test_read_as_cannot_move_a_number_that_was_not_cut_from_the_fraction(facered):
    Path("in.dat-s").write_text("1\n1\n-2\n1\n0 1 1 1 1.000000000000000001\n0 1 2 2 -1\n1 1 1 1 1\n1 1 2 2 -1\n")
    facered("solve", "in.dat-s", "--prove", "--numbers", "doubles", "--certificate", "proof.json")
    assert "rounded to doubles" in facered("verify", "in.dat-s", "proof.json").out
    honest = json.loads(Path("proof.json").read_text())
    for keys, code in (({"read_as": [["1.000000000000000001", "1"]]}, 1), ({}, 1), ({"read_as": [["1e9999", "1"]]}, 2)):
        Path("proof.json").write_text(json.dumps(honest | {"numbers": "written"} | keys))
        assert facered("verify", "in.dat-s", "proof.json").code == code

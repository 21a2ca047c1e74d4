"""Exact values, and faces that only a number field describes."""

import json
from fractions import Fraction

import numpy as np
import pytest
from eigenvalues import irreducible_matrix, largest_eigenvalue, pinned_eigenvector
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from support import SAMPLES, document_of, verified

from facered_cli import api
from facered_cli.formats.coordinates import square_starts, to_squares

SIDES = st.sampled_from(["equality", "lmi"])


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([2, 3]), SIDES)
def test_a_face_planted_over_a_quadratic_or_cubic_field_is_recovered(seed, degree, side):
    problem = pinned_eigenvector(irreducible_matrix(seed, degree)[0], side)
    found = api.certify(problem, api.Options(side=side))
    outcome, document = found.sides[side], document_of(problem, found.certificate)
    assert (outcome.grade, outcome.minimal, outcome.rank_after) == ("exact", "proved", degree)
    assert len(document["field"]["polynomial"]) == degree + 1
    assert verified(problem, document)[0].claim == "minimal"


@pytest.mark.parametrize("degree", [2, 3, 5, 8])
def test_an_eigenvalue_comes_with_its_characteristic_polynomial(degree):
    matrix, polynomial = irreducible_matrix(1, degree)
    problem = largest_eigenvalue(-matrix)
    result = api.solve(problem, api.Options(time_limit=600), sharp=True)
    assert result.exact_value.polynomial == polynomial
    assert float(result.exact_value.lower) == pytest.approx(np.linalg.eigvalsh(matrix)[0])
    assert verified(problem, document_of(problem, result.certificate))[0].bounds.exact.polynomial == polynomial


@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_the_value_on_an_irrational_face(side):
    matrix = irreducible_matrix(2, 3)[0]
    problem, value = pinned_eigenvector(matrix, side), np.linalg.eigvalsh(matrix)[-1] - (side != "lmi") * matrix[0, 0]
    assert api.solve(problem).objective == pytest.approx(value, abs=1e-8)
    assert api.solve(problem, prove=True).bounds.width < 1e-7
    assert float(api.solve(problem, sharp=True).exact_value.upper) == pytest.approx(value, abs=1e-14)


def test_a_fraction_that_doubles_cannot_show():
    problem = api.from_cones([[10**9 + 7, 1]], [10**9 + 9], [1, 1], [api.Nonnegative(2)])
    bounds = api.solve(problem, sharp=True).bounds
    assert bounds.lower == bounds.upper == Fraction(10**9 + 9, 10**9 + 7)


def test_a_rational_problem_gets_no_field():
    problem = api.read(SAMPLES / "duality_gap.mat")
    result = api.solve(problem, sharp=True)
    assert result.report()["exact_value"] == {"polynomial": [1, -1], "lower": "1", "upper": "1"}
    assert "field" not in document_of(problem, result.certificate)


def test_a_value_that_is_not_algebraic_keeps_its_bounds(facered):
    api.write(api.from_cones([[0, 1, 0], [0, 0, 1]], [1, 1], [1, 0, 0], [api.Exponential()]), "e.cbf")
    done = facered("solve", "e.cbf", "--sharp", "--report", "report.json")
    with open("report.json") as file:
        report = json.load(file)
    assert (done.code, report["exact_value"]) == (3, None)
    assert Fraction(report["bounds"]["lower"]) < np.e < Fraction(report["bounds"]["upper"])
    assert "no exact value was found" in done.out


@pytest.fixture(scope="module")
def pentagon():
    problem = api.read(SAMPLES / "well_posed.dat-s")
    return problem, json.dumps(document_of(problem, api.solve(problem, sharp=True).certificate))


def changed_coefficient(document):
    (chain,) = document["steps"][0]["sides"].values()
    entry = next(row for row in chain["bounds"]["dual"]["x"] if isinstance(row[-1], list))
    entry[-1][1] = str(Fraction(entry[-1][1]) + Fraction(1, 10**30))


def other_root(document):
    a, b, _ = document["field"]["polynomial"]
    ends = (Fraction(-b, a) - Fraction(document["field"][end]) for end in ("upper", "lower"))
    document["field"] |= dict(zip(("lower", "upper"), map(str, ends), strict=True))


def reducible(document):
    document["field"]["polynomial"] = np.convolve(document["field"]["polynomial"], [1, -100]).tolist()


def both_roots(document):
    document["field"] |= {"lower": "-1000", "upper": "1000"}


@pytest.mark.parametrize(
    ("forge", "cause"),
    [(changed_coefficient, "bounds"), (other_root, "bounds"), (reducible, "reducible"), (both_roots, "2 roots")],
)
def test_a_forged_certificate_is_refused(pentagon, forge, cause):
    problem, document = pentagon[0], json.loads(pentagon[1])
    assert str(verified(problem, document)[0].bounds.exact) == "sqrt(5)"
    forge(document)
    with pytest.raises(api.Rejected, match=cause):
        verified(problem, document)


def test_coefficients_without_a_field_are_bad_input(pentagon):
    document = json.loads(pentagon[1])
    del document["field"]
    with pytest.raises(api.InputError):
        verified(pentagon[0], document)


@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize(("output", "digits"), [("out.cbf", 50), ("out.dat-s", None), ("out.mat", None)])
def test_a_reduced_file_on_an_irrational_face_says_that_it_is_rounded(facered, side, output, digits):
    matrix = irreducible_matrix(3, 2)[0]
    api.write(pinned_eigenvector(matrix, side), "in.mat")
    asked = ["--own-side", side, "--report", "report.json", *(["--digits", digits] if digits else [])]
    assert facered("reduce", "in.mat", "-o", output, *asked).code == 0
    with open("report.json") as file:
        report = json.load(file)
    assert report["grade"] == "numerical"
    assert 0 < report["backward_error"] < (1e-45 if digits else 1e-12)
    assert facered("verify", "in.mat", "out.cert.json", "--exact").code == 0
    assert "nearby" in facered("verify", "in.mat", "out.cert.json", "--reduced", output).out
    assert facered("verify", "in.mat", "out.cert.json", "--reduced", output, "--exact").code == 1
    problem, reduced = api.read("in.mat", own_side=side), api.read(output)
    recovery = api.recover(problem, api.read_faces(problem, "out.faces.json"), api.solve(reduced).solution)
    value = np.linalg.eigvalsh(matrix)[-1] - (side != "lmi") * matrix[0, 0]
    assert recovery.residuals[side].objective == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize(
    "command",
    ["explain", "info", "extended-dual -o dual.cbf", "solve --digits 30 -o x.json", "solve --max-rank --report r.json"],
)
def test_the_other_commands_take_an_irrational_face(facered, command):
    api.write(pinned_eigenvector(irreducible_matrix(3, 2)[0], "lmi"), "in.dat-s")
    name, *rest = command.split()
    assert facered(name, "in.dat-s", *rest).code == 0


def test_two_sides_with_different_fields_share_one_certificate():
    parts = [pinned_eigenvector(np.array([[0, 1], [1, k]]), side) for k, side in ((1, "lmi"), (2, "equality"))]

    def rows(problem):
        found = np.zeros((problem.m + 1, square_starts(problem.layout)[-1]))
        row, position, value = to_squares(problem.layout, problem.data)
        found[row, position] = value
        return found

    a, c = block_diag(*(rows(p)[:-1] for p in parts)), np.concatenate([rows(p)[-1] for p in parts])
    problem = api.from_cones(a, np.concatenate([p.b for p in parts]), c, [k for p in parts for k in p.layout.cones])
    document = document_of(problem, api.certify(problem).certificate)
    assert len(document["field"]["polynomial"]) == 5
    assert [(v.grade, v.claim) for v in verified(problem, document)] == [("exact", "minimal")] * 2

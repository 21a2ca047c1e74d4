"""A certificate or faces file opens with the reading that it was made for."""

from fractions import Fraction

import pytest
from spellings import fractions
from support import ROOT

from facered_cli import api
from facered_cli.formats.solutions import read_solution

VERSION_2, VERSION_3 = (ROOT / "tests" / "released" / version for version in "23")
LONG = Fraction("1.732050807568877293527446341505872366942805")


@pytest.mark.parametrize(("folder", "value"), [(VERSION_2, Fraction(float(LONG))), (VERSION_3, LONG)])
def test_bounds_are_for_the_numbers_of_their_version(folder, value):
    (verdict,) = api.verify(api.read(folder / "long.cbf"), folder / "long.bounds.json", exact=True)
    assert verdict.bounds.lower <= value + Fraction(1, 3) <= verdict.bounds.upper
    assert verdict.bounds.width < Fraction(1, 10**30)


def test_those_of_version_2_fail_for_the_numbers_as_written():
    with pytest.raises(api.Rejected):
        api.verify(api.read(VERSION_2 / "long.cbf", numbers="written"), VERSION_2 / "long.bounds.json")


@pytest.mark.parametrize(
    ("folder", "name", "grade"),
    [
        (VERSION_2, "long", "exact"),
        (VERSION_3, "long", "exact"),
        (VERSION_3, "mixed", "exact"),
        (VERSION_3, "packed", "numerical"),
    ],
)
def test_reduced_files_verify(folder, name, grade):
    problem, reduced = (api.read(folder / f"{name}.{kind}") for kind in ("cbf", "reduced.dat-s"))
    faces = api.read_faces(problem, folder / f"{name}.faces.json")
    verdicts = api.verify(problem, folder / f"{name}.cert.json", reduced=reduced, faces=faces)
    assert {verdict.grade for verdict in verdicts} == {grade}


def test_faces_of_version_3_keep_the_digits_of_a_solution():
    problem = api.read(VERSION_3 / "long.cbf")
    faces = api.read_faces(problem, VERSION_3 / "long.faces.json")
    solution, _ = read_solution(VERSION_3 / "long.sol", faces.output_layout, faces.output_constraints, api.Limits())
    x = api.recover(problem, faces, solution).solution.x
    assert abs(fractions(problem.data.inner(x, problem.m + 1))[-1] - LONG) < Fraction(1, 10**38)


def test_files_over_a_number_field():
    problem, reduced = (api.read(VERSION_3 / f"golden.{kind}") for kind in ("cbf", "reduced.dat-s"))
    (verdict,) = api.verify(problem, VERSION_3 / "golden.bounds.json", exact=True)
    assert str(verdict.bounds.exact) == "(1 + sqrt(5))/2"
    faces = api.read_faces(problem, VERSION_3 / "golden.faces.json")
    assert api.verify(problem, VERSION_3 / "golden.cert.json", reduced=reduced, faces=faces)[0].rank_after == 2


def test_bounds_with_an_exact_root_of_two():
    (verdict,) = api.verify(api.read(VERSION_3 / "packed.cbf"), VERSION_3 / "packed.bounds.json", exact=True)
    assert verdict.bounds.exact is not None

"""reduce and recover around a solver that works to many digits."""

import json
from decimal import Context
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from spellings import cut, fractions

from facered_cli import api
from facered_cli.formats.solutions import read_solution

A, B, C, D = (str(Context(60).sqrt(n)) for n in (2, 3, 5, 7))
# min C X11 + u + D subject to X00 + 2 X01 + X11 = 0, A X22 + 3 u = 1, B u - X02 = 0 and X11 + X22 / 64 = 3, X PSD.
PROBLEM = f"""VER
1
OBJSENSE
MIN
PSDVAR
1
3
VAR
1 1
F 1
CON
4 1
L= 4
OBJFCOORD
1
0 1 1 {C}
OBJACOORD
1
0 1
OBJBCOORD
{D}
FCOORD
7
0 0 0 0 1
0 0 1 0 1
0 0 1 1 1
1 0 2 2 {A}
2 0 2 0 -0.5
3 0 1 1 1
3 0 2 2 1/64
ACOORD
2
1 0 3
2 0 {B}
BCOORD
2
1 -1
3 -3
"""


def bounds(path):
    found = api.solve(api.read(path), prove=True, digits=55).bounds
    assert found.width < Fraction(1, 10**54)
    return found


@pytest.fixture
def reduced(facered):
    Path("in.cbf").write_text(PROBLEM)
    assert facered("reduce", "in.cbf", "-o", "out.dat-s", "--report", "report.json").code == 0
    return json.loads(Path("report.json").read_text())


def test_the_reduced_file_has_the_value_to_all_digits(facered, reduced):
    assert (reduced["grade"], reduced["sides"]["equality"]["steps"]) == ("exact", 1)
    assert abs(bounds("in.cbf").lower - reduced["objective_sign"] * bounds("out.dat-s").lower) < Fraction(1, 10**53)
    assert facered("convert", "in.cbf", "-o", "same.dat-s").code == 0
    assert abs(bounds("in.cbf").lower + bounds("same.dat-s").lower) < Fraction(1, 10**53)


def test_verify_sees_a_change_in_the_last_digit(facered, reduced):
    check = ("verify", "in.cbf", "out.cert.json", "--reduced", "out.dat-s", "--exact")
    assert "with 6" in facered(*check).out
    text = Path("out.dat-s").read_text()
    longest = max((word for word in text.split() if "e" not in word), key=len)
    Path("out.dat-s").write_text(text.replace(longest, longest[:-1] + str(int(longest[-1]) % 9 + 1), 1))
    assert (facered(*check).code, "differs" in facered(*check).out) == (1, True)


@pytest.mark.parametrize("extension", ["sol", "json"])
def test_recover_keeps_the_digits_of_a_solution(facered, reduced, extension):
    facered("solve", "out.dat-s", "--digits", 50, "--side", "equality", "-o", f"out.{extension}")
    assert facered("recover", "in.cbf", "out.faces.json", f"out.{extension}", "-o", f"in.{extension}").code == 0
    problem = api.read("in.cbf")
    x = read_solution(f"in.{extension}", problem.layout, problem.m, api.Limits())[0].x
    *products, objective = fractions(problem.data.inner(x, problem.m + 1))
    assert max(abs(np.array(products) - fractions(problem.b))) < Fraction(1, 10**50)
    assert abs(objective + Fraction(D) - bounds("in.cbf").lower) < Fraction(1, 10**48)


def test_and_those_of_y_from_sdpas_output(facered):
    """x1 + 3 x2 = 1 is a pair of inequalities, so the reduced problem has one variable."""
    entries = "0 1 1 1 1\n0 1 2 2 -1\n1 1 1 1 1\n1 1 2 2 -1\n1 1 3 3 1\n2 1 1 1 3\n2 1 2 2 -3\n2 1 4 4 1\n"
    Path("in.dat-s").write_text(f"2\n1\n-4\n1 1\n{entries}")
    facered("reduce", "in.dat-s", "-o", "out.dat-s", "--digits", 50)
    faces = api.read_faces(api.read("in.dat-s"), "out.faces.json")
    y = api.solve(api.read("out.dat-s"), digits=45).precise.solution.y
    numbers = ",".join(cut(-value + Fraction(1, 10**47 + 3), 50) for value in fractions(y))
    Path("out.out").write_text(f"phase.value = pdOPT\nxVec = \n{{{numbers}}}\n")
    assert facered("recover", "in.dat-s", "out.faces.json", "out.out", "-o", "in.out").code == 0
    first, second = map(Fraction, Path("in.out").read_text().split("{")[1].partition("}")[0].split(","))
    assert faces.output_constraints < 3
    assert max(abs(first + 3 * second - 1), abs(second - Fraction(1, 3))) < Fraction(1, 10**43)


def test_an_output_in_doubles_says_so(facered):
    Path("in.cbf").write_text(PROBLEM)
    for command in ("convert", "reduce"):
        assert "rounded to doubles" in facered(command, "in.cbf", "-o", "out.mat").err
    assert facered("verify", "in.cbf", "out.cert.json", "--reduced", "out.mat").code == 0

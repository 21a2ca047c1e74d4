"""Geometric means and packed matrices."""

import math

import numpy as np
import pytest
from formats.support import content, listed, objective, optimum, parse, quick, solve
from hypothesis import given
from hypothesis import strategies as st

from facered_cli.formats.numerals import Numerals
from facered_cli.model.cones import DualPower, Nonnegative, Power, Psd
from facered_cli.runtime.errors import InputError

ROOT = math.sqrt(2)
REAL = np.array([[2.0, 1, -3], [1, 0, 0.5], [-3, 0.5, 4]])
COMPLEX = REAL + 1j * np.array([[0, 2, -1], [-2, 0, 0.25], [1, -0.25, 0]])
CASES = [("SVECPSD", "CBF", REAL), ("SVECPSD", "QICS", REAL), ("HVECPSD", "CBF", COMPLEX), ("HVECPSD", "QICS", COMPLEX)]
each_packing = pytest.mark.parametrize(("cone", "convention", "matrix"), CASES, ids=[f"{c}-{w}" for c, w, _ in CASES])


def packed(matrix, cone, convention):
    n, lower = len(matrix), (cone, convention) == ("SVECPSD", "CBF")
    values = []
    for j in range(n):
        for i in range(j, n) if lower else range(j + 1):
            parts = [matrix[i, j].real, matrix[i, j].imag][: 1 + (cone == "HVECPSD")]
            values += [matrix[i, i].real] if i == j else [ROOT * part for part in parts]
    return np.array(values)


def cbf(variables, constraints, c, a, b, convention=None):
    """min c'x subject to ax + b in the cones, written with the convention's sign."""
    lines = ["VER", 4, "OBJSENSE", "MIN"]
    for keyword, cones in (("VAR", variables), ("CON", constraints)):
        lines += [keyword, f"{sum(size for _, size in cones)} {len(cones)}", *(f"{name} {n}" for name, n in cones)]
    for keyword, table in (("OBJACOORD", c), ("ACOORD", a), ("BCOORD", np.multiply(b, 1 - 2 * (convention == "QICS")))):
        table = np.array(table, float)
        lines += [keyword, np.count_nonzero(table)]
        lines += [" ".join(map(str, [*at, table[tuple(at)]])) for at in np.argwhere(table)]
    return "\n".join(map(str, [*lines, f"# convention: {convention}\n" if convention else ""])).encode()


def solved(text, side):
    problem = parse(text)
    assert problem.side == side
    solution = solve(problem)[1]
    return objective(problem, solution), problem.source.variables(solution)["x"]


@each_packing
@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_a_packed_variable_gives_the_least_eigenvector(cone, convention, matrix, side):
    # min <matrix, X> + t subject to trace X = 1 and t >= 2. Constraints that hold nothing decide the form.
    cost, trace = packed(matrix, cone, convention), packed(np.eye(3), cone, convention)
    n, idle = len(cost), 12 if side == "lmi" else 1
    a = np.vstack([[0, *trace], np.eye(1, n + 1), np.zeros((idle, n + 1))])
    cones = [("L=", 1), ("L+", 1), ("F", idle)]
    value, x = solved(cbf([("F", 1), (cone, n)], cones, [1, *cost], a, [-1, -2] + [0] * idle, convention), side)
    values, vectors = np.linalg.eigh(matrix)
    assert value == pytest.approx(values[0] + 2)
    assert x == pytest.approx([2, *packed(np.outer(vectors[:, 0], vectors[:, 0].conj()), cone, convention)], abs=1e-3)


@each_packing
@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_a_packed_constraint_gives_the_largest_eigenvalue(cone, convention, matrix, side):
    # min t subject to u = 3 and tI - matrix PSD. Variables that are 0 decide the form.
    constant, identity = packed(matrix, cone, convention), packed(np.eye(3), cone, convention)
    idle = 12 if side == "equality" else 1
    a = np.zeros((1 + len(constant), 2 + idle))
    a[0, 1], a[1:, 0] = 1, identity
    cones = [("L=", 1), (cone, len(constant))]
    value, x = solved(cbf([("F", 2), ("L=", idle)], cones, np.eye(2 + idle)[0], a, [-3, *-constant], convention), side)
    assert value == pytest.approx(np.linalg.eigvalsh(matrix)[-1])
    assert x[:2] == pytest.approx([value, 3])


@each_packing
def test_packed_variables_under_packed_constraints_stay_rational(cone, convention, matrix):
    # min trace X subject to X PSD and X - matrix PSD: the positive part.
    constant, n = packed(matrix, cone, convention), len(packed(matrix, cone, convention))
    text = cbf([(cone, n)], [(cone, n)], packed(np.eye(3), cone, convention), np.eye(n), -constant, convention)
    problem, (value, x) = parse(text), solved(text, "equality")
    values, vectors = np.linalg.eigh(matrix)
    assert value == pytest.approx(values.clip(0).sum())
    assert x == pytest.approx(packed(vectors * values.clip(0) @ vectors.conj().T, cone, convention), abs=1e-3)
    assert set(np.abs(problem.data.value)) == {0.5, 1} and set(np.abs(problem.b)) <= {0, 0.25, 0.5, 1, 2, 3, 4}


def test_a_packed_variable_may_stand_before_a_psd_variable():
    text = cbf([("SVECPSD", 3)], [("L=", 1)], [1, 0, 3], [[1, 0, 1]], [-1], "CBF")
    text += b"PSDVAR\n1\n2\nFCOORD\n2\n0 0 0 0 1\n0 0 1 1 1\nOBJFCOORD\n1\n0 1 0 2\n"
    problem = parse(text)
    variables = problem.source.variables(solve(problem)[1])
    assert variables["x"] == pytest.approx([0, 0, 0], abs=1e-6)
    assert variables["X"][0] == pytest.approx(np.array([[0.5, -0.5], [-0.5, 0.5]]), abs=1e-6)


@quick(200)
@given(st.integers(-9999, 9999), st.sampled_from([1, 3, 7, 10, 457, 1000, 10**9]))
def test_a_simple_number_survives_the_root_of_two(p, q):
    simple = p / q
    given = np.array([simple * ROOT, 2 * simple * math.sqrt(0.5), 2 * simple / ROOT])
    assert Numerals().over_root_two(given).tolist() == [simple] * 3


def test_other_numbers_are_only_divided():
    assert Numerals().over_root_two(np.array([1, math.pi, 1.41421356])).tolist() == [
        1 / ROOT,
        math.pi / ROOT,
        1.41421356 / ROOT,
    ]


def eigenvalue_file(convention):
    cost, trace = packed(REAL, "SVECPSD", convention), packed(np.eye(3), "SVECPSD", convention)
    return cbf([("SVECPSD", 6)], [("L=", 1)], cost, [trace], [-1], convention)


def test_a_file_of_qics_is_told_by_its_shape():
    problem = parse(eigenvalue_file("QICS").replace(b"# convention: QICS", b""))
    assert content(problem) == content(parse(eigenvalue_file("CBF")))
    assert problem.layout.cones == (Psd(3),) and (1, 0, 2, -3) in listed(problem.data)
    assert "as QICS means it" in problem.source.notes[0]


def test_a_file_that_qics_cannot_have_written_is_read_as_cbf():
    problem = parse(eigenvalue_file("CBF").replace(b"# convention: CBF", b"PSDVAR\n1\n1"))
    assert optimum(problem) == pytest.approx(np.linalg.eigvalsh(REAL)[0])
    assert "as CBF means it" in problem.source.notes[0]


def test_a_file_that_could_be_either_is_refused():
    with pytest.raises(InputError, match="convention: QICS") as caught:
        parse(eigenvalue_file("CBF").replace(b"# convention: CBF", b"").replace(b" -1.0", b" -1"))
    assert caught.value.line == 7


def test_without_packed_cones_only_a_declaration_changes_the_sign():
    text = cbf([("L+", 2)], [("L=", 1)], [1, 2], [[1, 1]], [-1])
    problem = parse(text)
    assert (problem.layout.cones, problem.b.tolist()) == ((Nonnegative(2),), [1])
    assert "if it is from QICS" in problem.source.notes[0]
    assert parse(text + b"# convention: QICS\n").b.tolist() == [-1]


@pytest.mark.parametrize(("name", "kind", "value"), [("GMEANABS", Power, -6), ("GMEANABS*", DualPower, -12)])
def test_geometric_means(name, kind, value):
    assert optimum(parse(cbf([("F", 1)], [(name, 3)], [-1], [[0], [0], [1]], [4, 9, 0]))) == pytest.approx(value)
    problem = parse(cbf([(name, 5)], [("L=", 1)], [1] * 5, [[1] * 5], [-1]))
    assert problem.layout.cones == (kind(5, (1.0,) * 4),)


@pytest.mark.parametrize(
    ("name", "size", "cause"),
    [
        ("SVECPSD", 4, r"size n\(n\+1\)/2"),
        ("HVECPSD", 3, r"size n\^2"),
        ("GMEANABS", 1, "size 2 or more"),
        ("HVECQRE", 9, "'HVECQRE' is one of QICS's entropy cones"),
        ("@0:SVECQCE", 4, "'@0:SVECQCE' is one of QICS's entropy cones"),
    ],
)
def test_a_bad_cone_is_refused_by_name(name, size, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse(cbf([(name, size)], [("L=", 1)], [1] * size, [[1] * size], [0]))
    assert caught.value.line == 7


def test_the_parameters_of_entropy_cones_are_refused_by_name():
    with pytest.raises(InputError, match="QCECONES describes QICS's quantum entropy cones"):
        parse(b"VER\n4\nOBJSENSE\nMIN\nQCECONES\n1 2\n2\n2 2\n0\n")

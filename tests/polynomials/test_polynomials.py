import json
import pickle
import random
from dataclasses import replace
from fractions import Fraction
from itertools import combinations_with_replacement
from pathlib import Path

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import csdp_value, needs

from facered_cli import api, polynomials
from facered_cli.polynomials import answer, identity, minimisers
from facered_cli.polynomials.system import terms

SYSTEM = "2*y*z - y = 0\n2*y^2 + y = 0\nx*y = 0\n4*x^2*z + 4*z^3 + y = 0"
GOLDSTEIN_PRICE = (
    "(1 + (x+y+1)^2 * (19 - 14*x + 3*x^2 - 14*y + 6*x*y + 3*y^2))"
    " * (30 + (2*x-3*y)^2 * (18 - 32*x + 12*x^2 + 48*y - 36*x*y + 27*y^2))"
)
CAMEL = "4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4"
MOTZKIN = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"


def expression(text):
    return sympy.sympify(text, rational=True)


def require_identity(text, left, inequalities=(), equations=(), root=None):
    """SymPy expands it, and finds each term a positive multiple of a square times a constraint."""
    first, *lines = [line for line in text.splitlines() if not line.startswith("#")]
    at = {} if root is None else {"a": root}
    assert sympy.expand(expression(first).subs(at) - left) == 0
    products = [expression(line[4:]).subs(at) for line in lines]
    assert sympy.expand(sum(products) - left) == 0
    for product in products:
        if not any(sympy.cancel(product / expression(h)).is_polynomial() for h in equations):
            quotients = [sympy.cancel(product / expression(g)) for g in ("1", *inequalities)]
            forms = [sympy.sqf_list(q, *sympy.symbols("x y z"), extension=True) for q in quotients if q.is_polynomial()]
            assert any(weight > 0 and all(k % 2 == 0 for _, k in factors) for weight, factors in forms)


def test_the_real_radical_of_the_manual():
    found = polynomials.solve(SYSTEM)
    six = ["z^2 + y/2", "y*z - y/2", "x*z", "y^2 + y/2", "x*y", "y + z"]
    assert list(map(expression, found.radical)) == list(map(expression, six))
    assert (found.status, found.shortfall) == ("radical", None)


@pytest.mark.parametrize(
    ("text", "radical"),
    [("x^3 = 2", ["x^3 - 2"]), ("x^2 + y^2 = 0", ["y", "x"]), ("x^2 + y^2 <= 1", []), ("x >= 1\nx^2 <= 1", ["x - 1"])],
)
def test_other_radicals(text, radical):
    assert polynomials.solve(text).radical == radical


def test_goldstein_and_price():
    found = polynomials.solve(f"minimize {GOLDSTEIN_PRICE}", sharp=True, identity="text")
    assert (found.status, found.bound, found.minimisers) == ("optimal", 3, [(0, -1)])
    require_identity(found.identity, expression(GOLDSTEIN_PRICE) - 3)
    assert pickle.loads(pickle.dumps(found)) == found


def test_both_minimisers_of_the_camel():
    found = polynomials.solve(f"minimize {CAMEL}", identity="text")
    assert -1.03162846 < found.bound <= -1.0316284534898
    assert [float(x) for point in found.minimisers for x in point] == pytest.approx(
        [-0.089842, 0.712656, 0.089842, -0.712656], abs=1e-6
    )
    require_identity(found.identity, expression(CAMEL) - sympy.Rational(found.bound))


def test_motzkin_has_a_bound_only_on_a_ball():
    found = polynomials.solve(f"minimize {MOTZKIN}\nx^2 + y^2 <= 4", sharp=True, identity="text")
    assert (found.bound, found.minimisers) == (0, [(-1, -1), (-1, 1), (1, -1), (1, 1)])
    require_identity(found.identity, expression(MOTZKIN), ["4 - x^2 - y^2"])
    free = polynomials.solve(f"minimize {MOTZKIN}")
    assert (free.status, free.bound) == ("unknown", None)


@pytest.mark.parametrize("objective", ["", "minimize x^3\n", "maximize x*y\n"])
def test_no_real_solution(objective):
    found = polynomials.solve(f"{objective}x^2 + y^2 + 1 = 0", identity="text")
    assert found.status == "infeasible"
    require_identity(found.identity, -1, equations=["x^2 + y^2 + 1"])


def test_an_irrational_maximum():
    found = polynomials.solve("maximize x + y\nx^2 + y^2 <= 1", sharp=True, identity="text")
    assert str(found.exact_value) == "sqrt(2)" and 2 < found.bound**2 < 2 + Fraction(1, 10**20)
    require_identity(found.identity, expression("sqrt(2) - x - y"), ["1 - x^2 - y^2"], root=sympy.sqrt(2))


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("minimize 1e-9 * (x^2 - 1)^2", [-1, 1]),
        ("minimize 1e9 + (x^2 - 1)^2", [-1, 1]),
        ("minimize (x - 2e-6)^2 * (x + 1e-6)^2", [-1e-6, 2e-6]),
        ("minimize (x - 3e5)^2 * (x + 1e5)^2", [-1e5, 3e5]),
        ("minimize (x - 1000)^2 * (x - 1001)^2", [1000, 1001]),
        ("maximize x\nx^2 = 4\n2*x^2 = 8\n0 = 0", [2]),
    ],
)
def test_units_and_constants_give_no_false_minimiser(text, points):
    found = polynomials.solve(text)
    assert found.minimisers
    for (x,) in found.minimisers:
        assert any(x == pytest.approx(point, rel=1e-6) for point in points)


def test_a_circle_of_minimisers_is_not_flat(facered):
    Path("p.txt").write_text("minimize (x^2 + y^2 - 1)^2")
    done = facered("polynomials", "p.txt")
    assert done.code == 0 and "may not be tight" in done.out and "--order 3" in done.out


def quartic_on_a_sphere(count, seed):
    names, rng = [f"x{k}" for k in range(count)], random.Random(seed)
    monomials = ("*".join(choice) for choice in combinations_with_replacement(names, 4))
    objective = " + ".join(f"{rng.randint(-9, 9)}*{monomial}" for monomial in monomials)
    return f"minimize {objective}\n{' + '.join(f'{name}^2' for name in names)} = 1"


def test_a_quartic_in_12_variables_on_a_sphere():
    text = quartic_on_a_sphere(12, 0)
    found, objective = polynomials.solve(text), terms(polynomials.parse(text).objective)
    assert found.status == "optimal" and len(found.minimisers) == 2
    point = found.minimisers[0]
    value = sum(int(c) * sympy.prod(map(pow, point, monomial)) for monomial, c in objective.items())
    assert float(value) == pytest.approx(float(found.bound), rel=1e-7)


@given(st.lists(st.tuples(st.fractions(-9, 9, max_denominator=20), st.integers(0, 3), st.integers(0, 3)), min_size=1))
def test_text_is_read_as_sympy_reads_it(parts):
    text = " - ".join(f"{c} * (x - 0.1)^{i} * -y**{j}" for c, i, j in parts)
    found = terms(polynomials.parse(f"minimize {text}").objective)
    expected = sympy.Poly(expression(text), *sympy.symbols("x y")).as_dict()
    assert {monomial: str(c) for monomial, c in found.items()} == {m: str(c) for m, c in expected.items()}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# first\nminimize 2x", "line 2: column 11: expected an operator"),
        ("x < 1", "line 1: column 3: expected <=, >= or ="),
        ("x^-1 = 1", "column 3: expected a whole exponent"),
        ("1/x = 1", "column 3: a divisor"),
        ("x/0 = 1", "column 3: a divisor"),
        ("x\u00b2 = 1", "column 2"),
        ("x = 1,5", "column 6: expected the end of the line"),
        ("minimize (x", "column 12: expected ')'"),
        ("minimize x\nmaximize x", "line 2: column 1: there is an objective already"),
        ("minimize __import__('os')", "column 10"),
        ("(" * 5000 + "x", "nested too deeply"),
        ("x = ((9^999)^999)^999", "the length of a number"),
        ("x = 1e999", "range of doubles"),
        ("(a+b+c+d+e+f+g+h)^900 = 1", "the size of a product"),
        ("minimize a^40+b+c+d+e+f+g+h", "the number of entries of the relaxation of order 20"),
        ("", "no variable"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_text_gets_one_message(facered, text, message):
    Path("p.txt").write_text(text, "utf-8")
    done = facered("polynomials", "p.txt", "-o", "out.cbf")
    assert done.code == 2 and "p.txt" in done.err and message in done.err and not Path("out.cbf").exists()


def test_the_command_reads_windows_text_and_writes_latex_and_a_report(facered):
    Path("p.txt").write_bytes("maximise 1/2 - (x_1 \u2212 1)^2  # top\r\n\r\n0 \u2264 x_1 <= 3\r\n".encode("utf-16"))
    assert facered("polynomials", "p.txt", "--sharp", "--identity", "p.tex", "--report", "r.json").code == 0
    report = json.loads(Path("r.json").read_text())
    assert (report["status"], report["bound"], report["minimisers"]) == ("optimal", "1/2", [[1]])
    assert r"&= \left(x_{1} - 1\right)^{2}" in Path("p.tex").read_text()


@pytest.mark.parametrize("name", ["out.cbf", "out.mat", pytest.param("out.dat-s", marks=needs("csdp"))])
def test_the_written_relaxation_has_the_bound_and_its_names(facered, name):
    Path("p.txt").write_text("minimize x^4 - 2*x^2 + y + 7\nx^2 + y^2 <= 4\ny = 1\nx^4 <= 9")
    done = facered("polynomials", "p.txt", "-o", name)
    value = csdp_value(name) if name == "out.dat-s" else api.solve(api.read(name)).objective
    assert value == pytest.approx(-7 if "minus" in done.out else 7, abs=1e-5)
    assert "row y of S" in facered("explain", name, "--names", "out.names", "--side", "lmi").out


def test_a_fault_in_the_relaxation_is_caught():
    relaxation = polynomials.relax(polynomials.parse("minimize x^2 + x\nx >= 1"))
    data = relaxation.problem.data
    for change in ({"constant": 1.0}, {"data": data.with_values(data.value * (1 + (data.i == 2)))}):
        with pytest.raises(api.Rejected, match="not that of the polynomials"):
            polynomials.solve(replace(relaxation, problem=replace(relaxation.problem, **change)))


@pytest.mark.parametrize(("factor", "message"), [(2, "differ"), (-1, "negative")])
def test_a_fault_in_the_squares_is_caught(monkeypatch, factor, message):
    squares = identity._squares
    monkeypatch.setattr(identity, "_squares", lambda gram: [(factor * w, *rest) for w, *rest in squares(gram)])
    with pytest.raises(api.Rejected, match=message):
        polynomials.solve("minimize x^2 + x", identity="text")


def test_a_fault_in_the_minimisers_is_caught(monkeypatch):
    atoms = minimisers._atoms
    monkeypatch.setattr(minimisers, "_atoms", lambda *given: [0 * found for found in atoms(*given)])
    assert answer.solve("minimize (x^2 - 1)^2").status == "bounded"

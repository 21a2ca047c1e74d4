"""Answers and proofs for numbers that no double holds."""

import json
import math
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from formats.support import parse
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import MIXED_CONES, planted
from spellings import cut, meant, moderate
from support import INFEASIBLE, document_of, verified

from facered_cli import api

PACKED = (
    "# convention: CBF\nVER\n4\nOBJSENSE\nMIN\nVAR\n3 1\nSVECPSD 3\nCON\n3 1\nL= 3\nOBJACOORD\n1\n2 1\n"
    "ACOORD\n3\n0 0 1\n1 1 1\n2 2 1\nBCOORD\n3\n0 -3\n1 -{}\n2 -{}\n"
)


def between(low, high):
    """min x subject to low <= x <= high."""
    return f"1\n1\n-2\n1\n0 1 1 1 {low}\n0 1 2 2 -{high}\n1 1 1 1 1\n1 1 2 2 -1\n"


@settings(max_examples=20)
@given(st.lists(moderate, min_size=6, max_size=6), st.sampled_from(["sdpa", "cbf"]), st.sampled_from([None, "literal"]))
def test_the_proved_bounds_hold_the_value_in_fractions(texts, format, numbers):
    """min c x + d z subject to [a x, q; q, p] PSD and z >= r, which is c q^2 / (a p) + d r."""
    c, d, a, q, p, r = texts
    text = {
        "sdpa": f"2\n2\n2 -1\n{c} {d}\n0 1 1 2 -{q}\n0 1 2 2 -{p}\n0 2 1 1 {r}\n1 1 1 1 {a}\n2 2 1 1 1\n",
        "cbf": f"VER\n1\nOBJSENSE\nMIN\nVAR\n2 1\nF 2\nCON\n1 1\nL+ 1\nPSDCON\n1\n2\nOBJACOORD\n2\n0 {c}\n1 {d}\n"
        f"OBJBCOORD\n{p}\nACOORD\n1\n0 1 1\nBCOORD\n1\n0 -{r}\n"
        f"HCOORD\n1\n0 0 0 0 {a}\nDCOORD\n2\n0 1 0 {q}\n0 1 1 {p}\n",
    }[format]
    problem = parse(text.encode(), numbers=numbers)
    result = api.solve(problem, prove=True, digits=30)
    c, d, a, q, p, r = (meant(text, result.recovery.problem) for text in texts)
    value = c * q * q / (a * p) + d * r + p * (format == "cbf")
    (verdict,) = verified(parse(text.encode()), document_of(problem, result.certificate))
    assert verdict.grade == "exact"
    assert result.bounds.lower <= verdict.bounds.lower <= value <= verdict.bounds.upper <= result.bounds.upper
    assert result.bounds.width <= max(1, value) / 10**30


@pytest.mark.parametrize("zeros", [16, 17, 18, 30, 60])
def test_a_last_digit_can_make_a_problem_infeasible(facered, zeros):
    Path("in.dat-s").write_text(between("1." + "0" * zeros + "1", 1))
    result = facered("solve", "in.dat-s", "--prove", "--certificate", "proof.json", "--ray", "ray.json")
    assert (result.code, result.out) == (1, INFEASIBLE)
    ray = json.loads(Path("ray.json").read_text())["x"]
    assert [row[-1] for row in ray] == pytest.approx([10.0 ** (zeros + 1)] * 2)
    assert facered("verify", "in.dat-s", "proof.json", "--exact").code == 0


@pytest.mark.parametrize("digits", [13, 14, 16, 17, 25])
def test_decimals_that_add_up_leave_a_point(facered, digits):
    """x >= a, z >= b and x + z <= a + b."""
    a, b = (Fraction(cut(Fraction(v), digits)) for v in (math.pi / 10, math.e / 10))
    entries = f"0 1 1 1 {cut(a, 30)}\n0 1 2 2 {cut(b, 30)}\n0 1 3 3 -{cut(a + b, 30)}\n"
    Path("in.dat-s").write_text(f"2\n1\n-3\n1 0\n{entries}1 1 1 1 1\n1 1 3 3 -1\n2 1 2 2 1\n2 1 3 3 -1\n")
    assert facered("solve", "in.dat-s", "--prove", "--digits", 30, "--report", "report.json").code == 0
    bounds = json.loads(Path("report.json").read_text())["bounds"]
    assert Fraction(bounds["lower"]) <= a <= Fraction(bounds["upper"])


def test_the_answer_names_a_fraction_that_it_rests_on(facered):
    Path("in.dat-s").write_text(between("1/3", repr(1 / 3)))
    result = facered("solve", "in.dat-s", "-q", "--prove", "--certificate", "proof.json")
    assert "exactly 1/3" in result.out and "0.3333333333333333 as 1/3" in result.out
    assert json.loads(Path("proof.json").read_text())["read_as"] == [["0.3333333333333333", "1/3"]]
    assert "It reads 0.3333333333333333 as 1/3." in facered("verify", "in.dat-s", "proof.json").out
    assert facered("verify", "in.dat-s", "proof.json", "--numbers", "literal").code == 1
    assert facered("solve", "in.dat-s", "-q", "--prove", "--numbers", "literal").out == INFEASIBLE


@pytest.mark.parametrize("numbers", ["doubles", "written"])
def test_so_it_does_in_the_constant_and_in_a_dropped_row(facered, numbers):
    head = "VER\n1\nOBJSENSE\nMIN\nVAR\n3 1\nL+ 3\nCON\n2 1\nL= 2\nOBJACOORD\n1\n0 1\n"
    rows = "ACOORD\n4\n0 0 1\n0 1 1\n1 0 7\n1 1 7\nBCOORD\n2\n0 -{}\n1 -{}\n"
    Path("constant.cbf").write_text(f"{head}OBJBCOORD\n{1 / 7!r}\n" + rows.format(1, 7))
    Path("row.cbf").write_text(head + rows.format(repr(1 / 7), 1))
    assert "as 1/7" in facered("solve", "constant.cbf", "-q", "--prove", "--numbers", numbers).out
    assert "as 1/7" in facered("reduce", "row.cbf", "-o", "out.cbf", "--numbers", numbers).err


@pytest.mark.parametrize(("entry", "corner"), [(6, 6), (1, 3)])
def test_nothing_is_proved_of_a_file_that_was_divided_by_the_root_of_two_in_doubles(facered, entry, corner):
    """X11 = 3, sqrt(2) X12 = entry and X22 = corner, which may be singular."""
    Path("in.cbf").write_text(PACKED.format(entry, corner))
    result = facered(
        "solve", "in.cbf", "--numbers", "doubles", "--prove", "--certificate", "proof.json", "--report", "report.json"
    )
    report = json.loads(Path("report.json").read_text())
    assert (result.code, "sqrt(2)" in result.out, "in exact" in result.out + result.err) == (3, True, False)
    assert report["objective"] == pytest.approx(corner) and report["bounds"] == {"lower": None, "upper": None}
    assert facered("verify", "in.cbf", "proof.json").out.startswith("Verified for a nearby problem")
    assert facered("verify", "in.cbf", "proof.json", "--exact").code == 1


@pytest.mark.parametrize(
    ("entry", "corner", "answer"),
    [
        (6, 6, "exactly 6"),
        (1, 3, "exactly 3"),
        ("4.242640687119285", 3, "exactly 3"),
        ("4.242640687119286", 3, "nfeasible"),
    ],
)
def test_as_written_the_root_of_two_is_exact(facered, entry, corner, answer):
    """3 sqrt(2) lies between the last two."""
    Path("in.cbf").write_text(PACKED.format(entry, corner))
    assert answer in facered("solve", "in.cbf", "--sharp", "--certificate", "proof.json").out
    assert facered("verify", "in.cbf", "proof.json", "--exact").code == 0
    assert facered("reduce", "in.cbf", "--digits", 30, "-o", "out.cbf").code in (0, 1)
    assert facered("verify", "in.cbf", "out.cert.json", "--reduced", "out.cbf").code == 0
    assert facered("convert", "in.cbf", "--digits", 30, "-o", "out.dat-s").code == 0


def test_nor_is_it_certified_exactly_in_doubles(facered):
    Path("in.cbf").write_text(PACKED.format(1, 6))
    facered("certify", "in.cbf", "--certificate", "proof.json", "--report", "report.json")
    proof, report = (json.loads(Path(name).read_text()) for name in ("proof.json", "report.json"))
    for record in (proof["steps"][0], report):
        assert {side["grade"] for side in record["sides"].values()} == {"numerical"}
    assert facered("verify", "in.cbf", "proof.json").code == 0


@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_rounded_data_keep_their_numerical_answer(tmp_path, side):
    rng = np.random.default_rng(3)
    api.write(planted(rng, MIXED_CONES, 1, side).rotated(rng).problem(), tmp_path / "in.cbf")
    outcomes = []
    for numbers in ("doubles", "written", "literal"):
        problem = api.read(tmp_path / "in.cbf", numbers=numbers)
        result = api.certify(problem, api.Options(side=side))
        (verdict,) = verified(api.read(tmp_path / "in.cbf"), document_of(problem, result.certificate))
        outcomes.append((result.sides[side].status, verdict.grade, verdict.rank_after))
    assert outcomes == [outcomes[0]] * 3 and outcomes[0][:2] == ("weakly_feasible", "numerical")


def test_a_proof_from_arrays_halves_exactly_and_follows_a_change():
    problem = api.from_arrays([[1, 0, 0, 0], [0, 0, 0, 1]], [1, 1], [0, 0, 0.323456789011, 0], {"s": [2]})
    bounds = api.solve(problem, prove=True, digits=25).bounds
    assert bounds.lower <= Fraction("-0.323456789011") <= bounds.upper
    assert api.solve(replace(problem, b=4 * problem.b), prove=True).objective == pytest.approx(-4 * 0.323456789011)


@pytest.mark.parametrize("command", ["info", "explain", "certify", "extended-dual", "solve --max-rank", "solve"])
def test_every_command_takes_rationals(facered, command):
    """[x, q; q, 0] is never PSD, and [x + q, 0; 0, 0] is so only on a face."""
    Path("weak.dat-s").write_text("1\n1\n2\n2/7\n0 1 1 2 1.000000000000000000003\n1 1 1 1 1/3\n")
    Path("face.dat-s").write_text("1\n1\n2\n2/7\n0 1 1 1 -1.000000000000000000003\n1 1 1 1 1/3\n")
    codes = [facered(*command.split(), name).code for name in ("weak.dat-s", "face.dat-s")]
    assert codes == [int(command.startswith(("certify", "solve"))), 0]

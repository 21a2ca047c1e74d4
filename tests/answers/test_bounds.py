"""solve --prove and --digits."""

import copy
import json
import math
import re
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from planted import MIXED_CONES, planted
from support import SAMPLES, document_of, rngs, sides, verified

from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.cli.printing.numbers import bounds_sentence
from facered_cli.model.cones import Exponential, Lorentz, Nonnegative, Power, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from sample_problems import definitions
from sample_problems.definitions import conic, vector


def proved(problem, **choices):
    """With bounds that the certificate, through its file format, proves for the file's own numbers."""
    result = api.solve(problem, prove=True, **choices)
    (verdict,) = verified(problem, document_of(problem, result.certificate))
    assert verdict.grade == "exact"
    for said, shown, sign in (
        (result.bounds.lower, verdict.bounds.lower, -1),
        (result.bounds.upper, verdict.bounds.upper, 1),
    ):
        assert (said is None and shown is None) or sign * said >= sign * shown
    return result


def lovasz_theta(n, edges):
    rows = [{(0, k, k): 1 for k in range(n)}, *({(0, i, j): 1} for i, j in edges)]
    cost = {(0, i, j): -1 for j in range(n) for i in range(j + 1)}
    return replace(conic([Psd(n)], rows, [1] + [0] * len(edges), cost), sign=-1)


def cycle(n):
    return lovasz_theta(n, [(k, (k + 1) % n) for k in range(n)])


@given(rngs, st.sampled_from([[Psd(4), Nonnegative(2)], MIXED_CONES]), st.integers(0, 2), sides)
def test_each_planted_value_lies_inside_its_bounds(rng, cones, depth, side):
    """An objective that is constant on the feasible set, plus the least of x + 2y on the unit circle."""
    truth = planted(rng, cones, depth, side).mixed(rng)
    weights, n = rng.integers(-2, 3, len(truth.b)), truth.layout.lines
    disc = conic([Lorentz(3)], [vector(0, [1, 0, 0])], [1], vector(0, [0, 1, 2]))
    if side == "equality":
        flat, constant = replace(truth, c=np.tensordot(weights, truth.a, 1)), int(weights @ truth.b)
    else:
        flat, constant = replace(truth, b=0 * truth.b), 0
    first, m = flat.problem(), len(truth.b)
    data = Entries.joined(
        replace(first.data, row=first.data.row + (first.data.row == m)),
        Entries(disc.data.row + m, disc.data.i + n, disc.data.j + n, disc.data.value),
    )
    bounds = proved(Problem(Layout([*cones, Lorentz(3)]), data, np.append(first.b, 1), side)).bounds
    assert (constant - bounds.upper) ** 2 <= 5 <= (constant - bounds.lower) ** 2
    assert bounds.width <= 1e-8 * max(1, abs(bounds.upper))


@pytest.mark.parametrize("digits", [20, 50])
def test_the_theta_number_of_the_pentagon_to_many_digits(digits, facered):
    api.write(cycle(5), "in.cbf")
    arguments = ["--digits", digits, "-o", "solution.json", "--report", "report.json"]
    assert facered("solve", "in.cbf", *arguments).code == 0
    solution, report = (
        json.loads(Path(name).read_text(), parse_float=Fraction) for name in ("solution.json", "report.json")
    )
    assert "bounds" not in report
    for value in (solution["objective"], report["objective"], -solution["y"][0]):
        assert abs(value**2 - 5) < Fraction(5, 10**digits)
    assert abs(solution["x"][0][3] - Fraction(1, 5)) < Fraction(1, 10**digits)
    bounds = proved(cycle(5), digits=digits).bounds
    assert bounds.lower**2 < 5 < bounds.upper**2 < 5 + Fraction(20, 10**digits)


def test_a_simple_value_is_proved_exactly(facered):
    pairs = list(combinations(range(5), 2))
    petersen = [(i, j) for i, j in combinations(range(10), 2) if not set(pairs[i]) & set(pairs[j])]
    api.write(lovasz_theta(10, petersen), "in.cbf")
    result = facered("solve", "in.cbf", "--prove", "--certificate", "proof.json", "--report", "report.json")
    assert (result.code, "exactly 4." in result.out) == (0, True)
    assert json.loads(Path("report.json").read_text())["bounds"] == {"lower": "4", "upper": "4"}
    assert "exactly 4." in facered("verify", "in.cbf", "proof.json", "--exact").out


@pytest.mark.parametrize(("side", "value"), [("equality", 1), ("lmi", 0)])
def test_each_side_of_a_duality_gap_gets_its_own_value(side, value):
    bounds = proved(replace(definitions.duality_gap(), side=side)).bounds
    assert bounds.lower == bounds.upper == value


def test_an_unattained_value_is_enclosed():
    result = proved(definitions.unattained())
    assert (result.status, result.shortfall) == ("unattained", None)
    assert result.bounds.lower <= 0 <= result.bounds.upper


def test_the_constant_and_the_sense_of_the_objective_count():
    bounds = proved(replace(cycle(5), constant=0.1)).bounds
    assert (bounds.lower + Fraction(1, 10)) ** 2 < 5 < (bounds.upper + Fraction(1, 10)) ** 2


@pytest.mark.parametrize(("cone", "value"), [(Exponential(), math.e**2), (Power(3, (1, 2)), 8)])
def test_exponential_and_power_cones(cone, value):
    bounds = proved(conic([cone], [{(0, 1, 1): 1}, {(0, 2, 2): 1}], [1, 2], {(0, 0, 0): 1})).bounds
    assert bounds.lower <= value + 1e-14 and value - 1e-14 <= bounds.upper and bounds.width < 1e-7


def test_rounded_numbers_are_taken_as_they_stand():
    """X11 = e makes the value 0 for any e > 0, and 1 for e = 0."""
    rows = [{(0, 0, 0): 1}, {(0, 1, 1): 1, (0, 0, 2): 1}, {(0, 0, 0): 1, (1, 0, 0): 1}]
    problem = conic([Psd(3), Nonnegative(1)], rows, [2**-52, 1, 1], {(0, 1, 1): 1})
    result = proved(problem)
    assert (api.solve(problem).objective, result.backward_error) == (pytest.approx(1), 0)
    assert result.bounds.lower <= 0 <= result.bounds.upper < 1e-8


def test_where_the_faces_field_is_out_of_reach_one_end_is_given_with_the_reason(facered, monkeypatch):
    """max x with x^2 >= 2 and x^2 <= 2."""
    monkeypatch.setattr("facered_cli.search.rounding.algebraic.MOST_DEGREE", 1)
    slope, constant = {(0, 0, 0): -1, (0, 1, 1): -2, (1, 0, 1): -1}, {(0, 0, 1): 2, (1, 0, 0): 2, (1, 1, 1): 1}
    api.write(conic([Psd(2), Psd(2)], [slope], [1], constant, "lmi"), "in.cbf")
    result = facered("solve", "in.cbf", "--prove", "--report", "report.json")
    bounds = json.loads(Path("report.json").read_text())["bounds"]
    assert (result.code, bounds["lower"], "no lower bound: no face with an interior" in result.out) == (3, None, True)
    assert 2 < Fraction(bounds["upper"]) ** 2 < 2 + 1e-8


@pytest.mark.parametrize(("own", "words"), [("equality", "infeasible"), ("lmi", "So the lmi side is unbounded")])
def test_infeasible_and_unbounded_answers_have_certificates(facered, own, words):
    sample = SAMPLES / "motzkin.mat"
    assert facered("solve", sample, "--own-side", own, "--prove", "--certificate", "proof.json").code == 1
    result = facered("verify", sample, "proof.json", "--exact")
    assert (result.code, words in result.out) == (0, True)


@pytest.fixture(scope="module")
def proof():
    problem = replace(definitions.duality_gap(), b=np.array([0, 0.7]))
    return problem, document_of(problem, api.solve(problem, prove=True).certificate)


def tightened(key, shift):
    def change(chain):
        chain["bounds"][key] = str(Fraction(chain["bounds"][key]) + shift)

    return change


def with_entry(key, value):
    def change(chain):
        (rows,) = chain["bounds"][key].values()
        rows[-1][-1] = value

    return change


def without_steps(chain):
    chain["steps"] = []
    del chain["rank"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (tightened("lower", Fraction(1, 10**40)), "lower bound"),
        (tightened("upper", -Fraction(1, 10**40)), "upper bound"),
        (with_entry("point", "-1/1000000"), "bounds: point"),
        (with_entry("dual", "1000001/1000000"), "bounds: dual"),
        (without_steps, "bounds: dual"),
        (lambda chain: chain["bounds"].pop("dual"), "lower bound"),
    ],
)
def test_a_changed_certificate_is_refused(proof, change, complaint):
    problem, document = proof[0], copy.deepcopy(proof[1])
    assert verified(problem, document)[0].bounds.lower == Fraction(7, 10)
    change(document["steps"][0]["sides"]["equality"])
    with pytest.raises(api.Rejected, match=complaint):
        verified(problem, document)


def test_the_interval_is_printed_rounded_outwards():
    sentence = bounds_sentence(api.Bounds(Fraction(-2, 3), Fraction(-2, 3) + Fraction(1, 10**6)))
    low, high = (Fraction(Decimal(end)) for end in re.findall(r"-[\d.]+\d", sentence))
    assert Fraction(-2, 3) - Fraction(1, 10**7) < low < Fraction(-2, 3) < Fraction(-2, 3) + Fraction(1, 10**6) < high


@pytest.mark.parametrize("arguments", [["--digits", "0"], ["--prove", "--tol", "1e-5"], ["--prove", "--max-rank"]])
def test_options_that_contradict_each_other_are_refused(facered, arguments):
    assert facered("solve", SAMPLES / "well_posed.mat", *arguments).code == 2

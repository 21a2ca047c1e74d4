"""Equations of nothing but rounding error, and those that are as small and mean it."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import document_of, rngs, verified

from facered_cli import api
from facered_cli.accuracy.noise_rows import suspects
from facered_cli.model.cones import Free, Nonnegative
from facered_cli.solvers import clarabel

CANCELLED = 0.1 + 0.2 - 0.3
DROP = api.Options(noise_rows="drop")
SCALES = [10.0**k for k in range(-10, 11, 5)]


def with_row(row, right=0.0, scale=1.0, side="equality"):
    """min x0 with x0 + x1 = 1, x0 >= 1/2, x >= 0 and a third equation, all times the scale."""
    a, b = scale * np.array([[1, 0, -1], [1, 1, 0], [*row, 0]]), scale * np.array([0.5, 1, right])
    if side == "equality":
        return api.from_cones(a, b, [scale, 0, 0], [Nonnegative(3)])
    rows, cones = np.hstack([a.T, -scale * np.eye(3)]), [Free(3), Nonnegative(3)]
    return api.from_cones(rows, [-scale, 0, 0], [*b, 0, 0, 0], cones, side="lmi")


@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize("scale", SCALES)
def test_a_coefficient_that_may_have_cancelled_is_no_constraint_if_the_user_says_so(side, scale):
    problem = with_row([CANCELLED, 0], scale=scale, side=side)
    assert api.solve(problem).cause == "ambiguous"
    result = api.solve(problem, DROP)
    assert (result.status, abs(result.objective)) == ("optimal", pytest.approx(scale / 2))
    assert result.report()["noise_rows"] == {side: [3]}
    assert result.sides[side].grade == "numerical" and 0 < result.backward_error < 1e-15


@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize("scale", [1e-30, 1e-19, 1e-16, 1e-10, 1e10])
def test_a_small_equation_that_is_meant_stays(side, scale):
    row = scale * np.array([math.pi, math.e])
    result = api.solve(with_row(row, row @ [0.75, 0.25], side=side))
    assert (abs(result.objective), result.noise.dropped) == (pytest.approx(0.75), frozenset())


@pytest.mark.parametrize("scale", [1e-30, 1e-16, 3 * 1e-17, math.pi * 1e-16])
def test_so_does_one_of_short_numbers_in_other_units(scale):
    result = api.solve(with_row([scale, -3 * scale]))
    assert (result.objective, result.noise.dropped) == (pytest.approx(0.75), frozenset())


@given(rngs, st.sampled_from([2.0, 10.0, math.pi]))
def test_rows_of_integers_in_widely_different_units_all_stay(rng, base):
    a, b = rng.integers(-3, 4, (7, 9)), rng.integers(0, 2, 7)
    units = base ** np.rint(rng.permutation(np.linspace(-25, 25, 7)) / math.log(base))
    problem = api.from_cones(a * units[:, None], b * units, np.ones(9), [Nonnegative(9)])
    assert not [suspect for suspect in suspects(problem) if suspect.is_noise]


@pytest.mark.parametrize("row", [1e-20 * np.array([math.e, -math.pi]), [CANCELLED, -3 * CANCELLED]])
def test_readings_that_differ_give_both_values_and_the_option_for_each(facered, row):
    api.write(with_row(row), "in.cbf")
    done = facered("solve", "in.cbf", "--report", "report.json", "-o", "out.json")
    report = json.loads(Path("report.json").read_text())
    assert (done.code, report["status"], report["cause"], report["objective"]) == (3, "unknown", "ambiguous", None)
    assert (report["doubtful_rows"], Path("out.json").exists()) == ({"equality": [3]}, False)
    assert [found["objective"] for found in report["readings"]] == pytest.approx([0.5, row[1] / (row[1] - row[0])])
    assert "With --noise-rows drop the answer is 0.5." in done.out
    for found in report["readings"]:
        facered("solve", "in.cbf", *found["option"].split(), "--report", "chosen.json")
        assert json.loads(Path("chosen.json").read_text())["objective"] == pytest.approx(found["objective"])
    refused = facered("reduce", "in.cbf", "-o", "out.cbf")
    assert (refused.code, "--noise-rows keep" in refused.err, Path("out.cbf").exists()) == (2, True, False)


def test_readings_that_agree_give_a_point_that_meets_the_row():
    problem = api.from_cones([[1, 1, 1], [0, CANCELLED, -3 * CANCELLED]], [1, 0], [1, 0, 0], [Nonnegative(3)])
    result = api.solve(problem)
    assert (result.status, result.backward_error) == ("optimal", 0)
    assert result.solution.x.array(3) == pytest.approx([0, 0.75, 0.25], abs=1e-6)
    for found in (result, api.reduce(problem), api.certify(problem)):
        assert [finding.kind for finding in found.findings] == ["doubtful_rows"]


def test_certify_leaves_a_side_open_on_which_the_readings_differ():
    found = api.certify(with_row([CANCELLED, CANCELLED]))
    assert (found.sides["equality"].status, found.certificate.sides["equality"].steps) == ("unknown", [])
    assert [reading["status"].split(" (")[0] for reading in found.report()["readings"]] == [
        "strictly feasible",
        "infeasible",
    ]


def test_exact_and_prove_keep_every_row():
    problem = with_row([CANCELLED, 0])
    assert api.solve(problem, prove=True).status == "infeasible"
    assert api.certify(problem, api.Options(exact=True)).sides["equality"].infeasible
    with pytest.raises(api.InputError, match="keep every row"):
        api.solve(problem, api.Options(noise_rows="drop"), prove=True)


@pytest.mark.parametrize("side", ["equality", "lmi"])
def test_the_reduced_file_its_certificate_and_the_way_back_are_without_the_row(facered, side):
    api.write(with_row([CANCELLED, 0], side=side), "in.cbf")
    name = "constraint 3" if side == "equality" else "equation 3 of the lmi side"
    assert f"rounding error: {name}." in facered("reduce", "in.cbf", "-o", "out.cbf", "--noise-rows", "drop").err
    checked = facered("verify", "in.cbf", "out.cert.json", "--reduced", "out.cbf")
    assert (checked.code, "for a nearby problem" in checked.out, name in checked.out) == (0, True, True)
    assert facered("verify", "in.cbf", "out.cert.json", "--exact").code == 1
    problem = api.read("in.cbf")
    recovery = api.recover(problem, api.read_faces(problem, "out.faces.json"), clarabel.solve(api.read("out.cbf")))
    assert (recovery.optimal, abs(recovery.residuals[side].objective)) == (True, pytest.approx(0.5))


@pytest.mark.parametrize("number", [0, 2, 4])
def test_a_certificate_cannot_drop_any_other_row(number):
    problem = with_row([CANCELLED, 0])
    document = document_of(problem, api.certify(problem, DROP).certificate)
    assert {verdict.grade for verdict in verified(problem, document)} == {"numerical"}
    with pytest.raises(api.Rejected, match="more than rounding error"):
        verified(problem, document | {"noise_rows": {"equality": [3, number]}})

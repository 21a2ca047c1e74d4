"""An answer that is not about the file's own numbers says so."""

import json
from pathlib import Path

import pytest

from facered_cli import api
from facered_cli.model.cones import Nonnegative, Psd
from sample_problems import definitions
from sample_problems.definitions import conic


def with_a_gap_but_for_noise():
    """X11 = e makes the value 0 for any e > 0, and 1 for e = 0."""
    rows = [{(0, 0, 0): 1}, {(0, 1, 1): 1, (0, 0, 2): 1}, {(0, 0, 0): 1, (1, 0, 0): 1}]
    return conic([Psd(3), Nonnegative(1)], rows, [2**-52, 1, 1], {(0, 1, 1): 1})


def test_solve_says_that_the_files_own_value_may_be_far(facered):
    api.write(with_a_gap_but_for_noise(), "in.mat")
    result = facered("solve", "in.mat", "--report", "report.json", "-o", "solution.json")
    report, solution = (json.loads(Path(name).read_text()) for name in ("report.json", "solution.json"))
    assert (report["status"], report["objective"]) == ("optimal", pytest.approx(1))
    assert 1e-17 < report["backward_error"] == solution["backward_error"] < 1e-15
    assert "nearby problem" in result.out
    assert "may have an answer that is far" in result.out


def test_the_answer_for_the_files_own_numbers_has_no_such_words(facered):
    api.write(definitions.duality_gap(), "in.mat")
    assert "nearby" not in facered("solve", "in.mat", "--report", "report.json").out
    assert json.loads(Path("report.json").read_text())["backward_error"] == 0


@pytest.mark.parametrize(("entry", "said"), [(1 / 3, True), (0.25, False)])
def test_the_summary_says_where_a_number_was_read_as_a_fraction(facered, entry, said):
    square = {(0, 0, 0): entry, (0, 0, 1): 1, (0, 1, 1): 1 / entry}
    api.write(conic([Psd(2)], [square, {(0, 1, 1): 1}], [0, 1], {}), "in.mat")
    results = [
        facered("certify", "in.mat", "--certificate", "proof.json").out,
        facered("verify", "in.mat", "proof.json").out,
    ]
    results.append(facered("reduce", "in.mat", "-o", "out.mat").err)
    assert ["0.3333333333333333 as 1/3" in text for text in results] == [said] * 3

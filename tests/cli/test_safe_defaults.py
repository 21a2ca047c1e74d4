"""What a script gets that reads only the files and the exit code."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from support import SAMPLES

from facered_cli import api
from facered_cli.reduction import both_sides

GAP = SAMPLES / "duality_gap.mat"


@pytest.fixture
def own_side_undecided(monkeypatch):
    """As where its search runs out of time: no step, and no interior."""
    run = both_sides.Examination.run
    monkeypatch.setattr(
        both_sides.Examination, "run", lambda self, *a, **k: None if self.side == "equality" else run(self, *a, **k)
    )


def test_the_output_has_the_own_sides_value_even_if_that_side_is_undecided(facered, monkeypatch, own_side_undecided):
    """The own side has the value 1, and its dual 0."""
    reductions = [api.reduce(api.read(GAP), api.Options(side=side)) for side in ("both", "dual")]
    done = facered("reduce", GAP, "-o", "out.mat")
    assert "is open" in done.err and facered("verify", GAP, "out.cert.json", "--reduced", "out.mat").code == 0
    monkeypatch.undo()
    assert [found.value_of for found in reductions] == ["equality", "lmi"]
    values = [api.solve(replace(found.problem, side="equality")).objective for found in reductions]
    assert values == pytest.approx([1, 0], abs=1e-7)
    assert [finding.kind for finding in reductions[1].findings] == ["possible_gap"]


def test_an_older_certificate_does_not_pass_for_this_runs(facered):
    shutil.copy(SAMPLES / "weakly_infeasible.cbf", "in.cbf")
    facered("solve", "in.cbf", "--certificate", "proof.json")
    assert "infeasible" in facered("verify", "in.cbf", "proof.json").out
    api.write(api.from_cones([[1, 1], [0.1 + 0.2 - 0.3, 0]], [1, 0], [0, 1], [api.Nonnegative(2)]), "in.cbf")
    assert facered("solve", "in.cbf", "--certificate", "proof.json").code == 3
    assert "nothing is claimed" in facered("verify", "in.cbf", "proof.json").out


@pytest.mark.parametrize(
    ("command", "kinds"),
    [
        (["solve", GAP], ["duality_gap"]),
        (["solve", SAMPLES / "unattained.cbf"], ["unattained"]),
        (["solve", SAMPLES / "weakly_infeasible.cbf"], ["no_ray"]),
        (["solve", SAMPLES / "well_posed.cbf"], []),
        (["reduce", GAP, "-o", "out.mat"], ["possible_gap"]),
        (["certify", SAMPLES / "motzkin.mat", "--time-limit", 0], ["undecided", "undecided", "stopped"]),
    ],
)
def test_the_report_has_the_findings_that_are_printed(facered, command, kinds):
    done = facered(*command, "--report", "report.json")
    findings = json.loads(Path("report.json").read_text())["findings"]
    assert [finding["kind"] for finding in findings] == kinds
    assert all(finding["message"] in (done.out + done.err).splitlines() for finding in findings)

"""All that a new step takes: this one file, and one line in the list of kinds."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest

from facered_cli import api
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import is_exact, zeros
from facered_cli.proof.transforms.identities import Transform, cones_of, require, require_equal
from facered_cli.transforms import kinds
from facered_cli.transforms.stack import StructureStep
from sample_problems.definitions import conic


@dataclass
class RepeatsRecord(Transform):
    """Constraints that repeat an earlier one are dropped."""

    first: np.ndarray
    """For each constraint, the first that is equal to it."""

    kind = "repeats"

    def check(self, before, after):
        kept, place = np.unique(self.first, return_inverse=True)
        require(cones_of(before.layout) == cones_of(after.layout) and after.m == len(kept), "the sizes differ")
        old, new = before.numbers, after.numbers
        for row, now in enumerate([*place, after.m]):
            require_equal(old.take(old.row == row).in_row(0), new.take(new.row == now).in_row(0), "a row differs")
        return 0.0


class Repeats(StructureStep):
    def __init__(self, before, record):
        self.before, self.record, self.kept = before, record, np.unique(record.first)

    @staticmethod
    def steps(model, options, seconds):
        numbers, seen = model.problem.numbers, {}
        rows = (numbers.take(numbers.row == row) for row in range(model.problem.m))
        first = [seen.setdefault((*row.i, *row.j, *row.value), k) for k, row in enumerate(rows)]
        return [Repeats(model.problem, RepeatsRecord(np.array(first)))] * (len(seen) < len(first))

    @cached_property
    def problem(self):
        rows = np.append(self.kept, self.before.m)
        data = self.before.data.take(np.isin(self.before.data.row, rows))
        data = Entries(np.searchsorted(rows, data.row), data.i, data.j, data.value)
        return replace(self.before, data=data, b=self.before.b[self.kept])

    def undo(self, solution):
        if solution.y is None:
            return solution
        y = zeros(self.before.m, is_exact(solution.y))
        y[self.kept] = solution.y
        return replace(solution, y=y)


@pytest.fixture(autouse=True)
def listed(facered, however_small):
    """min X22 + 2 X33 subject to X22 + X33 + 2 X13 = 1, with and without X11 added, each stated twenty times."""
    row = {(0, 1, 1): 1, (0, 2, 2): 1, (0, 0, 2): 1}
    api.write(conic([api.Psd(3)], [row | {(0, 0, 0): 1}, row] * 20, [1] * 40, {(0, 1, 1): 1, (0, 2, 2): 2}), "in.cbf")
    kinds.KINDS.append(kinds.Kind(RepeatsRecord, Repeats, Repeats.steps))
    yield
    kinds.KINDS.pop()


OTHERS = [word for step in ("split", "dualize", "symmetry", "chordal") for word in ("--skip", step)]


def run(facered, *command):
    assert facered(*command, "--report", "report.json").code == 0
    return json.loads(Path("report.json").read_text())


def taken(report):
    return [(step["kind"], step["constraints"]) for step in report["transforms"]]


def test_reduce_takes_it_recover_undoes_it_and_verify_checks_it(facered):
    # On the face, where X11 is 0, the two rows that are left repeat each other too.
    assert taken(run(facered, "reduce", "in.cbf", "-o", "out.cbf", *OTHERS)) == [("repeats", 2), ("repeats", 1)]
    run(facered, "solve", "out.cbf", "-o", "small.json")
    recovered = run(facered, "recover", "in.cbf", "out.faces.json", "small.json", "-o", "in.json")
    assert recovered["residuals"]["equality"]["objective"] == pytest.approx(1)
    assert recovered["residuals"]["equality"]["optimal"]
    verify = ["verify", "in.cbf", "out.cert.json", "--exact", "--reduced", "out.cbf"]
    assert "After repeats" in facered(*verify).out
    forged = json.loads(Path("out.cert.json").read_text())
    forged["steps"][0]["first"][-1] = 1
    Path("out.cert.json").write_text(json.dumps(forged))
    assert facered(*verify)[:2] == (1, "Rejected: repeats: a row differs\n")


@pytest.mark.parametrize("command", ["solve", "certify"])
def test_the_others_take_it_and_lift_their_proof(facered, command):
    report = run(facered, command, "in.cbf", "--certificate", "proof.json", *OTHERS)
    assert taken(report) == [("repeats", 2)] and report["sides"]["equality"]["rank_after"] == 2
    assert report.get("objective", 1) == pytest.approx(1)
    assert "repeats" not in Path("proof.json").read_text()
    assert facered("verify", "in.cbf", "proof.json", "--exact").code == 0


def test_it_is_not_taken_beside_integers():
    problem = api.read("in.cbf", own_side="lmi")
    marked = replace(problem, source=replace(problem.source, integers=(3,)))
    assert [bool(api.reduce(given).report()["transforms"]) for given in (problem, marked)] == [True, False]

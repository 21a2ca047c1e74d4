import json
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from flint import fmpq
from formats.support import FORMATS, content, listed, objective, parse, problem_of, problems, quick, solve, well_posed
from hypothesis import given
from hypothesis import strategies as st

from facered_cli.algebra.numbers import objects
from facered_cli.formats.files import serialise
from facered_cli.formats.lifting import Lowering
from facered_cli.model.cones import Exponential, Free, Lorentz, Nonnegative, Power, Psd, RotatedLorentz, Zero
from facered_cli.runtime.errors import InputError
from facered_cli.transforms.lowering import lower

SCHEMA = jsonschema.Draft202012Validator(
    json.loads((Path(__file__).parents[2] / "docs/schemas/lowering.schema.json").read_text())
)


@pytest.mark.parametrize("first", FORMATS)
@quick(60)
@given(data=st.data())
def test_what_is_written_reads_back_through_any_two_formats(first, data):
    second = data.draw(st.sampled_from(FORMATS))
    problem = data.draw(problems(min(first, second, key=["sdpa", "sedumi", "cbf"].index)))
    for format in (first, second):
        lowered, lowering = lower(problem, format)
        problem = parse(serialise(lowered, format))
        assert content(problem) == content(lowered)
        assert set(problem.constraints.row.tolist()) == set(range(max(problem.m, 1)))
        SCHEMA.validate(lowering.to_json())
        assert Lowering.from_json(json.loads(json.dumps(lowering.to_json()))) == lowering


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("seed", range(3))
def test_a_lifted_solution_is_optimal_on_both_sides(format, seed):
    blocks = [Psd(2), RotatedLorentz(4), Nonnegative(1), Zero(1), Lorentz(3), Lorentz(1), RotatedLorentz(2), Lorentz(2)]
    full = well_posed(blocks + [Free(1)] * (format != "sdpa"), 5, seed, constant=2.5)
    with_empty_first = [(row + 1, *rest) for row, *rest in listed(full.data)]
    problem = problem_of(full.layout.cones, with_empty_first, [0, *full.b], constant=2.5)
    lowered, lowering = lower(problem, format)
    solution = solve(lowered)[1]
    lifted, value = lowering.undo(solution), objective(full, solve(full)[1])
    assert lowered.sign * objective(lowered, solution) == pytest.approx(value, abs=1e-6)
    assert problem.constraints.inner(lifted.x, problem.m) == pytest.approx(problem.b, abs=1e-6)
    for side in ("equality", "lmi"):
        assert objective(replace(problem, side=side), lifted) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("b", [2, -2])
def test_an_impossible_empty_constraint_leaves_the_lmi_side_feasible_and_unbounded(format, b):
    lowered = lower(problem_of([], [], [b]), format)[0]
    assert content(lowered)[:3] == ((Nonnegative(1),), [(0, 0, 0, -b / 2), (1, 0, 0, 1)], [b])
    assert solve(lowered)[0] == "DualInfeasible"


@pytest.mark.parametrize("format", FORMATS)
def test_a_problem_of_nothing_keeps_its_constant(format):
    lowered, lowering = lower(problem_of([], [], [], constant=-3.0), format)
    solution = solve(lowered)[1]
    lifted = lowering.undo(solution)
    assert lowered.sign * objective(lowered, solution) == pytest.approx(-3)
    assert (len(lifted.x), len(lifted.y)) == (0, 0)


def test_rationals_are_written_as_the_nearest_doubles():
    problem = problem_of([Nonnegative(2)], [(0, 0, 0, 1), (0, 1, 1, 1)], [1])
    data = problem.data.with_values(objects([fmpq(1, 3), fmpq(1, 10**400)]))
    lowered = lower(replace(problem, data=data, b=objects([fmpq(1, 10)])), "sdpa")[0]
    assert serialise(lowered, "sdpa") == b"1\n1\n-2\n0.1\n1 1 1 1 0.3333333333333333\n"
    with pytest.raises(InputError, match="range of a double"):
        lower(replace(problem, b=objects([fmpq(10**400)])), "sdpa")


@pytest.mark.parametrize("format", ["sdpa", "sedumi"])
@pytest.mark.parametrize("cone", [Exponential(), Power(3, (1.0, 1.0)).dual()])
def test_a_cone_that_the_format_lacks_is_refused_by_name(format, cone):
    with pytest.raises(InputError, match=cone.name):
        lower(problem_of([cone], [], []), format)


def test_free_blocks_must_be_gone_before_sdpa():
    with pytest.raises(ValueError, match="eliminated"):
        lower(problem_of([Free(1)], [], []), "sdpa")


def test_the_record_of_many_copied_blocks_is_one_run():
    problem = problem_of([Psd(2)] * 1000, [(0, 0, 0, 1)], np.ones(1))
    record = {"lines": [["copy", 2000, 1]], "constraints": 1, "dropped_constraints": []}
    assert lower(problem, "sdpa")[1].to_json() == record


@pytest.mark.parametrize(
    "change",
    [
        {"lines": None},
        {"lines": [["turn", 1, 1]]},
        {"lines": [[[], 1, 1]]},
        {"lines": [["copy", 1, 0]]},
        {"lines": [["copy", 10**30, 1]]},
        {"lines": [["copy", 2, 1], ["arrow", 2, 2]]},
        {"constraints": True},
        {"constraints": 10**12},
        {"dropped_constraints": [3]},
        {"dropped_constraints": [1, 1]},
    ],
)
def test_a_malformed_record_is_refused(change):
    with pytest.raises(InputError):
        Lowering.from_json({"lines": [], "constraints": 2, "dropped_constraints": []} | change)

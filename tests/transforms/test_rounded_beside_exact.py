"""Each step that uses structure, on an exact block beside a rounded one, and on rounded numbers that cancel."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from structured import cycle, direct_sum, islands, matrix_variable, strip, with_mixed_rows
from support import rngs

from facered_cli import api
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.units import Scaling
from facered_cli.presolve import driver
from facered_cli.transforms import presolved, structure
from facered_cli.transforms.symmetry import step as symmetry
from sample_problems.definitions import conic

STEPS = ("split", "dualize", "symmetry", "chordal")


def least_eigenvalue(rng, unit=1.0, order=3):
    """A rounded block, whose X is in this unit, and its value."""
    w = rng.normal(size=(order, order))
    costs = {(0, i, j): (w[i, j] + w[j, i]) / unit for j in range(order) for i in range(j + 1)}
    return conic([api.Psd(order)], [{(0, k, k): 1 for k in range(order)}], [unit], costs), np.linalg.eigvalsh(w + w.T)[
        0
    ]


def value(problem):
    return api.solve(problem, skip=STEPS).objective


def above_a_matrix(d, total):
    """max Y22 - Y11 where Y - D is PSD and the entries of Y sum to the total."""
    rows = [{(0, 0, 0): 1 + (i != j), (1, i, j): -1} for i, j in ((0, 0), (1, 1), (0, 1))]
    constant = {(0, 0, 0): total, (1, 0, 0): -d[0], (1, 0, 1): -d[1], (1, 1, 1): -d[2]}
    return conic([api.Free(1), api.Psd(2)], rows, [-1, 1, 0], constant, "lmi")


def beside_a_variable(rng, problem):
    """With a matrix variable of rounded costs, which makes a dualization pay; and what that adds to the value."""
    other = matrix_variable(rng, 6)
    other = replace(other, b=other.b * np.pi, constant=0.0)
    return direct_sum(problem, other), value(other)


@pytest.fixture(autouse=True)
def every_step_is_tried(monkeypatch):
    monkeypatch.setattr(driver, "is_quick", lambda *_: False)
    for module, name, size in (
        (structure, "_UNASKED", 1e3),
        (presolved, "_NEGLIGIBLE_ASKED", 0),
        (symmetry, "_FOR_EXACTNESS", 0),
    ):
        monkeypatch.setattr(module, name, size)


def require_value(problem, expected, skip=()):
    """From `solve`, and from the reduced file. Gives the steps that lead to that."""
    solved, reduction = api.solve(problem, skip=skip), api.reduce(problem, structure=True, skip=skip, to="cbf")
    assert (solved.status, solved.objective) == ("optimal", pytest.approx(expected, rel=1e-6, abs=1e-6))
    answer = api.solve(reduction.problem, skip=STEPS)
    assert reduction.objective_sign * answer.objective == pytest.approx(expected, rel=1e-6, abs=1e-6)
    recovery = api.recover(problem, reduction.faces, answer.solution)
    assert recovery.residuals[problem.side].objective == pytest.approx(expected, rel=1e-6, abs=1e-6)
    verdicts = api.verify(problem, reduction.certificate, reduced=reduction.problem, faces=reduction.faces)
    assert not any("infeasible" in verdict.claim for verdict in verdicts)
    return [step["kind"] for step in reduction.report()["transforms"]]


EXACT = {
    "split": lambda rng: with_mixed_rows(rng, islands(rng, 3, 5)),
    "dualize": lambda rng: replace(matrix_variable(rng), side="equality"),
    "symmetry": lambda rng: cycle(int(rng.integers(7, 14))),
    "chordal": lambda rng: strip(rng, 90),
}


@pytest.mark.parametrize("kind", STEPS)
@settings(max_examples=6)
@given(rng=rngs, unit=st.sampled_from([1.0, 1.602176634e-19, 6.02214076e23]))
def test_a_rounded_block_beside_an_exact_one(kind, rng, unit):
    exact, (rounded, added) = EXACT[kind](rng), least_eigenvalue(rng, unit)
    skip = [step for step in STEPS if step != kind]
    assert kind in require_value(direct_sum(exact, rounded), value(exact) + exact.sign * added, skip)


@settings(max_examples=10)
@given(rngs, st.lists(st.integers(-99, 99), min_size=3, max_size=3))
@example(np.random.default_rng(0), [10, 0, 70])
def test_decimals_that_cancel_leave_nothing(rng, hundredths):
    d = np.array(hundredths) / 100
    problem, added = beside_a_variable(rng, above_a_matrix(d, round(d[0] + 2 * d[1] + d[2], 2)))
    assert "dualize" in require_value(problem, d[2] - d[0] + added)


@settings(max_examples=10)
@given(rngs)
def test_what_is_left_of_rounded_numbers_is_no_data(rng):
    d = rng.normal(size=3)
    problem, added = beside_a_variable(rng, above_a_matrix(d, d[0] + 2 * d[1] + d[2]))
    require_value(problem, d[2] - d[0] + added)


def test_unbounded_is_shown_on_the_input_even_if_a_step_has_made_an_interior(monkeypatch):
    monkeypatch.setattr(ErrorModel, "require_left", lambda *_: None)
    d, rng = np.array([np.pi, 0, np.e]), np.random.default_rng(0)
    problem, added = beside_a_variable(rng, above_a_matrix(d, np.nextafter(d[0] + d[2], 9)))
    assert api.solve(problem).objective == pytest.approx(d[2] - d[0] + added)


def rings(n, units):
    """The least eigenvalue of two cycles that are joined like a prism, each with its lines in a unit of its own."""
    costs = {(0, *sorted((s * n + k, s * n + (k + 1) % n))): 1 + 2 * s for s in (0, 1) for k in range(n)}
    costs |= {(0, k, n + k): 2 for k in range(n)}
    problem = conic([api.Psd(2 * n)], [{(0, k, k): 1 for k in range(2 * n)}], [1], costs)
    return replace(problem, data=Scaling(np.ones(2), np.repeat(units, n)).apply(problem.data))


@pytest.mark.parametrize("unit", [1e-3, 1e-7, 1e-12])
def test_a_numerical_symmetry_keeps_lines_and_blocks_in_other_units(unit):
    expected = value(rings(11, [1, 1]))
    assert "symmetry" in require_value(rings(11, [1, unit]), expected)
    joined = direct_sum(rings(11, [1, 1]), rings(7, [unit, unit]))
    assert "symmetry" in require_value(joined, expected + value(rings(7, [1, 1])))
    assert api.reduce(joined, structure=True).problem.layout.largest_order == 2


def test_the_checker_misses_no_entry_for_its_small_unit():
    problem = direct_sum(rings(11, [1, 1]), rings(7, [1e-10, 1e-10]))
    (step,) = api.reduce(problem, structure=True, skip=["split"]).small.stack.steps[-1:]
    data = step.problem.data
    with pytest.raises(api.Rejected, match="not those of invariant subspaces"):
        step.record.check(problem, replace(step.problem, data=data.take((data.row < 2) | (abs(data.value) > 1e-15))))


def singular_corners(copies, a, b):
    """Rounded right-hand sides fix each corner to (a, b)(a, b)', and no row has an entry to itself on the diagonal."""
    rows, costs = [], {(0, k, k + 2): 1 for k in range(0, 3 * copies, 3)}
    for k in range(0, 3 * copies, 3):
        total = {(0, k, k): 1, (0, k, k + 1): 1, (0, k + 1, k + 1): 1}
        rows += [{(0, k, k): 1}, {(0, k + 1, k + 1): 1}, total, {(0, k + 2, k + 2): 1}]
    return conic([api.Psd(3 * copies)], rows, [a * a, b * b, (a + b) ** 2, 1] * copies, costs)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("always_searching")
def test_a_numerical_face_lifts_through_a_symmetry(seed):
    a, b = np.random.default_rng(seed).uniform(0.5, 2, 2)
    problem = singular_corners(12, a, b)
    result = api.solve(problem, skip=["split", "chordal"])
    assert [step["kind"] for step in result.transforms][-1] == "symmetry"
    assert result.objective == pytest.approx(-24 * a, rel=1e-6)
    verdict = api.verify(problem, result.certificate)[0]
    assert (verdict.grade, verdict.rank_before, verdict.rank_after) == ("numerical", 36, 24)

"""For each search, a problem that is decided exactly with it, and not without it."""

from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from planted import planted
from support import certified

from facered_cli import api
from facered_cli.model.cones import Exponential, Free, Lorentz, Nonnegative, Psd
from facered_cli.reduction.both_sides import Reducer
from facered_cli.reduction.options import Skippable
from facered_cli.search.standard_form import StandardForm
from facered_cli.search.subproblem import Subproblem
from sample_problems.definitions import conic, vector, waki_muramatsu_28


def semidefinite_row():
    """x'Xx = 0 for x = (1, 2)."""
    return conic([Psd(2)], [{(0, 0, 0): 1, (0, 0, 1): 2, (0, 1, 1): 4}], [0], {})


def singular_clique(n=60):
    """The known entries of the first two lines are the square of (1, 3), which is not diagonally dominant."""
    known = {(k, k): 10 for k in range(n)} | {(0, 0): 1, (1, 1): 9, (0, 1): 6}
    return conic([Psd(n)], [{(0, *entry): 1} for entry in known], list(known.values()), {})


def barely_contradicting_rows():
    return conic([Psd(2)], [{(0, 0, 0): 1, (0, 0, 1): 1, (0, 1, 1): -1}] * 2, [1, 1.00000000001], {})


def zero_diagonal_behind_an_equation(n=1100):
    """y_0 = 0 is an equation, and y_0 >= 0 an inequality. So many variables leave the equations unsolved."""
    others = [{(1, k, k): 1} for k in range(1, n)]
    return conic(
        [Free(1), Nonnegative(n)],
        [{(0, 0, 0): 1, (1, 0, 0): -1}, *others],
        [0] * n,
        vector(1, [0] + [1] * (n - 1)),
        "lmi",
    )


def semidefinite_equation(n=46):
    """The slack is a matrix variable S, with x'Sx = 0 for x = (1, 2, 0, ...)."""
    weights = {(0, 0): 1, (0, 1): 4, (1, 1): 4}
    rows = [{(1, i, j): -1, (0, 0, 0): weights.get((i, j), 0)} for j in range(n) for i in range(j + 1)]
    return conic([Free(1), Psd(n)], rows, [0] * len(rows), {}, "lmi")


def opposed_inequalities():
    return conic([Nonnegative(2)], [vector(0, [1, -1])], [0], vector(0, [1, -1]), "lmi")


def unit_diagonal():
    return conic([Psd(2)], [{(0, 0, 0): 1}, {(0, 1, 1): 1}], [1, 1], {})


def nonnegative_sum_of_rows():
    return conic([Nonnegative(3)], [vector(0, [1, 1, -1]), vector(0, [1, -1, 1])], [0, 0], {})


def dominant_sum_of_rows():
    return conic([Psd(2)], [{(0, 0, 0): 2, (0, 1, 1): -1}, {(0, 0, 0): -1, (0, 0, 1): 1, (0, 1, 1): 2}], [0, 0], {})


def rounded_and_far_from_the_identity():
    """High precision is not spent on numbers that are all rounded, and the identity projects outside the cone."""
    rng = np.random.default_rng(0)
    factor, matrices = rng.standard_normal((6, 6)) * 3.0 ** -np.arange(6), rng.standard_normal((16, 6, 6))
    matrices += matrices.mT
    rows = [{(0, i, j): matrix[i, j] for j in range(6) for i in range(j + 1)} for matrix in matrices]
    return conic([Psd(6)], rows, np.tensordot(matrices, factor @ factor.T), {})


def irrational_face():
    """One block says y^2 <= 2, and the other y^2 >= 2."""
    slack = {(0, 0, 0): 1, (0, 1, 1): 2, (1, 0, 1): 2}
    return conic([Psd(2), Psd(2)], [{(0, 0, 1): -1, (1, 0, 0): -2, (1, 1, 1): -1}], [0], slack, "lmi")


def square_of_a_large_number():
    """t >= x^2, written as (t + 1, t - 1, 2x) in a Lorentz cone, with x at least some three million."""
    rows = [vector(0, [-1, -1, 0]), vector(0, [0, 0, -2]) | vector(1, [-1])]
    return conic([Lorentz(3), Nonnegative(1)], rows, [-1, 0], vector(0, [1, -1, 0]) | vector(1, [-np.pi * 1e6]), "lmi")


def steep_exponential():
    """x_1 = 1 and x_2 = 9, so that x_0 must exceed 8,103."""
    return conic([Exponential()], [vector(0, [0, 1, 0]), vector(0, [0, 0, 1])], [1, 9], {})


def one_step():
    rng = np.random.default_rng(5)
    return planted(rng, [Psd(6)], 1, "equality").mixed(rng).problem()


def take_out(monkeypatch, search):
    monkeypatch.setattr(f"facered_cli.{search}", lambda *_, **__: iter(()))


def is_decided_exactly(problem, **options):
    outcome = certified(problem, problem.side, skip=get_args(Skippable), **options)
    return outcome.status != "unknown" and outcome.grade == "exact" and outcome.minimal != "unknown"


@pytest.mark.parametrize(
    ("search", "build", "options"),
    [
        ("search.inspection.semidefinite_rows", semidefinite_row, {"effort": "inspect"}),
        ("reduction.strategies.singular_cliques", singular_clique, {"effort": "lp"}),
        ("search.inspection.contradicting_rows", barely_contradicting_rows, {"effort": "lp"}),
        ("search.inspection_lmi.zero_diagonals", zero_diagonal_behind_an_equation, {"effort": "inspect"}),
        ("search.inspection_lmi.semidefinite_equations", semidefinite_equation, {"effort": "inspect"}),
        ("search.inspection_lmi.opposed_entries", opposed_inequalities, {"effort": "inspect"}),
        ("reduction.strategies.cheap_interior", unit_diagonal, {"effort": "lp"}),
        ("search.linear_program.by_linear_program", nonnegative_sum_of_rows, {"effort": "lp"}),
        ("reduction.strategies._dominant", dominant_sum_of_rows, {"effort": "lp"}),
        ("search.auxiliary.by_auxiliary_problem", rounded_and_far_from_the_identity, {}),
        ("search.high_precision.at_high_precision", irrational_face, {}),
        ("reduction.strategies.in_cone_units", square_of_a_large_number, {}),
        ("search.auxiliary_end.by_outside_solver", steep_exponential, {}),
        ("search.douglas_rachford.by_douglas_rachford", one_step, {"search": "douglas-rachford"}),
    ],
    ids=lambda value: value.rpartition(".")[2] if isinstance(value, str) else "",
)
def test_no_other_search_decides_it(search, build, options, monkeypatch):
    assert is_decided_exactly(build(), **options)
    take_out(monkeypatch, search)
    assert not is_decided_exactly(build(), **options)


def test_only_the_work_list_takes_a_chain_of_steps_without_restating_the_problem(monkeypatch):
    """A diagonal row is semidefinite too, so without this search the same face is reached, at a cost for each step."""
    problem, built, build = waki_muramatsu_28(12), [], Subproblem.__init__
    monkeypatch.setattr(Subproblem, "__init__", lambda *given: built.append(1) or build(*given))
    options = api.Options(side="equality", effort="inspect")
    steps = api.certify(problem, options).sides["equality"].steps
    assert len(built) <= 2 < steps
    take_out(monkeypatch, "search.inspection.diagonal_rows")
    api.certify(problem, options)
    assert len(built) > steps


def test_only_the_sparse_solve_shows_an_interior_without_eliminating_the_free_variables(monkeypatch):
    """Each free variable lies between two nonnegative ones, and is tied to the next."""
    n, built, build = 1100, [], StandardForm.__init__
    rows = [{(0, k, k): 1, (0, k + 1, k + 1): -2, (1, k, k): 1, (1, k + 1, k + 1): 1} for k in range(n)]
    problem = conic([Free(n + 1), Nonnegative(n + 1)], rows, [1] * n, vector(1, [1] * (n + 1)))
    monkeypatch.setattr(StandardForm, "__init__", lambda *given, **more: built.append(1) or build(*given, **more))
    options = api.Options(side="equality")
    assert api.reduce(problem, options).sides["equality"].status == "strictly_feasible" and not built
    take_out(monkeypatch, "reduction.strategies.sparse_interior")
    assert api.reduce(problem, options).sides["equality"].status == "strictly_feasible" and built


def test_only_the_other_sides_steps_show_the_thin_interior_of_a_moment_problem(monkeypatch):
    problem, options = replace(waki_muramatsu_28(12), side="lmi"), api.Options(effort="lp")
    assert api.reduce(problem, options, structure=False).sides["lmi"].status == "strictly_feasible"
    monkeypatch.setattr(Reducer, "_look_for_interior_after_second", lambda _: None)
    assert api.reduce(problem, options, structure=False).sides["lmi"].status == "unknown"

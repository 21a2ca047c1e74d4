"""Values that no Schur complement gives: by projections on the face, and by a factor of low rank."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.problems import max_cut
from facered_cli import api
from facered_cli.answers import first_order, value
from facered_cli.search.projections.points import ProjectedSide
from facered_cli.solvers.low_rank import LowRank
from sample_problems import relaxations

RELAXATIONS = {
    "sphere": lambda: relaxations.sphere(6)[0],
    "rounded sphere": lambda: relaxations.sphere(6, digits=16)[0],
    "assignment": lambda: relaxations.assignment(4, signed=True)[0],
}


@pytest.fixture
def projected(monkeypatch):
    """What the projections give, in order."""
    found, by_projections = [], first_order.by_projections
    monkeypatch.setattr(first_order, "by_projections", lambda *given: found.append(by_projections(*given)) or found[-1])
    monkeypatch.setattr("facered_cli.transforms.costs.Costs.suits_projections", True)
    return found


@pytest.mark.parametrize("name", RELAXATIONS)
def test_the_projections_give_the_value_that_the_path_gives(name, projected):
    problem = RELAXATIONS[name]()
    result = api.solve(problem, solver="scs")
    assert projected[-1] is not None and result.status == "optimal" and 0 < result.backward_error < 1e-11
    assert result.sides[problem.side].status == "weakly_feasible"
    assert abs(result.objective - api.solve(problem, solver="path").objective) <= 2 * result.value_error + 1e-8


def test_many_equations_are_not_ranked_before_the_first_solve(projected, monkeypatch):
    monkeypatch.setattr(value, "_MANY_EQUATIONS", 10)
    monkeypatch.setattr("facered_cli.answers.solver_choice.Plan.first_order_steps", 20_000)
    said = []
    result = api.solve(RELAXATIONS["sphere"](), progress=said.append)
    assert result.status == "optimal" and projected[-1] is not None
    assert "removing what is redundant" not in said


def test_a_point_that_was_not_projected_is_refused(projected, monkeypatch):
    def shifted(self, answer):
        return replace(answer, y=answer.y + 1e-7)

    monkeypatch.setattr(ProjectedSide, "feasible_near", shifted)
    api.solve(RELAXATIONS["sphere"](), api.Options(time_limit=5), solver="scs")
    assert projected and not any(projected)


@pytest.fixture
def low_rank(monkeypatch):
    monkeypatch.setattr("facered_cli.transforms.costs._LEAST_LOW_RANK", -1.0)


def in_other_units(problem):
    """With weights on the constraints, another diagonal, and the constraints in the reverse order."""
    rng, data = np.random.default_rng(0), problem.data.floats
    weights = np.append(rng.choice([-3, 0.5, 7], problem.m), 1)
    rows = np.where(data.row < problem.m, problem.m - 1 - data.row, data.row)
    data = type(data).summed(rows, data.i, data.j, data.value * weights[rows])
    return replace(problem, data=data, b=weights[:-1] * rng.integers(1, 9, problem.m))


@pytest.mark.usefixtures("low_rank")
@pytest.mark.parametrize("problem", [max_cut(150, 8), in_other_units(max_cut(60))])
def test_a_factor_of_low_rank_gives_the_value_of_a_max_cut(problem):
    result = api.solve(problem)
    assert (result.status, result.solver, result.backward_error) == ("optimal", "low-rank", 0)
    assert result.objective == pytest.approx(api.solve(problem, solver="path").objective, rel=1e-6)


@pytest.mark.usefixtures("low_rank")
def test_a_factor_that_is_not_optimal_is_refused(monkeypatch):
    monkeypatch.setattr(LowRank, "_optimum", lambda _, factor: factor / np.linalg.norm(factor, axis=1)[:, None])
    result = api.solve(problem := max_cut(40))
    assert result.solver == "path"
    assert result.objective == pytest.approx(api.solve(problem, solver="clarabel").objective, rel=1e-6)

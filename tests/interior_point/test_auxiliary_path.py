"""The central points of the auxiliary path, in whatever order they are centred."""

import numpy as np
import pytest

from benchmarks import problems
from facered_cli.interior_point import auxiliary_path
from facered_cli.interior_point.auxiliary_path import CENTRING_GAPS, follow_for_pairs
from facered_cli.interior_point.constraints import Constraints
from facered_cli.interior_point.newton import Newton
from facered_cli.interior_point.space import SymmetricSpace
from facered_cli.model.cones import Lorentz, Psd


def constraints_of(cones, m):
    problem = problems.random_blocks(cones, m, 20)
    space = SymmetricSpace(problem.layout)
    return Constraints(space, space.matrix(problem.constraints, m))


def first_central_points(constraints):
    points = (iterate for iterate in follow_for_pairs(constraints) if iterate.is_central)
    return [next(points) for _ in range(3)]


@pytest.mark.parametrize("m", [5, 150])
def test_the_gram_solver_projects(m):
    constraints = constraints_of([Psd(12), Lorentz(5)] * 10, m)
    a, right = constraints.matrix.dense(), np.arange(float(m))
    assert constraints.takes_qr() == (m == 5)
    assert np.allclose(a @ a.T @ constraints.solve_gram(right), right)


@pytest.mark.parametrize("order", [119, 120])
@pytest.mark.parametrize("is_cut_short", [False, True])
def test_points_come_centred_and_in_order(order, is_cut_short, monkeypatch):
    follow, constraints = auxiliary_path.follow, constraints_of([Psd(order)], 30)

    def ending_early(constraints, gaps=CENTRING_GAPS, **given):
        return (at for at in follow(constraints, gaps, **given) if gaps[0] == CENTRING_GAPS[0] or at.t > 1e-4)

    if is_cut_short:
        monkeypatch.setattr(auxiliary_path, "follow", ending_early)
    for iterate, gap in zip(first_central_points(constraints), CENTRING_GAPS, strict=False):
        assert gap / 2 < iterate.t <= 2 * gap
        assert Newton(constraints, iterate.x, iterate.s).off_centre(iterate.t) < 0.05

"""All that needs no licence: the task that we build, read back."""

import math
import sys

import numpy as np
import pytest
from support import SAMPLES, dense

from facered_cli import api
from facered_cli.model.cones import (
    DualExponential,
    DualPower,
    Exponential,
    Free,
    Lorentz,
    Nonnegative,
    Power,
    Psd,
    RotatedLorentz,
    Zero,
)
from facered_cli.solvers.mosek import build_task, solution_of
from sample_problems.definitions import conic, vector

mosek = pytest.importorskip("mosek", reason="the extra 'mosek' is not installed")

CURVED = [
    Lorentz(3),
    RotatedLorentz(4),
    Exponential(),
    DualExponential(),
    Power(3, (1.0, 2.0)),
    DualPower(3, (3.0, 1.0)),
]


@pytest.fixture
def problem():
    matrices = [{(0, 0, 0): 2, (1, 0, 2): 3, (1, 1, 1): 4}, {(2, 1, 1): 5, (4, 2, 2): 6}]
    return conic(
        [Free(1), Psd(3), Nonnegative(2), Zero(1), *CURVED], matrices, [7, 8], {(1, 0, 1): 9, **vector(2, (1, 2))}
    )


def test_the_task_holds_the_problem(problem):
    task = build_task(problem)
    assert [task.getconbound(i) for i in range(2)] == [(mosek.boundkey.fx, 7, 7), (mosek.boundkey.fx, 8, 8)]
    assert [str(task.getvarbound(j)[0]) for j in range(5)] == [
        f"boundkey.{key}" for key in ("fr", "lo", "lo", "fx", "fr")
    ]
    assert (task.getaij(0, 0), task.getaij(1, 2), task.getaij(1, 6), list(task.getc()[:3])) == (2, 5, 6, [0, 1, 2])
    assert sorted(zip(*task.getbarablocktriplet()[1:], strict=True)) == [(0, 0, 1, 1, 4), (0, 0, 2, 0, 3)]
    assert list(zip(*task.getbarcblocktriplet()[1:], strict=True)) == [(0, 1, 0, 9)]
    kinds = ["quadratic", "rquadratic", "primal_exp", "dual_exp", "primal_power", "dual_power"]
    assert [str(task.getdomaintype(task.getaccdomain(k))) for k in range(6)] == [
        f"domaintype.{kind}_cone" for kind in kinds
    ]
    assert [int(task.getaccafeidxlist(k)[0]) for k in range(6)] == [4, 7, 11, 14, 17, 20]
    assert list(task.getpowerdomainalpha(task.getaccdomain(4))) == [1, 2]


def test_a_solution_is_read_from_the_task(problem):
    task, which = build_task(problem), mosek.soltype.itr
    task.putxx(which, np.arange(task.getnumvar()) + 1.0)
    task.putbarxj(which, 0, [1, 2, 3, 4, 5, 6])
    task.puty(which, [math.pi, 2])
    solution = solution_of(task, problem)
    x = dense(solution.x, problem.layout.lines)
    assert x[1:4, 1:4].tolist() == [[1, 2, 3], [2, 4, 5], [3, 5, 6]]
    assert (x[0, 0], x[4, 4], solution.y[0]) == (1, 2, math.pi)


@pytest.mark.parametrize("flags", [["--solver", "mosek"], ["--search", "mosek", "--method", "fra"]])
def test_no_licence_is_one_line(facered, monkeypatch, flags):
    def unlicensed(_):
        raise mosek.Error(mosek.rescode.err_missing_license_file, "no licence")

    monkeypatch.setattr(mosek.Task, "optimize", unlicensed)
    result = facered("solve", SAMPLES / "duality_gap.mat", *flags)
    assert (result.code, result.err) == (2, "facered: MOSEK has no valid licence here; choose another solver\n")


def test_no_package_names_the_extra(problem, monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(api.InputError, match="extra 'mosek'"):
        build_task(problem)

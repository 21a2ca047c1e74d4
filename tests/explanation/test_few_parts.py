from itertools import combinations
from pathlib import Path

import cvxpy as cp
import numpy as np

from facered_cli.cvxpy import save


def test_three_distances_that_make_no_triangle(facered):
    points, gram = np.random.default_rng(0).integers(-9, 9, (10, 12)), cp.Variable((10, 10), symmetric=True)
    points[1], points[2] = points[0] + np.eye(12)[0], points[0] + np.eye(12)[1]
    squared = {(i, j): int(np.sum((points[i] - points[j]) ** 2)) for i, j in combinations(range(10), 2)} | {(1, 2): 9}
    distances = [gram[i, i] + gram[j, j] - 2 * gram[i, j] == value for (i, j), value in squared.items()]
    save(cp.Problem(cp.Minimize(0), [*distances, gram >> 0]), "distances.cbf")
    done = facered("explain", "distances.cbf", "--side", "primal")
    assert "3 of the 45 constraints in block 1: 1, 2, 10" in done.out and "block 1: 3 nonzeros" in done.out


def test_two_systems_with_no_common_lyapunov_function(facered):
    p, shear = cp.Variable((2, 2), symmetric=True), np.array([[-1, 10], [0, -1]])
    systems = [-np.eye(2), shear, np.diag([-2, -1]), shear.T, -3 * np.eye(2)]
    save(cp.Problem(cp.Minimize(0), [a.T @ p + p @ a << -np.eye(2) for a in systems]), "polytope.cbf")
    assert "2 of the 5 blocks: 2, 4" in facered("explain", "polytope.cbf").out


def test_the_equations_that_force_a_face(facered):
    Path("p.dat-s").write_text("3\n1\n3\n1 1 1\n1 1 1 1 1\n2 1 3 3 1\n3 1 1 1 1\n3 1 2 2 1\n")
    done = facered("explain", "p.dat-s", "--side", "equality")
    assert "enough to force that face:\n  2 of the 3 constraints: 1, 3" in done.out

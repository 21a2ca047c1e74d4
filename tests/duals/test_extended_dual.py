from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from planted import planted
from support import certified, rngs, sides

from facered_cli import api
from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.residuals import residuals
from facered_cli.algebra.entries import Entries
from facered_cli.answers.attainment import at_least_as_good
from facered_cli.duals.extended import ExtendedDual, depth_bound
from facered_cli.explanation.directions import direction_matrix, split
from facered_cli.faces.face import Face
from facered_cli.model.cones import Lorentz, Nonnegative, Psd, RotatedLorentz
from facered_cli.model.sides import opposite
from facered_cli.proof.exact.steps import ExactChecker
from facered_cli.solvers import clarabel
from facered_cli.transforms.face_chain import face_chain
from sample_problems import definitions

FORMS = ["ext", "ramana"]


def square(matrix, n):
    dense = fmpq_mat(n, n)
    for (i, j), value in matrix.exact.element().items():
        dense[i, j] = dense[j, i] = value
    return dense


def placed(matrix, start):
    return {(start + i, start + j): matrix[i, j] for j in range(matrix.ncols()) for i in range(j + 1)}


def optimal_dual_of_the_reduced_side(outcome, value):
    """Exactly, as X or y in the primal's coordinates."""
    restriction, other = outcome.on_face.restriction, opposite(outcome.side)
    point = certified(at_least_as_good(restriction.problem, other, fmpq(value)), other).chain.interior
    return restriction.lift(point) if other == "equality" else point


def point_from_chain(dual, outcome, last):
    """For a primal with one PSD block and one step: u_1 is the direction, and z_2 the reduced side's dual optimum."""
    primal, side, n = dual.primal, dual.side, dual.primal.layout.lines
    (step,), (whole, face) = outcome.chain.steps, face_chain(outcome).faces(primal)
    first = square(split(whole, direction_matrix(primal, side, step.direction))[0], n)
    u, v = (square(part, n) for part in split(face, ExactChecker(primal, opposite(side)).on_affine_set(last)))
    # With P the projector on the range of u_1, which has rank 1, W = Pv - PvP / 2 gives W + W' = v.
    projector = first / sum(first[k, k] for k in range(n))
    w = projector * v - projector * v * projector / 2
    large = 1 + sum(entry * entry for entry in w.entries()) / sum(first[k, k] for k in range(n))
    scale, beta = (1, large) if dual.form == "ext" else (large, 1)
    at = dual.tangents[1, 0]
    point = placed(first * scale, dual.u[0][0]) | placed(u, dual.u[1][0]) | placed(first * scale, at)
    point |= {(at + i, at + n + j): w[i, j] for i in range(n) for j in range(n)}
    point |= {(at + n + k,) * 2: fmpq(beta) for k in range(n)}
    for start, y, factor in zip(dual.y, (step.direction, last), (-scale, 1), strict=False):
        point |= {(start + i,) * 2: factor * value for i, value in zip(y.i.tolist(), y.value, strict=True)}
    return Entries.of_element(point)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("sample", "side", "value", "ordinary"),
    [
        ("duality_gap", "equality", 1, ("optimal", 0)),
        ("duality_gap", "lmi", 0, ("optimal", 1)),
        ("unattained", "lmi", 0, ("unattained", 0)),
    ],
)
def test_a_point_built_from_the_chain_is_exactly_feasible_and_optimal(sample, side, value, ordinary, form):
    primal = getattr(definitions, sample)()
    outcome = certified(primal, side)
    dual = ExtendedDual(primal, side, form, outcome.steps)
    point, problem = (point_from_chain(dual, outcome, optimal_dual_of_the_reduced_side(outcome, value)), dual.problem)
    ExactChecker(problem, "equality").on_affine_set(point)
    Face(problem.layout.dual()).examine(point)
    assert problem.sign * problem.data.inner(point, problem.m + 1)[-1] == value
    plain = api.solve(replace(primal, side=opposite(side)))
    assert (plain.status, round(plain.objective, 7)) == ordinary


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("side", ["equality", "lmi"])
@pytest.mark.parametrize("depth", [1, 2])
def test_no_point_of_the_extended_dual_beats_the_primal(form, side, depth):
    """Weak duality, proved: with its objective held beyond the primal's value, the extended dual is infeasible."""
    dual = ExtendedDual(definitions.duality_gap(), side, form, depth).problem
    beyond = fmpq(-1, 100) if side == "lmi" else fmpq(-101, 100)
    outcome = api.reduce(replace(dual, b=np.append(dual.b, beyond)), api.Options(side="equality")).sides["equality"]
    assert (outcome.infeasible, outcome.grade) == (True, "exact")


@settings(max_examples=8)
@given(rngs, sides, st.sampled_from(FORMS))
def test_the_values_agree_on_a_product_of_cones(rng, side, form):
    primal = planted(rng, [Nonnegative(2), Lorentz(3), RotatedLorentz(3), Psd(2)], 1, side).problem()
    dual = api.reduce(api.extended_dual(primal, form=form), to="cbf")
    found = residuals(ErrorModel.of(dual.problem), clarabel.solve(dual.problem), "equality")
    assert found.worst < 1e-6
    assert dual.objective_sign * found.objective == pytest.approx(api.solve(primal).objective, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("cone", [Lorentz(3), RotatedLorentz(3)])
@pytest.mark.parametrize("form", FORMS)
def test_a_lorentz_cone_whose_ordinary_dual_is_infeasible(cone, form):
    """max y with (t, t, y) in the cone, or (t, 0, y) in the rotated one."""
    ray = (-1, -1, 0) if type(cone) is Lorentz else (-1, 0, 0)
    primal = definitions.conic([cone], [definitions.vector(0, ray), {(0, 2, 2): -1}], [0, 1], {}, "lmi")
    assert api.solve(api.extended_dual(primal, form=form, depth=0)).status == "infeasible"
    result = api.solve(api.extended_dual(primal, form=form))
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-7))


def test_the_depth_is_the_steps_taken_or_else_the_bound():
    problem = definitions.pataki_3_4()
    assert api.dual_depth(problem) == (2, True)
    assert api.dual_depth(problem, api.Options(time_limit=0)) == (depth_bound(problem, "lmi"), False) == (3, False)

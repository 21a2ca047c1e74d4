import pytest
from flint import fmpq
from hypothesis import given
from planted import MIXED_CONES, entries, planted
from support import certified, rngs, sides

from facered_cli.algebra.entries import Entries
from facered_cli.explanation.directions import direction_matrix, near_point, split
from facered_cli.faces.face import whole_face
from facered_cli.model.cones import Psd
from facered_cli.model.sides import opposite
from facered_cli.proof.exact.steps import ExactChecker
from facered_cli.transforms.face_chain import face_chain
from sample_problems import definitions


@given(rngs, sides)
def test_each_direction_splits_into_the_dual_cone_and_the_faces_complement(rng, side):
    problem = planted(rng, MIXED_CONES, 3, side).mixed(rng).problem()
    outcome = certified(problem, side)
    faces, parts = face_chain(outcome).faces(problem), []
    for step, face in zip(outcome.chain.steps, faces, strict=False):
        u, v = split(face, direction_matrix(problem, side, step.direction))
        assert not len(face.basis().apply(v))
        parts.append(u)
    faces[0].apply(faces[0].examine(Entries.joined(*parts)))
    assert faces[0].rank == outcome.rank_after


def hankel_chain():
    """S11 = 0 spreads along the diagonal until it meets S34 = 1."""
    matrices = [{(0, 1, 1): 1, (0, 0, 2): 1}, {(0, 2, 2): 1, (0, 1, 3): 1}, {(0, 3, 3): 1}]
    return definitions.conic([Psd(4)], matrices, [0] * 3, {(0, 2, 3): 1}, "lmi")


@pytest.mark.parametrize("problem", [definitions.weakly_infeasible(), definitions.motzkin(), hankel_chain()])
def test_a_point_of_the_affine_set_is_within_any_distance_of_the_cone(problem):
    side, n = problem.side, problem.layout.lines
    point = near_point(problem, side, certified(problem, side).chain.approach, 1e-30)
    matrix = ExactChecker(problem, side).on_affine_set(point)
    identity = entries([[[float(i == j) for j in range(n)] for i in range(n)]]).exact
    shifted = Entries.joined(matrix, identity.with_values(identity.value * fmpq(1, n * 10**30)))
    assert whole_face(problem, opposite(side)).examine(shifted)

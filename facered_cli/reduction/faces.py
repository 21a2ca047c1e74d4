"""The chain of faces, and all else that takes a solution of the reduced problem back to the original."""

from dataclasses import dataclass

from facered_cli.formats.lifting import Lowering
from facered_cli.model.cones import Cut
from facered_cli.model.entries import Entries
from facered_cli.model.face import Face
from facered_cli.model.flag import Flag
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.restriction import whole_face
from facered_cli.model.types import Side
from facered_cli.proof.verify import Verdict
from facered_cli.reduction.finishing import Substitution
from facered_cli.reduction.outcome import Outcome


@dataclass(frozen=True, eq=False)
class FaceStep:
    direction: Entries
    rank: int
    cuts: dict[int, Cut]
    numerical: bool
    """A numerical step's cuts are in floating point, and are taken from the whole cone."""


@dataclass(frozen=True, eq=False)
class FaceChain:
    """In the coordinates of the problem that the chains before it leave."""

    side: Side
    steps: list[FaceStep]

    def face(self, problem: Problem, count: int | None = None) -> Face:
        """The face after so many steps, by default all."""
        steps, face = self.steps[:count], whole_face(problem, self.side)
        if steps and steps[-1].numerical:
            steps, face.exact = steps[-1:], False
        for step in steps:
            face.apply(step.cuts)
        return face

    def faces(self, problem: Problem) -> list[Face]:
        """The whole cone, and the face after each step."""
        faces = [whole_face(problem, self.side)]
        for step in self.steps:
            faces.append(faces[0].copy(exact=False) if step.numerical else faces[-1].copy())
            faces[-1].apply(step.cuts)
        return faces


@dataclass(frozen=True, eq=False)
class Faces:
    input_sha256: str
    chains: list[FaceChain]
    infeasible: Side | None
    substitution: Substitution
    lowering: Lowering
    output_layout: Layout
    output_constraints: int


def face_chain(outcome: Outcome | Verdict) -> FaceChain:
    steps, exact = outcome.chain.steps, len(outcome.cuts)
    chain = FaceChain(outcome.side, [])
    for step, cuts in zip(steps, outcome.cuts, strict=False):
        chain.steps.append(FaceStep(step.direction, step.rank or 0, cuts, False))
    for count in range(exact + 1, len(steps) + 1):
        flag = Flag(chain.face(outcome.problem, exact), [step.cuts or [] for step in steps[exact:count]])
        chain.steps.append(
            FaceStep(steps[count - 1].direction, steps[count - 1].rank or 0, flag.face().as_cuts(), True)
        )
    return chain

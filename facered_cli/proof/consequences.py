"""What follows from the verdicts of one certificate together."""

from collections.abc import Sequence

from facered_cli.model.sides import SIDES, Side, opposite
from facered_cli.proof.chain import Chain
from facered_cli.proof.verdict import Verdict


def _is_about_its_problem(chain: Chain) -> bool:
    """A numerical step or point holds for a problem of its own, which is near `Verdict.problem` and not named."""
    return chain.numerical_interior is None and all(step.cuts is None for step in chain.steps)


def _changes(chain: Chain) -> list[list[float]]:
    changes = chain.nearby
    return [] if changes is None else [part.tolist() for part in (changes.row, changes.i, changes.j, changes.value)]


def unbounded_side(verdicts: Sequence[Verdict]) -> Side | None:
    """The side with a point inside a face whose dual problem is infeasible, where both hold of one problem."""
    for inner, other in zip(verdicts, reversed(verdicts), strict=True):
        if inner.claim != "minimal" or "infeasible" not in other.claim or inner.after:
            continue
        same = not _changes(other.chain) if other.after else _changes(other.chain) == _changes(inner.chain)
        if same and (other.after or not inner.steps) and all(_is_about_its_problem(v.chain) for v in verdicts):
            return inner.side
    return None


def values_kept(verdicts: Sequence[Verdict]) -> list[Side]:
    """The sides of the input whose optimal value the problem on the last face is shown to have.

    Steps keep the value of their own side. They keep the other's if that has a point inside its face, since there is
    then no duality gap before them or after.
    """
    stepped = [verdict.side for verdict in verdicts if verdict.steps]
    inside = {verdict.side for verdict in verdicts if verdict.claim == "minimal"}
    if len(stepped) == 2:
        return [side for side in stepped[:1] if side in inside]
    if stepped and not any(v.side == opposite(stepped[0]) and v.claim == "minimal" and not v.after for v in verdicts):
        return stepped
    return list(SIDES)

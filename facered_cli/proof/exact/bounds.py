"""Check the bounds on a side's value. They are weak duality, between the side on its face and that problem's dual."""

from flint import fmpq

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.exact_value import ExactValue, enclosure
from facered_cli.algebra.numbers import as_exact, as_fraction, meaning, of_fraction
from facered_cli.algebra.types import Number
from facered_cli.faces.face import Face, whole_face
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.proof.chain import Bounds, Witnesses, at
from facered_cli.proof.exact.steps import ExactChecker
from facered_cli.runtime.errors import Rejected

_DIGITS = 60


def objective_of(problem: Problem, side: Side, point: Entries) -> Number:
    """Of an X or a y, in the file's own terms."""
    if side == "equality":
        value = problem.objective.exact.in_row(0).inner(point, 1)[0]
    else:
        value = sum(as_exact(problem.b[point.i]) * point.value, fmpq(0))
    return problem.sign * (value + meaning(problem.constant))


def require_point(problem: Problem, side: Side, point: Entries) -> None:
    """Raises Rejected unless it is feasible. A closed cone is the dual of its dual."""
    _require_in_dual(whole_face(problem, opposite(side)), ExactChecker(problem, side).on_affine_set(point))


def require_dual(problem: Problem, side: Side, face: Face, dual: Entries) -> None:
    _require_in_dual(face, ExactChecker(problem, opposite(side)).on_affine_set(dual))


def _require_in_dual(face: Face, vector: Entries) -> None:
    try:
        face.examine(vector)
    except Rejected as reason:
        raise Rejected(str(reason).replace("the direction", "it")) from None


def _ends(problem: Problem, side: Side, witnesses: Witnesses) -> tuple[Number, Number]:
    pairs = ((side, witnesses.point), (opposite(side), witnesses.dual))
    values = {whose: None if point is None else objective_of(problem, whose, point) for whose, point in pairs}
    lower, upper = (values["lmi"], values["equality"])[:: problem.sign]
    return lower, upper


def bounds_of(problem: Problem, side: Side, witnesses: Witnesses, digits: int = _DIGITS) -> Bounds:
    """What the points prove if they are valid. An irrational end is rounded outwards to so many digits."""
    ends = _ends(problem, side, witnesses)
    lower, upper = (None if end is None else as_fraction(enclosure(end, digits)[k]) for k, end in enumerate(ends))
    return Bounds(lower, upper, ExactValue.of(ends[0]) if ends[0] is not None and ends[0] == ends[1] else None)


def check_bounds(checker: ExactChecker, witnesses: Witnesses) -> Bounds:
    problem, side, stated = checker.problem, checker.side, witnesses.stated
    if checker.infeasible:
        raise Rejected("bounds: the side is infeasible")
    if witnesses.point is not None:
        with at("bounds: point"):
            require_point(problem, side, witnesses.point)
    if witnesses.dual is not None:
        with at("bounds: dual"):
            require_dual(problem, side, checker.face, witnesses.dual)
    lower, upper = _ends(problem, side, witnesses)
    for name, said, shown, sign in (("lower", stated.lower, lower, -1), ("upper", stated.upper, upper, 1)):
        if said is not None and (shown is None or sign * of_fraction(said) < sign * shown):
            raise Rejected(f"bounds: the {name} bound that is stated is tighter than its point proves")
    return bounds_of(problem, side, witnesses)

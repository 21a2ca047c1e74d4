"""Check one chain of any grade, and bound how far the data must move for it to hold."""

from dataclasses import replace
from functools import partial

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import LARGEST_BACKWARD_ERROR, ROUNDING
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_exact, is_exact
from facered_cli.faces.face import Face
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.proof.chain import Chain, Claim, Verdict, at, concluded, require_rank
from facered_cli.proof.exact.certificate import check_exact_chain, walked
from facered_cli.proof.exact.steps import ExactChecker
from facered_cli.proof.numerical.steps import NumericalChecker
from facered_cli.runtime.errors import Rejected

_OTHER_MACHINE = 50 * ROUNDING
"""Another machine rounds differently, so a stated error is only good to this, and to a factor of 2."""


def require_as_stated(error: float, stated: float | None) -> None:
    if not error <= (1.0 if stated is None else 2 * stated + _OTHER_MACHINE):
        raise Rejected(f"the backward error is {error:.1e}" + (f", not {stated:.1e}" if stated is not None else ""))


def require_error_within(error: float, stated: float | None = None) -> None:
    """For an error that is estimated to first order, which means nothing unless it is small."""
    if not error <= LARGEST_BACKWARD_ERROR:
        raise Rejected(f"the backward error is {error:.1e}, and no problem beyond {LARGEST_BACKWARD_ERROR} is nearby")
    require_as_stated(error, stated)


def check_chain(model: ErrorModel, chain: Chain) -> Verdict:
    if chain.grade == "exact":
        return check_exact_chain(model.problem, chain)
    if chain.bounds:
        raise Rejected("bounds need a chain that is exact")
    within, error = partial(require_error_within, stated=chain.backward_error), 0.0
    if chain.nearby is not None:
        with at("nearby problem"):
            problem, error = nearby_problem(model, chain.side, chain.nearby)
            require_as_stated(error, chain.backward_error)
            model = replace(model, problem=problem)
    count = len(chain.steps)
    exact_steps = next((k for k, step in enumerate(chain.steps) if step.cuts is not None), count)
    if exact_steps == count and chain.numerical_interior is None:
        verdict = check_exact_chain(model.problem, replace(chain, nearby=None))
        return replace(verdict, chain=chain, grade="numerical", backward_error=error)
    exact = walked(model.problem, chain.side, chain.steps[:exact_steps])
    faces, checker = [], NumericalChecker(model, chain.side, exact.face, []) if exact_steps == count else None
    for number in range(exact_steps + 1, count + 1):
        with at(f"step {number}"):
            checker, face = _after_step(model, exact, chain, number)
            within(error + checker.backward_error)
            require_rank(0 if chain.steps[number - 1].infeasible else face.rank, chain.steps[number - 1].rank)
            faces.append(face)
    assert checker is not None
    claim, face = _ending(chain, exact.infeasible), faces[-1] if faces else exact.face
    if chain.numerical_interior is not None:
        with at("interior point"):
            checker.point(chain.numerical_interior)
            within(error + checker.backward_error)
    found = Verdict(side=chain.side, chain=chain, face=face, cuts=exact.cuts, claim=claim, problem=model.problem)
    return concluded(replace(found, numerical_faces=faces).charged(error + checker.backward_error))


def _after_step(model: ErrorModel, exact: ExactChecker, chain: Chain, number: int) -> tuple[NumericalChecker, Face]:
    """Each numerical step turns the frames, so those before it are checked again."""
    steps = chain.steps[len(exact.cuts) : number]
    if exact.infeasible or any(earlier.infeasible for earlier in steps[:-1]):
        raise Rejected("it follows the step that proves infeasibility")
    if steps[-1].cuts is None:
        raise Rejected("an exact step cannot follow a numerical one")
    checker = NumericalChecker(model, chain.side, exact.face, chain.steps[:number])
    for step in steps:
        checker.step(step)
    return checker, checker.face()


def _ending(chain: Chain, exactly_infeasible: bool) -> Claim:
    infeasible = exactly_infeasible or any(step.infeasible for step in chain.steps[-1:])
    if chain.interior is not None or (infeasible and chain.numerical_interior is not None):
        raise Rejected("interior point: it does not fit the steps before it")
    if chain.ray is not None or chain.approach is not None:
        raise Rejected(f"after step {len(chain.steps)}: a ray or approach needs an exact proof of infeasibility")
    if infeasible:
        return "strongly_infeasible" if len(chain.steps) == 1 else "infeasible"
    return "reduced" if chain.numerical_interior is None else "minimal"


def nearby_problem(model: ErrorModel, side: Side, changes: Entries) -> tuple[Problem, float]:
    """The problem with these nonzero numbers replaced, and the backward error of that."""
    problem = model.problem
    numbers = problem.numbers
    both = Entries.joined(numbers.with_values(np.ones(len(numbers))), changes.with_values(np.full(len(changes), 2.0)))
    if len(both) != len(numbers) or (both.value == 3).sum() != len(changes):
        return problem, np.inf
    changed = both.value == 3
    # Each double may stand for a fraction beside it, so the difference is that of their meanings.
    moves = as_exact(numbers.value[changed]) - as_exact(changes.value)
    is_b = changes.i == problem.layout.lines
    b = problem.b.copy()
    b[changes.row[is_b]] = as_exact(changes.value[is_b]) if is_exact(b) else changes.value[is_b]
    untouched = problem.data.take(~changed[numbers.i < problem.layout.lines])
    data = Entries.joined(untouched, changes.take(~is_b))
    return replace(problem, data=data, b=b), model.size_of(changes.with_values(moves), side)

"""A second opinion where numerical steps were taken across nearly parallel rows.

What one such row adds to the others is small, and so is far less certain than the rows are. A step that overlooks
that holds to within rounding, yet its face can be far off, and the value with it. So the problem is solved again with
the rows separated, and with the error that this amplifies as the error of its data.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.tolerances import ROUNDING
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_float
from facered_cli.answers.recovery import checked
from facered_cli.answers.solved import Solved
from facered_cli.answers.valuation import Valuation
from facered_cli.model.solution import Solution
from facered_cli.presolve.dependent_constraints import constraint_rows, term_growth
from facered_cli.presolve.redundancy import without_redundancy
from facered_cli.proof.chain import Certificate, Chain
from facered_cli.proof.numerical.chain import check_chain
from facered_cli.runtime.errors import Rejected
from facered_cli.runtime.record import record
from facered_cli.transforms.substitution import Substitution


@record
class Separation:
    input: ErrorModel
    model: ErrorModel
    """Of the problem with its rows separated."""
    substitution: Substitution

    def reconciled(self, first: Solved, second: Solved, tolerance: float) -> Solved:
        """The answer for the input, `first`, stands if that for the separated problem bears it out."""
        if second.objective is None or first.objective is None or second.value_error is None:
            return first if second.status == first.status else self._on_input(first, second, tolerance)
        if (distance := abs(second.objective - first.objective)) <= second.value_error:
            return replace(first, value_error=second.value_error + distance)
        return self._on_input(first, second, tolerance)

    def _on_input(self, first: Solved, second: Solved, tolerance: float) -> Solved:
        """Its points and its first chain are checked again."""
        side, (x, y) = second.side, (second.solution.x, second.solution.y)
        recovery = checked(self.input, Solution(x, None if y is None else self.substitution.original(y)), tolerance)
        chain = None
        with suppress(Rejected):
            chain = _chain_on_input(self.input, second.sides[side].chain, self.substitution)
        if second.status == "unknown" or chain is None:
            doubt = "some constraints are so nearly parallel that rounding decides what they leave"
            return Solved(
                status="unknown", side=side, recovery=recovery, sides=first.sides, cause="rounding", doubt=doubt
            )
        best = frozenset(filter(recovery.has, second.recovery.optimal_sides))
        if second.status == "optimal" and side not in best:
            second = replace(second, status="finite", cause="rounding")
        recovery = replace(recovery, optimal_sides=best, optimal=second.recovery.optimal, gap=second.recovery.gap)
        certificate = Certificate(self.input.problem.source.sha256, {side: chain})
        return replace(second, recovery=recovery, certificate=certificate, limit=None)


def separation(valuation: Valuation, stated: float | None) -> Separation | None:
    """None unless there is cause for doubt. `stated` is the user's bound on the data's error."""
    model = valuation.model
    if not (any(outcome.numerical_faces for outcome in valuation.outcomes) and model.rounded().any()):
        return None
    remainder = without_redundancy(model, exact=False, eliminate=False, separate=True)
    if not any(operation.kind == "parallel" for operation in remainder.operations):
        return None
    problem, sizes = remainder.problem, model.units("equality").row_norms(constraint_rows(remainder))
    error = (stated or ROUNDING) * float(np.max(term_growth(remainder)[sizes > 0] / sizes[sizes > 0]))
    problem = replace(problem, data=problem.data.floats, b=as_float(problem.b))
    return Separation(model, ErrorModel.of(problem, max(error, model.tolerance)), Substitution.of(remainder))


def _chain_on_input(model: ErrorModel, chain: Chain, substitution: Substitution) -> Chain:
    def multipliers(y: Entries) -> Entries:
        return Entries.of_array(substitution.original(y.floats.array(substitution.rows.shape[0])))

    if chain.nearby is not None or any(step.cuts is None for step in chain.steps):
        raise Rejected("only numerical steps carry over")
    point = chain.numerical_interior
    if chain.side == "equality":
        chain = replace(chain, steps=[replace(step, direction=multipliers(step.direction)) for step in chain.steps])
    elif point is not None:
        chain = replace(chain, numerical_interior=multipliers(point))
    return replace(chain, backward_error=check_chain(model, replace(chain, backward_error=None)).backward_error)

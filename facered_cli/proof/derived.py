"""A problem that checked steps have led to, and how far those have moved the input."""

import math

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.model.problem import Problem
from facered_cli.proof.transforms.identities import Transform
from facered_cli.runtime.memo import Memo
from facered_cli.runtime.record import record


@record
class Derived:
    model: ErrorModel
    backward_error: float = 0.0
    """Of the steps, on the input. That of a chain of faces is kept with its side."""
    stretches: tuple[Memo[float], ...] = ()

    def pulled_back(self, error: float) -> float:
        """A backward error of this problem, as one of the input."""
        return error and error * math.prod(stretch() for stretch in self.stretches)

    def then(self, model: ErrorModel, error: float = 0.0, *stretch: Memo[float]) -> "Derived":
        """After a step that has this error here."""
        return Derived(model, self.backward_error + self.pulled_back(error), (*self.stretches, *stretch))

    def transformed(self, step: Transform, after: Problem) -> "Derived":
        """Raises Rejected unless that is what the step leaves."""
        model, error = self.model, step.check(self.model.problem, after)
        stretch = Memo(step.stretch, model.problem, after)
        return self.then(model.derived(after, error), error and error * model.stretch(), stretch)

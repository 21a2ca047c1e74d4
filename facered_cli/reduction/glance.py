"""What inspection proposes for X, before any step that uses structure could hide it."""

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.entries import Entries
from facered_cli.faces.face import whole_face
from facered_cli.reduction.ladder import inspection_rungs
from facered_cli.search.proposals import Direction
from facered_cli.search.subproblem import Subproblem


def exposed_entries(model: ErrorModel) -> Entries:
    """Those of the constraints that take part in a first step. It is not checked."""
    problem = model.problem
    subproblem, found = Subproblem(model, "equality", whole_face(problem, "equality")), [problem.data.take(slice(0))]
    for rung in inspection_rungs("equality"):
        if isinstance(first := next(rung.search(subproblem), None), Direction):
            found.append(problem.data.take(problem.data.of_rows(first.vector.i)))
    return Entries.joined(*found)

"""Look for a symmetry."""

import math
from collections.abc import Sequence
from functools import partial
from random import Random

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.transforms.costs import Costs
from facered_cli.transforms.echelon import constraints_by_position
from facered_cli.transforms.presolved import StructureOptions
from facered_cli.transforms.rounding import Rounding
from facered_cli.transforms.stack import StructureStep
from facered_cli.transforms.symmetry.partition import NotWorthIt, partition
from facered_cli.transforms.symmetry.step import Symmetry

_WORTH_OF_EXACTNESS = 0.02
"""Of the time that the problem would take as it is."""


def symmetry_of(model: ErrorModel, seconds: float, exact_up_to: float) -> Symmetry | None:
    """Each constraint must have an entry of its own, from which its multiplier is read."""
    problem = model.problem
    matrix = constraints_by_position(problem)[0]
    owners = matrix.row[np.bincount(matrix.column, minlength=1)[matrix.column] == 1]
    if not np.bincount(owners, minlength=problem.m)[matrix.row].all():
        return None
    try:
        classes = partition(problem, seconds, Random(0))
    except NotWorthIt:
        return None
    if step := Symmetry.of_partition(problem, classes, seconds, exact_up_to):
        step.require_left(model)
    return step


def symmetry_steps(model: ErrorModel, options: StructureOptions, seconds: float) -> Sequence[StructureStep | None]:
    """Numbers are moved only if that shows more. If they show nothing even then, they show nothing as they stand."""
    trifle = max(options.negligible_seconds, _WORTH_OF_EXACTNESS * Costs(model.problem).least)
    find = partial(symmetry_of, seconds=seconds, exact_up_to=math.inf if options.rational else trifle)
    if options.rational or not (rounding := Rounding.found(model)):
        return [find(model)]
    if not (near := find(model.derived(rounding.problem))):
        return []
    own = find(model)
    return [own] if own and not Costs(own.problem).is_clearly_above(Costs(near.problem)) else [rounding, near]

"""Check the problem on an exact face, and the one that operations on its rows leave, at a random point.

`Restriction` and `Remainder` decide whether these steps are allowed, and `reduce` takes its output from them too. So
their arithmetic is repeated here in another way.
"""

import numpy as np
from flint import fmpq

from facered_cli.accuracy.tolerances import DATA_ERROR, ROUNDING, SAFETY
from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_binary, as_exact, is_exact, meaning, to_float, zeros
from facered_cli.faces.restriction import Restriction
from facered_cli.model.cones import Free, Zero
from facered_cli.model.problem import Problem
from facered_cli.proof.row_operations import Remainder
from facered_cli.proof.transforms.identities import (
    cones_of,
    random_integers,
    require,
    require_equal,
    require_same_objective,
    values_at,
)


def check_restriction(before: Problem, restriction: Restriction) -> None:
    face, after, is_lmi = restriction.face, restriction.problem, restriction.side == "lmi"
    if after is before or not face.exact:
        return
    i, j = restriction.equations
    cones = [face.cone(block) for block in np.flatnonzero(face.sizes).tolist()]
    cones = [cone.dual() for cone in cones] + [Free(len(i))] * bool(len(i)) if is_lmi else cones
    require(cones_of(after.layout) == cones, "its cones are not those of the face")
    require(not (face.kept[i] & face.kept[j]).any(), "an entry inside the face is made to vanish")
    require(np.diff(i * face.layout.lines + j) > 0, "an equation is given twice")
    require_same_objective(before, after)
    require_equal(Entries.of_array(before.b), Entries.of_array(after.b), "a right-hand side differs")
    u = random_integers(face.layout.lines)
    x = np.where(face.kept | is_lmi, u, fmpq(0))
    x[list(face.flipped)] *= -1
    for line, relation in face.tied.items():
        for k, value in relation.items():
            if is_lmi:
                x[k] -= value * u[line]
            else:
                x[line] += value * x[k]
    equations = np.where(face.layout.matrix_lines[i], u[i] * u[j] * (1 + (i != j)), u[i])
    found = values_at(after, np.append(u[face.kept], equations))
    require(np.array_equal(found, values_at(before, x)), "its data are not those on the face")


def check_row_operations(remainder: Remainder) -> None:
    if not remainder.operations:
        return
    before, after = remainder.start, remainder.exact_problem
    terms = abs(to_float(before.constant)) + abs(to_float(remainder.shift))
    is_near = abs(to_float(remainder.problem.constant) - to_float(after.constant)) <= SAFETY * ROUNDING * terms
    require(is_near, "the constant of the objective differs")
    stays = remainder.lines_left
    u, (tau,) = random_integers(before.layout.lines) * (stays & ~before.layout.lines_are(Zero)), random_integers(1)
    b = tau * np.append(as_exact(before.b), -meaning(before.constant))
    values, sizes = values_at(before, u) + b, values_at(before, u, absolute=True) + np.abs(b)
    for operation in remainder.operations:
        multiples = operation.multiples.with_values(as_binary(operation.multiples.value))
        values = values + multiples.times(values)
        sizes = sizes + multiples.with_values(np.abs(multiples.value)).times(sizes)
    u = np.append(u[stays], zeros(after.layout.lines - int(stays.sum()), True))
    found = values_at(after, u) + tau * np.append(as_exact(after.b), -meaning(after.constant))
    alive = np.append(remainder.alive, True)
    require(len(found) == alive.sum(), "the number of constraints differs")
    misses = np.abs(found - values[alive])
    if not all(is_exact(operation.multiples.value) for operation in remainder.operations):
        misses = misses[misses > sizes[alive] * meaning(SAFETY * DATA_ERROR)]
    require(not misses.any(), "a row is not the combination that the operations make")

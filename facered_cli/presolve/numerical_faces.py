"""Restate a lifted chain as numerical steps, each of which cuts the range of its direction.

That needs no map of the lines, so it serves where a symmetry has merged them.
"""

from dataclasses import replace

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.accuracy.frames import point_factors
from facered_cli.accuracy.scaling import times
from facered_cli.algebra.entries import Entries
from facered_cli.model.components import joined_lines
from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.proof.chain import Chain, Step
from facered_cli.runtime.budget import checkpoint, reserve


def with_numerical_steps(model: ErrorModel, chain: Chain) -> Chain:
    """It is only proposed. A direction that cuts a curved cone will fail the check."""
    problem, factors = model.problem, point_factors(model.units(chain.side), chain.side)
    is_spectral = problem.layout.lines_are(Psd, Nonnegative)

    def scaled(direction: Entries) -> Entries:
        matrix = direction if chain.side == "lmi" else problem.constraints.floats.combined(direction.array(problem.m))
        matrix = matrix.take(is_spectral[matrix.i])
        matrix = times(matrix, 1 / (factors[matrix.i] * factors[matrix.j]))
        return matrix.with_values(matrix.value / np.abs(matrix.value).max(initial=1e-300))

    steps = [Step(step.direction.floats, None, [], step.infeasible) for step in chain.steps]
    every = Entries.joined(
        *(scaled(step.direction).in_row(k) for k, step in enumerate(steps)), problem.data.take(slice(0))
    )
    labels = joined_lines(every.i, every.j, problem.layout.lines)
    for label in np.unique(labels[every.i]).tolist():
        lines, part = np.flatnonzero(labels == label), every.floats.take(labels[every.i] == label)
        checkpoint(flops=10.0 * len(steps) * len(lines) ** 3)
        reserve((len(steps) + 4.0) * len(lines) ** 2)
        matrices, face = np.zeros((len(steps), len(lines), len(lines))), np.eye(len(lines))
        i, j = np.searchsorted(lines, part.i), np.searchsorted(lines, part.j)
        matrices[part.row, i, j] = matrices[part.row, j, i] = part.value
        for step, matrix in zip(steps, matrices, strict=True):
            values, vectors = np.linalg.eigh(face.T @ matrix @ face)
            is_cut = values > model.negligible**0.5
            cuts, face = (face @ vectors[:, is_cut]).T * factors[lines], face @ vectors[:, ~is_cut]
            assert step.cuts is not None
            step.cuts.extend(dict(zip(lines.tolist(), cut, strict=True)) for cut in cuts.tolist())
    point = chain.numerical_interior if chain.interior is None else chain.interior.floats
    # With its copies under a symmetry, a step may cut what the next one was to.
    steps = [step for step in steps if step.cuts or step.infeasible]
    return replace(chain, steps=steps, interior=None, numerical_interior=point)

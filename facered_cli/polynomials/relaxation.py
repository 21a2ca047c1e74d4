"""Lasserre's relaxation. Its lmi side is about moments, and its equality side about sums of squares."""

import math
import secrets
from dataclasses import dataclass
from itertools import combinations_with_replacement
from operator import add, mul

import numpy as np
from flint import fmpq

from facered_cli.algebra.entries import Entries
from facered_cli.algebra.numbers import as_doubles_if_exact, as_exact, as_scalar, meaning, objects
from facered_cli.model.cones import Free, Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem, Source
from facered_cli.model.reading import Reading
from facered_cli.polynomials.system import Monomial, Polynomial, System, most_entries, terms
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError, Limits, Rejected, require_within


@dataclass(frozen=True)
class Relaxation:
    system: System
    order: int
    problem: Problem
    moments: list[Monomial]
    """The monomial that each y stands for."""
    blocks: list[tuple[Polynomial, list[Monomial]]]
    """Each block's constraint, which is 1 for the moment matrix, and the monomials of its rows."""


def _falling(variables: int, degree: int) -> list[Monomial]:
    """The monomials by falling degree, and within a degree with the last variable as the greatest."""
    choices = combinations_with_replacement(range(variables + 1), degree)
    monomials = (tuple(map(choice.count, range(variables - 1, -1, -1))) for choice in choices)
    return sorted(monomials, key=sum, reverse=True)


def relax(system: System, order: int | None = None, limits: Limits = DEFAULT_LIMITS) -> Relaxation:
    """With the moments up to twice the order. Raises InputError, before anything is built, if that is too large."""
    n, one = len(system.variables), system.ring.constant(1)
    objective = 0 * one if system.objective is None else system.sense * system.objective
    squared = [one, *system.inequalities]
    least = max(1, *(int(p.total_degree() + 1) // 2 for p in (objective, *squared, *system.equations)))
    if order is None:
        # A kernel holds an equation only if the order reaches its degree.
        order = max([least, *(int(h.total_degree()) for h in system.equations if system.objective is None)])
    if order < least:
        raise InputError(f"the order must be at least {least}, half the largest degree")
    degrees = [order - int(g.total_degree() + 1) // 2 for g in squared]
    degrees += [2 * order - int(h.total_degree()) for h in system.equations]
    sizes, factors = [math.comb(n + degree, n) for degree in degrees], [*squared, *system.equations]
    cones = [(Psd if k < len(squared) else Free)(size) for k, size in enumerate(sizes)]
    places = [math.comb(cone.size + 1, 2) if type(cone) is Psd else cone.size for cone in cones]
    count = min(sum(map(mul, places, map(len, factors))), 10**30)
    require_within(f"the number of entries of the relaxation of order {order}", count, most_entries(limits))

    blocks = [(factor, _falling(n, degree)) for factor, degree in zip(factors, degrees, strict=True)]
    layout, moments = Layout(cones), _falling(n, 2 * order)
    # The constant comes last, and so falls in the row of C.
    rows, entries = {monomial: row for row, monomial in enumerate(moments)}, []
    for (factor, basis), cone, start in zip(blocks, cones, layout.starts.tolist(), strict=False):
        parts = terms(factor).items()
        for i, left in enumerate(basis):
            for j in range(i, len(basis)) if type(cone) is Psd else [i]:
                product = tuple(map(add, left, basis[j])) if type(cone) is Psd else left
                entries += [(rows[tuple(map(add, product, shift))], start + i, start + j, v) for shift, v in parts]
    row, i, j = np.array([entry[:3] for entry in entries]).T
    values, costs = objects([entry[3] for entry in entries]), terms(objective)
    values = as_doubles_if_exact(np.where(row == len(moments) - 1, values, -values))
    *b, constant = (-costs.get(monomial, fmpq(0)) for monomial in moments)
    source = Source(format="cbf", reading=Reading(as_written=True), asked="literal")
    data = Entries.summed(row, i, j, values)
    problem = Problem(layout, data, as_doubles_if_exact(objects(b)), "lmi", -system.sense, as_scalar(constant), source)
    return Relaxation(system, order, problem, moments[:-1], blocks)


def require_faithful(relaxation: Relaxation) -> None:
    """Raises Rejected unless the moments of a random point give the polynomials' own values there.

    All that is proved about the relaxation then holds for the polynomials, but for a chance under 2^-50.
    """
    system, problem = relaxation.system, relaxation.problem
    point = [fmpq(1 + secrets.randbits(64)) for _ in system.variables]

    def at_point(monomials: list[Monomial]) -> list[fmpq]:
        return [math.prod(map(pow, point, monomial)) for monomial in monomials]

    y, expected = objects(at_point(relaxation.moments)), []
    factors = [1, *(constraint(*point) for constraint in (*system.inequalities, *system.equations))]
    for block, (factor, (_, basis)) in enumerate(zip(factors, relaxation.blocks, strict=True)):
        values = objects(at_point(basis))
        is_square = block <= len(system.inequalities)
        expected += list(factor * (np.outer(values, values)[np.triu_indices(len(basis))] if is_square else values))
    value = problem.sign * (as_exact(problem.b) @ y + meaning(problem.constant))
    if list(problem.slack(y).value) != expected or value != (system.objective(*point) if system.objective else 0):
        raise Rejected("the relaxation is not that of the polynomials")

"""Minimisers from a flat moment matrix, by the method of Henrion and Lasserre, each checked on the polynomials."""

from collections.abc import Iterator
from fractions import Fraction
from operator import add
from typing import Any

import numpy as np
from flint import fmpq

from facered_cli.algebra.numbers import as_float, of_fraction, to_float
from facered_cli.algebra.types import Array
from facered_cli.polynomials.relaxation import Relaxation
from facered_cli.polynomials.system import Polynomial, System, terms

TOLERANCE = 1e-7
_RANK_CUTS = 1e-7, 1e-5, 1e-3
"""The highest rank is tried first, so that the mean of two minimisers is not taken for one."""


def _table(polynomial: Polynomial, units: Array) -> tuple[Array, Array]:
    """The exponents, and the coefficients for variables in these units."""
    found = terms(polynomial)
    powers = np.array(list(found), int).reshape(-1, len(units))
    return powers, as_float(np.array(list(found.values()), object)) * (units**powers).prod(1)


def _units(system: System, cost: Polynomial) -> Array:
    """In which the terms of each polynomial are as near each other as they can be."""
    ones = np.ones(len(system.variables))
    tables = [_table(p, ones) for p in (cost, *system.inequalities, *system.equations) if p]
    logs = [np.column_stack([powers, np.log2(np.abs(values))]) for powers, values in tables]
    centred = np.vstack([np.zeros(len(ones) + 1), *(table - table.mean(0) for table in logs)])
    units: Array = 2 ** np.rint(np.linalg.lstsq(centred[:, :-1], -centred[:, -1])[0])
    return units


def _atoms(relaxation: Relaxation, y: Array, units: Array) -> Iterator[Array]:
    """For each leading part of the moment matrix that is flat, the points whose moments it holds."""
    moments = dict(zip(relaxation.moments, y / (units ** np.array(relaxation.moments)).prod(1), strict=True))
    basis, random = relaxation.blocks[0][1][::-1], np.random.default_rng(0).standard_normal(len(units))
    whole = np.array([[moments.get(tuple(map(add, a, b)), 1.0) for a in basis] for b in basis])
    places, steps = {monomial: k for k, monomial in enumerate(basis)}, np.eye(len(units), dtype=int).tolist()
    for cut in _RANK_CUTS if np.isfinite(whole).all() else ():
        for degree in range(relaxation.order, 0, -1):
            inner, outer = (sum(sum(monomial) <= most for monomial in basis) for most in (degree - 1, degree))
            values, vectors = np.linalg.eigh(whole[:outer, :outer])
            factor = (vectors * np.sqrt(np.abs(values)))[:, values > cut * values[-1]]
            if factor.shape[1] <= inner:
                shifted = [[places[tuple(map(add, monomial, step))] for monomial in basis[:inner]] for step in steps]
                products = np.linalg.pinv(factor[:inner]) @ factor[np.array(shifted)]
                common = np.linalg.eigh(np.tensordot(random, products + products.mT, 1))[1]
                yield np.einsum("ik,vij,jk->kv", common, products, common)


def _polished(system: System, cost: Polynomial, units: Array, start: Array) -> Array:
    """A point has only half the digits of the bound, so a local method adds the rest."""
    from scipy.optimize import minimize

    def smooth(polynomial: Polynomial) -> dict[str, Any]:
        tables = [_table(p, units) for p in (polynomial, *map(polynomial.derivative, range(len(units))))]
        size = np.abs(tables[0][1]).max(initial=0) or 1.0
        return {
            "fun": lambda z: (z ** tables[0][0]).prod(1) @ tables[0][1] / size,
            "jac": lambda z: np.array([(z**powers).prod(1) @ values for powers, values in tables[1:]]) * units / size,
        }

    kinds = (("ineq", system.inequalities), ("eq", system.equations))
    constraints = [smooth(p) | {"type": kind} for kind, listed in kinds for p in listed]
    found: Array = minimize(x0=start, method="SLSQP", constraints=constraints, tol=1e-17, **smooth(cost)).x
    return found if np.isfinite(found).all() else start


def _error(system: System, bound: fmpq, size: float, point: tuple[Fraction, ...]) -> float:
    """The gap to the bound, or the relative change of the point that a constraint asks for, if that is larger."""
    x = list(map(of_fraction, point))
    errors = [abs(to_float(system.objective(*x) - bound)) / size]  # type: ignore[misc]
    for p in [*system.equations, *(g for g in system.inequalities if g(*x) < 0)]:
        slope = sum(abs(p.derivative(k)(*x) * value) for k, value in enumerate(x))
        errors.append(0.0 if not p(*x) else to_float(abs(p(*x)) / slope) if slope else np.inf)
    return max(errors)


def minimisers(relaxation: Relaxation, y: Array, bound: fmpq) -> list[tuple[Fraction, ...]]:
    """None unless every point that some flat part gives passes the check."""
    system = relaxation.system
    assert system.objective is not None
    constant = system.objective(*[fmpq(0)] * len(system.variables))
    cost = system.sense * (system.objective - constant)
    units = _units(system, cost)
    # Neither a large constant nor small units may make a poor point look good.
    floor = min(1.0, np.abs(_table(cost, units)[1]).max(initial=0) or 1.0)
    size = max(to_float(min(abs(bound), abs(bound - constant))), floor)

    def best(start: Array) -> tuple[float, tuple[Fraction, ...]]:
        """The shortest decimals that are about as good as any."""
        found, scales = _polished(system, cost, units, start), np.floor(np.log10(units)).astype(int).tolist()
        points = [
            tuple(round(Fraction(value), digits - scale) for value, scale in zip(z * units, scales, strict=True))
            for digits in range(14)
            for z in (found, start)
        ]
        errors = [_error(system, bound, size, point) for point in points]
        return next(pair for pair in zip(errors, points, strict=True) if pair[0] <= 1.01 * min(errors) + 1e-13)

    for atoms in _atoms(relaxation, y, units):
        checked = list(map(best, atoms))
        if all(error <= TOLERANCE for error, _ in checked):
            points = np.array([point for _, point in checked], float) / units
            is_near = np.abs(points[:, None] - points).max(2) <= 1e-5 * max(1.0, np.abs(points).max())
            return sorted(checked[k][1] for k in set(is_near.argmax(1).tolist()))
    return []

"""CVXPY models of a chosen size."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np


def cut(n: int) -> cp.Problem:
    signs, gram = np.random.default_rng(n).choice([-1, 0, 0, 0, 1], (n, n)), cp.Variable((n, n), PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(signs, gram))), [cp.diag(gram) == 1])


def balanced_cut(n: int) -> cp.Problem:
    """It has no interior."""
    model = cut(n)
    return cp.Problem(model.objective, [*model.constraints, cp.sum(model.variables()[0]) == 0])


def repaired_covariance(n: int) -> cp.Problem:
    """The nearest PSD matrix of the same trace, which has many constraints in either form."""
    rng = np.random.default_rng(n)
    samples, noise, repaired = rng.normal(size=(n, n // 2)), rng.normal(size=(n, n)), cp.Variable((n, n), PSD=True)
    given = np.cov(samples) + 0.1 * (noise + noise.T)
    return cp.Problem(cp.Minimize(cp.norm(repaired - given, "fro")), [cp.trace(repaired) == np.trace(given)])


def discrete_gramian(n: int) -> cp.Problem:
    step, gramian = np.eye(n, k=1) / 2 + np.eye(n, k=-2) / 3, cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(gramian)), [gramian - step @ gramian @ step.T >> np.eye(n), gramian >> 0])


def tilted_distribution(n: int) -> cp.Problem:
    """The least divergence from a prior with five given moments."""
    grid, weights = np.linspace(-1, 1, n), cp.Variable(n)
    powers, prior = grid ** np.arange(5)[:, None], np.exp(-grid * grid) / n
    return cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(weights, prior))), [powers @ weights == powers @ (1 + grid) / n])


def shrunk_ramp(n: int) -> cp.Problem:
    """The least nuclear norm near a matrix of rank 2, whose singular values differ widely."""
    given, shrunk = np.add.outer(n * np.arange(n), np.arange(n)), cp.Variable((n, n))
    return cp.Problem(cp.Minimize(cp.normNuc(shrunk)), [cp.norm(shrunk - given, "fro") <= n * n / 20])


SWEEPS: dict[Callable[[int], cp.Problem], tuple[int, ...]] = {
    cut: (20, 30, 60, 120, 240),
    balanced_cut: (20, 30, 60, 120),
    repaired_covariance: (20, 30, 45, 70, 140),
    discrete_gramian: (15, 25, 40, 60),
    shrunk_ramp: (25, 32, 40, 48, 60),
    tilted_distribution: (300, 1000, 3000, 10_000),
}


def tuned_gain(n: int) -> tuple[cp.Problem, cp.Parameter]:
    """The H-infinity norm of a random stable system by the bounded real lemma, with a parameter for further damping."""
    rng, damping, eye = np.random.default_rng(n), cp.Parameter(nonneg=True), np.eye(2)
    a, b, c = rng.normal(size=(n, n)), rng.normal(size=(n, 2)), rng.normal(size=(2, n))
    a -= (np.linalg.eigvals(a).real.max() + 0.5) * np.eye(n)
    p, gain = cp.Variable((n, n), symmetric=True), cp.Variable()
    lyapunov = a.T @ p + p @ a - 2 * damping * p
    matrix = cp.bmat([[lyapunov, p @ b, c.T], [b.T @ p, -gain * eye, 0 * eye], [c, 0 * eye, -gain * eye]])
    return cp.Problem(cp.Minimize(gain), [matrix << 0, p >> 0]), damping

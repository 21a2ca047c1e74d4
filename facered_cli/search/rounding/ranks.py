"""Guess the rank of a direction from how its eigenvalues move along the central path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from facered_cli.algebra.types import Array
from facered_cli.interior_point.space import SymmetricSpace
from facered_cli.runtime.record import record


@record
class Spectrum:
    """log2 of a direction's eigenvalues, one array for each batch of blocks, largest first, at log2 t."""

    sizes: list[Array]
    log_t: float

    @staticmethod
    def of(space: SymmetricSpace, flat: Array, t: float) -> "Spectrum":
        values = [algebra.eigenvalues(algebra.view(flat)) for algebra in space.algebras]
        return Spectrum([np.log2(np.maximum(v, 1e-300)) for v in values], math.log2(t))

    def rates_since(self, earlier: "Spectrum") -> list[Array]:
        """The power of t that each eigenvalue fell with: 0 for one that stays positive in the limit."""
        fall = self.log_t - earlier.log_t
        return [(now - then) / fall for now, then in zip(self.sizes, earlier.sizes, strict=True)]


@dataclass(frozen=True)
class Ranks:
    counts: list[Array]
    """The direction's rank in each block."""
    log_gap: float
    """log2 of the worst ratio, within a block, of the first eigenvalue left out to the last one kept."""

    @staticmethod
    def of(spectrum: Spectrum, counts: list[Array]) -> "Ranks":
        gap = -math.inf
        for sizes, count in zip(spectrum.sizes, counts, strict=True):
            split = np.flatnonzero((count > 0) & (count < sizes.shape[1]))
            gap = (sizes[split, count[split]] - sizes[split, count[split] - 1]).max(initial=gap)
        return Ranks(counts, gap)

    @property
    def total(self) -> int:
        return int(sum(count.sum() for count in self.counts))


def by_movement(earlier: Spectrum, now: Spectrum, limits: tuple[float, ...] = (0.4, 0.15, 0.04)) -> Iterator[Ranks]:
    """For each limit, the eigenvalues that fall with a lower power of t than that."""
    rates, seen = now.rates_since(earlier), {0}
    for limit in limits:
        ranks = Ranks.of(now, [(rate < limit).sum(axis=1) for rate in rates])
        if ranks.total not in seen:
            seen.add(ranks.total)
            yield ranks


def widest_gaps(sizes: Array, most: int) -> Iterator[tuple[float, float]]:
    """The ends of the widest gaps between these logarithms, from the lowest gap up."""
    pooled = np.sort(sizes)
    pooled = np.maximum(np.append(-np.inf, pooled), pooled[-1] - 30)
    gaps = np.diff(pooled)
    for k in np.sort(np.argsort(-gaps, kind="stable")[:most]):
        if gaps[k] > 3:
            yield float(pooled[k]), float(pooled[k + 1])


def by_gaps(now: Spectrum, most: int = 3) -> Iterator[Ranks]:
    """Candidates at the widest gaps between eigenvalues, the largest first, where there is no path to watch."""
    for low, _ in widest_gaps(np.concatenate([sizes.ravel() for sizes in now.sizes]), most):
        yield Ranks.of(now, [(sizes > low).sum(axis=1) for sizes in now.sizes])

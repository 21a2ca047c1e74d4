"""A chordal extension of a graph, as a tree of cliques (Vandenberghe and Andersen, Chordal graphs and SDP, 3 and 6).

The ordering is our own, since a library's goes on however much fills in.
"""

import heapq
import math
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from facered_cli.algebra.entries import unique
from facered_cli.algebra.matrix import Matrix
from facered_cli.algebra.types import Array
from facered_cli.runtime.budget import checkpoint
from facered_cli.runtime.record import record

_SECONDS_A_STEP, _SECONDS_A_PAIR = 1e-6, 1.5e-8
_NEARLY_ALL = 0.9
"""A parent of which a separator holds this share is no clique worth keeping."""


@record
class CliqueTree:
    """A clique is its own vertices and its separator, which is what it shares with its parent. Children come first."""

    owners: Array
    """For each vertex, the highest clique that holds it."""
    separators: Matrix
    """A row for each clique, with ones at the vertices of its separator."""
    parents: Array
    """-1 for a root."""
    weights: Array
    """For each vertex, how many it stands for."""

    def __len__(self) -> int:
        return len(self.parents)

    @cached_property
    def own_sizes(self) -> Array:
        return np.bincount(self.owners, self.weights, len(self))

    @cached_property
    def separator_sizes(self) -> Array:
        return np.bincount(self.separators.row, self.weights[self.separators.column], len(self))

    @cached_property
    def members(self) -> Matrix:
        """A row for each clique."""
        count, shared = len(self.owners), self.separators
        row, column = np.append(self.owners, shared.row), np.append(np.arange(count), shared.column)
        return Matrix.summed(row, column, np.ones(len(row)), shared.shape)

    def groups(self, least: Array, most: float = math.inf) -> Array:
        """The clique that each becomes part of. One with less of its own joins a parent that is not above `most`."""
        own, shared, parents = self.own_sizes.tolist(), self.separator_sizes.tolist(), self.parents.tolist()
        tops = list(range(len(own)))
        for k, (parent, wanted) in enumerate(zip(parents, least.tolist(), strict=True)):
            size = own[parent] + shared[parent]
            if parent >= 0 and ((own[k] < wanted and size <= most) or shared[k] >= _NEARLY_ALL * size):
                own[parent] += own[k]
                tops[k] = parent
        found = np.array(tops, np.int64)
        while (found != found[found]).any():
            found = found[found]
        return found

    def merged(self, groups: Array) -> "CliqueTree":
        stays = groups == np.arange(len(self))
        number, shared = np.append((np.cumsum(stays) - 1)[groups], -1), self.separators
        shared = shared.take(stays[shared.row])
        shared = Matrix(number[shared.row], shared.column, shared.value, (int(stays.sum()), len(self.owners)))
        return CliqueTree(number[self.owners], shared, number[self.parents[stays]], self.weights)


def clique_tree(weights: Array, i: Array, j: Array, widest: float = math.inf, seconds: float = math.inf) -> CliqueTree:
    """By least degree. Once that exceeds `widest`, or the time is spent, each connected rest is one clique."""
    count, is_edge = len(weights), i != j
    ends, others = np.divmod(unique(np.append((i * count + j)[is_edge], (j * count + i)[is_edge])), count)
    flat, bounds = others.tolist(), np.searchsorted(ends, np.arange(count + 1)).tolist()
    neighbours = [set(flat[a:b]) for a, b in pairwise(bounds)]
    degrees = np.bincount(ends, weights[others], count).astype(np.int64).tolist()
    owners, separators = _eliminated(neighbours, weights.tolist(), degrees, widest, seconds)
    for first in range(count):
        if owners[first] < 0:
            rest, owners[first] = [first], len(separators)
            for vertex in rest:
                for other in neighbours[vertex]:
                    if owners[other] < 0:
                        owners[other] = len(separators)
                        rest.append(other)
            separators.append(())
    # Cliques with one separator hang in a row, or their parent would be tied to them all.
    parents, later = [-1] * len(separators), dict[tuple[int, ...], int]()
    for k in reversed(range(len(separators))):
        if shared := separators[k]:
            parents[k], later[shared] = later.get(shared) or min(map(owners.__getitem__, shared)), k
    row = np.repeat(np.arange(len(separators)), list(map(len, separators)))
    column = np.fromiter(chain.from_iterable(separators), np.int64)
    matrix = Matrix(row, column, np.ones(len(row)), (len(separators), count))
    return CliqueTree(np.array(owners, np.int64), matrix, np.array(parents, np.int64), weights)


def _eliminated(
    neighbours: list[set[int]], weights: list[int], degrees: list[int], widest: float, seconds: float
) -> tuple[list[int], list[tuple[int, ...]]]:
    """Each vertex's clique, or -1 if it is left; and the separators. Of equal degrees the newest goes first."""
    owners, separators, weight = [-1] * len(weights), list[tuple[int, ...]](), weights.__getitem__
    waiting = sorted((degree, 0, vertex) for vertex, degree in enumerate(degrees))
    while waiting and waiting[0][0] <= widest and seconds > 0:
        degree, _, vertex = heapq.heappop(waiting)
        if owners[vertex] >= 0 or degree != degrees[vertex]:
            continue
        clique, number = neighbours[vertex], len(separators)
        clique.add(vertex)
        # A neighbour that sees nothing else goes with it.
        own = {other for other in clique if neighbours[other] <= clique}
        shared, gone = clique - own, sum(map(weight, own))
        for other in own:
            owners[other] = number
        for other in shared:
            theirs = neighbours[other]
            new = clique - theirs
            new.discard(other)
            theirs |= new
            theirs -= own
            degrees[other] += sum(map(weight, new)) - gone
            heapq.heappush(waiting, (degrees[other], -1 - number, other))
        separators.append(tuple(sorted(shared)))
        seconds -= len(clique) * (_SECONDS_A_STEP + _SECONDS_A_PAIR * len(clique))
        if not number % 1024:
            checkpoint()
    return owners, separators

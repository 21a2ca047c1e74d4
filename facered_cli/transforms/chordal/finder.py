"""Find the pattern's cliques, and merge them as far as makes the solver quickest."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel
from facered_cli.algebra.clique_tree import CliqueTree, clique_tree
from facered_cli.algebra.entries import Entries, ragged_range, renumbered, unique
from facered_cli.algebra.types import Array
from facered_cli.model.cones import Psd
from facered_cli.model.layout import Layout
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side
from facered_cli.proof.transforms.chordal import ChordalRecord
from facered_cli.runtime.record import record
from facered_cli.transforms.chordal.step import Chordal
from facered_cli.transforms.costs import Method, method_for, seconds_on_cliques
from facered_cli.transforms.presolved import StructureOptions
from facered_cli.transforms.stack import StructureStep

_LEAST_ORDER, _WIDEST = 8, 100
"""Of a block that is looked at, and of an overlap, which costs half its square in constraints."""
_DENSE_SHARE = 0.3
_SECONDS_AN_ENTRY = 2e-7
_GROWTH, _SHORT_ROW = 1.6, 6


@record
class _Graph:
    """Of the entries that must be held. In a Hermitian block a vertex is a line and its twin."""

    completed: Side
    lines: Array
    twins: Array
    """How much further on each vertex's second line is; 0 if it has none."""
    i: Array
    j: Array
    loads: Array
    """For each vertex, about how many constraints go with it."""


def chordal_steps(model: ErrorModel, options: StructureOptions, seconds: float) -> Sequence[StructureStep | None]:
    problem, layout = model.problem, model.problem.layout
    is_large = layout.blocks_are(Psd) & (layout.sizes >= _LEAST_ORDER)
    if not is_large.any() or _SECONDS_AN_ENTRY * len(problem.data) > seconds:
        return []
    steps: list[StructureStep] = []
    # A model can have blocks of both kinds.
    for graph_of in (_of_slack, _of_x):
        graph = graph_of(problem, is_large)
        if graph and (step := _converted(model, graph, options, seconds)):
            steps.append(step)
            model, problem, staying = model.derived(step.problem), step.problem, is_large[~step.goes]
            is_large = np.append(staying, np.zeros(len(problem.layout) - len(staying), bool))
    return steps


def _of_x(problem: Problem, chosen: Array) -> _Graph | None:
    data = problem.data.take(chosen[problem.layout.block_of[problem.data.i]])
    return _graph("equality", problem, chosen, data, np.zeros(len(chosen), bool))


def _of_slack(problem: Problem, chosen: Array) -> _Graph | None:
    """The entries that are not simply a variable of their own, at no cost."""
    layout, m, a = problem.layout, problem.m, problem.constraints
    chosen = chosen & (np.bincount(layout.block_of[a.i], minlength=len(layout)) > layout.sizes**2 // 4)
    if not chosen.any():
        return None
    data = problem.data.take(chosen[layout.block_of[problem.data.i]])
    is_hermitian = chosen & _are_hermitian(layout, data)
    a = data.take(data.row < m)
    places = renumbered(a.i * layout.lines + a.j)[1]
    own = a.take((np.bincount(places)[places] == 1) & (a.i != a.j))
    wanted = np.zeros(m, np.int64)
    wanted[own.row] = 1 + is_hermitian[layout.block_of[own.i]]
    counts = np.bincount(problem.constraints.row, minlength=m), np.bincount(own.row, minlength=m)
    own = own.take(((counts[0] == wanted) & (counts[1] == wanted) & (problem.b == 0))[own.row])
    lines = np.flatnonzero(chosen[layout.block_of])
    counts_after = layout.starts[layout.block_of[lines] + 1] - lines
    keys = np.repeat(lines, counts_after) * layout.lines + ragged_range(lines, counts_after)
    i, j = np.divmod(keys[~np.isin(keys, own.i * layout.lines + own.j, assume_unique=True)], layout.lines)
    return _graph("lmi", problem, chosen, Entries(np.zeros(len(i), np.int64), i, j, np.ones(len(i))), is_hermitian)


def _are_hermitian(layout: Layout, data: Entries) -> Array:
    """For each block, whether all its matrices have the form [R, -I; I, R]."""
    is_even = layout.sizes % 2 == 0
    data = data.take(is_even[layout.block_of[data.i]])
    half, start = (part[layout.block_of[data.i]] for part in (layout.sizes // 2, layout.starts))
    i, j = (start + (lines - start + half) % (2 * half) for lines in (data.i, data.j))
    image = Entries(data.row, np.minimum(i, j), np.maximum(i, j), np.where(i <= j, -data.value, data.value))
    return np.asarray(
        is_even & (np.bincount(layout.block_of[Entries.joined(data, image).i], minlength=len(layout)) == 0)
    )


def _graph(completed: Side, problem: Problem, chosen: Array, held: Entries, is_hermitian: Array) -> _Graph | None:
    """Of those among the chosen blocks that are sparse."""
    layout = problem.layout
    used = unique(held.i * layout.lines + held.j) // layout.lines
    edges = np.bincount(layout.block_of[used], minlength=len(layout)) - layout.sizes
    chosen = chosen & (edges <= layout.sizes * np.minimum(_DENSE_SHARE * layout.sizes, _WIDEST))
    if not chosen.any():
        return None
    twins, first = (is_hermitian * layout.sizes // 2)[layout.block_of], np.arange(layout.lines)
    first -= twins * (first - layout.starts[layout.block_of] >= twins)
    lines, held = unique(first[chosen[layout.block_of]]), held.take(chosen[layout.block_of[held.i]])
    i, j = (np.searchsorted(lines, first[ends]) for ends in (held.i, held.j))
    # A long constraint is spread over the cliques, while a short one stays in one.
    shares = (held.row < problem.m) / np.minimum(np.bincount(held.row)[held.row], _SHORT_ROW)
    return _Graph(completed, lines, twins[lines], i, j, np.bincount(i, shares, len(lines)))


def _converted(model: ErrorModel, graph: _Graph, options: StructureOptions, seconds: float) -> Chordal | None:
    problem, method = model.problem, method_for(model.problem, options.method)
    tree = clique_tree(1 + (graph.twins > 0), graph.i, graph.j, _WIDEST, seconds)
    groups = _quickest(problem, graph, tree, method)
    return None if groups is None else Chordal(problem, _record(problem.layout, graph, tree.merged(groups)))


def _quickest(problem: Problem, graph: _Graph, tree: CliqueTree, method: Method) -> Array | None:
    """The groups to merge; None if the blocks are best left whole."""
    shared, loads = tree.separator_sizes, np.bincount(tree.owners, graph.loads, len(tree))
    share = np.bincount(tree.owners) / tree.own_sizes
    overlaps, numbers = shared * (shared * share + 1) / 2, np.arange(len(tree))

    def seconds(groups: Array) -> float:
        tops = np.flatnonzero(groups == numbers)
        orders = np.bincount(groups, tree.own_sizes)[tops] + shared[tops]
        if graph.completed == "lmi":
            rows = orders * (orders * share[tops] + 1) / 2
            m = problem.m - _entries(problem.layout, graph) + (rows - overlaps[tops]).sum()
        else:
            cut = tops[tree.parents[tops] >= 0]
            below = np.bincount(groups[tree.parents[cut]], overlaps[cut], len(tree))[tops]
            rows, m = np.bincount(groups, loads)[tops] + overlaps[tops] + below, problem.m + overlaps[tops].sum()
        return seconds_on_cliques(method, max(m, 0), orders, rows, overlaps[tops])

    best, least = None, seconds(tree.groups(np.full(len(tree), math.inf)))
    for sizes in _rules(overlaps, tree.own_sizes.sum()):
        gains = math.inf
        for wanted in sizes:
            time = seconds(groups := tree.groups(wanted))
            if time < least:
                best, least = groups, time
            if time > _GROWTH * gains:
                break
            gains = min(gains, time)
    return best


def _entries(layout: Layout, graph: _Graph) -> float:
    """The variables that its blocks have room for."""
    counts = np.bincount(layout.block_of[graph.lines], minlength=len(layout))
    return float(layout.sizes @ (counts + 1) / 2 - layout.sizes[counts == 0].sum() / 2)


def _rules(overlaps: Array, most: float) -> Iterator[Iterator[Array]]:
    """Rising series of the lines that a clique must have of its own. The steeper one waits for small overlaps."""
    for power in (1.0, 0.5):
        weights = (overlaps / max(np.median(overlaps), 1)) ** power
        yield (weights * _GROWTH**k for k in range(int(math.log(most, _GROWTH)) + 1))


def _record(layout: Layout, graph: _Graph, tree: CliqueTree) -> ChordalRecord:
    members = tree.members
    first, twins = graph.lines[members.column], graph.twins[members.column]
    keys = unique(np.append(members.row * layout.lines + first, members.row * layout.lines + first + twins))
    clique, lines = np.divmod(keys, layout.lines)
    hermitian = unique(layout.block_of[graph.lines[graph.twins > 0]])
    return ChordalRecord(graph.completed, lines, np.bincount(clique), tree.parents, hermitian)

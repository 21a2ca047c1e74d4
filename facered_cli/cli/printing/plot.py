"""A picture of a reduction: block sizes along the chain, and the sparsity before and after each step."""

import io
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any

import numpy as np

from facered_cli.accuracy.error_model import ErrorModel, OnFace
from facered_cli.cli.printing.terminal import counted
from facered_cli.model.problem import Problem
from facered_cli.presolve.reduced import Reduction
from facered_cli.proof.chain import Verdict
from facered_cli.runtime.errors import InputError
from facered_cli.transforms.face_chain import FaceChain, face_chain

_MOST_BLOCKS, _MOST_PIXELS = 7, 400


def picture_format(path: str) -> str:
    """Fails before any work is done if the picture cannot be made."""
    suffix = PurePath(path).suffix.lower()
    if suffix not in (".png", ".svg"):
        raise InputError("a plot's name must end in .png or .svg", path)
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib: install facered with its extra 'plot'")
    return suffix[1:]


def picture_of_reduction(path: str, reduction: Reduction) -> bytes:
    pairs = zip(reduction.faces.chains, reduction.sides.values(), strict=True)
    chains = [(chain, outcome.problem) for chain, outcome in pairs]
    return _picture(path, chains, reduction.stages())


def picture_of_verdicts(path: str, problem: Problem, verdicts: list[Verdict]) -> bytes:
    last = next((verdict for verdict in reversed(verdicts) if verdict.steps), None)
    after = OnFace.of(ErrorModel.of(last.problem), last.chain.side, last.face, 0.0).model.problem if last else problem
    chains = [(face_chain(verdict), verdict.problem) for verdict in verdicts]
    return _picture(path, chains, [("before", problem), ("after", after)])


def _picture(path: str, chains: list[tuple[FaceChain, Problem]], stages: list[tuple[str, Problem]]) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    chains = [pair for pair in chains if pair[0].steps] or chains[:1]
    figure = Figure(figsize=(3.9 * (len(chains) + len(stages)), 3.9), layout="constrained")
    panels = np.ravel(figure.subplots(1, len(chains) + len(stages)))
    for axes, (chain, problem) in zip(panels, chains, strict=False):
        _draw_chain(axes, chain, problem)
    lines = max(problem.layout.lines for _, problem in stages)
    for axes, (name, problem) in zip(panels[len(chains) :], stages, strict=True):
        _draw_sparsity(axes, problem, name.capitalize(), lines)
    image, format = io.BytesIO(), picture_format(path)
    metadata = {"Date": None} if format == "svg" else {"Software": None}
    with matplotlib.rc_context({"svg.hashsalt": "facered"}):
        figure.savefig(image, format=format, dpi=110, metadata=metadata)
    return image.getvalue()


def _draw_chain(axes: Any, chain: FaceChain, problem: Problem) -> None:
    shown = np.sort(np.argsort(-problem.layout.sizes, kind="stable")[:_MOST_BLOCKS])
    faces = chain.faces(problem)
    sizes = np.array([np.append(face.sizes[shown], face.sizes.sum() - face.sizes[shown].sum()) for face in faces])
    names = [*(f"block {block + 1}" for block in shown), "the others"]
    for k in np.flatnonzero(sizes[0]):
        axes.bar(np.arange(len(sizes)), sizes[:, k], bottom=sizes[:, :k].sum(axis=1), label=names[k])
    axes.set(title=f"Block sizes, {chain.side} side", xlabel="step", ylabel="size")
    axes.locator_params(integer=True, min_n_ticks=1)
    axes.spines[["top", "right"]].set_visible(False)
    if np.count_nonzero(sizes[0]) > 1:
        axes.legend(frameon=False, fontsize="small")


def _draw_sparsity(axes: Any, problem: Problem, title: str, lines: int) -> None:
    """How many of the matrices have each entry. All panels are drawn to one scale."""
    data, pixels = problem.data.mirrored(), min(lines, _MOST_PIXELS)
    counts = np.histogram2d(data.i, data.j, bins=pixels, range=[[0, lines]] * 2)[0]
    extent = (0.5, lines + 0.5, lines + 0.5, 0.5)
    axes.imshow(
        np.ma.log(counts), cmap="Blues", vmin=-2, vmax=np.log(counts.max() + 1), extent=extent, interpolation="nearest"
    )
    axes.set_title(
        f"{title}: {counted(problem.m, 'constraint')}, {counted(len(problem.constraints), 'nonzero')}\n"
        f"{counted(len(problem.layout), 'block')}, largest order {problem.layout.largest_order:,}",
        fontsize=10,
    )
    axes.locator_params(integer=True, nbins=5)

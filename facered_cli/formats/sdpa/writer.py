"""Writing a sparse SDPA file."""

from dataclasses import replace

import numpy as np

from facered_cli.formats.sdpa.sparse import sparse_text
from facered_cli.formats.text.writing import numbers_text
from facered_cli.model.cones import Nonnegative, Psd
from facered_cli.model.problem import Problem


def write(problem: Problem) -> bytes:
    layout, objective, constraints = problem.layout, problem.objective, problem.constraints
    if problem.constant or not layout.blocks_are(Psd, Nonnegative).all():
        raise ValueError("the problem has not been lowered to SDPA")
    sizes = " ".join(map(str, np.where(layout.blocks_are(Psd), layout.sizes, -layout.sizes).tolist()))
    header = f"{problem.m}\n{len(layout)}\n{sizes}\n{numbers_text(problem.b)}\n"
    first = objective.with_values(-objective.value).in_row(0)
    others = replace(constraints, row=constraints.row + 1)
    return b"".join([header.encode(), sparse_text(layout, first), sparse_text(layout, others)])

"""The three calls, each from the files in a folder to the bytes of its reply."""

import os
from dataclasses import replace
from typing import Any

from facered_cli import api
from facered_cli.formats.decimal_output import in_decimals
from facered_cli.formats.files import read_bytes
from facered_cli.formats.json_values import dump_document
from facered_cli.formats.matlab import read_variables
from facered_cli.formats.matlab.writer import mat_bytes
from facered_cli.formats.sedumi.mat_file import as_variables
from facered_cli.matlab import replies
from facered_cli.matlab.settings import Settings
from facered_cli.model.problem import Problem
from facered_cli.runtime.limits import DEFAULT_LIMITS
from facered_cli.runtime.threads import fit_threads


def reply_to(verb: str, folder: str) -> bytes:
    call = os.path.join(folder, "call.mat")
    pars = read_variables(read_bytes(call), frozenset({"pars"}), DEFAULT_LIMITS).get("pars")
    settings = Settings.of(pars if isinstance(pars, dict) else {})
    problem = api.read(call, own_side=settings.side)
    problem = replace(problem, side="lmi") if problem.source.is_yalmips else problem
    fit_threads(problem.layout.largest_order, problem.m, len(problem.data))
    if verb == "solve":
        return mat_bytes(replies.solved(problem, settings))
    return mat_bytes((_reduced if verb == "reduce" else _recovered)(problem, settings, folder))


def _reduced(problem: Problem, settings: Settings, folder: str) -> dict[str, Any]:
    reduction = api.reduce(problem, settings.options, to="sedumi", structure=settings.structure)
    with open(os.path.join(folder, "faces.json"), "wb") as stream:
        # The caller keeps the faces with the data, whose next file has another date in its header.
        stream.write(dump_document(reduction.faces_json() | {"input_sha256": ""}))
    before, after = (
        f"{found.m} constraints and matrices of order up to {found.layout.largest_order}"
        for found in (problem, reduction.problem)
    )
    side = reduction.faces.infeasible
    message = f"The problem in {replies.VARIABLE[side]} is infeasible." if side else f"From {before}, to {after}."
    sign, error = reduction.objective_sign, reduction.backward_error
    info = {"side": problem.side, "objective_sign": sign, "backward_error": error, "message": message}
    return as_variables(in_decimals(reduction.problem)) | {"info": info | replies.warning(reduction.findings)}


def _recovered(problem: Problem, settings: Settings, folder: str) -> dict[str, Any]:
    from facered_cli.answers.rays import ray_of
    from facered_cli.formats.solutions import read_solution
    from facered_cli.reduction.findings import whose, without_ray

    faces = api.read_faces(problem, os.path.join(folder, "faces.json"))
    if side := faces.infeasible:
        outcome = api.certify(problem, replace(settings.options, side=side)).sides[side]
        status = "infeasible" if side == problem.side else "unbounded" if _is_feasible(problem, settings) else "unknown"
        message = f"The problem in {replies.VARIABLE[side]} is infeasible."
        findings = list(without_ray(outcome.status, whose(side, problem.side)))
        ray = ray_of(outcome) or api.Solution()
        return replies.reply(problem, ray, findings, side, status=status, message=message, r0=0.0)
    solution, _ = read_solution(os.path.join(folder, "points.mat"), faces.output_layout, faces.output_constraints)
    return replies.recovered(api.recover(problem, faces, solution))


def _is_feasible(problem: Problem, settings: Settings) -> bool:
    outcome = api.certify(problem, replace(settings.options, side=problem.side)).sides[problem.side]
    return outcome.status.endswith("ly_feasible")

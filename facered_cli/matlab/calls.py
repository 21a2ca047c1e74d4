"""The three calls, each from the files in a folder to the bytes of its reply.

A reply is in SeDuMi's terms: x and y, and in `info` the flags that its callers read.
"""

import os
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from facered_cli import api
from facered_cli.answers.causes import reason
from facered_cli.answers.solved import Solved, to_its_error
from facered_cli.formats.files import read_bytes
from facered_cli.formats.json_values import dump_document
from facered_cli.formats.lifting import in_decimals
from facered_cli.formats.matlab import mat_bytes, read_variables
from facered_cli.formats.sedumi.mat_file import as_variables
from facered_cli.formats.solutions.mat_file import own_variables
from facered_cli.matlab.settings import Settings, field_for
from facered_cli.model.problem import Problem
from facered_cli.model.sides import Side, opposite
from facered_cli.model.solution import Solution
from facered_cli.reduction.findings import Finding, whose, without_ray
from facered_cli.reduction.options import FEASIBILITY_TOLERANCE
from facered_cli.runtime.errors import DEFAULT_LIMITS, InputError
from facered_cli.runtime.process import fit_threads

_VARIABLE = {"equality": "x", "lmi": "y"}
_FINEST, _COARSEST, _FURTHER_SOLVES = 1e-12, 0.1, 4
_MET, _MISSED = 10, 100
"""Multiples of eps. SeDuMi's is a residual beside the norms of the data, which is a laxer measure than ours."""
_WORDS = {
    "optimal": "Optimal",
    "unattained": "Not attained, so {own} is only nearly optimal",
    "finite": "Finite, but {own} may be only nearly optimal",
    "infeasible": "Infeasible: there is no {own}",
    "unbounded": "Unbounded in {own}",
    "unknown": "Undecided",
}


def reply_to(verb: str, folder: str) -> bytes:
    call = os.path.join(folder, "call.mat")
    pars = read_variables(read_bytes(call), frozenset({"pars"}), DEFAULT_LIMITS).get("pars")
    settings = Settings.of(pars if isinstance(pars, dict) else {})
    problem = api.read(call, own_side=settings.side)
    problem = replace(problem, side="lmi") if problem.source.is_yalmips else problem
    fit_threads(problem.layout.largest_order, problem.m, len(problem.data))
    if verb == "solve":
        return mat_bytes(_solved(problem, settings))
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
    message = f"The problem in {_VARIABLE[side]} is infeasible." if side else f"From {before}, to {after}."
    sign, error = reduction.objective_sign, reduction.backward_error
    info = {"side": problem.side, "objective_sign": sign, "backward_error": error, "message": message}
    return as_variables(in_decimals(reduction.problem)) | {"info": info | _warning(reduction.findings)}


def _recovered(problem: Problem, settings: Settings, folder: str) -> dict[str, Any]:
    from facered_cli.answers.rays import ray_of
    from facered_cli.formats.solutions import read_solution

    faces = api.read_faces(problem, os.path.join(folder, "faces.json"))
    if side := faces.infeasible:
        outcome = api.certify(problem, replace(settings.options, side=side)).sides[side]
        status = "infeasible"
        if side != problem.side:
            own = api.certify(problem, replace(settings.options, side=problem.side)).sides[problem.side]
            status = "unbounded" if own.status.endswith("ly_feasible") else "unknown"
        message = f"The problem in {_VARIABLE[side]} is infeasible."
        findings = list(without_ray(outcome.status, whose(side, problem.side)))
        ray = ray_of(outcome) or Solution()
        return _reply(problem, ray, findings, side, status=status, message=message, r0=0.0)
    solution, _ = read_solution(os.path.join(folder, "points.mat"), faces.output_layout, faces.output_constraints)
    return _recovery_reply(api.recover(problem, faces, solution))


def _warning(findings: list[Finding]) -> dict[str, str]:
    messages = " ".join(finding.worded(field_for) for finding in findings)
    return {"warning": messages, "findings": " ".join(finding.kind for finding in findings)}


def _reply(
    problem: Problem, points: Solution, findings: list[Finding], infeasible: Side | None = None, **info: Any
) -> dict[str, Any]:
    """A point that is missing is left to the caller, who knows its length. Flags that are not given say success."""
    flags = {"pinf": int(infeasible == "equality"), "dinf": int(infeasible == "lmi"), "numerr": 0, "r0": np.inf}
    info = flags | {"iter": 0, "feasratio": -1.0 if infeasible else 1.0, "value": np.nan} | info
    variables = own_variables(problem, points) | {"info": info | {"side": problem.side} | _warning(findings)}
    return variables | ({"missing": 0.0} if infeasible else {})


def _solved(problem: Problem, settings: Settings) -> dict[str, Any]:
    failed: dict[str, Any] = {"numerr": 2, "feasratio": 0.0}
    try:
        result = _to_accuracy(problem, settings)
    except InputError as error:
        # The arguments were sound, so this is a lack of time or memory.
        stop = Finding("undecided", (f"Undecided: {error.cause}.",))
        return _reply(problem, Solution(), [stop], **failed, status="unknown", message=stop.message)
    cause = f", since {reason(result.cause)}" if result.cause else ""
    info: dict[str, Any] = {"status": result.status, "iter": result.iterations, "backward_error": result.backward_error}
    info["message"] = _WORDS[result.status].format(own=_VARIABLE[result.side]) + f"{cause}."
    if side := result.infeasible_side:
        kind, ray = api.farkas_ray(result, settings.options)
        return _reply(problem, ray or Solution(), replace(result, infeasibility=kind).findings, side, **info, r0=0.0)
    findings = result.findings
    if result.objective is None or result.value_error is None:
        points = result.unverified.point if result.unverified else result.solution
        return _reply(problem, points, findings, **info, **failed)
    if is_rough := bool(settings.eps and _error(result) > _MISSED * settings.eps):
        findings.append(Finding("shortfall", (f"The accuracy is only {_error(result):.0e}, short of pars.eps.",)))
    points, other_status = _best_points(result, settings)
    info["message"] += f" The value is {to_its_error(result.objective, result.value_error):.10g}."
    info |= {"value": result.objective, "value_error": result.value_error}
    is_short = not points.has(result.side) or other_status == "unknown"
    info |= {"numerr": int(is_rough or is_short), "r0": np.inf if is_short else _error(result)}
    return _reply(problem, points, findings, opposite(result.side) if other_status == "infeasible" else None, **info)


def _error(result: Solved) -> float:
    """The larger of the value's relative error and the residual of the own side's point."""
    own = result.recovery.residuals[result.side].worst if result.recovery.has(result.side) else 0.0
    return max((result.value_error or 0.0) / (1 + abs(result.objective or 0.0)), own)


def _to_accuracy(problem: Problem, settings: Settings) -> Solved:
    """YALMIP always asks for 1e-9. On a large problem that can cost thirty solves, so only a few are allowed."""
    eps, started = FEASIBILITY_TOLERANCE if settings.eps is None else max(settings.eps, _FINEST), time.monotonic()
    solve = partial(api.solve, problem, solver=settings.solver)
    result = solve(settings.options, tolerance=float(np.clip(eps, FEASIBILITY_TOLERANCE, _COARSEST)))
    if result.objective is None or _error(result) <= _MET * eps:
        return result
    spent = time.monotonic() - started
    limit = min(1 + _FURTHER_SOLVES * spent, max(settings.options.time_limit - spent, 0))
    with suppress(InputError):
        finer = solve(replace(settings.options, time_limit=float(limit)), tolerance=eps)
        is_as_full = finer.status == result.status and finer.recovery.optimal_sides >= result.recovery.optimal_sides
        return finer if is_as_full and _error(finer) < _error(result) else result
    return result


def _best_points(result: Solved, settings: Settings) -> tuple[Solution, str]:
    """Both points, and the other side's status. That side is solved by itself if no point of it has this value."""
    points, other, status = result.solution, opposite(result.side), "unknown"
    if other in result.recovery.optimal_sides:
        return points, "optimal"
    if not points.has(other) or result.other_value is not None:
        try:
            found = api.solve(result.recovery.problem, replace(settings.options, side=other), solver=settings.solver)
            points, status = points.with_side(other, found.solution), found.status
        except InputError:
            points = points.with_side(other, Solution())
    return points, status if np.isfinite(result.other_value or 0.0) else "infeasible"


def _recovery_reply(recovery: "api.Recovery") -> dict[str, Any]:
    problem, points, own = recovery.problem, recovery.written, recovery.problem.side
    status = "optimal" if own in recovery.optimal_sides else "feasible" if recovery.has(own) else "unknown"
    value = recovery.residuals[own].objective if recovery.has(own) else np.nan
    numerr = 0 if status == "optimal" else 1 if points.has(own) or recovery.optimal else 2
    r0 = np.inf if numerr else max(recovery.gap or 0.0, recovery.residuals[own].worst)
    info: dict[str, Any] = {"status": status, "value": value, "r0": r0, "backward_error": recovery.backward_error}
    info["message"] = f"{status.capitalize()}."
    return _reply(problem, points, recovery.findings, numerr=numerr, feasratio=float(numerr < 2), **info)
